"""From an input's samples to frames and findings, for the node and the command alike."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any

from ..core import ConfigurationError, FloatArray, MicrophoneArray, Settings
from ..core.geometry import PRESETS, Preset
from ..diagnostics import Finding, Level
from .channels import ChannelWatch
from .drops import Drop
from .front_end import SHARED_SETTINGS, DelayFrame, FrontEnd
from .settings import AudioSettings


@dataclasses.dataclass(frozen=True)
class AudioSetup:
    """All that is configured, before the input's sample rate and channel count are known.

    Attributes:
        settings: the localizer's, for the speed of sound and the errors of the set-up.
        preset: the board that `array` is, if any.
    """

    array: MicrophoneArray
    settings: Settings = dataclasses.field(default_factory=Settings)
    audio: AudioSettings = dataclasses.field(default_factory=AudioSettings)
    preset: Preset | None = None

    def __post_init__(self) -> None:
        self.audio.check_count(len(self.array), self.settings)

    @property
    def card_channels(self) -> int:
        """How many channels to ask a sound card for."""
        needed = int(max(self.audio.channels or [len(self.array) - 1])) + 1
        return max(self.preset.channel_count if self.preset else 0, needed)

    def channel_map(self, channel_count: int) -> tuple[float, ...] | None:
        """Return each microphone's input channel, or None if all are used in order."""
        channels, preset = self.audio.channels, self.preset
        if channels is None and preset is not None and channel_count == preset.channel_count:
            channels = preset.channels
        if channels is None and channel_count != len(self.array):
            few = channel_count < len(self.array)
            raise ConfigurationError(
                f'{"too few channels" if few else "no channel map"}: the sound has {channel_count} '
                f'and the array has {len(self.array)} microphones'
                + (f' (its sound card delivers {preset.channel_count})' if preset else '')
                + ('' if few else '. Say which channels they are with audio.channels')
            )
        if channels is not None and max(channels) >= channel_count:
            raise ConfigurationError(
                f'too few channels: the sound has {channel_count}, counted from 0, and '
                f'audio.channels asks for channel {max(channels):g}'
            )
        return channels


class AudioPipeline:
    """Maps an input's channels, measures its delays, and watches for faults.

    Raises:
        ConfigurationError: the input's format does not suit the set-up.
    """

    def __init__(self, setup: AudioSetup, sample_rate: float, channel_count: int) -> None:
        keywords: dict[str, Any] = dataclasses.asdict(setup.audio)
        keywords['channels'] = setup.channel_map(channel_count)
        keywords |= {name: getattr(setup.settings, name) for name in SHARED_SETTINGS}
        self.front_end = FrontEnd(setup.array, sample_rate, **keywords)
        self.heard_anything = False  # other than digital silence
        self._watch = ChannelWatch(self.front_end)
        self._lasting = _other_board(setup, channel_count)

    def push(self, samples: FloatArray) -> list[DelayFrame]:
        """Take the next (length, channels) samples, and return the frames that they complete."""
        frames = self.front_end.push(samples)
        self._watch.observe(samples, frames)
        self.heard_anything = self.heard_anything or bool((samples != samples[:1]).any())
        return frames

    def flush(self) -> list[DelayFrame]:
        """End the stream, and return the frames of its last samples."""
        return self.front_end.flush()

    def findings(self) -> list[Finding]:
        """Return what is wrong with the recent input."""
        return self._lasting + self._watch.findings()

    def dropped(self, frames: int, before: Counter[Drop] | None = None) -> list[Finding]:
        """Return, for each reason, how many sounds gave no frame and what would help.

        Args:
            frames: how many frames there were meanwhile. More drops than that are a warning.
            before: earlier counts of `front_end.drops`, to leave out.
        """
        drops, findings = self.front_end.drops, []
        for reason, count in (drops.counts - (before or Counter())).most_common():
            sounds = 'A sound was' if count == 1 else f'{count} sounds were'
            tone = f' at {drops.tone:.0f} Hz' if reason is Drop.TONE else ''
            level = Level.WARNING if count > frames and reason is not Drop.IGNORED else Level.OK
            text = f'{sounds} heard{tone} and gave no frame: {reason.value}.'
            findings.append(Finding(f'dropped_{reason.name.lower()}', level, text))
        return findings


def _other_board(setup: AudioSetup, channel_count: int) -> list[Finding]:
    """Warn of sound that is not from the preset's card: another board's order mirrors bearings."""
    preset = setup.preset
    if preset is None or setup.audio.channels or channel_count == preset.channel_count:
        return []
    others = [name for name, board in PRESETS.items() if board.channel_count == channel_count]
    text = (
        f"The sound has {channel_count} channels and the preset's card has {preset.channel_count} "
        f'({preset.description}), so they are taken in order. If it is from another board, '
        'bearings are turned or mirrored'
        + (f': presets with {channel_count} channels are {", ".join(others)}' if others else '')
        + '. If the order is right, state it with audio.channels.'
    )
    return [Finding('board', Level.WARNING, text)]
