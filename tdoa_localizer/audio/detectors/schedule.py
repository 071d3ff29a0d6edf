"""The adaptive hop: how much sound a board gathers for each frame, and which frames it holds back.

More sound gives a better bearing for less work, but a source may move meanwhile. So the hop grows
with the time for which the sources have stood still. A frame that is much rougher than the recent
ones comes from the tail of a sound or from a mix of two, and is held back until more has come.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..arrivals import Arrivals, FoundSource
from ..plan import IDLE_HOP, STEPS_PER_SLICE, TINY, Plan

# A frame is held back if its stddev is over this many times the usual one. The limit grows by as
# much again for each window of waiting.
_ROUGH = 3.0
# A source stands still while its delays change by less than this share of their stddevs. It is
# below 1 because most of a stddev is a bias, which is the same in each frame.
_STILL = 0.5
# How many places are remembered. Each source needs several, since echoes scatter its frames.
_PLACES = 32
_GROWTH, _SINGLE = 1.0, 0.4


class Schedule:
    """Sets each hop from what the search before it found.

    Attributes:
        hop: samples, a multiple of the plan's step.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._window = plan, plan.window_steps
        self._idle = IDLE_HOP * plan.rate / plan.step * self._window / 128
        self._places: deque[FoundSource] = deque(maxlen=_PLACES)  # the first frame from each
        self._recent: list[FoundSource] = []  # the frames of the last window
        # When the last frame was given, its channels, and a running geometric mean of the stddevs.
        self._answered, self._channels, self._usual = 0, plan.count, math.inf
        self._set(2 * self._idle)  # enough for a first estimate of the noise

    def select(self, now: int, found: list[FoundSource], is_urgent: bool) -> list[FoundSource]:
        """Take what a search found at step `now`, and return the sources that get a frame.

        After a window without a frame, or if it `is_urgent`, a rough one is better than none.
        """
        waited = (now - self._answered) / self._window
        tolerance = _ROUGH * (_SINGLE if self._plan.max_sources == 1 else 1)
        limit = tolerance * (1 + _GROWTH * waited) * max(self._usual, self._plan.model_stddev)
        due = [
            one
            for one in found
            if one.arrivals.stddev < limit and one.arrivals.channels >= self._channels
        ]
        if is_urgent or waited >= 1:
            due = due or found[:1]
        if not due:
            if waited >= 1 or not self._answered:
                self._set(self._idle)
            return []
        best = due[0].arrivals
        self._answered, self._channels = now, best.channels
        self._usual = math.sqrt(
            best.stddev * (best.stddev if math.isinf(self._usual) else self._usual)
        )
        self._recent = [one for one in self._recent if now - one.step < self._window] + due
        still = [self._time_still(one) for one in due][0] / self._plan.profile.update_rate
        self._set(
            min(still, len(due) * self._window / 2)
        )  # so the work for each source is constant
        return due if self._plan.max_sources > 1 else [self._averaged(one) for one in due]

    def has_given(self, source: FoundSource) -> bool:
        """Return whether a source like this one has had a frame within a window of it."""
        recent = [one for one in self._recent if source.step - one.step < self._window]
        return bool(self._alike(source, recent, 2.0))

    def _set(self, steps: float) -> None:
        steps = max(steps, self._idle / 2, STEPS_PER_SLICE)
        self.hop = min(round(steps) * self._plan.step, self._plan.hop)

    def _time_still(self, source: FoundSource) -> float:
        """Return for how many steps there has been a source with these delays."""
        if earlier := self._alike(source, self._places, _STILL):
            return source.step - earlier[0].step
        self._places.append(source)
        return 0.0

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
        self, source: FoundSource, others: Sequence[FoundSource], stddevs: float
    ) -> list[FoundSource]:
        """Return the `others` whose delays are within so many `stddevs` of a source's."""
        if not others:
            return []
        own = source.arrivals
        changes = np.array([one.arrivals.times for one in others]) - own.times
        errors = np.maximum([one.arrivals.stddevs for one in others], own.stddevs)
        both = np.isfinite(changes)
        counts = np.maximum(both.sum(axis=1), 1)
        mean, square, error = np.where(both, [changes, changes**2, errors], 0).sum(axis=2) / counts
        is_alike = square - mean**2 <= stddevs**2 * (error**2 + self._plan.model_stddev**2)
        return list(compress(others, is_alike & (counts > 1)))
