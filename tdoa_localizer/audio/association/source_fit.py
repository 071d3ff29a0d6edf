"""Among the sets of times that close, the one that a single source could cause.

An echo that reaches one microphone closes every loop just as the direct sound does, and between
microphones metres apart in a room it is often the stronger of the two. Only the geometry tells
them apart. Four times give a position, and the other channels then have a peak where it predicts
one, or they do not. The position only chooses among peaks: the times returned are measured ones.

Positions are in steps of the correlation table, like times.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import cdist

from ...core import FloatArray, IndexArray
from ...core.cls import spherical_intersections
from ..plan import COVERAGE, TINY
from .loop_closure import PEAKS, ClosedSets, PairScores

# Four times fit some position whatever they are. A fifth channel is needed to check it.
MIN_CHANNELS = 5
# A bound on the work: how many sets of four channels give positions.
_QUARTETS = 200


def best_source(
    scores: PairScores, sets: ClosedSets, positions: FloatArray, tolerance: int
) -> tuple[IndexArray, float, float]:
    """Return the peaks, each within `tolerance` of what one source predicts, that score best.

    Their total score follows, and then that of the best other source.
    """
    anchors = positions[scores.anchors]
    best = np.argsort(-sets.support, axis=None, kind='stable')[:_QUARTETS]
    best = best[np.isfinite(sets.support.flat[best])]
    rows, fourth = np.unravel_index(best, sets.support.shape)
    quartets = np.column_stack([sets.triangles[rows], fourth])
    paths = sets.times[rows[:, None], quartets].astype(float)
    points = np.nan_to_num(spherical_intersections(positions[quartets], paths)).reshape(-1, 3)
    points = points[_finalists(scores, _arrivals(points, anchors), tolerance)]
    points = _refitted(points, anchors, *_snapped(scores, _arrivals(points, anchors), tolerance))
    times, _ = _snapped(scores, _arrivals(points, anchors), tolerance)
    totals = scores.total(times)
    winner = totals.argmax()
    # The gate is a stddev wide, so times that differ by this much are those of another source.
    others = np.ptp(times - times[winner], axis=1) > COVERAGE * 2 * tolerance
    chosen = times[winner]
    if len(positions) > len(anchors):
        chosen = _snapped(scores, _arrivals(points[winner, None], positions), tolerance)[0][0]
    return chosen, float(totals[winner]), float(totals[others].max(initial=0))


def _arrivals(points: FloatArray, positions: FloatArray) -> IndexArray:
    ranges = cdist(points, positions)
    return np.rint(ranges - ranges[:, :1]).astype(np.intp)


def _finalists(scores: PairScores, times: IndexArray, tolerance: int) -> list[int]:
    """Return the rows of `times` that score best, without near duplicates of a better row."""
    order = np.argsort(-scores.total(times), kind='stable')
    columns = np.ascontiguousarray(times[order].T)
    left = np.ones(len(order), bool)
    chosen: list[int] = []
    while left.any() and len(chosen) < PEAKS:
        best = left.argmax()
        chosen.append(order[best])
        differences = columns - columns[:, best, None]
        left &= differences.max(axis=0) - differences.min(axis=0) > 2 * tolerance
    return chosen


def _snapped(
    scores: PairScores, predicted: IndexArray, tolerance: int
) -> tuple[IndexArray, FloatArray]:
    """Move each of (sets, channels) times to the best score nearby; return times and scores."""
    shifts = np.arange(-tolerance, tolerance + 1)
    times, support = predicted.copy(), np.zeros(predicted.shape)
    for channel in range(predicted.shape[1]):
        lags = (predicted[:, channel, None] - times[:, scores.anchors])[..., None] + shifts
        profiles = scores.at(scores.anchors[:, None], channel, lags).sum(axis=1)
        times[:, channel] = predicted[:, channel] + shifts[profiles.argmax(axis=1)]
        support[:, channel] = profiles.max(axis=1)
    return times, support


def _refitted(
    points: FloatArray, positions: FloatArray, times: IndexArray, support: FloatArray
) -> FloatArray:
    """Take one Gauss-Newton step from all points at once, with most weight on high peaks."""
    offsets = points[:, None] - positions
    ranges = np.linalg.norm(offsets, axis=2)
    weights = np.maximum(support, 0)[..., None] ** 2 + TINY
    weights /= weights.sum(axis=1, keepdims=True)
    slopes = offsets / (ranges[..., None] + TINY)
    slopes -= (weights * slopes).sum(axis=1, keepdims=True)
    errors, scales = times - (ranges - ranges[:, :1]), np.sqrt(weights)
    # The pseudo-inverse does not move a point along a direction that the times leave free.
    steps = np.linalg.pinv(scales * slopes) @ (scales * errors[..., None])
    return points + steps[..., 0]
