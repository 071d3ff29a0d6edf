"""Chooses which fits to report, in which order, and where to put one that has no range."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fit import INFINITY, INTERVAL_STDDEVS, Normalization, Region, components, range_angle, rows
from .covariance import Uncertainty
from .nonlinear import RANGE_STEP

# A point must be reported even where the delays do not give its range. These two lengths, in
# metres, serve only for that. A source is drawn in no closer than the first, and a second
# minimum closer than the second is not preferred to a distant fit.
_NOMINAL_RANGE, _CLOSE_RANGE = 2.0, 0.3
# A chi-square below this share of its mean shows delays that are far better than stated.
_EXACT_SHARE = 1e-4
# A dip in another fit's valley is no solution of its own if its chi-square is this much higher.
_DIP = 1.0
# Nor is a fit within this squared number of standard deviations of the reported one.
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
    freedom: int,
    cls_range: float,
    unbounded: bool,
) -> list[Candidate]:
    """Return `uncertainties`, which come best first, in the order in which to report them.

    `cls_range` is the distance of the CLS solution in metres, and `unbounded` whether that is one
    of an unbounded set.
    """
    best = uncertainties[0]
    exact = best.fit.chi_square < _EXACT_SHARE * max(freedom, 1)
    if math.isinf(best.far) and not exact:
        # Noise often makes a plane wave from elsewhere fit a little better than the true position.
        limit = range_angle(best.fit.point) - RANGE_STEP
        for alternative in uncertainties[1:]:
            if (
                math.atan(_CLOSE_RANGE / normalization.radius)
                < range_angle(alternative.fit.point)
                < limit
            ):
                best = alternative
                break

    def distance(item: Uncertainty) -> float:
        x, y, z, w = item.fit.point
        own = math.hypot(x, y, z) / w
        if math.isfinite(item.far) or (exact and own < math.sqrt(INFINITY)):
            return own
        # The farthest place at which the interval would still have had a far end.
        reach = 0.5 * math.pi - INTERVAL_STDDEVS * math.sqrt(item.covariance[0])
        nearest = max(_NOMINAL_RANGE, 0.0 if unbounded else cls_range) / normalization.radius
        return min(
            own, max(math.tan(max(reach, 0.0)), 1.0, nearest, region.entry(item.fit.axes[0]))
        )

    def is_dip(item: Uncertainty) -> bool:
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
