"""From the correlations of many pairs to one arrival time per channel.

The delays of a true arrival close around every loop: (a to b) + (b to c) = (a to c). Noise peaks
do not. So the search is for the arrival times whose differences land on high correlation in all
pairs at once, whether or not that is the highest peak of any one pair.

Times and lags are whole numbers here, in steps of the table that holds the correlations.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from ...core import FloatArray, IndexArray
from ..arrivals import Mask

# Up to this many channels every pair is used. Beyond it, each is paired with this many anchors.
MAX_ANCHORS = 12
# How many of the highest peaks a search follows. The direct sound is often below several echoes.
PEAKS = 8
# The same for `closing_times`, which takes them from all pairs together.
_SEEDS = 10


class Pairs:
    """Each of the first `anchors` channels of `count`, paired with every channel after it."""

    def __init__(self, count: int) -> None:
        self.count = count
        self.anchors = min(count, MAX_ANCHORS)
        self.first, self.second = np.triu_indices(self.anchors, 1, count)
        self.among_anchors = np.triu_indices(self.anchors, 1)
        ends = sparse.identity(count, np.float32, 'csc')
        if count <= MAX_ANCHORS:  # so few that a dense product is the quicker
            ends = ends.toarray()
        self._both = ends[:, self.second] + ends[:, self.first]
        self._signed = ends[:, self.second] - ends[:, self.first]

    def totals(self, values: FloatArray, signed: bool = False) -> FloatArray:
        """Sum each pair's `values` into both its channels; if `signed`, negated for the first."""
        return (self._signed if signed else self._both) @ values

    def among(self, channels: Mask) -> Mask:
        """Return which pairs have both of their channels among (count,) `channels`."""
        return channels[self.first] & channels[self.second]


@dataclass(frozen=True, eq=False)
class ClosedSets:
    """Sets of times made of the pairs' peaks, each grown from a triangle that closes well.

    Attributes:
        times: (sets, anchors).
        triangles: (sets, 3) the channels that each set started from.
        support: (sets, anchors) the summed score of the triangle and of its three pairs with each
            other channel; -inf for its own channels.
    """

    times: IndexArray
    triangles: IndexArray
    support: FloatArray


class PairScores:
    """How well each lag suits each pair.

    Args:
        scores: (pairs, 2 * reach + 1), for the second channel later than the first by
            -reach to reach.
        limits: (pairs,) the largest lag that the geometry allows.
        perfect: (pairs,) the score of two channels that are alike.
    """

    def __init__(
        self,
        pairs: Pairs,
        scores: FloatArray,
        limits: FloatArray,
        perfect: FloatArray | float = 1.0,
    ) -> None:
        self.pairs, self.perfect = pairs, perfect
        self.anchors = np.arange(pairs.anchors)
        self.reach = reach = scores.shape[1] // 2
        allowed = np.abs(np.arange(-reach, reach + 1)) <= limits[:, None]
        # Lags beyond reach are clipped to a zero at each end of the table.
        self._table = np.zeros((pairs.anchors, pairs.count, 2 * reach + 3), np.float32)
        self._table[pairs.first, pairs.second, 1:-1] = scores * allowed
        for first in self.anchors:
            later = slice(first + 1, pairs.anchors)
            self._table[later, first] = self._table[first, later, ::-1]

    def at(self, anchors: IndexArray, channels: IndexArray | int, lags: IndexArray) -> FloatArray:
        """Return the scores of `channels` being `lags` later than `anchors`; all broadcast."""
        width = self._table.shape[2]
        index = np.minimum(lags, self.reach + 1)
        np.maximum(index, -self.reach - 1, out=index)
        rows = anchors * (self.pairs.count * width) + (channels * width + (self.reach + 1))
        return self._table.take(index + rows)

    def total(self, times: IndexArray) -> FloatArray:
        """Return the summed score of all pairs of anchors, for each row of `times`."""
        first, second = self.pairs.among_anchors
        return self.at(first, second, times[..., second] - times[..., first]).sum(-1)

    def best_times(self, sets: ClosedSets) -> IndexArray:
        """Return (count,) times: the best of `sets`, improved one channel at a time."""
        times = np.zeros(self.pairs.count, np.intp)
        times[self.anchors] = sets.times[self.total(sets.times).argmax()]
        # A channel whose peak is too low in every single pair still shows in their sum.
        for channel in range(len(times)):
            start, profile = self.profile(channel, times, self.anchors)
            times[channel] = start + profile.argmax()
        return times

    def profile(
        self, channels: int | slice, times: IndexArray, partners: IndexArray
    ) -> tuple[int, FloatArray]:
        """Return a start time, and a channel's summed score with `partners` as a function of time.

        The scores begin at the start time. A slice of channels gives one row of scores for each.
        """
        starts, table = times[partners].tolist(), self._table[:, channels]
        earliest, width = min(starts), table.shape[-1]
        profile = np.zeros((*table.shape[1:-1], width + max(starts) - earliest), np.float32)
        for partner, start in zip(partners.tolist(), starts, strict=True):
            part = profile[..., start - earliest : start - earliest + width]
            part += table[partner]
        return earliest - self.reach - 1, profile

    def closed_sets(self, peaks: int) -> ClosedSets:
        """Return the most promising sets of times, from the highest `peaks` of each pair."""
        anchors, (early, late) = self.anchors, self.pairs.among_anchors
        # options[r, a]: the lags at which anchor a has a peak, timed from anchor r as the root.
        options = np.zeros((len(anchors), len(anchors), peaks), np.intp)
        options[early, late] = _highest_peaks(self._table[early, late], peaks) - self.reach - 1
        options[late, early] = -options[early, late]
        # Each anchor at each of its peaks is a candidate.
        lags, owners = options.reshape(len(anchors), -1), anchors.repeat(peaks)
        # agreement[r, i, j]: the score of candidate i with candidate j, both timed from root r.
        agreement = self.at(owners[:, None], owners, lags[:, None] - lags[..., None])
        direct = agreement[anchors, anchors * peaks]
        # A triangle is the root and two other anchors, in ascending order.
        others = np.where(owners == anchors[:, None], np.float32(-np.inf), direct)
        closed = agreement + others[:, None]
        closed += others[..., None]
        closed += np.where(owners[:, None] < owners, np.float32(0), np.float32(-np.inf))
        # Each root keeps as many triangles as each pair has peaks.
        best = np.argpartition(-closed.reshape(len(anchors), -1), peaks)[:, :peaks].ravel()
        roots, (second, third) = anchors.repeat(peaks), np.divmod(best, len(owners))
        joined = direct[roots] + agreement[roots, second] + agreement[roots, third]
        joined = joined.reshape(len(roots), len(anchors), peaks)
        choices, rows = joined.argmax(axis=2), np.arange(len(roots))
        support = joined[rows[:, None], anchors, choices] + closed[roots, second, third][:, None]
        choices[rows, owners[second]], choices[rows, owners[third]] = second % peaks, third % peaks
        triangles = np.column_stack([roots, owners[second], owners[third]])
        support[rows[:, None], triangles] = -np.inf
        return ClosedSets(options[roots[:, None], anchors, choices], triangles, support)


def closing_times(table: FloatArray) -> IndexArray:
    """Return (sets, count) times that close, from a (count, count, lags) table of few lags.

    Each of the highest peaks fixes the lag between two channels. Every other channel then takes the
    time that scores best with both of them.
    """
    count, _, width = table.shape
    is_upper = np.arange(count)[:, None, None] < np.arange(count)[:, None]
    seeds = np.argpartition(-(peak_heights(table) * is_upper).ravel(), _SEEDS)[:_SEEDS]
    first, second, lags = np.unravel_index(seeds, table.shape)
    lags = lags - width // 2
    # The lags at both ends of the table are never allowed, and score zero.
    shifted = np.clip(np.arange(width) - lags[:, None, None], 0, width - 1)
    others = table[second[:, None, None], np.arange(count)[:, None], shifted]
    times = (table[first] + others).argmax(axis=2) - width // 2
    rows = np.arange(len(seeds))
    times[rows, first], times[rows, second] = 0, lags
    return times


def peak_heights(scores: FloatArray) -> FloatArray:
    """Return `scores` at the local maxima along the last axis, and zero elsewhere."""
    inner = scores[..., 1:-1]
    heights = np.zeros(scores.shape, scores.dtype)
    heights[..., 1:-1] = inner * ((inner > scores[..., :-2]) & (inner >= scores[..., 2:]))
    return heights


def _highest_peaks(scores: FloatArray, count: int) -> IndexArray:
    """Return (rows, count) indices, highest first. A row short of peaks gives its middle."""
    heights = peak_heights(scores)
    rows = np.arange(len(heights))
    found = np.zeros((len(rows), count), np.intp)
    for place in range(count):
        index = heights.argmax(axis=1)
        found[:, place] = np.where(heights[rows, index] > 0, index, scores.shape[1] // 2)
        heights[rows, index] = 0
    return found
