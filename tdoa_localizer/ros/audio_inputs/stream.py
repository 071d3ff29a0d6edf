"""What the front end's three inputs have in common: their settings, and their interface."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

from ...audio import MAX_CHANNELS, MAX_SAMPLE_RATE, MIN_SAMPLE_RATE
from ...core import ConfigurationError, Declared, setting
from ...diagnostics import Finding
from ...io.sounds import Chunk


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


class Receiver(Protocol):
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
