"""Turns a belief into what a user reads: a position, a velocity, a bearing and a range."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core import FloatArray
from ..core.fit import INTERVAL_STDDEVS
from .belief import MEAN, STANDING, Belief, identity
from .measurement import Measurement

# A mode below this probability is left out of the reported covariance, since a 95 % region may miss
# 5 %. It still counts towards the range error.
_UNLIKELY = 0.05
# A mirror image widens the covariance in full until its probability is below this. Weaker evidence
# against it mostly comes from errors that repeat.
_SETTLED = 1e-3
# Beyond this relative standard deviation, the 95 % interval of a range reaches infinity.
_NO_RANGE = 1.0 / INTERVAL_STDDEVS
# An echo comes from farther away than its source, so it shows less parallax. In simulated rooms,
# that makes a triangulated range too long by up to this share, and never too short.
_ECHO_STRETCH = 0.15
_TINY = 1e-12


class Placement(NamedTuple):
    """The fields of `Track` that say where the source is, in their order there."""

    position: FloatArray
    covariance: FloatArray
    velocity: FloatArray
    velocity_covariance: FloatArray
    centroid: FloatArray
    bearing: FloatArray
    range_interval: tuple[float, float]


def place(
    belief: Belief, measurement: Measurement, echo_share: float
) -> tuple[Placement, float, bool]:
    """Place the best branch, as seen by the array of `measurement`. The others widen its errors.

    Also return the relative standard deviation of its scale, which after a bearing is that of the
    range, and whether the other branches more than double its covariance.
    """
    size, centroid = measurement.dimension, measurement.centroid
    mean, own, range_error = _merged_modes(belief, 0)
    point, scale = _point(mean, own, belief.anchors[0])
    jacobian = identity(2 * size + 1)[:-1] / scale
    jacobian[:, -1] = mean[:-1] / -(scale * scale)
    joint = jacobian @ own @ jacobian.T
    is_ambiguous = False
    rivals = [k for k in range(1, len(belief.weights)) if belief.weights[k].sum() > _SETTLED]
    if rivals:
        offsets = [
            _point(*_merged_modes(belief, k)[:2], belief.anchors[k])[0] for k in rivals
        ] - point
        sight = point[:size] - centroid[:size]
        across = identity(size) - np.outer(sight, sight) / (sight @ sight + _TINY)
        between = _spread_of_rivals(offsets, sight, across)
        gain = (between - joint)[:size, :size]
        # The error of a range that is not known would hide any rival, so only the bearing counts.
        is_ambiguous = bool((across @ gain if range_error > _NO_RANGE else gain).trace() > 0.0)
        joint += between
    if size == 2:
        point = np.insert(point, [2, 4], [measurement.height, 0.0])
        joint = np.insert(np.insert(joint, [2, 4], 0.0, axis=0), [2, 4], 0.0, axis=1)

    offset, covariance = point[:3] - centroid, joint[:3, :3]
    distance = math.hypot(*offset.tolist())
    bearing = offset / distance if distance else np.array([1.0, 0.0, 0.0])
    stddev = math.sqrt(max(bearing.dot(covariance).dot(bearing), 0.0))
    reach = INTERVAL_STDDEVS * stddev / max(distance, _TINY)
    if measurement.is_position:
        interval = max(distance * (1.0 - reach), 0.0), distance + INTERVAL_STDDEVS * stddev
    else:  # it is the inverse of the range that is Gaussian
        near = distance / (1.0 + reach) / (1.0 + _ECHO_STRETCH * echo_share)
        interval = near, distance / (1.0 - reach) if reach < 1.0 else math.inf
    velocity = point[3:], joint[3:, 3:]
    placement = Placement(point[:3], covariance, *velocity, centroid, bearing, interval)
    return placement, range_error, is_ambiguous


def _spread_of_rivals(offsets: FloatArray, sight: FloatArray, across: FloatArray) -> FloatArray:
    """Return the covariance that the other branches add to the best one's.

    Args:
        offsets: (rivals, 2 n) of their positions and velocities from the best branch's.
        sight, across: (n,) from the array to the best branch, and the projection across that.
    """
    size, between = len(sight), offsets.T @ offsets
    # A rival behind the array may lie on the line of sight, yet it is over a right angle off.
    behind = np.count_nonzero((offsets[:, :size] + sight) @ sight < 0.0)
    between[:size, :size] += behind * (0.5 * math.pi) ** 2 * (sight @ sight) * across
    return between / (1 + len(offsets))


def _merged_modes(belief: Belief, branch: int) -> tuple[FloatArray, FloatArray, float]:
    """Return a branch's mean, its total covariance, and the relative error of its scale."""
    states, covariances = belief.states[branch], belief.covariances[branch]
    weights = belief.weights[branch].tolist()
    total = sum(weights)
    likely = np.array([weight * (weight > _UNLIKELY * total) for weight in weights])
    likely /= math.fsum(likely.tolist())
    merged = likely.dot(states.reshape(len(weights), -1)).reshape(states.shape[1:])
    # Report the standing mode if it is the likeliest: a mean of two ranges would fit neither.
    mean = states[STANDING, :, MEAN] if weights[STANDING] > 0.5 * total else merged[:, MEAN]
    offsets, repeating = states[:, :, MEAN] - mean, merged[:, MEAN + 1 :]
    error = (offsets.T * likely).dot(offsets) + repeating.dot(repeating.T)
    error += likely.dot(covariances.reshape(len(weights), -1)).reshape(error.shape)
    variance = belief.weights[branch].dot(covariances[:, -1, -1] + offsets[:, -1] ** 2) / total
    variance += repeating[-1].dot(repeating[-1])
    return mean, error, math.sqrt(abs(variance)) / max(mean[-1], _TINY)


def _point(mean: FloatArray, error: FloatArray, anchor: FloatArray) -> tuple[FloatArray, float]:
    """Return position and velocity in one vector, and the scale that gave them.

    The scale is at least its own standard deviation, so that an unknown range stays finite.
    """
    scale = max(mean[-1], math.sqrt(abs(error[-1, -1])), _TINY)
    point = mean[:-1] / scale
    point[: len(anchor)] += anchor
    return point, scale
