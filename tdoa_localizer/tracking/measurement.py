"""An observation, checked and written as linear constraints on a source's homogeneous point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from ..core import ArrayLike, FloatArray, FrameError, Pose, Status
from ..core.fit import NOMINAL_RANGE
from ..core.geometry import MAX_COORDINATE
from .arrays import Array, Arrays
from .observation import Observation

# Bounds the work that one estimate can cause. A mirror gives two, and two mirrors four.
MAX_CANDIDATES = 4
# The least error, in radians or metres. Exact delays would make every covariance singular.
_MIN_STDDEV = 1e-4
# A height whose variance is below this share of the whole was given, not measured.
_KNOWN_HEIGHT = 1e-14
# How far a bearing's length may be from 1: what a table with three decimals gives.
_UNIT_TOLERANCE = 2e-3
# The cap on a chi-square per degree of freedom, so that one bad frame cannot outweigh many others.
_MAX_CHI_SQUARE = 3.0


class Measurement(NamedTuple):
    """One frame's c candidates, each measured along k axes in n dimensions.

    A position has k = n. A bearing has k = n - 1, and its axes lie across it.

    Attributes:
        stamp: nanoseconds.
        array, centroid: the array that made it, and (3,) where that was.
        heading: radians by which that array has turned about z, if that is known.
        has_pose: whether that is from its pose, and not guessed from its path.
        correction: the product of the jumps of its pose, if they are known.
        height: the z of the source where n is 2.
        anchors: (c, n) the measured positions, or the origins of the rays.
        axes: (c, k, n) unit vectors. Along them, the source is at the anchor except for noise.
        directions: (c, n) of the rays; zero for a position.
        variances: (k,) of that noise, in metres or radians squared.
        chi_square, freedom: of the frame's own fit.
        inverse_range: the prior mean for a new source, in 1/m.
        reach: metres out to which clutter lies, for a position; 1 for a bearing.
        clutter_density: the likelihood of this frame if it is clutter, in the units of the noise.
    """

    stamp: int
    array: Array
    centroid: FloatArray
    heading: float | None
    has_pose: bool
    correction: Pose | None
    height: float
    anchors: FloatArray
    axes: FloatArray
    directions: FloatArray
    variances: FloatArray
    chi_square: float
    freedom: int
    inverse_range: float
    reach: float
    clutter_density: float

    @property
    def dimension(self) -> int:
        return int(self.axes.shape[2])

    @property
    def is_position(self) -> bool:
        return len(self.variances) == self.dimension

    def miss(self, point: FloatArray, has_range: bool) -> float:
        """Return the horizontal distance from `point` to the nearest candidate.

        It is in `reach`es if both have a range. Otherwise it is between their unit bearings.
        """
        place, anchors = point.tolist(), self.anchors.tolist()
        if self.is_position and has_range:
            return min(math.dist(place[:2], anchor[:2]) for anchor in anchors) / self.reach
        origin = self.centroid.tolist()[: self.dimension]
        sight = _towards(place, origin)
        if self.is_position:
            rays = [_towards(anchor, origin) for anchor in anchors]
        else:
            rays = self.directions.tolist()
        return min(math.dist(sight[:2], ray[:2]) for ray in rays)


def measure(
    observation: Observation, arrays: Arrays, pose: Pose | None, correction: Pose | None
) -> Measurement:
    """Return the constraints of `observation`, or raise a `FrameError` that says what is wrong."""
    centroid = _points(observation.centroid, 'centroid')[0]
    bearing = _points(observation.bearing, 'bearing')[0]
    candidates = _points(observation.candidates, 'candidates')[:MAX_CANDIDATES]
    covariance = _matrix(observation.covariance, 'covariance')
    angular = _matrix(observation.bearing_covariance, 'bearing_covariance')
    (near, far), freedom = observation.range_interval, observation.degrees_of_freedom
    if not (0.0 <= near <= far and near <= MAX_COORDINATE):
        raise FrameError(f'the range interval from {near:g} to {far:g} m is not one')
    if not abs(observation.stamp) < 2**63:
        raise FrameError('the stamp must be nanoseconds within 64 bits')
    if not (observation.chi_square >= 0.0 and freedom >= 0):
        raise FrameError('chi_square and degrees_of_freedom must be 0 or more')
    if abs(math.hypot(*bearing.tolist()) - 1.0) > _UNIT_TOLERANCE:
        raise FrameError(f'the bearing {bearing.tolist()} is no unit vector')

    x, y, z = covariance.diagonal().tolist()
    size = 2 if z < _KNOWN_HEIGHT * (x + y) else 3
    first, *others = (candidates - centroid)[:, :size].tolist()
    directions = np.array([_unit(row) for row in (bearing[:size].tolist(), *others)])
    along, distance = directions.T[:, :1] * directions[0], math.hypot(*first)
    if size == 2:  # only the azimuth is left of the bearing
        across = (np.eye(2) - along) / max(math.hypot(*bearing[:2]), _MIN_STDDEV)
        angular = across @ angular[:2, :2] @ across
    is_position = observation.status is Status.OK or (
        bool(others) and observation.range_observable and far <= MAX_COORDINATE
    )
    if not is_position:
        variances, axes = _principal_axes(angular - along)
        variances, axes = variances[1:], axes[:, 1:]
    elif others:  # `covariance` spans all candidates, so that of one is built from its parts
        variances, axes = _principal_axes(
            distance**2 * angular + (0.25 * (far - near)) ** 2 * along
        )
    else:
        variances, axes = _principal_axes(covariance[:size, :size])

    # Clutter is uniform over the directions of a half space, out to about this frame's distance.
    # Where a bearing's error is wider than that, as round a pair's cone, clutter is as wide.
    variances = np.maximum(variances, _MIN_STDDEV**2)
    reach = max(distance, NOMINAL_RANGE) if is_position else 1.0
    volume = reach**size if is_position else max(math.sqrt(2.0 * math.tau * variances[-1]), 1.0)
    anchors = candidates if is_position else centroid[None].repeat(len(candidates), 0)
    array = arrays.identify(str(observation.array), int(observation.stamp), centroid)
    return Measurement(
        stamp=int(observation.stamp),
        array=array,
        centroid=centroid,
        heading=array.compass.heading(centroid, pose),
        has_pose=pose is not None,
        correction=correction,
        height=float(candidates[0, 2]),
        anchors=anchors[:, :size],
        axes=axes.T @ _reflections(directions) if others else axes.T[None],
        directions=0.0 * directions if is_position else directions,
        variances=variances,
        chi_square=min(observation.chi_square, _MAX_CHI_SQUARE * freedom),
        freedom=freedom,
        inverse_range=1.0 / max(min(max(NOMINAL_RANGE, 2.0 * near), far), _MIN_STDDEV),
        reach=reach,
        clutter_density=1.0 / (math.tau * volume),
    )


def _principal_axes(covariance: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the variances in ascending order, and their axes as columns."""
    variances, axes, _ = lapack.dsyevd(covariance, lower=1)  # `numpy.linalg` is mostly overhead
    return variances, axes


def _reflections(directions: FloatArray) -> FloatArray:
    """Return (c, n, n): the reflections that map the first direction, and its axes, to each."""
    normals = directions - directions[0]
    squares = np.maximum((normals * normals).sum(axis=1), _MIN_STDDEV**4)[:, None, None]
    mirrors: FloatArray = (
        np.eye(normals.shape[1]) - 2.0 * normals[:, :, None] * normals[:, None] / squares
    )
    return mirrors


def _unit(vector: list[float]) -> list[float]:
    """Return `vector` at length 1, or +x if it has no direction."""
    length = math.hypot(*vector)
    return [value / length for value in vector] if length else [1.0, *vector[1:]]


def _towards(point: list[float], origin: list[float]) -> list[float]:
    """Return the unit vector from `origin` to `point`, in the dimensions of `origin`."""
    return _unit([x - start for x, start in zip(point, origin)])


def _points(values: ArrayLike, name: str) -> FloatArray:
    points = _numbers(values, name, MAX_COORDINATE)
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise FrameError(f'{name} must have 2 or 3 coordinates, not the shape {points.shape}')
    return points if points.shape[1] == 3 else np.pad(points, ((0, 0), (0, 1)))


def _matrix(values: ArrayLike, name: str) -> FloatArray:
    entries = _numbers(values, name, MAX_COORDINATE**4)
    if entries.size not in (4, 9):
        raise FrameError(f'{name} must have 4 or 9 entries, not {entries.size}')
    matrix = entries.reshape(3, 3) if entries.size == 9 else np.pad(entries.reshape(2, 2), (0, 1))
    if sum(matrix.diagonal().tolist()) < 0.0:
        raise FrameError(f'{name} has a negative variance')
    return matrix


def _numbers(values: ArrayLike, name: str, limit: float) -> FloatArray:
    try:
        numbers = np.array(values, dtype=float, ndmin=2)
    except (TypeError, ValueError, OverflowError):
        raise FrameError(f'{name} must be a regular array of numbers') from None
    if not math.hypot(*numbers.ravel().tolist()) <= limit:
        raise FrameError(f'{name} must be finite and within {limit:g} of zero')
    return numbers
