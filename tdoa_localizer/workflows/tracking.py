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
from ..diagnostics import WINDOW, Finding, without_symptoms
from ..io import InputError, OutputSettings, TruncatedError, warn
from ..io.arrays import is_parameter_file, read_parameters
from ..io.bags import Bag, EstimateReader, RecordedEstimate, TfSink, messages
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
from .merging import in_turn
from .options import Options
from .runs import Locating, Run


class Tracking:
    """Tracks the sources in all inputs together.

    Attributes:
        run: locates the inputs' frames, or reads their estimates.
        log: the findings on the tracks.
    """

    def __init__(self, groups: Sequence[ArrayInputs], is_for_bag: bool = False) -> None:
        options, parameters = groups[0].options, tracker_parameters([one.options for one in groups])
        self.tracker = Tracker(**options.stated(TrackerSettings, parameters))
        self.run: Locating | _Estimates
        if all(_is_estimates(one, group.options) for group in groups for one in group.inputs):
            tf = TfSettings(**options.stated(TfSettings, parameters))
            robot_frame = options.stated(OutputSettings, parameters).get('frame_id', '')
            self.run = _Estimates(groups, self.tracker, tf, robot_frame)
            self.log = FindingLog(self.run.feed.findings, WINDOW, 'estimate')
        else:
            self.run = Locating(groups, TRACKED_SOURCES, is_for_bag)
            self.log = FindingLog(self.tracker.findings, WINDOW, 'estimate')

    def updates(self, on_outcome: Callable[[Outcome], object] = lambda _: None) -> Iterator[Update]:
        """Yield what each estimate does. `on_outcome` is shown each frame that is located."""
        run = self.run
        updates = self._located(run, on_outcome) if isinstance(run, Locating) else run.updates()
        for update in updates:
            self.log.count()
            yield update

    def findings(self) -> list[Finding]:
        """Return the warnings on the frames and on the tracks so far."""
        return without_symptoms(self.run.findings() + self.log.findings())

    def _located(self, run: Locating, on_outcome: Callable[[Outcome], object]) -> Iterator[Update]:
        current = 0
        for recording, _, _, array, outcome in in_turn(run):
            if recording != current:
                current = recording
                self.tracker.reset()
            on_outcome(outcome)
            if update := update_from(outcome, self.tracker, array):
                yield update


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
    return Update(observation, tracker.update(observation, frame.pose, frame.correction))


def row_of(update: Update) -> Track | None:
    """Return the track that an estimate updated, if any, with that estimate's stamp."""
    track, stamp = update.track, update.observation.stamp
    return replace(track, stamp=stamp) if track and track.stamp != stamp else track


class _Estimates(Run):
    """Feeds the estimates of all bags to a tracker, in the order of their recording."""

    def __init__(
        self, groups: Sequence[ArrayInputs], tracker: Tracker, tf: TfSettings, robot_frame: str
    ) -> None:
        super().__init__(groups)
        options = self.options
        if options.reading.poses:
            raise ConfigurationError(
                '`poses` is for frames. For estimates, give it to `locate`, or use `fixed_frame`'
            )
        names = [*Settings.names(), *AudioSettings.names(), 'delay_unit']
        options.warn_if_given(names, 'the input is estimates already')
        if not tf.target:
            options.warn_if_given(['frame_id', 'max_gap', 'tf_topic'], 'there is no `fixed_frame`')
        queue, sink = poses.from_bag(options.reading.tf_topic, tf.max_gap)
        self.feed, self._queue = EstimateFeed(tracker, tf.target, queue, robot_frame), queue
        sinks = _one_bag_a_link(sink) if tf.target else itertools.repeat(None)
        self._readers = [
            EstimateReader(Path(one.name), group.options.reading.topic, next(sinks))
            for group in groups
            for one in group.inputs
        ]
        self._count = 0

    def updates(self) -> Iterator[Update]:
        """Yield what each estimate does."""
        used = 0
        for update in self._fed():
            used += 1
            self.frame_id = self.feed.frame_id
            yield update
        why = 'rejected by their localizer, or not to be had in the frame of the tracks'
        if not used and not self.failures:
            self.failures.append(InputError(f'all {self._count} estimates were {why}'))
        elif used and (unused := self._count - used - self._queue.interrupted):
            warn(f'{unused} of {self._count} estimates were {why}')

    def progress(self) -> float:
        """Return the share of the first bag that has been read, as far as that is known."""
        return self._readers[0].progress or 0.0

    def _fed(self) -> Iterator[Update]:
        estimates = heapq.merge(*map(self._surviving, self._readers), key=lambda one: one.received)
        for received, frame_id, observation in estimates:
            self._count += 1
            if observation is not None:
                yield from self.feed.push(observation, frame_id, received / NANOSECONDS)
        yield from self.feed.take(math.inf)

    def _surviving(self, reader: EstimateReader) -> Iterator[RecordedEstimate]:
        try:
            yield from reader
        except TruncatedError as error:
            self.failures.append(error)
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
        return options.reading.full_topic in topics
    return bool(topics) and not bag.topics(messages.FRAME)


def _one_bag_a_link(sink: TfSink) -> Iterator[TfSink]:
    """Yield a sink for each bag. A link of TF comes from the first bag that has it.

    Each bag is read ahead to its next estimate, so another's copy would look like a jump back.
    """
    owners: dict[str, int] = {}

    def add(bag: int, transforms: list[Transform]) -> None:
        sink.add([one for one in transforms if owners.setdefault(one.child, bag) == bag])

    return (sink._replace(add=functools.partial(add, bag)) for bag in itertools.count())
