"""Which peaks of a window to believe, and whether any stand out at all: the activity gate."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core import FloatArray, IndexArray
from ..sounds import Drop, Mask
from . import source_fit
from .loop_closure import PairScores, peak_heights

# Peaks kept of each pair: within a compact array's lags there is room for only a few.
_COMPACT_PEAKS, _SPREAD_PEAKS = 3, 8
# The best of n independent normal scores is near sqrt(2 ln n). A peak must beat that by this much.
_MARGIN = 2.0
# Neighbouring steps of a table are alike: this many count as one try.
_STEPS_PER_TRY = 2.5
# A source is believed where no other comes this near to its score, with 5, 6, 7 or more channels.
_RIVAL_SOURCE = (0.8, 0.86, 0.9)
# The further it falls short of the best times, the further it must lead, but for this share.
_LEAD_SLACK = 0.04
# With 7 or more it is also believed, beside a second source, where it comes this near to the
# score of the best times that need fit no source at all.
_UNRIVALLED = 0.95
# Below this share of that score, the configured geometry does not describe what is heard.
_MISFIT = 0.55
# A channel is unusable where another of its peaks has this share of the highest.
_RIVAL_PEAK = 0.9
# On a board a rival is another source. With fewer channels free of one, all may be mixed.
_UNMIXED = 0.75
# An earlier peak above the first share is taken for the direct sound; above the second it may be.
_EARLIER_PEAK, _DOUBTFUL_PEAK = 0.55, 0.35
_TINY = 1e-30


@dataclass(frozen=True, eq=False)
class Selection:
    """For each channel, in table steps: its time, if `usable`, and by how much it may be late.

    `log_tries` is the logarithm of how many independent sets of times chance has had to try.
    """

    times: IndexArray
    usable: Mask
    doubts: FloatArray
    log_tries: float


class Selector:
    """Chooses among the peaks of one table of scores.

    Args:
        threshold: multiplies the scores that are needed.
        min_channels: how many channels must be usable.
    """

    def __init__(self, scores: PairScores, threshold: float, min_channels: int) -> None:
        self._scores, self._pairs = scores, scores.pairs
        self._threshold, self._min_channels = threshold, min_channels

    def compact(self) -> Selection | Drop:
        """Return the times that close best. Echoes come too late to reach a small array's lags."""
        times = self._scores.best_times(self._scores.closed_sets(_COMPACT_PEAKS))
        return self._judged(times, precedence=False, least=_UNMIXED)

    def spread(self, positions: FloatArray, tolerance: int) -> Selection | Drop:
        """Return the times of one source, or if none fits, the earliest strong ones that close."""
        scores = self._scores
        sets = scores.closed_sets(_SPREAD_PEAKS)
        free = scores.best_times(sets)
        if len(free) < source_fit.MIN_CHANNELS:
            return self._judged(free, precedence=True)
        source = source_fit.best_source(scores, sets, positions, tolerance)
        usable = self._significant(source.times, 2 * tolerance)
        checks, best = int(usable.sum()) - source_fit.MIN_CHANNELS, float(scores.total(free))
        if checks < 0 or not 0 < _MISFIT * best < source.total:
            return self._judged(free, precedence=True)
        most = len(_RIVAL_SOURCE) - 1
        limit = min(_RIVAL_SOURCE[min(checks, most)], source.total / best + _LEAD_SLACK)
        believed = source.rival < limit * source.total
        believed |= checks >= most and source.total > _UNRIVALLED * best
        # Chance has had the three coordinates to try, and the tolerance of each further channel.
        tries = 3 * _log_tries(2 * scores.reach) + (checks + 1) * _log_tries(2 * tolerance)
        if not believed:
            return Drop.AMBIGUOUS
        return Selection(source.times, usable, np.zeros(len(free)), tries)

    def _judged(self, times: IndexArray, precedence: bool, least: float = 0.0) -> Selection | Drop:
        """Judge times that no geometry vouches for, each by the other peaks of its channel.

        At `least` this share of the channels that hear the sound must have no rival peak.
        """
        scores, usable = self._scores, self._significant(times, 2 * self._scores.reach)
        if usable.sum() < self._min_channels:
            return Drop.WEAK
        doubts = np.zeros(len(times))
        channels, partners = np.flatnonzero(usable).tolist(), np.flatnonzero(usable[scores.anchors])
        for channel in channels if precedence else ():
            earlier = self._earlier(channel, times, partners)
            times[channel] -= np.flatnonzero(earlier > _EARLIER_PEAK).max(initial=0)
        start, profiles = scores.profile(slice(None), times, partners)
        peaks = peak_heights(profiles)
        for channel in channels:
            here, rivals = times[channel] - start, peaks[channel]
            rivals[max(here - 2, 0) : None if precedence else here + 3] = 0
            usable[channel] = rivals.max() < _RIVAL_PEAK * profiles[channel, here]
            if precedence:
                earlier = self._earlier(channel, times, partners)
                doubts[channel] = np.flatnonzero(earlier > _DOUBTFUL_PEAK).max(initial=0)
        if usable.sum() < max(self._min_channels, least * len(channels)):
            return Drop.AMBIGUOUS
        tries = (len(scores.anchors) - 1) * _log_tries(2 * scores.reach)
        return Selection(times, usable, doubts, tries)

    def _earlier(self, channel: int, times: IndexArray, partners: IndexArray) -> FloatArray:
        """Return the peaks 0, 1, ... steps before a channel's time, as shares of the one at it.

        A sound that repeats itself has side peaks to both sides alike; those do not count.
        """
        start, profile = self._scores.profile(channel, times, partners)
        here = times[channel] - start
        before = peak_heights(profile)[here::-1]
        after = np.pad(profile, (0, here))[here : 2 * here + 1]
        chance = self._needed(_log_tries(2 * self._scores.reach)) * math.sqrt(len(partners) - 1)
        shares: FloatArray = np.where(before > chance / 2, before - np.maximum(after, 0), 0)
        return shares / max(profile[here], chance)

    def _needed(self, log_tries: float) -> float:
        return needed_score(log_tries, self._threshold)

    def _heights(self, times: IndexArray) -> FloatArray:
        first, second = self._pairs.first, self._pairs.second
        return self._scores.at(first, second, times[second] - times[first])

    def _significant(self, times: IndexArray, steps: int) -> Mask:
        """Drop the weakest channel until each correlates with the rest better than by chance."""
        pairs, heights = self._pairs, self._heights(times)
        likeness = np.clip(heights / (self._scores.perfect + _TINY), 0, 1)
        usable = np.ones(pairs.count, bool)
        while (live := pairs.among(usable).astype(float)).any():
            # As far as its partners are alike, a channel's chance peaks with them coincide.
            partners, alike = np.maximum(pairs.totals(live), 1), pairs.totals(likeness * live)
            among_others = (likeness @ live - alike) / np.maximum(live.sum() - partners, 1)
            variance = partners * (1 + (partners - 1) * among_others)
            combined = pairs.totals(heights * live) / np.sqrt(variance)
            weak = usable & (combined < self._needed(_log_tries(steps)))
            if not weak.any():
                return usable
            usable[np.where(weak, combined, np.inf).argmin()] = False
        return np.zeros(pairs.count, bool)


def needed_score(log_tries: float, threshold: float) -> float:
    """Return the score, in standard deviations, that chance hardly reaches in so many tries."""
    return threshold * (math.sqrt(2 * max(log_tries, 0.0)) + _MARGIN)


def _log_tries(steps: int) -> float:
    """Return the logarithm of the number of independent scores among so many steps."""
    return math.log(1 + steps / _STEPS_PER_TRY)
