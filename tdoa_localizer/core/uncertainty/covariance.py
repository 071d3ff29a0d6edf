"""How far a fit can be from the truth."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..fit import (
    INFINITY,
    INTERVAL_STDDEVS,
    Fit,
    Likelihood,
    Region,
    Symmetric,
    covariance,
    range_angle,
    trace,
)
from .nonlinear import MAX_STDDEV, RANGE_STEP, range_profile, valley_covariance

# The model is linear if its curvature moves the paths by less than this many standard deviations
# over one standard deviation of position, and that is less than this many radians.
_LINEAR = 0.05
# The range is probed inward only if the first probe is within this many standard deviations.
_WORTH_PROBING = 5.0


class Uncertainty(NamedTuple):
    """A fit and its uncertainty, with distances in array radii from the centre.

    Attributes:
        covariance: in the fit's axes.
        near, far: the 95 % interval of the distance, priors aside; `far` may be infinite.
        profile: good fits at other ranges, where the range is that uncertain.
    """

    fit: Fit
    covariance: Symmetric
    near: float
    far: float
    profile: list[Fit]

    def turned(self, stddev: float, level: bool) -> Uncertainty:
        """Return this with at least so many radians of error, sideways and upward."""
        a, b, c, sideways, e, upward = self.covariance
        upward = upward if level else max(upward, stddev**2)
        return self._replace(covariance=(a, b, c, max(sideways, stddev**2), e, upward))


def fit_uncertainty(
    likelihood: Likelihood, fit: Fit, region: Region, factor: float, is_consistent: bool
) -> Uncertainty:
    """Return the uncertainty of `fit`, with the stated variances multiplied by `factor`.

    Probing other ranges is slow, and is skipped unless the frame `is_consistent`.
    """
    angle = range_angle(fit.point)
    linear = covariance(fit.derivatives, likelihood.level)
    if fit.is_distant:
        # The bearing's covariance uses the prior on range. The range interval uses the delays only.
        stddev = min(math.sqrt(factor * linear[0]), MAX_STDDEV)
        inward = max(linear[0] * fit.derivatives.gradient[0], 0.0)  # to the least chi-square
        near = math.tan(max(angle - inward - INTERVAL_STDDEVS * stddev, 0.0))
        return Uncertainty(
            fit, valley_covariance(likelihood, fit, region, factor), near, math.inf, []
        )
    profile: list[Fit] = []
    variance = factor * trace(linear)
    bend = 0.5 * variance * fit.derivatives.curvature
    if variance < _LINEAR**2 and bend < _LINEAR * math.sqrt(factor):
        a, b, c, d, e, f = linear
        matrix = factor * a, factor * b, factor * c, factor * d, factor * e, factor * f
    else:
        matrix = valley_covariance(likelihood, fit, region, factor)
        if is_consistent:
            profile = range_profile(likelihood, fit, region, factor, 1.0)
        if is_consistent and _WORTH_PROBING * math.sqrt(matrix[0]) > RANGE_STEP:
            profile += range_profile(likelihood, fit, region, factor, -1.0)
    outward, _, _, sideways, _, upward = matrix

    # Each side gets the widest normal distribution that any of its probes implies.
    inner = outer = math.sqrt(outward)
    for probe in profile:
        offset = range_angle(probe.point) - angle
        rise = max((probe.chi_square - fit.chi_square) / factor, (offset / MAX_STDDEV) ** 2)
        stddev = offset / math.sqrt(rise) if rise else 0.0
        inner, outer = max(inner, -stddev), max(outer, stddev)
    near = math.tan(max(angle - INTERVAL_STDDEVS * inner, 0.0))
    # Close to the centre, an error in any direction adds to the distance.
    across = fit.point[3] * math.sqrt(2.0 * (sideways + upward))
    far_angle = math.hypot(angle + INTERVAL_STDDEVS * outer, across)
    far = math.tan(far_angle) if far_angle < math.atan(INFINITY) else math.inf
    return Uncertainty(fit, matrix, near, far, profile)
