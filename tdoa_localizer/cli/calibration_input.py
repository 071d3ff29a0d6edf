"""The delays of all sounds in the inputs of `calibrate`, as one table."""

from __future__ import annotations

import argparse
import logging
import math
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from ..audio import AudioSettings, AudioSetup
from ..calibration import clap_delays
from ..core import ConfigurationError, FloatArray, FrameError, MicrophoneArray, Settings
from ..io import InputError, TruncatedError
from ..io.arrays import ArrayFile
from ..io.bags import BagReader
from ..io.sounds import Sound, own_names
from ..pipeline import Frame
from . import flags
from .inputs import Input, Kind, inputs_of
from .samples import open_samples, pieces_of, report_flaws
from .sound_input import named_errors
from .sources import open_source, open_table, with_flags_in_problem
from .terminal import with_progress

# Rough positions may understate the array's width, and the speed of sound may be a guess.
_WIDTH_MARGIN = 1.3

_log = logging.getLogger(__name__)


class Recording:
    """Reads every input, and keeps the frames that can be used.

    Args:
        loaded: rough positions of all microphones, if there are any.
        uses_front_end: whether sound files go through the audio front end, or hold claps.

    Attributes:
        ids: those of `loaded`, or else as the inputs name them.
        delays, stddevs: (sounds, microphones) seconds. The stddevs are NaN where none is given.
        channels: the channel of each microphone in the sound files, if any were read.
        damage: the error of an input that is cut off.
    """

    def __init__(
        self,
        options: argparse.Namespace,
        loaded: ArrayFile | None,
        settings: Settings,
        uses_front_end: bool = False,
    ) -> None:
        self._options, self._loaded, self._settings = options, loaded, settings
        self._uses_front_end = uses_front_end
        self.channels: list[int] | None = None
        self.damage: TruncatedError | None = None
        frames = {one.name: self._read(one) for one in inputs_of(options)}
        self.ids = loaded.array.ids if loaded else _ids(f for each in frames.values() for f in each)
        if len(self.ids) < 2:
            raise InputError(f'{", ".join(frames)}: there is no sound with delays in the input')
        array = MicrophoneArray(np.eye(len(self.ids), 3), self.ids)  # only to arrange by id
        rows = [row for name, each in frames.items() for row in self._rows(name, each, array)]
        self.delays, self.stddevs = np.reshape(rows, (-1, 2, len(array))).swapaxes(0, 1)

    def _read(self, one: Input) -> list[Frame]:
        frames: list[Frame] = []
        try:
            for frame in self._frames(one, self._options):
                frames.append(frame)
        except TruncatedError as error:
            self.damage = error
        return frames

    def _frames(self, one: Input, options: argparse.Namespace) -> Iterable[Frame]:
        if Kind.TABLE not in one.kinds:
            flags.refuse_delay_unit(options, one.name)
        if Kind.SOUND in one.kinds and not self._uses_front_end:
            return self._claps(one, options)
        if self._loaded:
            source = open_source(one, options, self._loaded, _for_front_end(self._settings))
        elif Kind.TABLE in one.kinds:
            source = open_table(one.name, options, None, self._settings)
        else:
            bag = BagReader(Path(one.name), options.topic)
            return with_progress(bag, lambda _: bag.progress)
        return with_progress(source.frames, source.share)

    def _claps(self, one: Input, options: argparse.Namespace) -> Iterator[Frame]:
        loaded = self._loaded
        if not loaded and not options.max_width:
            raise ConfigurationError(
                'a sound file needs rough positions (--array), or else the greatest distance '
                'between two microphones (--max-width)'
            )
        width = options.max_width or (loaded.array.width if loaded else 0.0)
        ids = loaded.array.ids if loaded else own_names(one.files) if one.files else ()
        with open_samples(one, options, loaded, ids) as sound:
            channels = list(range(len(ids)))
            if not one.files:
                self.channels = channels = self._channels(options, sound)
            pieces = (piece[:, channels] for piece in pieces_of(sound))
            claps = clap_delays(
                pieces, sound.sample_rate, _WIDTH_MARGIN * width / self._settings.speed
            )
            count = 0
            for delays in with_progress(claps, lambda _: sound.progress):
                count += 1
                yield Frame(None, delays, ids)
        if not count:
            _log.warning('%s: there is no clap in it that most channels heard', sound.path)
        report_flaws(sound)

    def _channels(self, options: argparse.Namespace, sound: Sound) -> list[int]:
        loaded = self._loaded
        if loaded is None:
            count = len(options.channels or range(sound.channel_count))
            if count < 2:
                raise InputError(f'{sound.path}: each file needs a channel for every microphone')
            loaded = ArrayFile(MicrophoneArray(np.eye(count, 3)))
        audio = AudioSettings(**flags.keywords(AudioSettings, options, loaded.sound_parameters))
        with named_errors(sound):
            setup = AudioSetup(loaded.array, self._settings, audio, loaded.preset)
            channels = setup.channel_map(sound.channel_count)
        return [int(channel) for channel in channels or range(len(loaded.array))]

    def _rows(
        self, name: str, frames: Sequence[Frame], array: MicrophoneArray
    ) -> Iterator[FloatArray]:
        problems = []
        for number, frame in enumerate(frames, 1):
            try:
                yield _row(with_flags_in_problem(frame), array, self._settings.speed)
            except FrameError as error:
                problems.append(f'frame {number}: {error}')
        if problems and len(problems) == len(frames):
            raise InputError(f'{name}: no frame can be used. The first is {problems[0]}')
        if problems:
            text = '%s: leaving out %d of %d frames. The first is %s'
            _log.warning(text, name, len(problems), len(frames), problems[0])


def _for_front_end(settings: Settings) -> Settings:
    return Settings(speed_of_sound=settings.speed, microphone_stddev=settings.microphone_stddev)


def _ids(frames: Iterable[Frame]) -> tuple[str, ...]:
    """Return the ids that frames name, in order, or else those of the node's default."""
    named: dict[str, None] = {}
    count = 0
    for frame in frames:
        named.update(dict.fromkeys(filter(None, frame.ids)))
        count = count or len(frame.delays)
    return tuple(named) or tuple(f'm{index}' for index in range(count))


def _row(frame: Frame, array: MicrophoneArray, speed: float) -> FloatArray:
    """Return a frame's delays and stddevs, as they would be at this speed of sound."""
    if frame.problem:
        raise FrameError(frame.problem)
    row = np.full((2, len(array)), np.nan)
    row[0] = array.arrange(frame.ids, frame.delays)
    if len(frame.stddevs):
        row[1] = array.arrange(frame.ids, frame.stddevs, 'stddevs')
    if np.isinf(row).any() or (row[1] < 0).any() or not 0 <= frame.speed_of_sound < math.inf:
        raise FrameError('a delay, a stddev or the speed of sound is infinite or negative')
    return row * (frame.speed_of_sound / speed or 1.0)
