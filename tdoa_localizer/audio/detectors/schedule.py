"""The adaptive hop: how much sound a board gathers for each frame, and which frames it holds back.

More sound gives a better bearing for less work, but a source may move meanwhile. So the hop grows
with the time for which the sources have stood still. A frame is held back until its stddev is less
than the distance that its source may have moved since the last frame.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from ..arrivals import Arrivals
from ..plan import STEPS_PER_SLICE, TINY, Plan
from .search import FoundSource

# Hops, as shares of the window. In the shortest, a talker who walks past turns by a degree. The
# idle one answers a new sound within 0.2 s. The longest is per source, to keep the work constant.
_SHORTEST, _IDLE, _LONGEST = 1 / 16, 1 / 8, 1 / 2
# The first hop, which is enough to estimate the noise floor. It is also the longest hop beside a
# steady source, which would drown a talker's syllable in a longer one.
_SYLLABLE = 1 / 4
# How far a delay drifts in a window, in crossings, if its source turns by 30 degrees a second. A
# steady source is usually a machine that stands still, and a faint one needs the longer wait.
_DRIFT, _DRIFT_IF_STEADY = 0.25, 0.1
# The largest stddev of a good frame, in crossings: about 10 degrees of bearing. On a real board, a
# third of the rougher frames lie between two talkers.
_ROUGH = 0.12
# A frame with this many times the stddev of the last one comes from the tail of its sound.
_TAIL = 4.0
# Seconds. Limits in crossings use at most this crossing, so that a larger board is more accurate.
_BOARD_CROSSING = 3e-4
# A source stands still while its delays change by less than this share of their stddevs. It is
# below 1 because most of a stddev is a bias, which is the same in each frame.
_STILL = 0.5
# How many places are remembered. Each source needs several, since echoes scatter its frames.
_PLACES = 32


class Schedule:
    """Sets each hop from what the search before it found.

    Attributes:
        hop: samples, a multiple of the plan's step.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._window, self._rate = plan, plan.window_steps, plan.profile.update_rate
        self._crossing = min(plan.crossing, _BOARD_CROSSING)
        self._places: deque[FoundSource] = deque(maxlen=_PLACES)  # the first frame from each
        self._recent: list[FoundSource] = []  # the frames of the last window
        # Of the last frame: when it was given, its channels, and its stddev.
        self._answered, self._channels, self._stddev = 0, plan.count, math.inf
        self._set(_SYLLABLE * self._window)

    def select(self, now: int, found: list[FoundSource], is_urgent: bool) -> list[FoundSource]:
        """Take what a search found at step `now`, and return the sources that get a frame.

        After a window without a frame, or if it `is_urgent`, a rough one is better than none.
        """
        if not self._plan.profile.adaptive_hop:
            return found
        waited = (now - self._answered) / self._window
        if not found or not (is_urgent or waited >= 1 or self._is_due(found[0], waited)):
            if waited >= 1 or not self._answered:
                self._set(_IDLE * self._window)
            return []
        first = found[0]
        self._answered, self._channels = now, first.arrivals.channels
        self._stddev = math.inf if first.is_steady else first.arrivals.stddev
        found = [first, *(one for one in found[1:] if self._is_clear(one, first))]
        self._recent = [one for one in self._recent if now - one.step < self._window] + found
        longest = max(_LONGEST * sum(not one.is_steady for one in found), _SYLLABLE) * self._window
        self._set(min(min(map(self._time_still, found)) / self._rate, longest))
        return found if self._plan.max_sources > 1 else [self._averaged(one) for one in found]

    def _is_due(self, source: FoundSource, waited: float) -> bool:
        """Return whether a source's stddev is below its possible drift in `waited` windows."""
        drift = (_DRIFT_IF_STEADY if source.is_steady else _DRIFT) * waited * self._crossing
        limit = min(self._rate * min(drift, _TAIL * self._stddev), _ROUGH * self._crossing)
        return source.arrivals.stddev < limit and source.arrivals.channels >= self._channels

    def _is_clear(self, source: FoundSource, first: FoundSource) -> bool:
        """Return whether a further source is measured well enough beside the `first`."""
        lost = self._channels - source.arrivals.channels
        if first.is_steady:  # a talker's frames are then all rough, and waiting does not help
            return lost <= 1
        return lost <= 0 and source.arrivals.stddev < _ROUGH * self._crossing

    def _set(self, steps: float) -> None:
        plan = self._plan
        steps = max(steps, _SHORTEST * self._window, STEPS_PER_SLICE)
        hop = min(round(steps) * plan.step, plan.hop)
        self.hop = hop if plan.profile.adaptive_hop else plan.hop

    def _time_still(self, source: FoundSource) -> float:
        """Return for how many steps there has been a source with these delays."""
        for first in self._places:
            if self._agree(source.arrivals, first.arrivals):
                return source.step - first.step
        self._places.append(source)
        return 0.0

    def _averaged(self, source: FoundSource) -> FoundSource:
        """Return the source with its delays averaged over a window. Its stddevs do not shrink."""
        own = source.arrivals
        alike = [
            one.arrivals
            for one in self._recent
            if (one.arrivals.usable == own.usable).all() and self._agree(own, one.arrivals)
        ]
        stddevs = np.array([one.stddevs for one in alike])
        weights = 1 / np.nanmean(stddevs**2 + TINY, axis=1)
        weights /= weights.sum()
        mean = Arrivals(weights @ np.array([one.times for one in alike]), weights @ stddevs)
        return source._replace(arrivals=mean)

    def _agree(self, one: Arrivals, other: Arrivals) -> bool:
        both = one.usable & other.usable
        if both.sum() < 2:
            return False
        stddev = np.maximum(one.stddevs, other.stddevs)[both].mean()
        change = (one.times - other.times)[both].std()
        return bool(change <= _STILL * math.hypot(stddev, self._plan.model_stddev))
