"""From chunks of sound to stamped frames, for the node, files, bags and `Listener` alike."""

from __future__ import annotations

import dataclasses
import math
from contextlib import suppress

from ..audio import AudioPipeline, AudioSettings, AudioSetup, DelayFrame
from ..core import ConfigurationError, FloatArray, MicrophoneArray, Settings
from ..core.geometry import CLOCK_JUMP, TransformError
from ..io.arrays import ArrayFile
from ..io.sounds import Chunk, SampleClock
from ..io.tables import NANOSECONDS
from ..pipeline import Frame, TfShape
from .options import Options

# Nanoseconds between two looks at how the array has turned. Most frames span more sound than this.
_TURN_PERIOD = NANOSECONDS // 10


def audio_setup(
    loaded: ArrayFile,
    options: Options,
    settings: Settings,
    max_sources: int,
    is_mapped: bool = False,
) -> AudioSetup:
    """Return what the `audio_frontend` node would run with, and the keywords on top.

    Args:
        max_sources: applies where neither the file nor a keyword states it.
        is_mapped: whether the sound already has one channel for each microphone, in their order.
    """
    values = options.stated(AudioSettings, loaded.sound_parameters)
    values.setdefault('max_sources', max_sources)
    # These frames bring their own stddevs, which would silently override delay_stddev.
    if 'min_stddev' in options.given:
        options.warn_if_given(['delay_stddev'], '`min_stddev` gives the floor')
    elif 'delay_stddev' in options.given:
        values['min_stddev'] = options.given['delay_stddev']
    if is_mapped:
        values.pop('channels', None)
    board = None if is_mapped else loaded.preset
    return AudioSetup(loaded.array, settings, AudioSettings(**values), board)


class Hearing:
    """Runs a front end for one format of sound, and stamps its frames by counting samples.

    The count is tied to the stamps of the chunks, anew wherever sound was lost. Without such
    stamps, time counts from the first sample.

    Attributes:
        audio: the front end, with its findings.
        gaps: how often sound was lost. A replay that loops or seeks loses none.

    Raises:
        ConfigurationError: the format does not suit the set-up.
    """

    def __init__(self, setup: AudioSetup, sample_rate: float, channel_count: int) -> None:
        self.audio = AudioPipeline(setup, sample_rate, channel_count)
        self.format, self.gaps = (sample_rate, channel_count), 0
        self._setup = setup
        self._clock: SampleClock | None = None
        self._last_chunk = 0, 0.0  # its stamp, and when it came
        self._turned_at = -math.inf

    @property
    def is_flowing(self) -> bool:
        """Whether a stamped chunk has come since the last `flush`."""
        return self._clock is not None

    def push(self, samples: FloatArray) -> list[Frame]:
        """Take the next (length, channels) samples, and return the frames that they complete."""
        return self._stamped(self.audio.push(samples))

    def push_chunk(self, chunk: Chunk, now: float) -> list[Frame]:
        """Do the same for samples with a stamp, which came at `now` seconds on any clock.

        If they do not continue the sound before them, that is finished off.
        """
        frames, position = [], self.audio.front_end.position
        if self._clock and not self._clock.continues(chunk, position):
            frames = self.flush()
            # Lost sound takes its time to pass. A replay jumps back, or ahead in no time.
            step, waited = chunk.stamp - self._last_chunk[0], now - self._last_chunk[1]
            self.gaps += 0 <= step <= waited * NANOSECONDS + CLOCK_JUMP
        self._last_chunk = chunk.stamp, now
        self._clock = self._clock or SampleClock(chunk, position)
        return frames + self.push(chunk.samples)

    def flush(self) -> list[Frame]:
        """Return the frames of the last samples. The next ones need not continue them."""
        frames = self._stamped(self.audio.flush())
        self._clock = None
        return frames

    def reshape(self, array: MicrophoneArray) -> list[Frame]:
        """Go on with the microphones at these positions, and return the frames from before."""
        if array is self._setup.array:
            return []
        frames = self.flush()
        self._setup = dataclasses.replace(self._setup, array=array)
        self.audio = AudioPipeline(self._setup, *self.format)
        return frames

    def follow_turn(self, shape: TfShape, frame_id: str, chunk: Chunk) -> None:
        """Keep the ignored directions in the axes of `frame_id`, however TF turns the array."""
        audio = self._setup.audio
        if audio.ignore_directions and abs(chunk.stamp - self._turned_at) >= _TURN_PERIOD:
            self._turned_at, heard = chunk.stamp, chunk.stamp - round(audio.latency * NANOSECONDS)
            with suppress(TransformError, ConfigurationError):  # The localizer names the link.
                self.audio.front_end.turn_to(shape.placed(frame_id, heard))

    def _stamped(self, frames: list[DelayFrame]) -> list[Frame]:
        return [Frame(self._stamp(one), one.delays, stddevs=one.stddevs) for one in frames]

    def _stamp(self, frame: DelayFrame) -> int:
        return max(self._clock.origin + frame.stamp, 0) if self._clock else frame.stamp
