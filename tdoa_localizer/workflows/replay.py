"""The inputs of one array, one after another through the pipeline."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..core import ConfigurationError, Settings
from ..diagnostics import WINDOW
from ..io import InputError, OutputSettings, TruncatedError, has_positions, warn
from ..io.bags import TfSink, fit_for_header
from ..io.tables import NANOSECONDS
from ..pipeline import Outcome, Rejection, TfSettings, TfShape, build_pipeline
from . import poses
from .finding_log import FindingLog
from .frames import OpenInput, open_frames
from .inputs import ArrayInputs, Input, Kind
from .sound_frames import FramedArray

# The diagnostics solve some of the latest frames again. Asking them once in so many frames takes a
# small share of a run's time.
_FRAMES_PER_CHECK = 10 * WINDOW


class AllRejectedError(InputError):
    """An input has frames, and none of them gave an estimate."""


class Replay:
    """Locates every frame of one array's inputs.

    Args:
        failures: gets those of inputs that cannot be read to their end, or give no estimate.
        max_sources: at one time in sound, unless the user states that.
        is_for_bag: whether to reject frames whose stamps do not fit a message's header.

    Attributes:
        name: what messages and the tracker call the array.
        frame_id: of the results.
        place: where on the Earth that frame is, if that is known.
        is_posed: whether poses or TF place the array.
        tf: what takes the transforms of a bag, if they are read.
        log: the findings on the frames.
    """

    def __init__(
        self, given: ArrayInputs, failures: list[InputError], max_sources: int, is_for_bag: bool
    ) -> None:
        self.inputs, self.options = inputs, options = given
        self._failures, self._max_sources, self._is_for_bag = failures, max_sources, is_for_bag
        parts = inputs[0].name, options.reading.topic, options.reading.node
        self.name = ' '.join(filter(None, parts))
        self.loaded = loaded = options.load_array(has_tf=True)
        self.output_settings = OutputSettings(**options.stated(OutputSettings, loaded.parameters))
        self.tf: TfSink | None = None
        self._framed: FramedArray | None = None
        self._build_pipeline()
        self.log = FindingLog(self.pipeline.findings, _FRAMES_PER_CHECK, 'frame')
        self._opened: OpenInput | None = None
        self._index = self._count = 0

    def open(self) -> OpenInput:
        """Read the start of the input whose turn it is, unless that is done."""
        if self._opened is None:
            array = self.options, self.loaded, self._settings, self.tf, self._framed
            self._opened = open_frames(self.inputs[self._index], *array, self._max_sources)
        return self._opened

    def progress(self) -> float:
        """Return the share of the inputs that has been read, as far as that is known."""
        share = self._opened and self._opened.share(self._count)
        return (self._index + (share or 0.0)) / len(self.inputs)

    def outcomes(self, is_alone: bool) -> Iterator[tuple[int, Outcome]]:
        """Yield each frame's outcome, after the index of its input.

        An input that cannot be read raises if it `is_alone`. Otherwise it is added to `failures`,
        since the results of the others are worth having.
        """
        for index, one in enumerate(self.inputs):
            self.pipeline.is_sound = Kind.SOUND in one.kinds
            try:
                for outcome in self._checked(one, self._located(self.open())):
                    self.log.count()
                    yield index, outcome
                self.log.said += self.open().said
            except InputError as error:
                if is_alone:
                    raise
                self._failures.append(error)
            self._index, self._count, self._opened = index + 1, 0, None

    def _build_pipeline(self) -> None:
        options, loaded, reading = self.options, self.loaded, self.options.reading
        max_gap = TfSettings(**options.stated(TfSettings, loaded.parameters)).max_gap
        mounting, queue = options.mounting(loaded.parameters), None
        if reading.poses:
            if mounting.microphones:
                raise ConfigurationError('array.frames needs the TF of a bag, and not `poses`')
            mounting = poses.on_poses(mounting)
            queue = poses.from_table(reading.poses, reading.units, mounting, max_gap)
        elif mounting.needs_tf and all(Kind.BAG in one.kinds for one in self.inputs):
            queue, self.tf = poses.from_bag(reading.tf_topic, max_gap)
            if mounting.microphones:
                shape = TfShape(queue, mounting.microphones, loaded.array.ids)
                frame_id = mounting.frame_id if mounting.is_stated else ''
                self._framed = FramedArray(shape, frame_id, not has_positions(loaded.parameters))
        elif mounting.microphones:
            raise ConfigurationError('array.frames needs TF, which only a bag has')
        elif mounting.needs_tf:
            raise ConfigurationError(
                f'fixed_frame {mounting.fixed_frame!r} needs TF, which only a bag has. Give '
                "`poses`, or `fixed_frame` '' for results in the frame of the array"
            )
        stated = options.stated(Settings, loaded.parameters)
        self.pipeline = build_pipeline(loaded.array, stated, mounting, queue)
        self._settings, self.frame_id = Settings(**stated), mounting.output_frame
        self.is_posed = queue is not None
        self.place = None if self.is_posed else loaded.local_frame
        for message in self.pipeline.warnings:
            warn(f'{options.array}: {message}')

    def _located(self, opened: OpenInput) -> Iterator[Outcome]:
        try:
            for frame in map(fit_for_header, opened.frames) if self._is_for_bag else opened.frames:
                yield from self.pipeline.push(frame, (frame.received or 0) / NANOSECONDS)
        except InputError:
            yield from self.pipeline.take(math.inf)
            raise
        yield from self.pipeline.take(math.inf)

    def _checked(self, one: Input, outcomes: Iterator[Outcome]) -> Iterator[Outcome]:
        """Pass the outcomes on, and see that the input had some that are of use."""
        may_be_empty, has_estimates = Kind.SOUND in one.kinds, False
        try:
            for outcome in outcomes:
                self._count += 1
                has_estimates = has_estimates or not isinstance(outcome.result, Rejection)
                yield outcome
        except TruncatedError as error:
            if not self._count and not may_be_empty:
                raise
            self._failures.append(error)
            return
        if not self._count and not may_be_empty:
            raise InputError(f'{one.name}: there are no frames below the header')
        if self._count and not has_estimates:
            text = f'{one.name}: every frame was rejected. The last: {outcome.result.reason}'
            self._failures.append(AllRejectedError(text))
