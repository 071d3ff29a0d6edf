"""A stream of samples in, frames of delays out."""

from __future__ import annotations

import operator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import (
    DEFAULT_SPEED_OF_SOUND,
    ArrayLike,
    ConfigurationError,
    FloatArray,
    FrameError,
    MicrophoneArray,
    Settings,
)
from .dsp import Correlator
from .settings import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, AudioSettings
from .sizing import Plan
from .windows import Windows

# No sample format reaches this, and the power of a slice stays within single precision.
_MAX_SAMPLE = 1e12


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
        settings: the fields of `AudioSettings`.

    Attributes:
        channels: the input channel of each microphone.
        window: seconds of sound behind a frame; there is at most one frame for each half of that.
        position: the index of the sample that is expected next.
        gaps: how often the stream has broken off.

    Raises:
        ConfigurationError: a setting cannot be used.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        sample_rate: float,
        speed_of_sound: float = DEFAULT_SPEED_OF_SOUND,
        **settings: Any,
    ) -> None:
        unknown = settings.keys() - {item.name for item in AudioSettings.declarations()}
        if unknown:
            raise ConfigurationError(f'unknown audio setting {min(unknown)!r:.60}')
        if not MIN_SAMPLE_RATE <= sample_rate <= MAX_SAMPLE_RATE:
            raise ConfigurationError(
                f'the sample rate must be from {MIN_SAMPLE_RATE:g} to {MAX_SAMPLE_RATE:g} Hz, '
                f'not {sample_rate:g}'
            )
        self.array, self.sample_rate = array, float(sample_rate)
        self.settings = AudioSettings(**settings)
        self.channels = [int(channel) for channel in self.settings.channels or range(len(array))]
        self.settings.check_count(len(array))
        speed = Settings(speed_of_sound=speed_of_sound).speed
        self._plan = Plan(array.in_dimension(3).positions, self.sample_rate, speed, self.settings)
        self.window = self._plan.window / self.sample_rate
        self._correlator = Correlator(self._plan)
        self._block = np.zeros((len(array), self._plan.hop))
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
            filled = (self.position - self._origin) % self._plan.hop
            room = self._plan.hop - filled
            part, chunk = chunk[:room], chunk[room:]
            self._block[:, filled : filled + len(part)] = part.T[self.channels]
            self.position += len(part)
            if filled + len(part) == self._plan.hop:
                frames += self._advance()
        return frames

    def flush(self) -> list[DelayFrame]:
        """End the stream, and return the frames of its last samples. A later `push` starts anew."""
        length, frames = self.position - self._origin, []
        self._block[:, length % self._plan.hop :] = 0.0
        # Until the middle half of a window has reached the last sample.
        while length and self._windows.start + 3 * self._plan.hop // 2 < length:
            frames += self._advance()
            self._block[:] = 0.0
        self._restart()
        return frames

    def _restart(self) -> None:
        self._origin = self.position
        self._windows = Windows(self._plan, self._correlator)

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

    def _advance(self) -> list[DelayFrame]:
        if not -_MAX_SAMPLE < self._block.min() <= self._block.max() < _MAX_SAMPLE:
            self._block[~(np.abs(self._block) < _MAX_SAMPLE)] = 0.0
        length = self.position - self._origin
        found = self._windows.advance(self._block, length)
        if found is None:
            return []
        centre, arrivals = found
        sample = self._origin + min(max(centre, 0), length - 1)
        delays = arrivals.times - np.nanmin(arrivals.times)
        stddevs = np.hypot(arrivals.stddevs, self._plan.min_stddevs)
        return [DelayFrame(round(sample * 1e9 / self.sample_rate), delays, stddevs)]
