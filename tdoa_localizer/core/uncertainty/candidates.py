"""Chooses which fits to report, in which order, and where to put one that has no range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fit import (
    EXACT_CHI_SQUARE,
    INFINITY,
    INTERVAL_STDDEVS,
    NOMINAL_RANGE,
    Normalization,
    Region,
    components,
    has_bearing_of,
    range_angle,
    rows,
)
from .covariance import Uncertainty
from .nonlinear import RANGE_STEP

# Metres. Where the best fit has no range, a second minimum is reported ahead of it, unless it is
# this close, where sources seldom are. The paper's Example 7 needs this at high noise.
_CLOSE_RANGE = 0.3
# A local minimum in the best fit's valley is not listed if its chi-square is this much higher.
_DIP = 1.0
# A fit within this squared Mahalanobis distance of the reported one is not listed either.
_WITHIN = 0.5


class Candidate(NamedTuple):
    """A fit, the distance in array radii at which to report it, and whether to list it."""

    uncertainty: Uncertainty
    distance: float
    listed: bool


def candidates(
    uncertainties: Sequence[Uncertainty],
    normalization: Normalization,
    region: Region,
    factor: float,
    cls_range: float,
    unbounded: bool,
    is_weighed: bool,
) -> list[Candidate]:
    """Return `uncertainties`, which come best first, in the order in which to report them.

    `cls_range` is the distance of the CLS solution in metres, and `unbounded` whether that is one
    of an unbounded set. `factor` multiplies the stated variances. `is_weighed` means that a prior
    on range has already ordered the fits, and that order is kept.
    """
    best = uncertainties[0]
    exact = best.fit.chi_square < EXACT_CHI_SQUARE
    if math.isinf(best.far) and not (exact or is_weighed):
        # Noise often makes a plane wave from elsewhere fit a little better than the true position.
        low = math.atan(_CLOSE_RANGE / normalization.radius)
        high = range_angle(best.fit.point) - RANGE_STEP
        nearer = (item for item in uncertainties[1:] if low < range_angle(item.fit.point) < high)
        best = next(nearer, best)

    def distance(item: Uncertainty) -> float:
        x, y, z, w = item.fit.point
        own = math.hypot(x, y, z) / w
        if math.isfinite(item.far) or item.fit.is_distant or (exact and own < math.sqrt(INFINITY)):
            return own
        # The farthest place at which the interval would still have had a far end.
        reach = 0.5 * math.pi - INTERVAL_STDDEVS * math.sqrt(item.covariance[0])
        nearest = max(NOMINAL_RANGE, 0.0 if unbounded else cls_range) / normalization.radius
        return min(
            own, max(math.tan(max(reach, 0.0)), 1.0, nearest, region.entry(item.fit.axes[0]))
        )

    def is_dip(item: Uncertainty) -> bool:
        if item.fit.is_distant and not best.fit.is_distant:
            return has_bearing_of(item.fit, best.fit, factor)
        point = item.fit.point
        return (
            (unbounded or item.fit.chi_square > best.fit.chi_square + _DIP)
            and abs(range_angle(point) - range_angle(best.fit.point)) > 0.5 * RANGE_STEP
            and any(math.dist(point, probe.point) < RANGE_STEP for probe in best.profile)
        )

    def is_within(item: Uncertainty) -> bool:
        if math.dist(item.fit.point, best.fit.point) > RANGE_STEP:
            return False
        offset = np.array(components(best.fit.point, best.fit.axes, item.fit.point))
        return bool(
            offset @ np.linalg.lstsq(rows(best.covariance), offset, rcond=None)[0] < _WITHIN
        )

    others = [item for item in uncertainties if item is not best]
    return [Candidate(best, distance(best), True)] + [
        Candidate(item, distance(item), not (is_dip(item) or is_within(item))) for item in others
    ]
