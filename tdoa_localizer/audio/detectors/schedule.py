"""The adaptive hop: how much sound a board gathers for each frame, and which frames it holds back.

More sound gives a better bearing for less work, but a source may move meanwhile. So the hop grows
with the time for which the sources have stood still. A frame that is much poorer than the recent
ones comes from an echo or from the tail of a sound, and is held back until more has come.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..arrivals import Arrivals, FoundSource
from ..plan import STEPS_PER_SLICE, TINY, Plan

# A frame with less than this share of the recent frames' direct sound is held back. Most echoes of
# a real talker have under a tenth.
FAINT = 0.12
# A single source's frame is also held back if its stddev is over so many times the usual one. The
# limit doubles in a window of waiting. With several sources, their tracker gains from rough frames.
_ROUGH = 1.4
# A source stands still while its delays change by less than this share of their stddevs. It is
# below 1 because most of a stddev is a bias, which is the same in each frame.
_STILL = 0.5
# Fewer microphones than this tell talkers apart only in shorter hops, where fewer speak at once.
_ENOUGH_CHANNELS = 6
# A place is forgotten after so many windows without a frame, which bounds the work.
_PAUSE = 16


class Schedule:
    """Sets each hop from what the search before it found.

    Attributes:
        hop: samples, a multiple of the plan's step.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._window = plan, plan.window_steps
        self._idle = self._window / 8  # answers a new sound within 0.2 s
        self._longest = self._window / 2  # of a hop, for each source
        if plan.profile.masks_strongest:
            self._longest *= min(plan.count / _ENOUGH_CHANNELS, 1)
        # For the first frame from each place: the step of the last, and how long the source stood.
        self._places: dict[FoundSource, tuple[float, float]] = {}
        self._still: deque[float] = deque(maxlen=3)  # for how long the last sources had stood
        self._recent: list[FoundSource] = []  # the frames of the last window
        # When the last frame was given, its channels, and a running geometric mean of the stddevs.
        self._answered, self._channels, self._usual = 0, plan.count, plan.model_stddev
        self._set(2 * self._idle)  # enough for a first estimate of the noise

    def select(self, now: int, found: list[FoundSource], is_urgent: bool) -> list[FoundSource]:
        """Take what a search found at step `now`, and return the sources that get a frame.

        After a window without a frame, or if it `is_urgent`, a rough one is better than none.
        """
        waited = (now - self._answered) / self._window
        self._recent = [one for one in self._recent if now - one.step < self._window]
        due = [one for one in found if self._is_due(one, found, waited)]
        if is_urgent or waited >= 1:
            due = due or found[:1]
        if not due:
            if waited >= 1 or not self._answered:
                self._set(self._idle)
            return []
        best = due[0].arrivals
        self._answered, self._channels = now, best.channels
        self._usual = math.sqrt(self._usual * best.stddev)
        self._recent += due
        # The strongest source sets the hop. A median passes over one stray frame, and over one of a
        # walker at an earlier place. The longest hop keeps the work for each source constant.
        still, *_ = map(self._time_still, due)
        self._still.append(still)
        hop = statistics.median_low(self._still) / self._plan.profile.update_rate
        self._set(min(hop, len(due) * self._longest))
        return due if self._plan.max_sources > 1 else [self._averaged(one) for one in due]

    def has_given(self, source: FoundSource) -> bool:
        """Return whether a source like this one has had a frame within a window of it."""
        recent = [one for one in self._recent if source.step - one.step < self._window]
        return bool(self._alike(source, recent))

    def _is_due(self, source: FoundSource, found: list[FoundSource], waited: float) -> bool:
        directness = statistics.fmean(one.directness for one in self._recent + found)
        if source.directness < FAINT * directness or source.arrivals.channels < self._channels:
            return False
        limit = _ROUGH * (1 + waited) * max(self._usual, self._plan.model_stddev)
        return self._plan.profile.masks_strongest or source.arrivals.stddev < limit

    def _set(self, steps: float) -> None:
        steps = max(steps, self._idle / 2, STEPS_PER_SLICE)
        self.hop = min(round(steps) * self._plan.step, self._plan.hop)

    def _time_still(self, source: FoundSource) -> float:
        """Return for how many steps a source with these delays has been heard.

        A pause counts as a window at most, since a walker may have been away meanwhile.
        """
        oldest = source.step - _PAUSE * self._window
        self._places = {first: seen for first, seen in self._places.items() if seen[0] > oldest}
        first, *_ = *self._alike(source, list(self._places), _STILL), source
        last, still = self._places.get(first, (source.step, 0.0))
        still += min(source.step - last, self._window)
        self._places[first] = source.step, still
        return still

    def _averaged(self, source: FoundSource) -> FoundSource:
        """Return the source with its delays averaged over a window. Its stddevs do not shrink."""
        own = source.arrivals
        alike = [one.arrivals for one in self._alike(source, self._recent, _STILL)]
        alike = [one for one in alike if (one.usable == own.usable).all()]
        stddevs = np.array([one.stddevs for one in alike])
        weights = 1 / np.nanmean(stddevs**2 + TINY, axis=1)
        weights /= weights.sum()
        mean = Arrivals(weights @ np.array([one.times for one in alike]), weights @ stddevs)
        return source._replace(arrivals=mean)

    def _alike(
        self, source: FoundSource, others: Sequence[FoundSource], stddevs: float = 1.0
    ) -> list[FoundSource]:
        """Return the `others` whose delays are within so many `stddevs` of a source's."""
        if not others:
            return []
        own = source.arrivals
        changes = np.array([one.arrivals.times for one in others]) - own.times
        errors = np.maximum([one.arrivals.stddevs for one in others], own.stddevs)
        errors = np.minimum(errors, self._plan.crossing / 10)  # or a rough frame is like any other
        both = np.isfinite(changes)
        counts = np.maximum(both.sum(axis=1), 1)
        mean, square, error = np.where(both, [changes, changes**2, errors], 0).sum(axis=2) / counts
        is_alike = square - mean**2 <= stddevs**2 * (error**2 + self._plan.model_stddev**2)
        return list(compress(others, is_alike & (counts > 1)))
