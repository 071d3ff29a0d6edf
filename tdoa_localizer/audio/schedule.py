"""When a board gives frames: how much sound it gathers for each, and which it withholds.

More sound gives a better bearing and saves work, but a source may move meanwhile. So a hop is as
long as the sources have been seen to stand still, and a frame waits until it is better than the
last one has become. A spread array needs all the sound that it can get, and has neither rule.
"""

from __future__ import annotations

import math
from collections import deque

import numpy as np

from .sizing import STEPS_PER_SLICE, Plan
from .sounds import Arrivals, Source

# Hops, in windows. In the first, a talker who walks past turns by a degree. The second answers a
# sound within 0.2 s. The third is for each source, so that the work is the same however many.
_SHORTEST, _IDLE, _LONGEST = 1 / 16, 1 / 8, 1 / 2
# Windows. So much sound shows what is background, and is the first hop. It is also the longest
# beside a steady source, which would drown a talker in more.
_SYLLABLE = 1 / 4
# Crossings by which a delay drifts in a window, for a source that turns by 30 degrees a second.
# A steady source is as a rule a machine that stands, and a faint one needs the longer wait.
_DRIFT, _DRIFT_IF_STEADY = 0.25, 0.1
# Where sources are told apart, each is alone only for moments, and a tracker confirms a talker
# sooner from more frames though they are rougher. So all goes with this many times the haste.
_HASTE = 10.0
# Crossings: some 10 degrees of bearing. On a real board, a third of rougher frames lie between two
# talkers.
_ROUGH = 0.12
# A frame with this many times the stddev of the last is from the tail of its sound.
_TAIL = 4.0
# Seconds. A larger array than this is held to the same delays, so that its size buys accuracy.
_BOARD_CROSSING = 3e-4
# A source has not moved while its delays stay within this share of their stddevs, most of which is
# an error that repeats.
_STILL = 0.5
# Places that are remembered: several for each source, since echoes scatter its frames.
_PLACES = 32


class Schedule:
    """Sets each hop from what the search before it found.

    Attributes:
        hop: samples, a multiple of the plan's step.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._window = plan, plan.window // plan.step
        self._haste = _HASTE if plan.separates else 1.0
        self._crossing = min(plan.crossing, _BOARD_CROSSING)
        self._places: deque[Source] = deque(maxlen=_PLACES)  # the first frame from each
        self._recent: list[Source] = []  # the frames of the last window
        # Of the last frame: when it was given, its channels, and its stddev.
        self._answered, self._channels, self._stddev = 0, len(plan.travel), math.inf
        self._set(_SYLLABLE * self._window)

    def frames(self, now: int, found: list[Source], is_urgent: bool) -> list[Source]:
        """Take what a search found at step `now`, and return the sources that get a frame.

        After a window without a frame, or if it `is_urgent`, a rough one is better than none.
        """
        if self._plan.spread:
            return found
        waited = (now - self._answered) / self._window
        if not found or not (is_urgent or waited >= 1 or self._is_due(found[0], waited)):
            if waited >= 1 or not self._answered:
                self._set(_IDLE * self._window)
            return []
        first = found[0]
        self._answered, self._channels = now, int(first.arrivals.usable.sum())
        self._stddev = math.inf if first.is_steady else first.arrivals.stddev
        found = [first, *(one for one in found[1:] if self._is_clear(one, first))]
        self._recent = [one for one in self._recent if now - one.step < self._window] + found
        longest = max(_LONGEST * sum(not one.is_steady for one in found), _SYLLABLE) * self._window
        self._set(min(min(map(self._time_still, found)) / self._haste, longest))
        return found if self._plan.max_sources > 1 else [self._averaged(one) for one in found]

    def _is_due(self, source: Source, waited: float) -> bool:
        """Return whether its stddev is less than it may have drifted in so many windows."""
        drift = (_DRIFT_IF_STEADY if source.is_steady else _DRIFT) * waited * self._crossing
        limit = min(self._haste * min(drift, _TAIL * self._stddev), _ROUGH * self._crossing)
        return (
            source.arrivals.stddev < limit and int(source.arrivals.usable.sum()) >= self._channels
        )

    def _is_clear(self, source: Source, first: Source) -> bool:
        """Return whether a further source is measured well enough beside the `first`."""
        lost = self._channels - int(source.arrivals.usable.sum())
        if first.is_steady:  # a talker's frames are then all rough, and waiting does not help
            return lost <= 1
        return lost <= 0 and source.arrivals.stddev < _ROUGH * self._crossing

    def _set(self, steps: float) -> None:
        plan = self._plan
        steps = max(steps, _SHORTEST * self._window, STEPS_PER_SLICE)
        self.hop = plan.hop if plan.spread else min(round(steps) * plan.step, plan.hop)

    def _time_still(self, source: Source) -> float:
        """Return for how many steps there has been a source with these delays."""
        for first in self._places:
            if self._agree(source.arrivals, first.arrivals):
                return source.step - first.step
        self._places.append(source)
        return 0.0

    def _averaged(self, source: Source) -> Source:
        """Return the source with the mean delays of its last window. Its stddevs do not shrink."""
        own = source.arrivals
        alike = [
            one.arrivals
            for one in self._recent
            if (one.arrivals.usable == own.usable).all() and self._agree(own, one.arrivals)
        ]
        stddevs = np.array([one.stddevs for one in alike])
        weights = 1 / np.nanmean(stddevs**2 + 1e-30, axis=1)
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
