"""From an input's samples to frames and findings, for the node and the command alike."""

from __future__ import annotations

import dataclasses
from collections import Counter
from typing import Any

import numpy as np

from ..core import ConfigurationError, FloatArray, MicrophoneArray, Settings
from ..core.geometry import PRESETS, Preset
from ..diagnostics import Finding, Level, without_symptoms
from .channels import ChannelWatch
from .drops import Drop
from .front_end import SHARED_SETTINGS, DelayFrame, FrontEnd
from .settings import AudioSettings
from .wiring import WiringWatch
from .zero_delay import ZeroDelayWatch

# Drops are a warning from this many on, if they outnumber the frames. One or two may be chance.
_MANY_DROPS = 3
# Any room has sounds that are too faint to locate. They take this many, and a set-up that has never
# given a frame.
_MANY_WEAK_DROPS = 10
# Speech loses a sibilant or a syllable now and then. Drops are worth a word only if there is one
# for every so many frames.
_FRAMES_PER_DROP = 2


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
    """Maps an input's channels, measures its delays, watches for faults and corrects polarity.

    Raises:
        ConfigurationError: the input's format does not suit the set-up.
    """

    def __init__(self, setup: AudioSetup, sample_rate: float, channel_count: int) -> None:
        keywords: dict[str, Any] = dataclasses.asdict(setup.audio)
        keywords['channels'] = setup.channel_map(channel_count)
        keywords |= {name: getattr(setup.settings, name) for name in SHARED_SETTINGS}
        self.front_end = FrontEnd(setup.array, sample_rate, **keywords)
        self._channels = ChannelWatch(self.front_end, channel_count)
        self._wiring = WiringWatch(self.front_end, setup.settings)
        self._zero_delay = ZeroDelayWatch(setup.array, setup.settings)
        self._lasting = _other_board(setup, channel_count)
        self._notices = self._undelayed = 0  # of `front_end.drops`, when the wiring's window began
        self._signs: FloatArray | None = None  # of the input's channels, once any is inverted

    @property
    def heard_anything(self) -> bool:
        """Whether there has been anything but digital silence."""
        return self._channels.has_signal

    def push(self, samples: FloatArray) -> list[DelayFrame]:
        """Take the next (length, channels) samples, and return the frames that they complete."""
        # Polarity changes only where a window ends, so frames do not depend on the chunks.
        frames, window = [], self._wiring.window
        while len(samples) >= (room := window - self.front_end.position % window):
            frames += self._push_within_window(samples[:room])
            self._end_window(samples.shape[1])
            if not len(samples := samples[room:]):
                return frames
        return frames + self._push_within_window(samples)

    def flush(self) -> list[DelayFrame]:
        """End the stream, and return the frames of its last samples."""
        return self._trusted(self.front_end.flush())

    def findings(
        self, frames: int, before: Counter[Drop] | None = None, search: bool = True
    ) -> list[Finding]:
        """Return what is wrong with the recent input, and why sounds gave no frame.

        Args:
            frames: how many frames there have been, since `before` if that is given.
            before: earlier counts of `front_end.drops`, to leave out.
            search: whether to finish a search for a cause, which otherwise takes a step a chunk.
        """
        faults = self._lasting + self._channels.findings() + self._wiring.findings(search)
        faults += self._zero_delay.findings()
        return without_symptoms(faults + self._dropped(frames, before or Counter()))

    def _push_within_window(self, samples: FloatArray) -> list[DelayFrame]:
        if self._signs is None or samples.dtype.kind not in 'iuf':  # The front end refuses those.
            frames = self.front_end.push(samples)
        else:
            frames = self.front_end.push(samples * self._signs)
        for frame in frames:
            self._zero_delay.observe(frame.delays)
        kept = samples.copy()  # The caller may fill its array anew.
        self._channels.observe(kept, frames)
        self._wiring.observe(kept)
        return self._trusted(frames)

    def _trusted(self, frames: list[DelayFrame]) -> list[DelayFrame]:
        """With microphones in the wrong order, the search finds echoes that fit a wrong place."""
        return [] if self._wiring.is_out_of_order else frames

    def _end_window(self, channel_count: int) -> None:
        before, drops = self._wiring.signs, self.front_end.drops
        notices, undelayed = drops.notices, drops.counts[Drop.NO_DELAYS]
        if undelayed > self._undelayed:  # The negative gains of Ambisonics are no wiring fault.
            self._wiring.discard_window()
        self._wiring.end_window(is_heard=notices > self._notices)
        if (self._wiring.signs != before).any():
            self._signs = np.ones(channel_count)
            self._signs[self.front_end.channels] = self._wiring.signs
            self.front_end.flush()  # All that it holds and has learned is of the wrong polarity.
        self._notices, self._undelayed = notices, undelayed

    def _dropped(self, frames: int, before: Counter[Drop]) -> list[Finding]:
        drops, findings = self.front_end.drops, []
        for reason, count in (drops.counts - before).most_common():
            if reason is not Drop.IGNORED and frames > _FRAMES_PER_DROP * (count - 1):
                continue
            sounds = 'A sound was' if count == 1 else f'{count} sounds were'
            tone = f' at {drops.tone:.0f} Hz' if reason is Drop.TONE else ''
            is_trouble = count > frames and self._are_many(reason, count)
            text = f'{sounds} heard{tone} and gave no frame: {reason.value}.'
            topic = f'dropped_{reason.name.lower()}'
            findings.append(Finding(topic, Level.WARNING if is_trouble else Level.OK, text))
        return findings

    def _are_many(self, reason: Drop, count: int) -> bool:
        if reason is Drop.WEAK:
            return count >= _MANY_WEAK_DROPS and not self._channels.has_frames
        return count >= _MANY_DROPS and reason is not Drop.IGNORED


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
