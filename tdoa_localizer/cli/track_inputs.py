"""What `track` feeds its tracker: frames that it locates, or the estimates in bags."""

from __future__ import annotations

import argparse
import functools
import heapq
import itertools
import logging
import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from ..audio import AudioSettings
from ..core import ConfigurationError, Settings
from ..diagnostics import Finding
from ..io import STANDARD_STREAM, InputError, TruncatedError
from ..io.bags import DEFAULT_TOPIC, Bag, EstimateReader, RecordedEstimate, TfSink, messages
from ..io.tables import NANOSECONDS
from ..pipeline import Rejection, TfSettings, Transform
from ..tracking import TRACKED_SOURCES, EstimateFeed, Observation, Tracker, Update
from . import flags, poses
from .inputs import Kind, inputs_of, kinds_of
from .replay import Replay
from .reports import Reports
from .summary import Summary
from .terminal import with_progress

_log = logging.getLogger(__name__)


def has_estimates_only(options: argparse.Namespace) -> bool:
    """Return whether the inputs are to be read as estimates, and not as frames."""
    others = [one.name for one in inputs_of(options) if Kind.BAG not in one.kinds]
    if options.array is None:
        if others:
            raise ConfigurationError(f'{others[0]} needs --array. Only a bag of estimates does not')
        return True
    return not others and all(_has_estimates_only(name, options.topic) for name in options.inputs)


def _has_estimates_only(name: str, topic: str | None) -> bool:
    bag = Bag(Path(name))
    estimates = [one.name for one in bag.topics(messages.ESTIMATE)]
    if topic is not None:
        return '/' + topic.lstrip('/') in estimates
    return bool(estimates) and not bag.topics(messages.FRAME)


class FrameInputs:
    """Locates frames, and tracks their estimates.

    Attributes:
        summaries: of the frames.
        Others as for `Replay`.
    """

    def __init__(self, options: argparse.Namespace, tracker: Tracker, reports: Reports) -> None:
        loaded = flags.array_file(options, has_tf=True)
        if Kind.SOUND in kinds_of(options):
            stated = flags.keywords(AudioSettings, options, loaded.sound_parameters)
            if 'max_sources' not in stated:
                options.max_sources = TRACKED_SOURCES
        self._replay, self._tracker, self._reports = Replay(options, loaded), tracker, reports
        self.kinds, self.topic = self._replay.kinds, self._replay.topic
        self.frame_id, self.place = self._replay.frame_id, self._replay.place
        self.dimension = self._replay.pipeline.localizer.dimension
        self.summaries = [Summary(self._replay.pipeline)]
        self.failure: InputError | None = None

    def updates(self, is_for_bag: bool) -> Iterator[Update]:
        """Yield what each estimate does. An input that starts over in time starts new tracks."""
        last_input, last_stamp = 0, -math.inf
        for index, (frame, result, array) in self._replay.outcomes(is_for_bag):
            self._reports.attempt(Reports.SUMMARY, self.summaries[0].add, result)
            if frame.stamp is None or isinstance(result, Rejection):
                continue
            if index != last_input and frame.stamp < last_stamp:
                self._tracker.reset()
            last_input, last_stamp = index, frame.stamp
            observation = Observation.from_estimate(frame.stamp, array.centroid, result)
            yield Update(observation, self._tracker.update(observation))
        self.failure = self._replay.failure

    def findings(self) -> list[Finding]:
        """Return how the latest estimates stand."""
        return self._tracker.findings()


class EstimateInputs:
    """Tracks the estimates of all bags, merged in the order of their recording."""

    def __init__(
        self, options: argparse.Namespace, parameters: Mapping[str, Any], tracker: Tracker
    ) -> None:
        if options.poses:
            raise ConfigurationError(
                '--poses is for frames. For estimates, give it to `locate`, or use --fixed-frame'
            )
        names = [*flags.names_of(Settings), *flags.names_of(AudioSettings), 'frame_id']
        flags.warn_if_given(options, [*names, 'delay_unit'], 'the input is estimates already')
        tf = TfSettings(**flags.keywords(TfSettings, options, parameters))
        if not tf.target:
            flags.warn_if_given(options, ['max_gap', 'tf_topic'], 'there is no --fixed-frame')
        queue, sink = poses.from_bag(options, tf)
        self._feed = EstimateFeed(tracker, tf.target, queue)
        self._readers = [
            EstimateReader(Path(name), options.topic, own if tf.target else None)
            for name, own in zip(options.inputs, _one_bag_a_link(sink))
        ]
        self._count = 0
        self._on_stdout = options.output == STANDARD_STREAM
        self.kinds, self.topic, self.dimension = {Kind.BAG}, DEFAULT_TOPIC, 3
        self.place = None
        self.summaries: list[Summary] = []
        self.failure: InputError | None = None

    @property
    def frame_id(self) -> str:
        """Of the tracks."""
        return self._feed.frame_id

    def updates(self, is_for_bag: bool) -> Iterator[Update]:
        """Yield what each estimate does. Stamps from a bag fit any other bag."""
        merged = heapq.merge(*map(self._surviving, self._readers), key=lambda one: one.received)
        used = 0
        for update in self._fed(with_progress(merged, self._share, self._on_stdout)):
            used += 1
            yield update
        why = 'rejected by their localizer, or not to be had in the frame of the tracks'
        if not used:
            self.failure = self.failure or InputError(f'all {self._count} estimates were {why}')
        elif used < self._count:
            _log.warning('%d of %d estimates were %s', self._count - used, self._count, why)

    def findings(self) -> list[Finding]:
        """Return how the latest estimates stand."""
        return self._feed.findings()

    def _share(self, _: int) -> float | None:
        return self._readers[0].progress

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
            self.failure = error
        except InputError as error:
            hint = '. For frames, give --array' if messages.FRAME in str(error) else ''
            raise InputError(f'{error}{hint}') from None


def _one_bag_a_link(sink: TfSink) -> Iterator[TfSink]:
    """Yield a sink for each bag. A link comes from the first bag that has it.

    Each bag is read ahead to its next estimate, so another's copy would look like a jump back.
    """
    owners: dict[str, int] = {}

    def add(bag: int, transforms: list[Transform]) -> None:
        sink.add([one for one in transforms if owners.setdefault(one.child, bag) == bag])

    return (sink._replace(add=functools.partial(add, bag)) for bag in itertools.count())
