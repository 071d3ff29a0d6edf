"""The shape of the likelihood around a fit where the inverse of the information misleads."""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import lapack  # on matrices this small, numpy.linalg is mostly overhead

from ..fit import (
    AMBIGUITY_CHI_SQUARE,
    EVERYWHERE,
    INFINITY,
    Fit,
    Likelihood,
    Region,
    Symmetric,
    descend,
    moved,
    range_angle,
    rows,
    to_point,
    transformed,
)
from ..types import FloatArray

# The weakest direction is followed for this many standard deviations, and no more radians.
_STDDEVS, _MAX_ANGLE = 4.5, 1.2
_GRID, _GRID_STEP = np.linspace(-1.0, 1.0, 61, retstep=True)
_GRID_POWERS = np.array((_GRID**2, _GRID**3, _GRID**4))
# The cap on any standard deviation, in radians: from the centre to infinity is only pi / 2.
MAX_STDDEV = 1.0
# The range is probed at this spacing, in radians: eight steps from the centre to infinity.
RANGE_STEP = math.pi / 16
# A last step shorter than this share of the spacing says nothing new.
_SHORT_STEP = 0.1


def valley_covariance(likelihood: Likelihood, fit: Fit, region: Region, factor: float) -> Symmetric:
    """Return the mean square error over the curved valley, in the fit's axes.

    Along the weakest direction t the paths are taken to second order; the other directions stay
    linear and follow the valley's floor. This gives the height over a flat array's own plane a
    finite variance where the information is zero, and widens the ellipsoid around a bent valley.
    """
    eigenvalues, directions = _principal_axes(fit, likelihood.level, factor)
    strengths = [max(value, MAX_STDDEV**-2) for value in eigenvalues]
    weak = directions[0]

    n, delta, slopes = likelihood.terms(fit.point, fit.axes)
    rates = directions.dot(slopes)
    w, w_rate = fit.point[3], -math.hypot(*fit.point[:3]) * float(weak[0])
    # Clamp the distance: the second derivative diverges at a microphone.
    n = np.maximum(n, _STDDEVS * w / math.sqrt(strengths[1 if likelihood.level else 2]))
    curves = (delta + rates[0] * (2.0 * w_rate * delta + w * rates[0])) / -n
    products = likelihood.products(rates, curves, delta) * (fit.derivatives.scale**2 / factor)
    third, pull1, pull2, bend = products.tolist()
    # The two firm directions absorb a part of the bend, by drifting along the valley's floor.
    drift1, drift2 = -0.5 * pull1 / strengths[1], -0.5 * pull2 / strengths[2]
    fourth = max(0.25 * bend + 0.5 * (drift1 * pull1 + drift2 * pull2), 0.0)

    # At t weak + t^2 drift, chi-square is up by second t^2 + third t^3 + fourth t^4.
    second, extent = max(eigenvalues[0], 0.0), min(_STDDEVS / math.sqrt(strengths[0]), _MAX_ANGLE)
    twin = -0.5 * third / fourth if fourth else math.inf  # where a mirror image would be
    if fourth * extent**4 > _STDDEVS**2:
        extent = min(extent, (_STDDEVS**2 / fourth) ** 0.25 + abs(twin))
    powers = np.array((extent**2, extent**3, extent**4))
    density = np.exp(-0.5 * np.maximum((powers * (second, third, fourth)).dot(_GRID_POWERS), 0.0))
    if region.planes and abs(twin) < 2.0 * extent:
        step = np.dot((twin, twin**2 * drift1, twin**2 * drift2), directions).tolist()
        if not region.contains(moved(fit.point, fit.axes, step, region.limit)):
            density[_GRID * (extent * twin) > 0.5 * twin * twin] = 0.0
    squares, cubes, fourths = (powers * _GRID_POWERS.dot(density) / density.sum()).tolist()
    along_directions = (
        squares + (extent * float(_GRID_STEP)) ** 2 / 12.0,
        cubes * drift1,
        cubes * drift2,
        fourths * drift1 * drift1 + 1.0 / strengths[1],
        fourths * drift1 * drift2,
        fourths * drift2 * drift2 + 1.0 / strengths[2],
    )
    return transformed(along_directions, directions.tolist())


def _principal_axes(fit: Fit, level: bool, factor: float) -> tuple[list[float], FloatArray]:
    """Return the information along three directions, weakest first, and those as rows.

    It includes a distant fit's prior on range. On the level, the last direction is upward, and the
    information along it is infinite.
    """
    a, b, c, d, e, f = [value / factor for value in fit.derivatives.information]
    a += fit.range_stddev**-2
    if not level:
        values, vectors, _ = lapack.dsyev(rows((a, b, c, d, e, f)))
        return values.tolist(), vectors.T
    directions = np.eye(3)
    values, directions[:2, :2], _ = lapack.dsyev(((a, b), (b, d)))
    return [*values.tolist(), math.inf], directions.T


def range_profile(
    likelihood: Likelihood, fit: Fit, region: Region, factor: float, sense: float
) -> list[Fit]:
    """Return the profile likelihood of range, outward (`sense` 1) or inward (-1) from `fit`.

    That is the best direction at each range, for as long as it fits about as well. A valley can run
    on where nothing at the fit shows it, as it does beyond the last microphone of a line.
    """
    ceiling = fit.chi_square + AMBIGUITY_CHI_SQUARE * factor
    profile: list[Fit] = []
    angle = range_angle(fit.point)
    while True:
        target = min(max(angle + sense * RANGE_STEP, 0.5 * RANGE_STEP), math.atan(INFINITY))
        if sense * (target - angle) < _SHORT_STEP * RANGE_STEP:
            return profile
        angle, direction = target, (profile[-1] if profile else fit).axes[0]
        start = to_point([math.tan(angle) * value for value in direction])
        probe = descend(likelihood, start, EVERYWHERE, cutoff=4.0 * ceiling, pinned=True)
        if probe is None or probe.chi_square > ceiling:
            return profile
        if math.dist(region.entered(probe.point), probe.point) > 0.5 * RANGE_STEP:
            return profile
        profile.append(probe)
