"""What the front end's three inputs have in common: their settings, chunks, and a clock."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Protocol

from ...audio import MAX_CHANNELS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from ...core import ConfigurationError, Declared, FloatArray, setting
from ...diagnostics import Finding

NANOSECONDS = 1_000_000_000
# Seconds. A stamp further than this from the sample count is a jump, not a late wake-up.
_JUMP = 0.5
# Seconds of sound over which the least lateness is taken. Delay comes and goes; a loss stays.
_PATIENCE = 0.5
# A lasting lateness of this share of a chunk, and at least these seconds, is a lost chunk.
_LOST_SHARE, _LEAST_LOSS = 0.75, 0.005
# Seconds by which the sample count may drift from the stamps before it is brought back.
_DRIFT = 0.002


@dataclass(frozen=True)
class AudioInputSettings(Declared):
    """Where the sound comes from: a file or a topic if one is named, else a sound card."""

    device: str = setting(
        str,
        '',
        "The sound card: part of its name, or its number. Empty: the one with the array's number "
        'of channels.',
        group='input',
    )
    sample_rate: int | None = setting(
        int,
        None,
        "Of the sound card. Unset: the preset's, or the card's default.",
        group='input',
        unit='Hz',
        minimum=MIN_SAMPLE_RATE,
        maximum=MAX_SAMPLE_RATE,
    )
    channel_count: int | None = setting(
        int,
        None,
        "How many channels to record from the sound card. Unset: the preset's number, or as many "
        'as the channel map needs.',
        group='input',
        minimum=2,
        maximum=MAX_CHANNELS,
    )
    file: str = setting(str, '', 'A sound file, played at its own pace.', group='input')
    loop: bool = setting(bool, False, 'Play the file again and again.', group='input')
    topic: str = setting(
        str, '', 'A topic of audio_common_msgs/AudioDataStamped or AudioStamped.', group='input'
    )
    info_topic: str = setting(
        str,
        '',
        'The AudioInfo that goes with AudioDataStamped. Empty: audio_info, beside the topic.',
        group='input',
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        named = [f'input.{name}' for name in ('device', 'file', 'topic') if getattr(self, name)]
        if len(named) > 1:
            raise ConfigurationError(f'the sound has one source: set {" or ".join(named)}')


@dataclass(frozen=True, eq=False)
class Chunk:
    """(length, channels) samples, and about when the first was recorded, in ROS nanoseconds."""

    samples: FloatArray
    sample_rate: int
    stamp: int


class Listener(Protocol):
    """Where an input delivers its sound."""

    def hear(self, chunk: Chunk) -> None:
        """Take the next chunk."""

    def interrupt(self, lost: bool) -> None:
        """Note that the next chunk will not continue the last, and whether sound was `lost`."""


class Input(Protocol):
    """A source of chunks."""

    def finding(self) -> Finding:
        """Return how it stands."""

    def close(self) -> None:
        """Let go of what it holds."""


class SampleClock:
    """Ties a count of samples to ROS time, going by chunks' stamps, which jitter.

    Attributes:
        origin: the ROS time of sample 0, in nanoseconds.
    """

    def __init__(self, chunk: Chunk, position: int) -> None:
        self.origin = chunk.stamp - position * NANOSECONDS // chunk.sample_rate
        self._least, self._since = math.inf, position

    def continues(self, chunk: Chunk, position: int) -> bool:
        """Return whether `chunk` can start at sample `position`, or sound has been lost."""
        rate = chunk.sample_rate
        lateness = (chunk.stamp - self.origin) / NANOSECONDS - position / rate
        duration = len(chunk.samples) / rate
        if abs(lateness) > _JUMP:
            return False
        self._least = min(self._least, lateness)
        if position - self._since < _PATIENCE * rate:
            return True
        least, self._least, self._since = self._least, math.inf, position
        if least > max(_LOST_SHARE * duration, _LEAST_LOSS):
            return False
        if abs(least) > _DRIFT:
            self.origin += round(least * NANOSECONDS)
        return True
