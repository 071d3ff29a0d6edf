"""A stream of samples in, frames of delays out."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import (
    ArrayLike,
    ConfigurationError,
    FloatArray,
    FrameError,
    MicrophoneArray,
    Settings,
)
from .association import Pairs
from .drops import Drops
from .settings import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, AudioSettings, check_shared
from .sizing import Plan
from .windows import Windows

# No sample format reaches this, and the power of a slice stays within single precision.
_MAX_SAMPLE = 1e12
# The localizer's settings that the search for delays takes too.
SHARED_SETTINGS = (
    'speed_of_sound',
    'temperature',
    'speed_of_sound_stddev',
    'microphone_stddev',
    'delay_offsets',
)


@dataclass(frozen=True, eq=False)
class DelayFrame:
    """The delays of one sound, ready for `Localizer.locate(frame.delays, frame.stddevs)`.

    Attributes:
        stamp: nanoseconds from sample 0 to the centre of the sound, by the sample count.
        delays: (count,) seconds after the earliest microphone; NaN for an unusable channel.
        stddevs: (count,) seconds; NaN for an unusable channel.
    """

    stamp: int
    delays: FloatArray
    stddevs: FloatArray


class FrontEnd:
    """Measures the delays between microphones in a stream of samples, in constant memory.

    The frames are the same however the stream is cut into chunks.

    Args:
        array: the microphones.
        sample_rate: hertz.
        speed_of_sound: m/s; it only bounds and guides the search for delays.
        settings: the fields of `AudioSettings`, and the `Localizer`'s `temperature`,
            `speed_of_sound_stddev`, `microphone_stddev` and `delay_offsets`. Give the same to the
            `Localizer`: frames keep the raw delays, and leave a stated error for it to add.

    Attributes:
        channels: the input channel of each microphone.
        window: the most seconds of sound behind a frame.
        position: the index of the sample that is expected next.
        gaps: how often the stream has broken off.
        drops: its `counts` say how many sounds were heard and gave no frame, by reason.

    Raises:
        ConfigurationError: a setting cannot be used.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        sample_rate: float,
        speed_of_sound: float | None = None,
        **settings: Any,
    ) -> None:
        shared = {name: settings.pop(name) for name in SHARED_SETTINGS if name in settings}
        if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
            raise ConfigurationError(
                f'the sample rate must be from {MIN_SAMPLE_RATE:g} to {MAX_SAMPLE_RATE:g} Hz, '
                f'not {sample_rate:g}'
            )
        self.array, self.sample_rate = array, float(sample_rate)
        self.settings = AudioSettings(**settings)
        self.channels = [int(channel) for channel in self.settings.channels or range(len(array))]
        self.settings.check_count(len(array))
        physics = Settings(speed_of_sound=speed_of_sound, **shared)
        check_shared(physics, len(array))
        self._plan = Plan(array.in_dimension(3), self.sample_rate, physics, self.settings)
        self.window = self._plan.window / self.sample_rate
        self.drops = Drops(self._plan.window // self._plan.step)
        self._pairs = Pairs(len(array))
        # Beyond a hop, it holds what the latest channel needs to be in step with the earliest.
        self._spare = int(self._plan.lateness.max())
        self._block = np.zeros((len(array), self._plan.hop + self._spare))
        self.position = self.gaps = self._origin = 0
        self._restart()

    def push(self, samples: ArrayLike, start: int | None = None) -> list[DelayFrame]:
        """Take the next samples, and return the frames that they complete.

        Args:
            samples: (length, channels) integers or floats. Any that is not finite counts as zero.
            start: the index in the stream of the first of them, if known. Any but `position` is a
                gap: the sound before it is finished off, and no window spans it.

        Raises:
            FrameError: the samples do not have the channels needed; nothing is taken.
        """
        chunk = self._checked(samples)
        frames = []
        if start is not None and operator.index(start) != self.position:
            self.gaps += self.position > self._origin
            frames = self.flush()
            self.position = self._origin = operator.index(start)
        while len(chunk):
            room = self._windows.hop + self._spare - self._filled
            part, chunk = chunk[:room], chunk[room:]
            self._block[:, self._filled : self._filled + len(part)] = part.T[self.channels]
            self.position += len(part)
            self._filled += len(part)
            if len(part) == room:
                frames += self._advance(is_last=False)
        return frames

    def flush(self) -> list[DelayFrame]:
        """End the stream, and return the frames of its last samples. A later `push` starts anew."""
        frames = self._advance(is_last=True) if self.position > self._origin else []
        self._restart()
        return frames

    def _restart(self) -> None:
        self._origin, self._filled = self.position, 0
        self._windows = Windows(self._plan, self._pairs, self.drops)

    def _checked(self, samples: ArrayLike) -> FloatArray:
        try:
            chunk = np.asarray(samples)
        except ValueError as error:
            raise FrameError(f'samples must be a regular array: {error}') from None
        if chunk.ndim != 2 or chunk.dtype.kind not in 'iuf':
            raise FrameError(
                f'samples must be real numbers of shape (length, channels), '
                f'not {chunk.dtype} of shape {chunk.shape}'
            )
        if self.settings.channels is None and chunk.shape[1] != len(self.array):
            raise FrameError(f'got {chunk.shape[1]} channels for {len(self.array)} microphones')
        if chunk.shape[1] <= max(self.channels):
            raise FrameError(
                f'got {chunk.shape[1]} channels, but audio.channels needs {max(self.channels) + 1}'
            )
        return chunk

    def _advance(self, is_last: bool) -> list[DelayFrame]:
        plan, block = self._plan, self._block[:, : self._filled]
        if not -_MAX_SAMPLE < block.min(initial=0) <= block.max(initial=0) < _MAX_SAMPLE:
            block[~(np.abs(block) < _MAX_SAMPLE)] = 0.0
        length = max(self._filled - self._spare, 0)
        in_step = np.array([row[late : late + length] for row, late in zip(block, plan.lateness)])
        self._filled -= length
        block[:, : self._filled] = block[:, length:]
        frames = []
        for sample, arrivals in self._windows.advance(in_step, is_last):
            times = arrivals.times + plan.offsets
            stamp = round((self._origin + sample) * 1e9 / self.sample_rate)
            stddevs = np.hypot(arrivals.stddevs, plan.min_stddevs)
            frames.append(DelayFrame(stamp, times - np.nanmin(times), stddevs))
        return frames
