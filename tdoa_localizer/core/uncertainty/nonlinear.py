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
)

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
    size = 2 if likelihood.level else 3
    information = np.array(rows(fit.derivatives.information))[:size, :size] / factor
    information[0, 0] += fit.range_stddev**-2
    directions = np.zeros((3, size))
    eigenvalues, directions[:size], _ = lapack.dsyev(information)
    second = max(float(eigenvalues[0]), 0.0)
    strengths = np.maximum(eigenvalues, MAX_STDDEV**-2)
    stddevs = (strengths**-0.5).tolist()
    weak, firm = directions[:, 0], directions[:, 1:]

    n, delta, slopes = likelihood.terms(fit.point, fit.axes)
    rates = directions.T.dot(slopes)
    w, w_rate = fit.point[3], -math.hypot(*fit.point[:3]) * float(weak[0])
    # Clamp the distance: the second derivative diverges at a microphone.
    n = np.maximum(n, _STDDEVS * stddevs[-1] * w)
    curves = (delta + rates[0] * (2.0 * w_rate * delta + w * rates[0])) / -n
    products = likelihood.products(rates, curves, delta) * (fit.derivatives.scale**2 / factor)
    absorbed = products[1:size] / strengths[1:]
    drift = -0.5 * firm.dot(absorbed)
    third = float(products[0])
    fourth = max(float(products[-1] - absorbed.dot(products[1:size])), 0.0) / 4.0

    # At t weak + t^2 drift, chi-square is up by second t^2 + third t^3 + fourth t^4.
    extent = min(_STDDEVS * stddevs[0], _MAX_ANGLE)
    twin = -0.5 * third / fourth if fourth else math.inf  # where a mirror image would be
    if fourth * extent**4 > _STDDEVS**2:
        extent = min(extent, (_STDDEVS**2 / fourth) ** 0.25 + abs(twin))
    powers = np.array((extent**2, extent**3, extent**4))[:, None] * _GRID_POWERS
    density = np.exp(-0.5 * np.maximum(np.dot((second, third, fourth), powers), 0.0))
    if region.planes and abs(twin) < 2.0 * extent:
        image = moved(fit.point, fit.axes, (twin * weak + twin**2 * drift).tolist(), region.limit)
        if not region.contains(image):
            density[_GRID * (extent * twin) > 0.5 * twin * twin] = 0.0
    squares, cubes, fourths = (powers.dot(density) / density.sum()).tolist()
    squares += (extent * _GRID_STEP) ** 2 / 12.0
    valley = np.array((weak, drift))
    matrix = valley.T.dot(((squares, cubes), (cubes, fourths))).dot(valley)
    matrix += (firm / strengths[1:]).dot(firm.T)
    (a, b, c), (_, d, e), (_, _, f) = matrix.tolist()
    return a, b, c, d, e, f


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
