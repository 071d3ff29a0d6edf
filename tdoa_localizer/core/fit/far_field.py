"""The hypothesis of a distant source, for arrays too small to sense its range.

On a board, the least chi-square is often at a point a few centimetres away, which merely fits the
noise. So near and distant fits are compared by Bayesian model selection, with sources spread evenly
in space out to a nominal range R. A fit at the range r has the Occam factor (r / R)^3 against a
distant one, which adds 6 ln(R / r) to its chi-square.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import replace

from .chi_square import AMBIGUITY_CHI_SQUARE, EXACT_CHI_SQUARE, chi_square_limit, variance_factor
from .descent import Fit, covariance, descend
from .likelihood import Likelihood
from .minima import Minima, about_as_good, search
from .normalization import Normalization
from .priors import EVERYWHERE, Region
from .projective import INFINITY, Point, local_axes, to_point
from .subarray import Subarray

# Metres: how far a talker usually is from a device. A factor of 2 moves every penalty by 4.
NOMINAL_RANGE = 2.0
# In 2D, elevation scales all delays by its cosine. With this prior on the scale, an elevation of
# 60 degrees adds 3 to chi-square.
_FORESHORTENING_STDDEV = 0.3
# A near fit is fair if it leaves this share of the distant one's chi-square, as it does where the
# noise is understated.
_FAIR_SHARE = 0.1


class FarField:
    """Fits a distant source, and weighs it against near ones. Lengths are in array radii.

    Attributes:
        applies: whether the array is so small that a source within it is improbable.
    """

    def __init__(self, normalization: Normalization, region: Region) -> None:
        self._region = region
        nearest, farthest = region.distances
        self._nominal = min(max(NOMINAL_RANGE / normalization.radius, nearest), farthest)
        # A known height off the array gives range from elevation, and excludes the nearest points.
        is_beside = abs(normalization.height) < 1.0
        self.applies = is_beside and self._penalty(0.0) > AMBIGUITY_CHI_SQUARE
        self._allows_near = True

    def without_near_sources(self) -> FarField:
        """Return a copy that takes every source to be distant, however curved its wavefront."""
        other = copy(self)
        other._allows_near = False
        return other

    def fit(self, likelihood: Likelihood, subarray: Subarray, exact: Point | None) -> Minima | None:
        """Return the best directions at the nominal range, or None if range is observable there.

        `exact` is a point with no residual, if any. Its range is used instead if that is probable.
        """
        start = to_point([self._nominal * value for value in subarray.plane_wave(likelihood.paths)])
        if exact and self._is_probable(exact) and _distance(exact) < math.sqrt(INFINITY):
            start = exact
        # Where the priors keep to one side of a flat array, the other holds only mirror images.
        is_one_sided = any(map(subarray.is_mirror, self._region.planes))
        if is_one_sided and not self._region.contains(start):
            start = _at_range_of(start, subarray.images(start)[0])
        free = search(likelihood, [start], EVERYWHERE, [], pinned=True)
        if is_one_sided and not self._region.contains(free[0].point):
            image = _at_range_of(start, subarray.images(free[0].point)[0])
            free = search(likelihood, [image], EVERYWHERE, [], pinned=True)
        if not (is_one_sided and self._region.contains(free[0].point)):
            images = [_at_range_of(start, image) for image in subarray.images(free[0].point)]
            free = search(likelihood, images, EVERYWHERE, free, pinned=True)
        free = about_as_good(free, subarray.distant_freedom, False)
        fits = [fit for fit in free if self._region.contains(fit.point)]
        prior_applied = (
            is_one_sided or len(fits) < len(free) or _distance(start) >= self._region.limit
        )
        if len(fits) < len(free):
            entries = [self._entry(fit, bool(fits)) for fit in free if fit not in fits]
            probable = [point for point in entries if point and self._is_probable(point)]
            fits = search(likelihood, probable, self._region, fits, pinned=True)
            if not fits:
                return None
            fits = about_as_good(fits, subarray.distant_freedom, False)
        stddev = 1.0 / self._nominal  # from half the nominal range to infinity
        is_sensed = covariance(fits[0].derivatives, likelihood.level)[0] < stddev * stddev
        if is_sensed and self._allows_near and not subarray.is_underdetermined:
            return None
        fits = [fit._replace(range_stddev=stddev) for fit in fits]
        return Minima(fits, fits[0], free[0].chi_square, prior_applied)

    def is_decisive(self, distant: Minima, subarray: Subarray, exact: Point | None) -> bool:
        """Return whether no near fit, however good, could win or be a candidate."""
        if subarray.is_underdetermined or not self._allows_near:
            return True
        if exact and subarray.freedom and not self._is_probable(exact):
            return False
        most = min(AMBIGUITY_CHI_SQUARE, self._penalty(0.0) - AMBIGUITY_CHI_SQUARE)
        return distant.least.chi_square <= most

    def has_near_rival(
        self, likelihood: Likelihood, distant: Minima, starts: Sequence[Point], freedom: int
    ) -> bool:
        """Return whether a near fit is worth a full search, by a quick one from `starts`.

        Where a source is measurably near, the CLS solution is close to it. So if that leads to no
        fair fit, the misfit has another cause, such as a body or an outlier.
        """
        fair = max(
            chi_square_limit(freedom) + AMBIGUITY_CHI_SQUARE, _FAIR_SHARE * distant.least.chi_square
        )
        starts = [distant.least.point, *starts]
        fits = (descend(likelihood, start, EVERYWHERE, cutoff=fair) for start in starts)
        return any(fit and fit.chi_square <= fair for fit in fits)

    def weigh(self, near: Minima, distant: Minima | None, freedom: int) -> Minima:
        """Return the candidates of both kinds, the distant first unless a near one clearly wins."""
        factor = _noise_factor(near.least, freedom)

        def cost(fit: Fit) -> float:
            return fit.chi_square + factor * self._penalty(_distance(fit.point))

        if distant is None:  # the delays sense range, so the prior only puts the minima in order
            return near._replace(
                fits=sorted(near.fits, key=lambda fit: round(cost(fit) / factor, 3))
            )
        margin, far = AMBIGUITY_CHI_SQUARE * factor, distant.least.chi_square
        winners = [fit for fit in near.fits if max(cost(fit), fit.chi_square + margin) < far]
        if winners:
            is_candidate = far <= min(map(cost, winners)) + margin
            return near._replace(fits=near.fits + (distant.fits if is_candidate else []))
        elsewhere = [
            fit
            for fit in near.fits
            if cost(fit) <= far + margin
            and not any(has_bearing_of(other, fit, factor) for other in distant.fits)
        ]
        return near._replace(fits=distant.fits + elsewhere, prior_applied=distant.prior_applied)

    def elevated(
        self, likelihood: Likelihood, subarray: Subarray, level: Minima
    ) -> tuple[Likelihood, Minima] | None:
        """Return the fit of a distant source off the plane of a 2D problem, if that is better.

        Such a source looks like one just beside the array. Since the user chose 2D, it must fit
        clearly better than the `level` fits, which are in the plane.
        """
        best = level.fits[0]
        cost = best.chi_square + self._penalty(_distance(best.point))
        if cost <= AMBIGUITY_CHI_SQUARE:
            return None
        foreshortened = replace(likelihood, scale_variance=_FORESHORTENING_STDDEV**2)
        found = self.fit(foreshortened, subarray, None)
        if found is None or found.least.derivatives.scale >= 1.0:
            return None
        # The prior on the foreshortening is left out: every elevation is to give a bearing.
        prior = foreshortened.scale_weight * (found.least.derivatives.scale - 1.0) ** 2
        is_better = found.least.chi_square - prior + AMBIGUITY_CHI_SQUARE < cost
        is_consistent = found.least.chi_square <= chi_square_limit(subarray.distant_freedom)
        return (foreshortened, found) if is_better and is_consistent else None

    def range_penalty(self, fit: Fit) -> float:
        """Return what the prior on range adds to the chi-square of `fit`."""
        return self._penalty(_distance(fit.point)) if self.applies else 0.0

    def _entry(self, fit: Fit, has_others: bool) -> Point | None:
        """Return a start within the priors for a fit that is outside, unless it cannot matter."""
        along = self._region.along_ray(fit.point)
        if along and self._is_probable(along):
            return along
        nearest = self._region.entered(fit.point)
        return None if has_others and fit.separation(nearest) > AMBIGUITY_CHI_SQUARE else nearest

    def _penalty(self, distance: float) -> float:
        """Any point within the array counts as at its radius."""
        return _occam(self._nominal / max(distance, 1.0))

    def _is_probable(self, point: Point) -> bool:
        return self._penalty(_distance(point)) <= AMBIGUITY_CHI_SQUARE


def is_compact(radius: float) -> bool:
    """Return whether an array of this radius in metres is a board, or small enough for one body."""
    return _occam(NOMINAL_RANGE / radius) > AMBIGUITY_CHI_SQUARE


def has_bearing_of(distant: Fit, other: Fit, factor: float) -> bool:
    """Return whether the direction of `other` is one that the `distant` fit allows."""
    point = _at_range_of(distant.point, other.point)
    ahead = sum(a * b for a, b in zip(distant.axes[0], other.axes[0])) > 0.0
    return ahead and distant.separation(point) < AMBIGUITY_CHI_SQUARE * factor


def _occam(nearness: float) -> float:
    """Return -2 ln of the Occam factor of a fit that is so many times nearer than a distant one."""
    return 6.0 * math.log(max(nearness, 1.0))


def _noise_factor(least: Fit, freedom: int) -> float:
    """Return the variance that the residuals show, as a multiple of the stated one."""
    if freedom and least.chi_square < EXACT_CHI_SQUARE:
        return EXACT_CHI_SQUARE
    return variance_factor(least.chi_square, freedom)


def _distance(point: Point) -> float:
    return math.hypot(*point[:3]) / point[3]


def _at_range_of(model: Point, point: Point) -> Point:
    distance = _distance(model)
    return to_point([distance * value for value in local_axes(point)[0]])
