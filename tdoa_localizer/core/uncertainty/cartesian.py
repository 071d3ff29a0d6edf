"""Turns fits into what a user reads: points, covariances, a bearing and a range, in metres."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fit import INTERVAL_STDDEVS, Axes, Fit, Normalization, Region, rows, trace, transformed
from ..types import FloatArray
from .candidates import Candidate

# Range is observable if its 95 % interval is within this share of it to either side. Inside the
# array the share is of the array's radius. Beyond it, an ellipsoid no longer describes the error.
OBSERVABLE_RANGE_SHARE = 0.25
# Where the range has no far end, its standard deviation is this many times the reported range.
UNBOUNDED_STDDEV = 100.0
# The root mean square angle to a direction in 3D about which nothing is known, in radians.
_NO_BEARING = math.sqrt(0.5 * math.pi**2 - 2.0)


class CartesianResult(NamedTuple):
    """The fields of `Estimate` that say where the source is, and `width`.

    `width` is the standard deviation across the bearing, as a share of the range or, inside the
    array, of its radius.
    """

    candidates: FloatArray
    covariance: FloatArray
    bearing: FloatArray
    bearing_covariance: FloatArray
    bearing_stddev: float
    range_interval: tuple[float, float]
    range_observable: bool
    width: float


def to_cartesian(
    normalization: Normalization, found: Sequence[Candidate], region: Region, factor: float
) -> CartesianResult:
    """Place the first of `found`. The others widen its covariance and its range interval."""
    (own, distance, _), size, height = found[0], normalization.dimension, normalization.height
    best = own.fit
    near = min([item.uncertainty.near for item in found])
    far = max([item.uncertainty.far for item in found])
    reach = math.hypot(distance, height)
    observable = far - near <= 2.0 * OBSERVABLE_RANGE_SHARE * max(reach, 1.0)
    near = min(max(near, region.distances[0]), distance)
    far = max(min(far, region.distances[1]), distance)

    # One radian outward, sideways and upward is this many radii at the reported distance.
    length = math.hypot(*best.point[:3])
    radial, across = 1.0 + distance * distance, distance / length if length else 1.0
    x, y, z = best.axes[0]
    if reach:
        x, y, z = distance * x / reach, distance * y / reach, (distance * z + height) / reach
    bearing = np.array((x, y, z)[:size])
    turning = []
    for dx, dy, dz in _scaled(best, radial, across):
        along = dx * x + dy * y + dz * z
        turning.append((dx - along * x, dy - along * y, dz - along * z))
    sideways = transformed(own.covariance, turning)
    lateral = math.sqrt(max(trace(sideways), 0.0))
    lever = max(reach, lateral / _NO_BEARING) or 1.0
    bearing_covariance = np.array(rows(sideways))[:size, :size] / (lever * lever)
    bearing_stddev = lateral / lever
    if own.profile:  # the best direction changes with range, which adds to the bearing's error
        points = np.array([fit.point for fit in (best, *own.profile)])
        points[:, 2] += height * points[:, 3]
        # Rays inside the array are shorter than one, and count for less, as they fill less space.
        rays = points[:, :size] / np.linalg.norm(points, axis=1, keepdims=True)
        turns = rays - rays.dot(bearing)[:, None] * bearing
        bearing_covariance += _mean_square(turns, (best, *own.profile), factor)
        bearing_stddev = math.sqrt(max(bearing_covariance.trace(), 0.0))

    # Error grows with range, so the ellipsoid must reach, and widen, to the interval's far end.
    if distance > 1.0 or not observable:
        scale = max(distance, 1.0)
        beyond = min((min(own.far, far) - distance) / INTERVAL_STDDEVS, UNBOUNDED_STDDEV * scale)
        radial = max(radial, beyond / math.sqrt(own.covariance[0]))
        across *= math.hypot(1.0, beyond / scale)
    jacobian = _scaled(best, radial * normalization.radius, across * normalization.radius)
    covariance = np.array(rows(transformed(own.covariance, jacobian)))[:size, :size]
    listed = [item for item in found if item.listed]
    positions = np.array(
        [normalization.position(item.uncertainty.fit.axes[0], item.distance) for item in listed]
    )
    if len(listed) > 1:
        fits = [item.uncertainty.fit for item in listed]
        covariance += _mean_square(positions - positions[0], fits, factor)
    radius, width = normalization.radius, lateral / max(reach, 1.0)
    span = radius * math.hypot(near, height), radius * math.hypot(far, height)
    return CartesianResult(
        positions, covariance, bearing, bearing_covariance, bearing_stddev, span, observable, width
    )


def moved_to(
    result: CartesianResult, position: FloatArray, centroid: FloatArray
) -> CartesianResult:
    """Report `position` in place of the nearest candidate, with the move added to the errors."""
    nearest = np.linalg.norm(result.candidates - position, axis=1).argmin()
    shift, offset = result.candidates[nearest] - position, position - centroid
    bearing = offset / math.hypot(*offset) if offset.any() else result.bearing
    turn = result.bearing - bearing
    across = np.eye(len(bearing)) - np.outer(bearing, bearing)
    return result._replace(
        candidates=np.vstack((position, np.delete(result.candidates, nearest, axis=0))),
        covariance=result.covariance + np.outer(shift, shift),
        bearing=bearing,
        bearing_covariance=across @ (result.bearing_covariance + np.outer(turn, turn)) @ across,
        bearing_stddev=math.hypot(result.bearing_stddev, *turn),
    )


def _scaled(fit: Fit, radial: float, across: float) -> Axes:
    """Return the fit's axes, the first `radial` long and the others `across`."""
    (a, b, c), (d, e, f), (g, h, i) = fit.axes
    return (
        (radial * a, radial * b, radial * c),
        (across * d, across * e, across * f),
        (across * g, across * h, across * i),
    )


def _mean_square(offsets: FloatArray, fits: Sequence[Fit], factor: float) -> FloatArray:
    """Return the mean outer product of `offsets`, each weighted by the likelihood of its fit."""
    chi_squares = np.array([fit.chi_square for fit in fits])
    odds = np.exp(0.5 * np.minimum(chi_squares[0] - chi_squares, 0.0) / factor)
    weighted = offsets * np.sqrt(odds / odds.sum())[:, None]
    result: FloatArray = weighted.T.dot(weighted)
    return result
