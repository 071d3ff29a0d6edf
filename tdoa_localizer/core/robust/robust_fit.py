"""Finds the set of microphones, and the positions, that explain one frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..cls import ClsSolution, Uniqueness
from ..fit import (
    Fit,
    Likelihood,
    Minima,
    Normalization,
    Point,
    Region,
    Subarray,
    chi_square_limit,
    find_minima,
)
from .outliers import has_consensus, largest_residual, selections
from .thresholds import outlier_penalty, residual_limit

# Leaving out other microphones gives another position if it moves it by this chi-square, which is
# well beyond the 95 % ellipsoid.
_ELSEWHERE = 20.0
_NO_POSITION = 'no position explains the delays within their stated noise'


class RobustFit(NamedTuple):
    """The microphones used and their fits.

    Attributes:
        alternatives: fits elsewhere, which leave out other microphones and are about as good.
        fault: why the frame is inconsistent; empty if it is not.
    """

    subarray: Subarray
    likelihood: Likelihood
    cls: ClsSolution
    minima: Minima
    freedom: int
    alternatives: Sequence[Fit] = ()
    fault: str = ''


class RobustFitter(NamedTuple):
    """What stays the same from frame to frame. `subarray` takes the indices of microphones."""

    normalization: Normalization
    region: Region
    subarray: Callable[[tuple[int, ...]], Subarray]
    reject_outliers: bool

    def fit(self, frame: Likelihood, heard: tuple[int, ...]) -> RobustFit:
        """Fit `frame`, which holds the delays of the microphones `heard`."""
        whole = self._solve(frame, heard)
        fit, freedom = whole.minima.fits[0], whole.freedom
        penalty = outlier_penalty(len(heard), freedom)
        if fit.chi_square <= penalty:
            return whole
        free = whole.minima.free_chi_square
        if free < fit.chi_square and free <= chi_square_limit(freedom):  # the priors are the cost
            if fit.chi_square - free <= chi_square_limit(whole.subarray.unknowns):
                return whole
            return whole._replace(fault='the delays point to a position that the priors exclude')
        worst = largest_residual(frame, fit)
        consistent = _is_consistent(whole, worst)
        if consistent and worst <= penalty:
            return whole
        if not self.reject_outliers:
            return whole if consistent else whole._replace(fault=_NO_POSITION)
        trimmed = self._without_outliers(whole, heard, penalty)
        # A frame that is only suspect stays whole, unless the rest fit at least as well as stated.
        is_better = (
            trimmed.likelihood is not frame
            and trimmed.minima.fits[0].chi_square <= trimmed.freedom
            and (trimmed.alternatives or not trimmed.fault)
        )
        return whole if consistent and not is_better else trimmed

    def _solve(
        self, likelihood: Likelihood, indices: tuple[int, ...], starts: Sequence[Point] = ()
    ) -> RobustFit:
        """Solve CLS for these microphones, and refine from there."""
        subarray, paths = self.subarray(indices), likelihood.paths
        cls = subarray.solver.solve((paths[1:] - paths[0]) * self.normalization.radius)
        unique = cls.uniqueness is Uniqueness.UNIQUE
        minimizers = [cls.position.tolist()] if unique else cls.minimizers.tolist()
        starts = [*map(self.normalization.point, minimizers), *starts]
        unbounded = cls.uniqueness is Uniqueness.UNBOUNDED
        minima = find_minima(likelihood, subarray, starts, self.region, unbounded)
        return RobustFit(subarray, likelihood, cls, minima, len(indices) - 1 - subarray.unknowns)

    def _without_outliers(
        self, whole: RobustFit, heard: tuple[int, ...], penalty: float
    ) -> RobustFit:
        frame, found = whole.likelihood, whole
        best, *others = selections(frame, whole.minima.fits[0], self.region, penalty)
        if len(best.inliers) < len(heard):
            kept = tuple([heard[index] for index in best.inliers])
            found = self._solve(frame.restricted(best.inliers), kept, [best.fit.point])
        fits = found.minima.fits
        if fits[0].chi_square > penalty and not _is_consistent(
            found, largest_residual(found.likelihood, fits[0])
        ):
            few = ', and there are too few microphones to tell which one is wrong'
            return found._replace(fault=_NO_POSITION + (few if whole.freedom <= 1 else ''))
        if not has_consensus(len(heard), len(best.inliers), found.freedom):
            return found._replace(fault=f'only {len(best.inliers)} of {len(heard)} delays agree')
        alternatives = [
            other.fit
            for other in others
            if all(fit.separation(other.fit.point) > _ELSEWHERE for fit in fits)
        ]
        fault = 'a delay is wrong, and the others cannot tell which one' if alternatives else ''
        return found._replace(alternatives=alternatives, fault=fault)


def _is_consistent(robust: RobustFit, worst: float) -> bool:
    """Return whether noise explains the residuals, both together and at the worst microphone."""
    count, fit = len(robust.likelihood.paths), robust.minima.fits[0]
    together = fit.chi_square <= chi_square_limit(robust.freedom)
    return together and worst <= residual_limit(count)
