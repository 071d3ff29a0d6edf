"""From estimates to tracks: predict, compare, assign and correct."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..core import FrameError, Status
from ..diagnostics import Finding
from .association import SECOND, Sources, added_noise
from .belief import stacked
from .correction import Innovation, born
from .events import Event, Events
from .measurement import Measurement, measure
from .motion import Motion
from .observation import Observation
from .odometer import Odometer
from .settings import TrackerSettings
from .source import Source
from .track import Track

# Nanoseconds by which an estimate may be older than the newest: a window of sound and its queue.
_MAX_LAG = SECOND
# So many estimates in a row that are older still show that time has jumped back.
_JUMP_FRAMES = 3


class Tracker:
    """Turns the estimates of any number of arrays into tracks. docs/tracking.md has the model.

    The result depends on the observations and their order alone, and never on a clock.

    Args:
        settings: those of `TrackerSettings`, such as `max_speed`.

    Raises:
        ConfigurationError: a setting is unknown or out of range.
    """

    def __init__(self, **settings: Any) -> None:
        self.settings = TrackerSettings(**settings)
        self._motions = {size: Motion(self.settings, size) for size in (2, 3)}
        self._ids = itertools.count(1)
        self._events = Events()
        self.reset()

    def reset(self) -> None:
        """End every track, as when time jumps back. Their ids are not given again."""
        self._sources = Sources(self.settings.max_tracks, self._ids)
        self._stale: list[Measurement] = []
        self._newest: int | None = None
        self._odometer = Odometer()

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
            return self._process(measurement)
        self._stale.append(measurement)
        if len(self._stale) < _JUMP_FRAMES:
            self._events.add(Event.LATE, f'{(self._newest - measurement.stamp) / SECOND:.3g} s')
            return None
        self._events.withdraw(Event.LATE, _JUMP_FRAMES - 1)
        self._events.add(Event.JUMP)
        first = sorted(self._stale, key=lambda item: item.stamp)
        self.reset()
        return [self._process(item) for item in first][-1]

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
        silence = self.settings.max_silence * SECOND
        return [source for source in self._sources.all if stamp - source.stamp <= silence]

    def _process(self, measurement: Measurement) -> Track | None:
        try:
            with np.errstate(all='raise', under='ignore'):
                return self._filter(measurement)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self._events.add(Event.OVERFLOW, str(error))
            self.reset()
            return None

    def _filter(self, measurement: Measurement) -> Track | None:
        stamp, motion = measurement.stamp, self._motions[measurement.dimension]
        self._newest = stamp if self._newest is None else max(stamp, self._newest)
        self._sources.all = self._living(self._newest)
        array = self._odometer.observe(stamp, measurement.centroid)

        sources = [item for item in self._sources.all if item.dimension == measurement.dimension]
        densities: dict[Source, float] = {}
        branches: dict[Source, slice] = {}
        if sources:
            innovation, branches = self._compare(sources, measurement, motion)
            totals = innovation.densities.sum(axis=(0, 2)).tolist()
            densities = {source: sum(totals[part]) for source, part in branches.items()}
        source, event = self._sources.assign(measurement, array, densities)
        self._events.add(event)

        noise = source.hear(measurement, array)
        if source in branches:
            white = noise.white + added_noise(source, densities)
            belief = innovation.corrected(branches[source], noise._replace(white=white))
        else:
            belief = born(measurement, noise, motion)
        source.take(belief, measurement, self._odometer.travel)
        return source.track if source.id else None

    def _compare(
        self, sources: list[Source], measurement: Measurement, motion: Motion
    ) -> tuple[Innovation, dict[Source, slice]]:
        """Predict all sources at once. Return the innovation, and where each one's branches are."""
        ends = list(itertools.accumulate(len(source.belief.weights) for source in sources))
        owners = [source for source in sources for _ in range(len(source.belief.weights))]
        steps = [((measurement.stamp - item.stamp) / SECOND, item.inverse_range) for item in owners]
        ahead, lags, nominal = np.array([(max(t, 0.0), max(-t, 0.0), s) for t, s in steps]).T
        belief = motion.predicted(stacked([source.belief for source in sources]), ahead, nominal)
        if motion.has_drift:
            travel = self._odometer.travel - np.array([owner.travel for owner in owners])
            motion.drift(belief, travel, measurement.centroid)
        innovation = Innovation(belief, measurement, lags, motion)
        return innovation, dict(zip(sources, map(slice, [0, *ends], ends)))
