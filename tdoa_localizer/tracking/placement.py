"""Turns a belief into what a user reads: a position, a velocity, a bearing and a range."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core import FloatArray
from .belief import MEAN, STANDING, Belief, mixed
from .measurement import Measurement

_INTERVAL_STDDEVS = 1.96
# The variance of a direction about which nothing is known, in radians squared.
_NO_BEARING = 3.0
# A mode this unlikely is left out of what is reported: it is within the 5 % that a 95 % region
# may miss. It still counts towards `range_error`.
_UNLIKELY = 0.05
_TINY = 1e-12


class Placement(NamedTuple):
    """The fields of `Track` that say where the source is, and two that decide its status.

    Attributes:
        range_error: the standard deviation of the range, as a share of it.
        is_ambiguous: whether other branches add more to the covariance than the best one has.
    """

    position: FloatArray
    covariance: FloatArray
    velocity: FloatArray
    velocity_covariance: FloatArray
    centroid: FloatArray
    bearing: FloatArray
    bearing_covariance: FloatArray
    range_interval: tuple[float, float]
    range_error: float
    is_ambiguous: bool


def place(belief: Belief, measurement: Measurement) -> Placement:
    """Place the best branch, as seen by the array of `measurement`. The others widen its errors."""
    size, centroid = measurement.dimension, measurement.centroid
    weights = belief.weights.sum(axis=1)
    shares = belief.weights / weights[:, None]
    likely = shares * (shares > _UNLIKELY)
    likely /= likely.sum(axis=1, keepdims=True)
    states, covariances = mixed(np.stack([likely, shares], axis=1), belief)
    doubt = math.sqrt(abs(covariances[0, 1, -1, -1])) / max(states[0, 1, -1, MEAN], _TINY)
    means, repeating = states[:, 0, :, MEAN], states[0, 0, :, MEAN + 1 :]
    own = covariances[0, 0] + repeating @ repeating.T
    if shares[0, STANDING] > 0.5:  # the mean with a walker at another range would be neither
        offset = means[0] - belief.states[0, STANDING, :, MEAN]
        own += offset[:, None] * offset
        means[0] -= offset

    # A range that may be infinite is reported where its inverse is one standard deviation.
    scales = np.maximum(means[:, -1:], np.sqrt(np.abs(covariances[:, 0, -1:, -1])) + _TINY)
    points = means[:, :-1] / scales
    jacobian = np.eye(2 * size, 2 * size + 1)
    jacobian[:, -1] = -points[0]
    jacobian /= scales[0]
    joint = jacobian @ own @ jacobian.T
    points[:, :size] += belief.anchors
    is_ambiguous = False
    if len(points) > 1:
        offsets = points - points[0]
        between = offsets.T * weights @ offsets
        is_ambiguous = between[:size, :size].trace() > joint[:size, :size].trace()
        joint += between

    position, velocity = np.array([0.0, 0.0, measurement.height]), np.zeros(3)
    covariance, velocity_covariance = np.zeros((3, 3)), np.zeros((3, 3))
    position[:size], velocity[:size] = points[0, :size], points[0, size:]
    covariance[:size, :size] = joint[:size, :size]
    velocity_covariance[:size, :size] = joint[size:, size:]

    distance = math.dist(position, centroid)
    bearing = (position - centroid) / distance if distance else np.array([1.0, 0.0, 0.0])
    across = np.eye(3) - bearing[:, None] * bearing
    sideways = across @ covariance @ across
    stddev = math.sqrt(max(bearing @ covariance @ bearing, 0.0))
    error = stddev / max(distance, _TINY)
    reach = _INTERVAL_STDDEVS * error
    if measurement.is_position:
        interval = max(distance * (1.0 - reach), 0.0), distance + _INTERVAL_STDDEVS * stddev
    else:  # it is the inverse of the range that is Gaussian
        interval = distance / (1.0 + reach), distance / (1.0 - reach) if reach < 1.0 else math.inf
    return Placement(
        position,
        covariance,
        velocity,
        velocity_covariance,
        centroid,
        bearing,
        sideways / max(distance**2, sideways.trace() / _NO_BEARING, _TINY**2),
        interval,
        max(error, doubt),
        bool(is_ambiguous),
    )
