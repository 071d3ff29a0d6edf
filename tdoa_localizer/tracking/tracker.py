"""Assigns estimates to sources, and decides when a source begins and ends."""

from __future__ import annotations

import itertools
import math
from typing import Any

import numpy as np

from ..core import ConfigurationError, FrameError, Status
from ..diagnostics import Finding
from .belief import stacked
from .correction import Innovation, born
from .events import Event, Events
from .measurement import Measurement, measure
from .motion import Motion
from .observation import Observation
from .odometer import Odometer
from .settings import TrackerSettings
from .source import Activity, Source
from .track import Track

_SECOND = 10**9
# Nanoseconds by which an estimate may be older than the newest: a window of sound and its queue.
_MAX_LAG = _SECOND
# So many estimates in a row that are older still show that time has jumped back.
_JUMP_FRAMES = 3
# Wald's sequential test: clutter reaches this score once in e^score births, at most.
_CONFIRMED_SCORE, _DISMISSED_SCORE = 7.0, -6.0
# Two frames may agree by repeating one fault, however unlikely that is by chance.
_MIN_FRAMES = 3
# Unconfirmed sources that are kept besides the tracks; the least likely makes room.
_MAX_TENTATIVE = 16
# One array's frames within these nanoseconds are of one window of sound. Only this share of such
# pairs is of one source.
_SAME_WINDOW, _REPEAT_SHARE = _SECOND // 200, 0.02
# Nanoseconds for which a source counts as being heard by an array.
_HEARING = _SECOND


class Tracker:
    """Turns the estimates of any number of arrays into tracks. docs/tracking.md has the model.

    The result depends on the observations and their order alone, and never on a clock.

    Args:
        settings: those of `TrackerSettings`, such as `max_speed`.

    Raises:
        ConfigurationError: a setting is unknown or out of range.
    """

    def __init__(self, **settings: Any) -> None:
        known = [item.name for item in TrackerSettings.declarations()]
        for name in settings.keys() - known:
            raise ConfigurationError(f'unknown setting {name!r}; there are {", ".join(known)}')
        self.settings = TrackerSettings(**settings)
        self._motions = {size: Motion(self.settings, size) for size in (2, 3)}
        self._ids = itertools.count(1)
        self._events = Events()
        self.reset()

    def reset(self) -> None:
        """End every track, as when time jumps back. Their ids are not given again."""
        self._sources: list[Source] = []
        self._stale: list[Measurement] = []
        self._newest: int | None = None
        self._odometer, self._births = Odometer(), Activity()

    def update(self, observation: Observation) -> Track | None:
        """Take one estimate, and return the confirmed track that it updated, if any.

        An estimate that is inconsistent, malformed or too late is left out, and `findings` says so.
        """
        if observation.status is Status.INCONSISTENT:
            self._events.add(Event.INCONSISTENT)
            return None
        try:
            measurement = measure(observation)
        except FrameError as error:
            self._events.add(Event.MALFORMED, str(error))
            return None
        if self._newest is None or measurement.stamp >= self._newest - _MAX_LAG:
            self._stale.clear()
            return self._assign(measurement)
        self._stale.append(measurement)
        if len(self._stale) < _JUMP_FRAMES:
            self._events.add(Event.LATE, f'{(self._newest - measurement.stamp) / _SECOND:.3g} s')
            return None
        self._events.add(Event.JUMP)
        first = sorted(self._stale, key=lambda item: item.stamp)
        self.reset()
        return [self._assign(item) for item in first][-1]

    def tracks(self, stamp: int | None = None) -> list[Track]:
        """Return the confirmed tracks, best first: those that are `OK`, then the most heard lately.

        Args:
            stamp: the time now in nanoseconds, to leave out those that have fallen silent since
                the newest estimate. It changes nothing in the tracker.
        """
        now = max((item for item in (stamp, self._newest) if item is not None), default=0)
        sources = [source for source in self._living(now) if source.id]
        sources.sort(key=lambda item: (item.track.status is not Status.OK, -item.activity.at(now)))
        return [source.track for source in sources]

    def findings(self, stamp: int | None = None) -> list[Finding]:
        """Return how the tracks and the latest estimates stand. `stamp` is as for `tracks`."""
        return self._events.findings(self.tracks(stamp), self.settings)

    def _living(self, stamp: int) -> list[Source]:
        silence = self.settings.max_silence * _SECOND
        return [source for source in self._sources if stamp - source.stamp <= silence]

    def _assign(self, measurement: Measurement) -> Track | None:
        stamp = measurement.stamp
        self._newest = stamp if self._newest is None else max(stamp, self._newest)
        self._sources = self._living(self._newest)
        array = self._odometer.observe(stamp, measurement.centroid)
        sources = [item for item in self._sources if item.dimension == measurement.dimension]
        if not sources:
            self._begin(measurement, array)
            return None
        innovation, branches = self._compare(sources, measurement)
        totals = innovation.densities.sum(axis=(0, 2)).tolist()
        densities = [sum(totals[part]) for part in branches]

        # Each source, and clutter, is a Poisson process with the rate that it has had lately.
        intensities = [
            density * self._rate(source, array, stamp)
            for source, density in zip(sources, densities)
        ]
        clutter = measurement.clutter_density * (1.0 + self._births.at(stamp))
        gated = [index for index, intensity in enumerate(intensities) if intensity > clutter]
        if not gated:
            self._begin(measurement, array)
            return None
        best, *others = sorted(gated, key=lambda index: -intensities[index])
        for other in others:
            if self._are_one(sources[best], sources[other], array, stamp):
                self._merge(sources[best], sources[other])
                best = other
                break
        source = sources[best]
        event = Event.USED
        if not source.id:
            explained = sum(density for item, density in zip(sources, densities) if item.id)
            ratio = densities[best] / (measurement.clutter_density + explained)
            event = self._test(source, ratio)
        self._events.add(event)
        source.take(innovation.corrected(branches[best]), measurement, array, self._odometer.travel)
        return source.track if source.id else None

    def _compare(
        self, sources: list[Source], measurement: Measurement
    ) -> tuple[Innovation, list[slice]]:
        """Predict all sources at once. Return the innovation, and where each one's branches are."""
        motion = self._motions[measurement.dimension]
        ends = list(itertools.accumulate(len(source.belief.weights) for source in sources))
        owners = [source for source in sources for _ in range(len(source.belief.weights))]
        seconds = np.array([(measurement.stamp - owner.stamp) / _SECOND for owner in owners])
        ahead = np.maximum(seconds, 0.0)
        nominal = np.array([owner.inverse_range for owner in owners])
        belief = motion.predicted(stacked([source.belief for source in sources]), ahead, nominal)
        if motion.has_drift:
            travel = self._odometer.travel - np.array([owner.travel for owner in owners])
            motion.drift(belief, travel, measurement.centroid)
        innovation = Innovation(belief, measurement, ahead - seconds, motion)
        return innovation, list(map(slice, [0, *ends], ends))

    @staticmethod
    def _rate(source: Source, array: int, stamp: int) -> float:
        is_repeat = abs(stamp - source.heard.get(array, math.inf)) < _SAME_WINDOW
        return (0.5 + source.activity.at(stamp)) * (_REPEAT_SHARE if is_repeat else 1.0)

    @staticmethod
    def _are_one(source: Source, other: Source, array: int, stamp: int) -> bool:
        """Return whether `other` is `source` as other arrays hear it, if their rays meet."""

        def arrays(item: Source) -> set[int]:
            return {number for number, last in item.heard.items() if stamp - last < _HEARING}

        theirs = arrays(other)
        is_apart = bool(theirs) and theirs.isdisjoint({array, *arrays(source)})
        return bool(source.id and other.id and not source.has_range and is_apart)

    def _merge(self, source: Source, survivor: Source) -> None:
        self._sources.remove(source)
        survivor.id = min(source.id, survivor.id)
        survivor.first_stamp = min(source.first_stamp, survivor.first_stamp)

    def _test(self, source: Source, ratio: float) -> Event:
        """Add a frame's likelihood ratio to an unconfirmed source, and confirm it when due."""
        # It had a choice of frames. These prior chances of taking the nth add up to 1.
        choices = source.passed + 1
        source.score += math.log(ratio / (choices * (choices + 1)))
        self._pass_over()
        if source.score < _CONFIRMED_SCORE or source.count + 1 < _MIN_FRAMES:
            return Event.UNCONFIRMED
        if sum(bool(item.id) for item in self._sources) >= self.settings.max_tracks:
            return Event.NO_ROOM
        source.id = next(self._ids)
        return Event.USED

    def _pass_over(self) -> None:
        for source in self._sources:
            source.passed += 1

    def _begin(self, measurement: Measurement, array: int) -> None:
        self._events.add(Event.UNCONFIRMED)
        self._births.add(measurement.stamp)
        self._pass_over()

        def prospect(source: Source) -> float:
            return source.score - math.log((source.passed + 1) * (source.passed + 2))

        tentative = sorted((item for item in self._sources if not item.id), key=prospect)
        for rank, source in enumerate(reversed(tentative), 1):
            if rank >= _MAX_TENTATIVE or prospect(source) < _DISMISSED_SCORE:
                self._sources.remove(source)
        belief = born(measurement, self._motions[measurement.dimension])
        self._sources.append(Source(belief, measurement, array, self._odometer.travel))
