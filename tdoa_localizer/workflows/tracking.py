"""Tracks from frames that are located first, or from the estimates in bags."""

from __future__ import annotations

import functools
import heapq
import itertools
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

from ..audio import AudioSettings
from ..core import ConfigurationError, Settings
from ..diagnostics import WINDOW, Finding
from ..io import InputError, TruncatedError, warn
from ..io.arrays import is_parameter_file, read_parameters
from ..io.bags import DEFAULT_TOPIC, Bag, EstimateReader, RecordedEstimate, TfSink, messages
from ..io.tables import NANOSECONDS
from ..pipeline import Outcome, Rejection, TfSettings, Transform
from ..tracking import (
    TRACKED_SOURCES,
    EstimateFeed,
    Observation,
    Track,
    Tracker,
    TrackerSettings,
    Update,
)
from . import poses
from .finding_log import FindingLog
from .inputs import ArrayInputs, Input, Kind
from .locating import Locating
from .options import Options
from .replay import Replay


def open_tracking(
    groups: Sequence[ArrayInputs], is_for_bag: bool = False
) -> FrameTracking | EstimateTracking:
    """Return what tracks these inputs. Either kind has the same attributes and methods."""
    options, parameters = groups[0].options, tracker_parameters([one.options for one in groups])
    tracker = Tracker(**options.stated(TrackerSettings, parameters))
    if all(_is_estimates(one, group.options) for group in groups for one in group.inputs):
        tf = TfSettings(**options.stated(TfSettings, parameters))
        return EstimateTracking(groups, tracker, tf)
    return FrameTracking(Locating(groups, TRACKED_SOURCES, is_for_bag), tracker)


def tracker_parameters(each: Sequence[Options]) -> dict[str, Any]:
    """Return what the arrays' parameter files give to the tracker node. The first file wins."""
    merged: dict[str, Any] = {}
    for options in each:
        path = Path(options.array) if isinstance(options.array, (str, Path)) else Path()
        if not (path.is_file() and is_parameter_file(path)):
            continue
        parameters = read_parameters(path, 'tracker', options.reading.node)
        if options.reading.node is not None:
            # A tracker that serves several localizers is not beside the one that `node` names.
            with suppress(InputError):
                parameters = read_parameters(path, 'tracker') | parameters
        options.warn_of_unknown(parameters)
        for name, value in parameters.items():
            if merged.setdefault(name, value) != value and name.startswith('tracking.'):
                warn(f'{path}: ignoring {name}, as the file of an earlier array sets it')
    return merged


def update_from(outcome: Outcome, tracker: Tracker, array: str) -> Update | None:
    """Give a frame's estimate to the tracker, as heard by `array`. A rejection does nothing."""
    frame, result, microphones = outcome
    if frame.stamp is None or isinstance(result, Rejection):
        return None
    observation = Observation.from_estimate(frame.stamp, microphones.centroid, result, array)
    return Update(observation, tracker.update(observation))


def row_of(update: Update) -> Track | None:
    """Return the track that an estimate updated, if any, with that estimate's stamp."""
    return update.track and replace(update.track, stamp=update.observation.stamp)


class FrameTracking:
    """Tracks the frames of all arrays together, in the order of their stamps.

    Attributes:
        on_outcome: is called with each frame's outcome.
        kinds, topic, frame_id, place, dimension, progress, failures: as for `Locating`.
    """

    def __init__(self, locating: Locating, tracker: Tracker) -> None:
        self.locating, self.tracker = locating, tracker
        self.kinds, self.topic, self.dimension = locating.kinds, locating.topic, locating.dimension
        self.frame_id, self.place = locating.frame_id, locating.place
        self.progress, self.failures = locating.progress, locating.failures
        self.on_outcome: Callable[[Outcome], object] = lambda _: None
        self._log = FindingLog(tracker.findings, WINDOW, 'estimate')

    def updates(self) -> Iterator[Update]:
        """Yield what each estimate does. Each unrelated recording starts new tracks."""
        timelines = map(self._timeline, self.locating.replays)
        current = 0
        for (recording, _), array, outcome in heapq.merge(*timelines, key=lambda item: item[0]):
            if recording != current:
                current = recording
                self.tracker.reset()
            self.on_outcome(outcome)
            if update := update_from(outcome, self.tracker, array):
                self._log.count()
                yield update

    def findings(self) -> list[Finding]:
        """Return the warnings on the frames and on the tracks so far."""
        return self.locating.findings() + self._log.findings()

    def _timeline(self, replay: Replay) -> Iterator[tuple[tuple[int, float], str, Outcome]]:
        """Yield each outcome after its recording's number and its stamp, and its array's name.

        An input continues the recording before it only if its stamps go on from there, as those
        of a split bag do. The stamps of a sound file count from its own start, so it never does.
        """
        recording, last_index, last_stamp = 0, 0, -math.inf
        for index, outcome in replay.outcomes(self.locating.has_one_input):
            if (stamp := outcome.frame.stamp) is not None:
                if index != last_index:
                    passed = replay.inputs[last_index : index + 1]
                    if stamp < last_stamp or any(one.kinds == {Kind.SOUND} for one in passed):
                        recording = index
                last_index, last_stamp = index, stamp
            # With TF, the headers on one topic may name several arrays.
            header = outcome.frame.frame_id if replay.tf else ''
            yield (recording, last_stamp), f'{replay.name} {header}'.strip(), outcome


class EstimateTracking:
    """Tracks the estimates of all bags together, in the order of their recording."""

    def __init__(self, groups: Sequence[ArrayInputs], tracker: Tracker, tf: TfSettings) -> None:
        options = groups[0].options
        if options.reading.poses:
            raise ConfigurationError(
                '`poses` is for frames. For estimates, give it to `locate`, or use `fixed_frame`'
            )
        names = [*Settings.names(), *AudioSettings.names(), 'frame_id', 'delay_unit']
        options.warn_if_given(names, 'the input is estimates already')
        if not tf.target:
            options.warn_if_given(['max_gap', 'tf_topic'], 'there is no `fixed_frame`')
        queue, sink = poses.from_bag(options.reading.tf_topic, tf.max_gap)
        self.tracker, self._feed = tracker, EstimateFeed(tracker, tf.target, queue)
        sinks = _one_bag_a_link(sink) if tf.target else itertools.repeat(None)
        self._readers = [
            EstimateReader(Path(one.name), group.options.reading.topic, next(sinks))
            for group in groups
            for one in group.inputs
        ]
        self.kinds, self.topic, self.dimension, self.place = {Kind.BAG}, DEFAULT_TOPIC, 3, None
        self._log = FindingLog(self._feed.findings, WINDOW, 'estimate')
        self.findings = self._log.findings
        self._count = 0
        self._failures: list[InputError] = []

    @property
    def frame_id(self) -> str:
        """Of the tracks."""
        return self._feed.frame_id

    def updates(self) -> Iterator[Update]:
        """Yield what each estimate does."""
        merged = heapq.merge(*map(self._surviving, self._readers), key=lambda one: one.received)
        used = 0
        for update in self._fed(merged):
            used += 1
            self._log.count()
            yield update
        why = 'rejected by their localizer, or not to be had in the frame of the tracks'
        if not used and not self._failures:
            self._failures.append(InputError(f'all {self._count} estimates were {why}'))
        elif 0 < used < self._count:
            warn(f'{self._count - used} of {self._count} estimates were {why}')

    def progress(self) -> float:
        """Return the share of the first bag that has been read, as far as that is known."""
        return self._readers[0].progress or 0.0

    def failures(self) -> list[InputError]:
        """Return why the run fails, although its updates are worth having."""
        return self._failures

    def _fed(self, estimates: Iterator[RecordedEstimate]) -> Iterator[Update]:
        for received, frame_id, observation in estimates:
            self._count += 1
            if observation is not None:
                yield from self._feed.push(observation, frame_id, received / NANOSECONDS)
        yield from self._feed.take(math.inf)

    def _surviving(self, reader: EstimateReader) -> Iterator[RecordedEstimate]:
        try:
            yield from reader
        except TruncatedError as error:
            self._failures.append(error)
        except InputError as error:
            hint = '. For frames, give `array`' if messages.FRAME in str(error) else ''
            raise InputError(f'{error}{hint}') from None


def _is_estimates(one: Input, options: Options) -> bool:
    """Return whether an input is to be read as estimates, and not as frames."""
    if Kind.BAG not in one.kinds and options.array is None:
        raise ConfigurationError(f'{one.name} needs `array`. Only a bag of estimates does not')
    if Kind.BAG not in one.kinds or options.array is None:
        return options.array is None
    bag = Bag(Path(one.name))
    topics = [topic.name for topic in bag.topics(messages.ESTIMATE)]
    if options.reading.topic is not None:
        return '/' + options.reading.topic.lstrip('/') in topics
    return bool(topics) and not bag.topics(messages.FRAME)


def _one_bag_a_link(sink: TfSink) -> Iterator[TfSink]:
    """Yield a sink for each bag. A link of TF comes from the first bag that has it.

    Each bag is read ahead to its next estimate, so another's copy would look like a jump back.
    """
    owners: dict[str, int] = {}

    def add(bag: int, transforms: list[Transform]) -> None:
        sink.add([one for one in transforms if owners.setdefault(one.child, bag) == bag])

    return (sink._replace(add=functools.partial(add, bag)) for bag in itertools.count())
