"""Finds the set of microphones, and the positions, that explain one frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from ..cls import ClsSolution, Uniqueness
from ..fit import (
    EXACT_CHI_SQUARE,
    FarField,
    Fit,
    Likelihood,
    Minima,
    Normalization,
    PlaneWave,
    Point,
    Region,
    Subarray,
    chi_square_limit,
    descend,
    find_minima,
    range_angle,
)
from .outliers import has_consensus, is_impossible, largest_residual, selections
from .thresholds import outlier_penalty, residual_limit

# Two choices of outliers give different positions if the squared Mahalanobis distance between them
# exceeds this, which is well beyond the 95 % ellipsoid.
_ELSEWHERE = 20.0
EXCLUDED_BY_PRIORS = 'the delays point to a position that the priors exclude'
_TOO_LONG = 'the delays span more than sound needs to cross the array'
_NO_POSITION = 'no position explains the delays within their stated noise'
_NEGATED = _NO_POSITION + ', but one does if their sign is reversed'


class RobustFit(NamedTuple):
    """The microphones used and their fits.

    Attributes:
        alternatives: fits elsewhere, which leave out other microphones and are about as good.
        fault: why the frame is inconsistent; empty if it is not.
        stretched_wave: the frame's plane wave, if the fit is that of the stretched model.
    """

    subarray: Subarray
    likelihood: Likelihood
    cls: ClsSolution
    minima: Minima
    alternatives: Sequence[Fit] = ()
    fault: str = ''
    stretched_wave: PlaneWave | None = None

    @property
    def freedom(self) -> int:
        """The degrees of freedom of the first fit."""
        is_distant = self.minima.fits[0].is_distant
        return self.subarray.distant_freedom if is_distant else self.subarray.freedom


class RobustFitter(NamedTuple):
    """Fits the frames of one array. `subarray` gives the `Subarray` of some microphones."""

    normalization: Normalization
    region: Region
    far_field: FarField
    subarray: Callable[[tuple[int, ...]], Subarray]
    may_leave_out: bool

    def solve_cls(self, subarray: Subarray, likelihood: Likelihood) -> ClsSolution:
        """Return the exact CLS solution, with the first of these microphones as the reference."""
        paths = likelihood.paths
        return subarray.solver.solve((paths[1:] - paths[0]) * self.normalization.radius)

    def refine(
        self,
        subarray: Subarray,
        likelihood: Likelihood,
        cls: ClsSolution,
        starts: Sequence[Point] = (),
    ) -> RobustFit:
        """Return the most probable positions, searching from the CLS minimizers and `starts`."""
        unique = cls.uniqueness is Uniqueness.UNIQUE
        minimizers = [cls.position.tolist()] if unique else cls.minimizers.tolist()
        starts = [*map(self.normalization.point, minimizers), *starts]
        if is_impossible(likelihood):  # as in the wrong unit: a search would be slow, and in vain
            fit = descend(likelihood, self.region.entered(starts[0]), self.region, pinned=True)
            assert fit is not None
            minima = Minima([fit], fit, fit.chi_square, False)
            return RobustFit(subarray, likelihood, cls, minima, fault=_TOO_LONG)
        unbounded = cls.uniqueness is Uniqueness.UNBOUNDED
        far_field = self.far_field
        if not far_field.applies:
            minima = find_minima(likelihood, subarray, starts, self.region, unbounded)
            return RobustFit(subarray, likelihood, cls, minima)
        # A minimal array can have two exact solutions, and the farther is the more probable.
        exact_starts = [start for start in starts if _is_exact(likelihood, start)]
        exact = max(exact_starts, key=range_angle, default=None)
        distant = far_field.fit(likelihood, subarray, exact)
        if distant and (
            far_field.is_decisive(distant, subarray, exact)
            or not far_field.has_near_rival(likelihood, distant, starts, subarray.freedom)
        ):
            minima = distant
        else:
            near = find_minima(likelihood, subarray, starts, self.region, unbounded)
            minima = far_field.weigh(near, distant, subarray.freedom)
        is_2d = self.normalization.dimension == 2
        if is_2d and (elevated := far_field.elevated(likelihood, subarray, minima)):
            likelihood, minima = elevated
        return RobustFit(subarray, likelihood, cls, minima)

    def reject_outliers(self, whole: RobustFit) -> RobustFit:
        """Return `whole`, or the fit without its outliers; with a `fault` if neither will do."""
        fit, freedom = whole.minima.least, whole.subarray.freedom
        penalty = outlier_penalty(len(whole.likelihood.paths), freedom)
        if fit.chi_square <= penalty or whole.fault:
            return whole
        free = whole.minima.free_chi_square
        # The frame may fit outside the priors, and not inside.
        if free < fit.chi_square and free <= chi_square_limit(freedom):
            if fit.chi_square - free <= chi_square_limit(whole.subarray.unknowns):
                return whole
            return whole._replace(fault=EXCLUDED_BY_PRIORS)
        worst = largest_residual(whole.likelihood, fit)
        consistent = _is_consistent(whole, worst)
        if consistent and worst <= penalty:
            return whole
        if not consistent and self._fits_negated(whole):
            return whole._replace(fault=_NEGATED)
        if not self.may_leave_out:
            return whole if consistent else whole._replace(fault=_NO_POSITION)
        trimmed = self._without_outliers(whole, penalty)
        # A consistent frame loses a delay only if the rest then fit within their stated noise.
        is_better = (
            trimmed.subarray is not whole.subarray
            and trimmed.minima.least.chi_square <= trimmed.subarray.freedom
            and (trimmed.alternatives or not trimmed.fault)
        )
        return whole if consistent and not is_better else trimmed

    def _fits_negated(self, whole: RobustFit) -> bool:
        """Return whether a position explains all the delays with their sign reversed.

        Such a frame must not lose outliers, as the rest of it often fits a wrong position. On a
        small array, or with one microphone to spare, a single wrong delay can look the same.
        """
        if self.far_field.applies or whole.subarray.freedom <= 1:
            return False
        negated = replace(whole.likelihood, paths=-whole.likelihood.paths)
        limit = chi_square_limit(whole.subarray.freedom)
        for position in self.solve_cls(whole.subarray, negated).minimizers.tolist():
            start = self.region.entered(self.normalization.point(position))
            fit = descend(negated, start, self.region, cutoff=limit)
            if fit is not None and fit.chi_square <= limit:
                return True
        return False

    def _without_outliers(self, whole: RobustFit, penalty: float) -> RobustFit:
        frame, found, heard = whole.likelihood, whole, whole.subarray.indices.tolist()
        best, *others = selections(frame, whole.minima.least, self.region, penalty)
        if len(best.inliers) < len(heard):
            subarray = self.subarray(tuple([heard[index] for index in best.inliers]))
            kept = frame.restricted(best.inliers)
            found = self.refine(subarray, kept, self.solve_cls(subarray, kept), [best.fit.point])
        least = found.minima.least
        if least.chi_square > penalty and not _is_consistent(
            found, largest_residual(found.likelihood, least)
        ):
            few = ', and there are too few microphones to tell which one is wrong'
            return found._replace(fault=_NO_POSITION + (few if whole.subarray.freedom <= 1 else ''))
        if not has_consensus(len(heard), len(best.inliers), found.subarray.freedom):
            return found._replace(fault=f'only {len(best.inliers)} of {len(heard)} delays agree')
        alternatives = [
            other.fit
            for other in others
            if all(fit.separation(other.fit.point) > _ELSEWHERE for fit in found.minima.fits)
        ]
        fault = 'a delay is wrong, and the others cannot tell which one' if alternatives else ''
        return found._replace(alternatives=alternatives, fault=fault)


def _is_consistent(robust: RobustFit, worst: float) -> bool:
    """Return whether noise explains the residuals, both together and at the worst microphone."""
    together = robust.minima.least.chi_square <= chi_square_limit(robust.subarray.freedom)
    return together and worst <= residual_limit(len(robust.likelihood.paths))


def _is_exact(likelihood: Likelihood, point: Point) -> bool:
    errors = likelihood.centred(likelihood.errors(point))
    return bool(likelihood.weights.dot(errors * errors) < EXACT_CHI_SQUARE)
