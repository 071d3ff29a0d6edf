"""Finds the set of microphones, and the positions, that explain one frame."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import NamedTuple

from ..cls import ClsSolution, Uniqueness
from ..fit import (
    Chart,
    Fit,
    Likelihood,
    Modes,
    Point,
    Region,
    Subarray,
    chi_square_limit,
    find_modes,
)
from .outliers import is_convincing, largest_surprise, selections
from .thresholds import outlier_price, residual_limit

# Leaving out other microphones gives another position if it moves it by this chi-square, which is
# well beyond the 95 % ellipsoid.
_ELSEWHERE = 20.0
_NO_POSITION = 'no position explains the delays within their stated noise'


class Explanation(NamedTuple):
    """The microphones used and their fits.

    Attributes:
        rivals: fits elsewhere, which leave out other microphones and are about as good.
        fault: why the frame is inconsistent; empty if it is not.
    """

    subarray: Subarray
    likelihood: Likelihood
    cls: ClsSolution
    modes: Modes
    freedom: int
    rivals: Sequence[Fit] = ()
    fault: str = ''


class Explainer(NamedTuple):
    """What stays the same from frame to frame. `subarray` takes the indices of microphones."""

    chart: Chart
    region: Region
    subarray: Callable[[tuple[int, ...]], Subarray]
    reject_outliers: bool

    def explain(self, frame: Likelihood, heard: tuple[int, ...]) -> Explanation:
        """Explain `frame`, which holds the delays of the microphones `heard`."""
        whole = self._solve(frame, heard)
        fit, freedom = whole.modes.fits[0], whole.freedom
        price = outlier_price(len(heard), freedom)
        if fit.chi_square <= price:
            return whole
        free = whole.modes.free_chi_square
        if free < fit.chi_square and free <= chi_square_limit(freedom):  # the priors are the cost
            if fit.chi_square - free <= chi_square_limit(whole.subarray.unknowns):
                return whole
            return whole._replace(fault='the delays point to a position that the priors exclude')
        surprise = largest_surprise(frame, fit)
        consistent = _is_consistent(whole, surprise)
        if consistent and surprise <= price:
            return whole
        if not self.reject_outliers:
            return whole if consistent else whole._replace(fault=_NO_POSITION)
        trimmed = self._without_outliers(whole, heard, price)
        # A frame that is only suspect stays whole, unless the rest fit at least as well as stated.
        is_better = (
            trimmed.likelihood is not frame
            and trimmed.modes.fits[0].chi_square <= trimmed.freedom
            and (trimmed.rivals or not trimmed.fault)
        )
        return whole if consistent and not is_better else trimmed

    def _solve(
        self, likelihood: Likelihood, indices: tuple[int, ...], starts: Sequence[Point] = ()
    ) -> Explanation:
        """Solve CLS for these microphones, and refine from there."""
        subarray, paths = self.subarray(indices), likelihood.paths
        cls = subarray.solver.solve((paths[1:] - paths[0]) * self.chart.radius)
        unique = cls.uniqueness is Uniqueness.UNIQUE
        minimizers = [cls.position.tolist()] if unique else cls.minimizers.tolist()
        starts = [*map(self.chart.point, minimizers), *starts]
        endless = cls.uniqueness is Uniqueness.UNBOUNDED
        modes = find_modes(likelihood, subarray, starts, self.region, endless)
        return Explanation(subarray, likelihood, cls, modes, len(indices) - 1 - subarray.unknowns)

    def _without_outliers(
        self, whole: Explanation, heard: tuple[int, ...], price: float
    ) -> Explanation:
        frame, found = whole.likelihood, whole
        best, *others = selections(frame, whole.modes.fits[0], self.region, price)
        if len(best.inliers) < len(heard):
            kept = tuple([heard[index] for index in best.inliers])
            found = self._solve(frame.restricted(best.inliers), kept, [best.fit.point])
        fits = found.modes.fits
        if fits[0].chi_square > price and not _is_consistent(
            found, largest_surprise(found.likelihood, fits[0])
        ):
            few = ', and there are too few microphones to tell which one is wrong'
            return found._replace(fault=_NO_POSITION + (few if whole.freedom <= 1 else ''))
        if not is_convincing(len(heard), len(best.inliers), found.freedom):
            return found._replace(fault=f'only {len(best.inliers)} of {len(heard)} delays agree')
        rivals = [
            other.fit
            for other in others
            if all(fit.separation(other.fit.point) > _ELSEWHERE for fit in fits)
        ]
        fault = 'a delay is wrong, and the others cannot tell which one' if rivals else ''
        return found._replace(rivals=rivals, fault=fault)


def _is_consistent(explanation: Explanation, surprise: float) -> bool:
    """Return whether noise explains the residuals, both together and at the worst microphone."""
    count, fit = len(explanation.likelihood.paths), explanation.modes.fits[0]
    together = fit.chi_square <= chi_square_limit(explanation.freedom)
    return together and surprise <= residual_limit(count)
