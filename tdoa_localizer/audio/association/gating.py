"""Gating: which correlation peaks to accept as a source, and whether any stand out from noise."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import special

from ...core import FloatArray, IndexArray
from ..arrivals import Arrivals, Mask
from ..drops import Drop
from ..plan import FALSE_ALARM_RATE, TINY, Plan
from . import source_fit
from .loop_closure import PEAKS, PairScores, peak_heights

# A peak may lie this many stddevs from its predicted lag. The fitted position absorbs the rest of
# the error, and a wider gate only lets echoes in.
_TOLERANCE = 0.5
# Chi-square, for each channel, by which a source must lead its rival. Periodic sound and echoes
# give many peaks, and in simulated rooms a wrong choice among them has led by up to this much.
_SOURCE_LEAD = 20.0
# A source with one spare channel must lead its rival by this share of its score. Chance shrinks
# with the root of the number of channels that check a score, and so does the lead that is needed.
_LEAD = 0.2
# The best times need not fit any position. A source that falls short of their score must lead its
# rival by as much, less this slack for the peaks that a position just misses.
_FIT_SLACK = 0.04
# If it has under this share of their score, the stated geometry does not describe what is heard.
_MISFIT = 0.55
# An earlier peak with the first share of the chosen one's height is taken for the direct sound.
# One with the second share may be the direct sound, and widens the stddev.
_EARLIER_PEAK, _DOUBTFUL_PEAK = 0.55, 0.35


@dataclass(frozen=True, eq=False)
class Selection:
    """For each channel, in seconds: its time, if `usable`, and by how much it may be late.

    `log_trials` is the logarithm of how many independent sets of times were searched.
    """

    times: FloatArray
    usable: Mask
    doubts: FloatArray
    log_trials: float


class PeakGate:
    """Chooses among the peaks of one table of scores, which has `lag_rate` steps per second."""

    def __init__(self, plan: Plan, scores: PairScores, lag_rate: float) -> None:
        self._plan, self._scores, self._rate = plan, scores, lag_rate

    def select(self, positions: FloatArray, known: Sequence[Arrivals] = ()) -> Selection | Drop:
        """Return the times that one source explains, or else the earliest strong peaks.

        A source with the delays of a `known` one need not lead its rivals: chance would seldom
        choose that very place. That needs six channels: with five, one echo can fit each time.
        """
        plan, scores, rate = self._plan, self._scores, self._rate
        sets = scores.closed_sets(PEAKS)
        free = scores.best_times(sets)
        if len(free) < source_fit.MIN_CHANNELS:
            return self._judged(free)
        tolerance = min(int(_TOLERANCE * plan.model_stddev * rate) + 1, scores.reach)
        times, total, rival = source_fit.best_source(scores, sets, positions * rate, tolerance)
        usable = self._significant(times, 2 * tolerance)
        # Four channels fit some position whatever their times are. Each further one checks it.
        checks = int(usable.sum()) - (source_fit.MIN_CHANNELS - 1)
        best = float(scores.total(free))
        if checks < 1 or not 0 < _MISFIT * best < total:
            return self._judged(free)
        found = Arrivals(np.where(usable, times / rate, np.nan), np.zeros(len(times)))
        shared = max((found.shared_with(one, 4 * tolerance / rate) for one in known), default=0)
        if shared <= source_fit.MIN_CHANNELS and self._is_ambiguous(total, rival, best, checks):
            return Drop.AMBIGUOUS
        # The search has covered three coordinates, and the tolerance of each further channel.
        trials = 3 * self._log_trials(2 * scores.reach) + checks * self._log_trials(2 * tolerance)
        return Selection(times / rate, usable, np.zeros(len(free)), trials)

    def _is_ambiguous(self, total: float, rival: float, best: float, checks: int) -> bool:
        """Return whether a source's rival may be the true one, from their `total` scores.

        Args:
            best: the score of the best times, which need not fit any position.
            checks: how many channels there are beyond the four that any position fits.
        """
        count = len(self._scores.anchors)
        # The square of a score in stddevs is twice its log-likelihood ratio against noise.
        lead = (total**2 - rival**2) / math.comb(count, 2)
        limit = total / best + _FIT_SLACK
        if checks < 3:  # with a check for each coordinate, a close rival is a second source
            limit = min(limit, _rival_limit(checks))
        return lead < _SOURCE_LEAD * count or rival / total >= limit

    def _judged(self, times: IndexArray) -> Selection | Drop:
        """Gate times that no position confirms, by comparing each with its channel's other peaks.

        Among echoes, the earliest strong peak takes precedence.
        """
        scores, usable = self._scores, self._significant(times, 2 * self._scores.reach)
        if usable.sum() < self._plan.min_channels:
            return Drop.WEAK
        doubts = np.zeros(len(times))
        channels, partners = np.flatnonzero(usable).tolist(), np.flatnonzero(usable[scores.anchors])
        for channel in channels:
            earlier = self._earlier(channel, times, partners)
            times[channel] -= np.flatnonzero(earlier > _EARLIER_PEAK).max(initial=0)
        start, profiles = scores.profile(slice(None), times, partners)
        peaks = peak_heights(profiles)
        for channel in channels:
            here, rivals = times[channel] - start, peaks[channel]
            rivals[max(here - 2, 0) :] = 0
            usable[channel] = rivals.max() < _rival_limit(len(partners)) * profiles[channel, here]
            earlier = self._earlier(channel, times, partners)
            doubts[channel] = np.flatnonzero(earlier > _DOUBTFUL_PEAK).max(initial=0)
        if usable.sum() < self._plan.min_channels:
            return Drop.AMBIGUOUS
        trials = (len(scores.anchors) - 1) * self._log_trials(2 * scores.reach)
        return Selection(times / self._rate, usable, doubts * (1 / self._rate), trials)

    def _earlier(self, channel: int, times: IndexArray, partners: IndexArray) -> FloatArray:
        """Return the peaks 0, 1, ... steps before a channel's time, as shares of the one at it.

        A periodic sound has equal side peaks before and after the main one. Those do not count.
        """
        start, profile = self._scores.profile(channel, times, partners)
        here = times[channel] - start
        before = peak_heights(profile)[here::-1]
        after = np.pad(profile, (0, here))[here : 2 * here + 1]
        chance = self._needed(2 * self._scores.reach) * math.sqrt(len(partners) - 1)
        shares: FloatArray = np.where(before > chance / 2, before - np.maximum(after, 0), 0)
        return shares / max(profile[here], chance)

    def _needed(self, steps: int) -> float:
        return false_alarm_threshold(self._plan, self._log_trials(steps))

    def _log_trials(self, steps: int) -> float:
        """Return the logarithm of the number of independent scores among so many steps."""
        # There are at most two in each period of the highest frequency (Nyquist).
        return math.log1p(steps * min(2 * self._plan.frequencies[-1] / self._rate, 1.0))

    def _significant(self, times: IndexArray, steps: int) -> Mask:
        """Drop the weakest channel until each one's score passes the false-alarm threshold."""
        pairs, scores = self._scores.pairs, self._scores
        heights = scores.at(pairs.first, pairs.second, times[pairs.second] - times[pairs.first])
        likeness = np.clip(heights / (scores.perfect + TINY), 0, 1)
        usable = np.ones(pairs.count, bool)
        while (live := pairs.among(usable).astype(float)).any():
            # The more alike a channel's partners are, the more its noise peaks with them coincide.
            partners, alike = np.maximum(pairs.totals(live), 1), pairs.totals(likeness * live)
            among_others = (likeness @ live - alike) / np.maximum(live.sum() - partners, 1)
            variance = partners * (1 + (partners - 1) * among_others)
            combined = pairs.totals(heights * live) / np.sqrt(variance)
            weak = usable & (combined < self._needed(steps))
            if not weak.any():
                return usable
            usable[np.where(weak, combined, np.inf).argmin()] = False
        return np.zeros(pairs.count, bool)


def _rival_limit(checks: int) -> float:
    """Return the share of a score that its rival must stay below, if so many channels check it."""
    return 1 - _LEAD / math.sqrt(checks)


def false_alarm_threshold(plan: Plan, log_trials: float) -> float:
    """Return the score, in stddevs, that noise reaches at the false-alarm rate.

    Each hop's search makes exp(`log_trials`) trials, which share its chance (Bonferroni's bound).
    """
    chance = FALSE_ALARM_RATE * plan.hop / plan.rate
    return -plan.threshold * float(special.ndtri(chance * math.exp(-log_trials)))
