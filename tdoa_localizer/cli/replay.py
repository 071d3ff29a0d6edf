"""The inputs of `locate` and `track`, one after another through the pipeline."""

from __future__ import annotations

import argparse
import math
from collections.abc import Iterator

from ..audio import AudioSettings
from ..core import ConfigurationError, Settings
from ..io import (
    STANDARD_STREAM,
    InputError,
    OutputSettings,
    TruncatedError,
    has_positions,
    microphone_frames,
)
from ..io.arrays import ArrayFile
from ..io.bags import TfSink, fit_for_header
from ..io.tables import NANOSECONDS
from ..pipeline import Mounting, MovingPipeline, Outcome, Pipeline, Rejection, TfSettings, TfShape
from . import flags, poses, samples
from .bag_sound import FramedArray
from .inputs import Input, Kind, inputs_of
from .sources import Source, open_source, with_flags_in_problem
from .terminal import with_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags of the localizer, and of its inputs."""
    poses.add_arguments(parser)
    flags.add_units(parser)
    samples.add_arguments(parser)
    flags.add_settings(parser, Settings, 'localizer')
    flags.add_settings(parser, OutputSettings, 'frame, and output bag')
    flags.add_settings(parser, AudioSettings, 'sound file')


class Replay:
    """Locates every frame of `options.inputs`. Opening it reads the start of the first.

    Attributes:
        kinds: of the inputs.
        frame_id: of the results.
        topic: where the first input's frames are, or would be, published.
        place: where on the Earth the frame of the results is, if that is known.
        failure: once all outcomes are taken, why the run fails although they are worth having.
    """

    def __init__(self, options: argparse.Namespace, loaded: ArrayFile) -> None:
        self._options, self._loaded = options, loaded
        self._tf: TfSink | None = None
        self._framed: FramedArray | None = None
        self.output_settings = OutputSettings(**flags.keywords(OutputSettings, options, loaded))
        self._inputs = inputs_of(options)
        self.kinds = {kind for one in self._inputs for kind in one.kinds}
        self.pipeline, self.frame_id = self._pipeline()
        if Kind.SOUND not in self.kinds:
            reason = 'the input is no sound file'
            flags.warn_if_given(options, [*flags.names_of(AudioSettings), *samples.FLAGS], reason)
        if Kind.TABLE not in self.kinds:
            flags.warn_if_given(options, flags.TABLE_FLAGS, 'the input is no table')
        if self.kinds == {Kind.BAG}:
            flags.warn_if_given(options, ['sample_rate'], 'the input is no table or sound')
        if not self._tf:
            flags.warn_if_given(options, ['tf_topic'], 'no TF is read')
        self._first = self._open(self._inputs[0])
        self.place = None if isinstance(self.pipeline, MovingPipeline) else loaded.local_frame
        self.topic = self._first.topic
        self.failure: InputError | None = None

    def outcomes(self, is_for_bag: bool) -> Iterator[tuple[int, Outcome]]:
        """Yield each frame's outcome, after the index of its input."""
        for index, one in enumerate(self._inputs):
            try:
                source = self._open(one) if index else self._first
                for outcome in self._located(one.name, source, is_for_bag):
                    yield index, outcome
            except InputError as error:
                if len(self._inputs) == 1:
                    raise
                self._fail(error)  # The results of the other inputs are worth having.

    def _pipeline(self) -> tuple[Pipeline, str]:
        options, loaded = self._options, self._loaded
        tf = TfSettings(**flags.keywords(TfSettings, options, loaded))
        is_stated = 'frame_id' in flags.keywords(OutputSettings, options, loaded)
        microphones = microphone_frames(loaded.parameters)
        mounting = Mounting(tf.target, self.output_settings.frame_id, is_stated, microphones)
        if options.poses:
            if microphones:
                raise ConfigurationError('array.frames needs the TF of a bag, and not --poses')
            fixed, own = tf.target or poses.POSES_FRAME, mounting.frame_id.lstrip('/')
            mounting = Mounting(fixed, own if is_stated and own != fixed else f'array in {fixed}')
            queue = poses.from_table(options, tf, fixed, mounting.frame_id)
        elif not mounting.needs_tf:
            flags.warn_if_given(options, ['max_gap'], 'there are no poses')
            return Pipeline(flags.localizer(options, loaded)), mounting.output_frame
        elif all(Kind.BAG in one.kinds for one in self._inputs):
            queue, self._tf = poses.from_bag(options, tf)
            if not has_positions(loaded.parameters):
                shape = TfShape(queue, microphones, loaded.array.ids)
                self._framed = FramedArray(shape, mounting.frame_id if is_stated else '')
        else:
            raise ConfigurationError(
                'array.frames needs TF, which only a bag has'
                if microphones
                else f'fixed_frame {tf.target!r} needs TF, which only a bag has. Give --poses, or '
                "--fixed-frame '' for results in the frame of the array"
            )
        settings = flags.keywords(Settings, options, loaded)
        return MovingPipeline(loaded.array, settings, mounting, queue), mounting.output_frame

    def _open(self, one: Input) -> Source:
        settings = self.pipeline.localizer.settings
        return open_source(one, self._options, self._loaded, settings, self._tf, self._framed)

    def _located(self, name: str, source: Source, is_for_bag: bool) -> Iterator[Outcome]:
        count, has_estimates, damage = 0, False, None
        try:
            for outcome in self._through_pipeline(source, is_for_bag):
                count += 1
                has_estimates = has_estimates or not isinstance(outcome.result, Rejection)
                yield outcome
        except TruncatedError as error:
            if not count and not source.is_sound:
                raise
            damage = error
        if damage:
            self._fail(damage)
        elif not count and not source.is_sound:
            raise InputError(f'{name}: there are no frames below the header')
        elif count and not has_estimates:
            self._fail(InputError(f'{name}: every frame was rejected'))

    def _through_pipeline(self, source: Source, is_for_bag: bool) -> Iterator[Outcome]:
        frames = map(fit_for_header, source.frames) if is_for_bag else source.frames
        on_stdout = self._options.output == STANDARD_STREAM
        try:
            for frame in with_progress(frames, source.share, on_stdout):
                now = (frame.received or 0) / NANOSECONDS
                yield from self.pipeline.push(with_flags_in_problem(frame), now)
        except InputError:
            yield from self.pipeline.take(math.inf)
            raise
        yield from self.pipeline.take(math.inf)

    def _fail(self, error: InputError) -> None:
        self.failure = InputError(f'{self.failure}. {error}') if self.failure else error
