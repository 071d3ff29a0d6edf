"""The delays of all sounds in the inputs of `calibrate`, as one table."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ..audio import AudioSettings, AudioSetup
from ..calibration import clap_delays
from ..core import ConfigurationError, FloatArray, FrameError, MicrophoneArray, Settings
from ..io import InputError, TruncatedError, warn
from ..io.arrays import ArrayFile
from ..io.sounds import Sound, own_names
from ..io.tables import NANOSECONDS, TableFrame
from ..pipeline import Frame
from ..workflows import (
    ArrayInputs,
    Input,
    Kind,
    named_errors,
    open_frames,
    open_samples,
    report_flaws,
)
from .terminal import with_progress

# Rough positions may understate the array's width, and the speed of sound may be a guess.
_WIDTH_MARGIN = 1.3


class Recording:
    """Reads every input, and keeps the frames that can be used.

    Args:
        loaded: rough positions of all microphones, if there are any.
        uses_front_end: whether sound files go through the audio front end, or hold claps.

    Attributes:
        ids: those of `loaded`, or else as the inputs name them.
        delays, stddevs: (sounds, microphones) seconds. The stddevs are NaN where none is given.
        stamps: (sounds,) seconds, or None unless every sound has a time.
        channels: the channel of each microphone in the sound files, if any were read.
        damage: the error of an input that is cut off.
    """

    def __init__(
        self, given: ArrayInputs, loaded: ArrayFile | None, settings: Settings, uses_front_end: bool
    ) -> None:
        self._options, self._loaded, self._settings = given.options, loaded, settings
        self._uses_front_end = uses_front_end
        self.channels: list[int] | None = None
        self.damage: TruncatedError | None = None
        frames = {one.name: list(self._frames(one)) for one in given.inputs}
        self.ids = loaded.array.ids if loaded else _ids(f for each in frames.values() for f in each)
        if len(self.ids) < 2:
            raise InputError(f'{", ".join(frames)}: there is no sound with delays in the input')
        array = MicrophoneArray(np.eye(len(self.ids), 3), self.ids)  # only to arrange by id
        rows = [row for name, each in frames.items() for row in self._rows(name, each, array)]
        self.delays, self.stddevs, stamps = np.reshape(rows, (-1, 3, len(array))).swapaxes(0, 1)
        self.stamps = stamps[:, 0] if np.isfinite(stamps).all() else None

    def _frames(self, one: Input) -> Iterator[Frame]:
        has_claps = Kind.SOUND in one.kinds and not self._uses_front_end
        try:
            yield from self._claps(one) if has_claps else self._delays(one)
        except TruncatedError as error:
            self.damage = error

    def _delays(self, one: Input) -> Iterator[Frame]:
        # Delays are read as they are, whatever offsets and errors the array's file states.
        plain = Settings(
            speed_of_sound=self._settings.speed, microphone_stddev=self._settings.microphone_stddev
        )
        settings = plain if self._loaded else self._settings
        opened = open_frames(one, self._options, self._loaded, settings)
        return with_progress(opened.frames, opened.share)

    def _claps(self, one: Input) -> Iterator[Frame]:
        options, loaded = self._options, self._loaded
        if not (width := options.given.get('max_width', loaded and loaded.array.width)):
            raise ConfigurationError(
                'a sound file needs rough positions (--array), or else the greatest distance '
                'between two microphones (--max-width)'
            )
        ids = loaded.array.ids if loaded else own_names(one.files) if one.files else ()
        with open_samples(one, options, loaded, ids) as sound:
            channels = list(range(len(ids)))
            if not one.files:
                self.channels = channels = self._channels(sound)
            pieces = (piece[:, channels] for piece in sound.pieces())
            claps = clap_delays(
                pieces, sound.sample_rate, _WIDTH_MARGIN * width / self._settings.speed
            )
            count = 0
            for delays in with_progress(claps, lambda _: sound.progress):
                count += 1
                yield Frame(round(np.nanmin(delays) * NANOSECONDS), delays, ids)
        if not count:
            warn(f'{sound.path}: there is no clap in it that most channels heard')
        report_flaws(sound)

    def _channels(self, sound: Sound) -> list[int]:
        options, loaded = self._options, self._loaded
        if loaded is None:
            count = len(options.given.get('channels') or range(sound.channel_count))
            if count < 2:
                raise InputError(f'{sound.path}: each file needs a channel for every microphone')
            loaded = ArrayFile(MicrophoneArray(np.eye(count, 3)))
        audio = AudioSettings(**options.stated(AudioSettings, loaded.sound_parameters))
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
                yield _row(frame, array, self._settings.speed)
            except FrameError as error:
                problems.append(f'frame {number}: {error}')
        if problems and len(problems) == len(frames):
            raise InputError(f'{name}: no frame can be used. The first is {problems[0]}')
        if problems:
            share = f'{len(problems)} of {len(frames)}'
            warn(f'{name}: leaving out {share} frames. The first is {problems[0]}')


def _ids(frames: Iterable[Frame]) -> tuple[str, ...]:
    """Return the ids that frames name, in order, or else those of the node's default."""
    named: dict[str, None] = {}
    count = 0
    for frame in frames:
        named.update(dict.fromkeys(filter(None, frame.ids)))
        count = count or len(frame.delays)
    return tuple(named) or tuple(f'm{index}' for index in range(count))


def _row(frame: Frame, array: MicrophoneArray, speed: float) -> FloatArray:
    """Return a frame's delays and stddevs as at this speed of sound, and a row of its time."""
    if frame.problem:
        raise FrameError(frame.problem)
    row = np.full((2, len(array)), np.nan)
    row[0] = array.arrange(frame.ids, frame.delays)
    if len(frame.stddevs):
        row[1] = array.arrange(frame.ids, frame.stddevs, 'stddevs')
    if np.isinf(row).any() or (row[1] < 0).any() or not 0 <= frame.speed_of_sound < math.inf:
        raise FrameError('a delay, a stddev or the speed of sound is infinite or negative')
    is_timed = not isinstance(frame, TableFrame) or frame.is_timed
    seconds = frame.stamp / NANOSECONDS if is_timed and frame.stamp is not None else np.nan
    return np.vstack([row * (frame.speed_of_sound / speed or 1.0), np.full(len(array), seconds)])
