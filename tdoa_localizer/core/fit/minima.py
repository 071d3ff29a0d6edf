"""Finds every position that explains a frame about as well as the best one."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

from .chi_square import AMBIGUITY_CHI_SQUARE, chi_square_limit, variance_factor
from .descent import Fit, descend
from .likelihood import Likelihood
from .priors import EVERYWHERE, Region
from .projective import Point, range_angle
from .subarray import Subarray

# A descent is dropped when it heads for this many times the chi-square that could still matter.
_CUTOFF = 20.0
# The mirror images of this many best fits are tried, as a minimal array can have two exact fits.
_MIRRORED = 2
# A descent that did not converge counts only if it ends this many radians from all better fits.
_APART = 0.1
# Fits whose chi-squares are closer than this are ordered by position, not by rounding error.
_TIE = 1e-6


class Minima(NamedTuple):
    """The minima of chi-square that are about equally good.

    Attributes:
        fits: within the priors, the most probable first.
        least: the fit of least chi-square within the priors, by which consistency is tested.
        free_chi_square: the least chi-square with the priors ignored.
        prior_applied: whether the priors removed or moved any.
    """

    fits: list[Fit]
    least: Fit
    free_chi_square: float
    prior_applied: bool


def find_minima(
    likelihood: Likelihood,
    subarray: Subarray,
    starts: Sequence[Point],
    region: Region,
    unbounded: bool,
) -> Minima:
    """Descend from `starts`, from the subarray's own starts, and from the images of the best.

    Of equally good fits the nearest comes first. If the solutions are known to be `unbounded` the
    farthest does, as it says most about the bearing.
    """
    freedom = subarray.freedom
    fits = search(likelihood, starts, EVERYWHERE, [])
    first = fits[0]
    is_consistent = len(fits) == 1 and first.chi_square <= chi_square_limit(freedom)
    if is_consistent and subarray.is_decisive(likelihood) and region.contains(first.point):
        return Minima(fits, first, first.chi_square, False)
    others = subarray.starts(likelihood.paths)
    fits = search(likelihood, others, EVERYWHERE, fits)
    images = [point for fit in sorted(fits)[:_MIRRORED] for point in subarray.images(fit.point)]
    fits = search(likelihood, images, EVERYWHERE, fits)
    free = about_as_good(fits, freedom, unbounded)
    if region is EVERYWHERE or all(region.contains(fit.point) for fit in free):
        return Minima(free, free[0], free[0].chi_square, False)
    inside = [fit for fit in fits if region.contains(fit.point)]
    outside = [fit.point for fit in fits if not region.contains(fit.point)]
    entries = [region.entered(point) for point in (*outside, *images, *starts, *others)]
    fits = about_as_good(search(likelihood, entries, region, inside), freedom, unbounded)
    return Minima(fits, fits[0], free[0].chi_square, True)


def search(
    likelihood: Likelihood,
    starts: Sequence[Point],
    region: Region,
    known: list[Fit],
    pinned: bool = False,
) -> list[Fit]:
    """Return the `known` minima, and the new ones below `starts` that could matter."""
    fits = list(known)
    for start in starts:
        cutoff = _CUTOFF * (min(fits).chi_square + AMBIGUITY_CHI_SQUARE) if fits else math.inf
        fit = descend(likelihood, start, region, fits, cutoff, pinned)
        if fit is not None:
            fits.append(fit)
    return fits


def about_as_good(fits: list[Fit], freedom: int, unbounded: bool) -> list[Fit]:
    """Keep the alternatives of the best. Equal ones go by their distance, then the higher first."""
    if len(fits) == 1:
        return fits
    least = min(fits).chi_square
    limit = least + AMBIGUITY_CHI_SQUARE * variance_factor(least, freedom)

    def rank(fit: Fit) -> tuple[float, ...]:
        x, y, z, _ = fit.point
        angle = range_angle(fit.point)
        place = (round(value, 3) for value in (-angle if unbounded else angle, -z, -y, -x))
        return max(fit.chi_square, least + _TIE * (1.0 + least)), *place

    kept: list[Fit] = []
    for fit in sorted((fit for fit in fits if fit.chi_square <= limit), key=rank):
        # A descent that ran out of steps in a flat valley is no minimum, but it still fits there.
        if fit.converged or all(math.dist(fit.point, other.point) > _APART for other in kept):
            kept.append(fit)
    return kept
