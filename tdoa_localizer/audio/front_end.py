"""A stream of samples in, frames of delays out. Start reading at `FrontEnd.push`."""

from __future__ import annotations

import operator
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import ArrayLike, ConfigurationError, FloatArray, FrameError, MicrophoneArray, Settings
from .arbiter import Arbiter
from .arrivals import Arrivals
from .drops import Drops
from .noise_model import NoiseModel
from .plan import Plan
from .settings import MAX_SAMPLE_RATE, MIN_SAMPLE_RATE, AudioSettings
from .stft import Stft
from .wake import Wake

# The localizer's settings that the search for delays takes too.
SHARED_SETTINGS = (
    'speed_of_sound',
    'temperature',
    'speed_of_sound_stddev',
    'microphone_stddev',
    'delay_offsets',
)
# A larger sample counts as zero. No sample format reaches it, and its power fits single precision.
MAX_SAMPLE = 1e12


@dataclass(frozen=True, eq=False)
class DelayFrame:
    """The delays of one sound, ready for `Localizer.locate(frame.delays, frame.stddevs)`.

    Attributes:
        stamp: nanoseconds from sample 0 to the centre of the sound, by the sample count, less
            the setting `latency`.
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
        physics = Settings(speed_of_sound=speed_of_sound, **shared)
        self.settings.check_count(len(array), physics)
        self._plan = Plan(array.in_dimension(3), self.sample_rate, physics, self.settings)
        self.window = self._plan.window / self.sample_rate
        self.drops = Drops(self._plan.window_steps)
        # The buffer holds a hop, plus the samples by which `delay_offsets` shift the channels.
        self._spare = int(self._plan.lateness.max())
        self._block = np.zeros((len(array), self._plan.hop + self._spare))
        self.position = self.gaps = self._origin = 0
        self._restart()

    def push(self, samples: ArrayLike, start: int | None = None) -> list[DelayFrame]:
        """Take the next samples, and return the frames that they complete.

        Args:
            samples: (length, channels) integers or floats. Any that is not finite counts as zero.
            start: the index in the stream of the first of them, if known. If it is not `position`,
                there is a gap: the sound before it is flushed, and no window spans it.

        Raises:
            FrameError: the samples do not have the channels needed; nothing is taken.
        """
        chunk = self._checked(samples)
        frames = self._skip_to(start)
        for hop in self._whole_hops(chunk):
            if (block := self._wake.push(hop, self._arbiter.is_idle)) is not None:
                self._analyse(block)
                frames += self._detect(is_last=False)
        return frames

    def flush(self) -> list[DelayFrame]:
        """End the stream, and return the frames of its last samples. A later `push` starts anew."""
        frames = []
        if self.position > self._origin:
            self._analyse(self._wake.flush(self._take_buffer()))
            frames = self._detect(is_last=True)
        self._restart()
        return frames

    def turn_to(self, array: MicrophoneArray) -> None:
        """Take these as the microphones' positions in the axes of `ignore_directions`.

        Call it as the array turns. The search for delays goes on undisturbed.
        """
        self._plan.turned = array.in_dimension(3).positions / self._plan.speed

    def _analyse(self, hop: FloatArray) -> None:
        if slices := self._stft.push(hop):
            self._noise.update(self._stft.spectrogram)
            self._arbiter.observe(slices, self._noise)

    def _detect(self, is_last: bool) -> list[DelayFrame]:
        sounds = self._arbiter.decide(self._stft.spectrogram, self._noise, is_last)
        return [self._frame(step, arrivals) for step, arrivals in sounds]

    def _restart(self) -> None:
        self._origin, self._filled, self._last_stamped = self.position, 0, -1
        self._stft, self._noise = Stft(self._plan), NoiseModel(self._plan)
        self._arbiter, self._wake = Arbiter(self._plan, self.drops), Wake(self._plan)

    def _skip_to(self, start: int | None) -> list[DelayFrame]:
        """Return the last frames before a gap, if `start` leaves one."""
        if start is None or operator.index(start) == self.position:
            return []
        self.gaps += self.position > self._origin
        frames = self.flush()
        self.position = self._origin = operator.index(start)
        return frames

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

    def _whole_hops(self, chunk: FloatArray) -> Iterator[FloatArray]:
        """Buffer the microphones' channels, and yield (count, length) samples for each full hop."""
        while len(chunk):
            room = self._arbiter.hop + self._spare - self._filled
            part, chunk = chunk[:room], chunk[room:]
            self._block[:, self._filled : self._filled + len(part)] = part.T[self.channels]
            self.position += len(part)
            self._filled += len(part)
            if len(part) == room:
                yield self._take_buffer()

    def _take_buffer(self) -> FloatArray:
        """Return the buffered samples, with wild values zeroed and `delay_offsets` taken off."""
        block, lateness = self._block[:, : self._filled], self._plan.lateness
        if not -MAX_SAMPLE < block.min(initial=0) <= block.max(initial=0) < MAX_SAMPLE:
            block[~(np.abs(block) < MAX_SAMPLE)] = 0.0
        length = max(self._filled - self._spare, 0)
        aligned = np.array([row[late : late + length] for row, late in zip(block, lateness)])
        self._filled -= length
        block[:, : self._filled] = block[:, length:]
        return aligned

    def _frame(self, step: float, arrivals: Arrivals) -> DelayFrame:
        """Return a sound's frame, stamped midway between its first and its last arrival."""
        plan, held = self._plan, self._stft.spectrogram
        span = np.ptp(arrivals.times[arrivals.usable]) * plan.rate
        middle = int(step * plan.step + (plan.slice + span) / 2)
        newest = held.start * plan.step + held.samples.shape[1] - 1
        self._last_stamped = max(min(middle, newest), self._last_stamped + 1)  # stamps must rise
        stamp = round((self._origin + self._last_stamped) * 1e9 / self.sample_rate)
        stamp -= round(self.settings.latency * 1e9)
        times, stddevs = arrivals.times + plan.offsets, np.hypot(arrivals.stddevs, plan.min_stddevs)
        return DelayFrame(stamp, times - np.nanmin(times), stddevs)
