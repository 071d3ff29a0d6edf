"""An observation, checked and written as linear constraints on a source's homogeneous point."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core import ArrayLike, FloatArray, FrameError, Status
from ..core.geometry import MAX_COORDINATE
from .observation import Observation

# Bounds the work that one estimate can cause. A mirror gives two, and two mirrors four.
MAX_CANDIDATES = 4
# Metres. Where a source of unknown range is expected: about the distance of a conversation.
NOMINAL_RANGE = 2.0
# Radians, and metres. Exact delays would otherwise make every covariance singular.
_MIN_STDDEV = 1e-4
# A height whose variance is below this share of the whole was given, not measured.
_KNOWN_HEIGHT = 1e-14
# Per degree of freedom. One bad frame must not outweigh the chi-squares of many others.
_MAX_CHI_SQUARE = 3.0


class Measurement(NamedTuple):
    """One frame's c candidates, each measured along k axes in n dimensions.

    A position has k = n. A bearing has k = n - 1, and its axes lie across it.

    Attributes:
        stamp: nanoseconds.
        centroid: (3,) of the array.
        height: the z of the source where n is 2.
        anchors: (c, n) a point that the source is at, or on a ray from.
        axes: (c, k, n) unit vectors, along which the source's offset from the anchor is noise.
        directions: (c, n) of the rays; zero for a position.
        variances: (k,) of that noise, in metres or radians squared.
        chi_square, freedom: of the frame's own fit.
        inverse_range: what to expect of a source about which nothing else is known, in 1/m.
        clutter_density: of a frame that comes from anywhere, in the units of the noise.
    """

    stamp: int
    centroid: FloatArray
    height: float
    anchors: FloatArray
    axes: FloatArray
    directions: FloatArray
    variances: FloatArray
    chi_square: float
    freedom: int
    inverse_range: float
    clutter_density: float

    @property
    def dimension(self) -> int:
        return int(self.axes.shape[2])

    @property
    def is_position(self) -> bool:
        return len(self.variances) == self.dimension


def measure(observation: Observation) -> Measurement:
    """Return the constraints of `observation`, or raise a `FrameError` that says what is wrong."""
    centroid = _points(observation.centroid, 'centroid')[0]
    bearing = _points(observation.bearing, 'bearing')[0]
    candidates = _points(observation.candidates, 'candidates')[:MAX_CANDIDATES]
    covariance = _matrix(observation.covariance, 'covariance')
    turning = _matrix(observation.bearing_covariance, 'bearing_covariance')
    near, far = observation.range_interval
    if not (0.0 <= near <= far and near <= MAX_COORDINATE):
        raise FrameError(f'the range interval from {near:g} to {far:g} m is not one')
    freedom = observation.degrees_of_freedom
    if not (observation.chi_square >= 0.0 and freedom >= 0):
        raise FrameError('chi_square and degrees_of_freedom must be 0 or more')
    if abs(math.hypot(*bearing) - 1.0) > 1e-3:
        raise FrameError(f'the bearing {bearing.tolist()} is no unit vector')

    size = 2 if covariance[2, 2] <= _KNOWN_HEIGHT * covariance.trace() > 0.0 else 3
    offsets = (candidates - centroid)[:, :size]
    level = math.hypot(*bearing[:size])
    directions = _units(np.vstack([bearing[:size], offsets[1:]]))
    turning = turning[:size, :size] / max(level, _MIN_STDDEV) ** 2
    distance = math.hypot(*offsets[0])
    is_single = len(candidates) == 1
    is_position = observation.status is Status.OK or (
        observation.range_observable and not is_single and math.isfinite(far)
    )
    along = np.outer(directions[0], directions[0])
    if not is_position:
        across = np.eye(size) - along
        variances, axes = np.linalg.eigh(across @ turning @ across - along)
        variances, axes = variances[1:], axes[:, 1:]
    elif is_single:
        variances, axes = np.linalg.eigh(covariance[:size, :size])
    else:  # `covariance` spans all candidates, so the error of one is put together from its parts
        variances, axes = np.linalg.eigh(distance**2 * turning + (0.25 * (far - near)) ** 2 * along)
    variances = np.maximum(variances, _MIN_STDDEV**2)
    axes = axes.T[None] if is_single else axes.T @ _reflections(directions)

    # Clutter comes from any direction of a half space, and from about as far as this frame.
    density = 1.0 / math.tau / (max(distance, NOMINAL_RANGE) ** size if is_position else 1.0)
    return Measurement(
        int(observation.stamp),
        centroid,
        float(candidates[0, 2]),
        candidates[:, :size] if is_position else np.tile(centroid[:size], (len(candidates), 1)),
        axes,
        0.0 * directions if is_position else directions,
        variances,
        min(observation.chi_square, _MAX_CHI_SQUARE * freedom),
        freedom,
        1.0 / max(min(max(NOMINAL_RANGE, 2.0 * near), far), _MIN_STDDEV),
        density,
    )


def _reflections(directions: FloatArray) -> FloatArray:
    """Return (c, n, n): the mirrors that take the first direction to each, and so its errors."""
    normals = directions - directions[0]
    squares = np.maximum((normals * normals).sum(axis=1), _MIN_STDDEV**4)[:, None, None]
    mirrors: FloatArray = (
        np.eye(normals.shape[1]) - 2.0 * normals[:, :, None] * normals[:, None] / squares
    )
    return mirrors


def _units(vectors: FloatArray) -> FloatArray:
    """Return each row at length 1, and +x for one that has no direction."""
    vectors[~vectors.any(axis=1), 0] = 1.0
    units: FloatArray = vectors / np.hypot.reduce(vectors, axis=1, keepdims=True)
    return units


def _points(values: ArrayLike, name: str) -> FloatArray:
    points = np.atleast_2d(_numbers(values, name, MAX_COORDINATE))
    if points.ndim != 2 or points.shape[1] not in (2, 3) or not len(points):
        raise FrameError(f'{name} must have 2 or 3 coordinates, not the shape {points.shape}')
    return points if points.shape[1] == 3 else np.column_stack([points, np.zeros(len(points))])


def _matrix(values: ArrayLike, name: str) -> FloatArray:
    entries = _numbers(values, name, MAX_COORDINATE**4)
    if entries.size not in (4, 9):
        raise FrameError(f'{name} must have 4 or 9 entries, not {entries.size}')
    size = math.isqrt(entries.size)
    matrix = np.zeros((3, 3))
    matrix[:size, :size] = entries.reshape(size, size)
    if matrix.trace() < 0.0:
        raise FrameError(f'{name} has a negative variance')
    return matrix


def _numbers(values: ArrayLike, name: str, limit: float) -> FloatArray:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        raise FrameError(f'{name} must be a regular array of numbers') from None
    if not np.abs(numbers).max(initial=0.0) <= limit:
        raise FrameError(f'{name} must be finite and within {limit:g} of zero')
    return numbers
