"""From estimates to tracks: predict, compare, assign and correct."""

from __future__ import annotations

import itertools
from typing import Any

import numpy as np

from ..core import FrameError, Pose, Status
from ..diagnostics import Finding
from .arrays import SECOND, Array, Arrays, recalled
from .association import Associator, contested_variance
from .belief import stacked
from .clock import Clock
from .correction import Innovation, initial_belief
from .events import Event, Events
from .latency import LatencyMeter, latency_findings
from .measurement import Measurement, measure
from .motion import Motion, renew_biases
from .observation import Observation
from .repeats import Repeats
from .settings import TrackerSettings
from .source import TrackedSource
from .track import Track


class Tracker:
    """Turns the estimates of any number of arrays into tracks. docs/tracking.md has the model.

    The result depends on the observations and their order alone, and never on a clock.

    Args:
        settings: those of `TrackerSettings`, such as `max_speed`.

    Raises:
        ConfigurationError: a setting is unknown or out of range.
    """

    _before_trial: Associator

    def __init__(self, **settings: Any) -> None:
        self.settings = TrackerSettings(**settings)
        self._motions = {size: Motion(self.settings, size) for size in (2, 3)}
        self._ids = itertools.count(1)
        self._events = Events()
        self.reset()

    @property
    def stamp(self) -> int:
        """The tracker's time: the newest stamp that cannot be a stray, or 0 before the first."""
        return self._clock.now

    def reset(self) -> None:
        """End every track, as when time jumps back. Their ids are not given again."""
        self._arrays, self._clock = Arrays(), Clock(self.settings.max_silence, self._events)
        self._repeats = Repeats()
        self._latencies: dict[Array, LatencyMeter] = {}
        self._end_tracks()

    def update(
        self, observation: Observation, pose: Pose | None = None, correction: Pose | None = None
    ) -> Track | None:
        """Take one estimate, and return the confirmed track that it updated, if any.

        One that is inconsistent, malformed or out of step is left out, and `findings` says so.
        One that has just come before counts once.

        Args:
            observation: the estimate.
            pose: of the array's frame at that stamp, if it moves. It shows a source that rides on
                the robot, and sound that is stamped late.
            correction: the product of the jumps of that pose so far, which REP 105 calls
                `map` -> `odom`. Tracks move with it.
        """
        if observation.status is Status.INCONSISTENT:
            self._events.add(Event.INCONSISTENT)
            return None
        try:
            measurement = measure(observation, self._arrays, pose, correction)
        except FrameError as error:
            self._events.add(Event.MALFORMED, str(error))
            return None
        if self._repeats.is_repeat(measurement):
            return None
        verdict, track = self._clock.admit(measurement), None
        if verdict.undoes_trial:
            self._sources = self._before_trial
        if verdict.ends_tracks:
            self._events.add(Event.JUMP)
            self._end_tracks()
        if verdict.begins_trial:
            self._before_trial = self._sources.copy()
        try:
            with np.errstate(all='raise', under='ignore'):
                for item in verdict.due:
                    track = self._filter(item)
        except (ArithmeticError, np.linalg.LinAlgError) as error:
            self._events.add(Event.OVERFLOW, str(error))
            self.reset()
            return None
        return track

    def tracks(self, stamp: int | None = None) -> list[Track]:
        """Return the confirmed tracks, best first: those that are `OK`, then the most heard lately.

        Args:
            stamp: the time now in nanoseconds, to leave out those that have fallen silent since
                the newest estimate. It changes nothing in the tracker.
        """
        now = self.stamp if stamp is None else max(stamp, self.stamp)
        newest, sources = max(now, self._clock.newest), self._sources.all
        if newest > now:  # A leap in time that is still on trial ends no track.
            living = {source.id for source in sources}
            earlier = (source for source in self._before_trial.all if source.id not in living)
            sources = sources + [source for source in earlier if self._is_silent(source, newest)]
        sources = [source for source in sources if source.id and not self._is_silent(source, now)]
        sources.sort(key=lambda one: (one.track.status is not Status.OK, -one.activity.at(newest)))
        return [source.track for source in sources]

    def findings(self, stamp: int | None = None) -> list[Finding]:
        """Return how the tracks and the latest estimates stand. `stamp` is as for `tracks`."""
        findings = self._events.findings(self.tracks(stamp), self.settings)
        return findings + latency_findings(self._latencies)

    def _end_tracks(self) -> None:
        self._sources = self._before_trial = Associator(self.settings.max_tracks, self._ids)

    def _is_silent(self, source: TrackedSource, stamp: int) -> bool:
        return stamp - source.stamp > self.settings.max_silence * SECOND

    def _filter(self, measurement: Measurement) -> Track | None:
        stamp, motion = measurement.stamp, self._motions[measurement.dimension]
        self._sources.all = [item for item in self._sources.all if not self._is_silent(item, stamp)]

        sources = [item for item in self._sources.all if item.dimension == measurement.dimension]
        densities: dict[TrackedSource, float] = {}
        branches: dict[TrackedSource, slice] = {}
        if measurement.correction:
            for source in sources:
                source.follow_pose(measurement.array, stamp, measurement.correction)
        if sources:
            innovation, branches = self._compare(sources, measurement, motion)
            totals = innovation.densities.sum(axis=(0, 2)).tolist()
            densities = {source: sum(totals[part]) for source, part in branches.items()}
        source, event = self._sources.assign(measurement, densities)
        self._events.add(event)

        noise = source.split_noise(measurement)
        if source in branches:
            white = noise.white + contested_variance(source, densities)
            belief = innovation.corrected(branches[source], noise._replace(white=white))
        else:
            belief = initial_belief(measurement, noise, motion)
        density, lag = densities.get(source, 0.0), self._lag(measurement, source)
        source.update(belief, measurement, self._arrays.travel, density, is_mistimed=bool(lag))
        return source.track if source.id else None

    def _lag(self, measurement: Measurement, source: TrackedSource) -> float:
        """Return the seconds by which the array's stamps are proven to lag those of its poses."""
        if measurement.heading is None or not measurement.has_pose:
            return 0.0
        meter = recalled(self._latencies, measurement.array, LatencyMeter)
        meter.add(measurement, measurement.heading, source.serial)
        return meter.lag

    def _compare(
        self, sources: list[TrackedSource], measurement: Measurement, motion: Motion
    ) -> tuple[Innovation, dict[TrackedSource, slice]]:
        """Predict all sources at once. Return the innovation, and where each one's branches are."""
        ends = list(itertools.accumulate(len(source.belief.weights) for source in sources))
        owners = [source for source in sources for _ in range(len(source.belief.weights))]
        steps = [((measurement.stamp - item.stamp) / SECOND, item.inverse_range) for item in owners]
        ahead, lags, nominal = np.array([(max(t, 0.0), max(-t, 0.0), s) for t, s in steps]).T
        belief = motion.predicted(stacked([source.belief for source in sources]), ahead, nominal)
        metres = [(self._arrays.travel[0] - one.travel[0]) * one.echo_share for one in owners]
        if any(metres):
            renew_biases(belief, np.array(metres))
        if motion.has_drift:
            travel = self._arrays.travel - np.array([owner.travel for owner in owners])
            motion.drift(belief, travel, measurement.centroid)
        innovation = Innovation(belief, measurement, lags, motion)
        return innovation, dict(zip(sources, map(slice, [0, *ends], ends)))
