"""Which input channels are the microphones, and whether they all work."""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Sequence

import numpy as np

from ..core import ConfigurationError, FloatArray, MicrophoneArray
from ..core.geometry import Preset
from ..diagnostics import Finding, Level
from .association import Mask
from .front_end import DelayFrame, FrontEnd
from .settings import AudioSettings

# A channel is named when it has had no delay in this many frames in a row.
_FRAMES_TO_JUDGE = 20
# Samples of each channel that are compared at a time; any live channel varies within so many.
_SAMPLES_TO_JUDGE = 4096


def front_end_for(
    array: MicrophoneArray,
    sample_rate: float,
    channel_count: int,
    speed_of_sound: float,
    settings: AudioSettings,
    preset: Preset | None,
) -> FrontEnd:
    """Return a front end for an input of `channel_count` channels, or say why there is none.

    The map is `settings.channels`; else the preset's, if the input has as many channels as its
    sound card; else the channels in order, if there is one for each microphone.
    """
    channels = settings.channels
    if channels is None and preset is not None and channel_count == preset.channel_count:
        channels = preset.channels
    if channels is None and channel_count != len(array):
        few = channel_count < len(array)
        raise ConfigurationError(
            f'{"too few channels" if few else "no channel map"}: the sound has {channel_count} '
            f'and the array has {len(array)} microphones'
            + (f' (its sound card delivers {preset.channel_count})' if preset else '')
            + ('' if few else '. Say which channels they are with audio.channels (--channels)')
        )
    if channels is not None and max(channels) >= channel_count:
        raise ConfigurationError(
            f'too few channels: the sound has {channel_count}, counted from 0, and audio.channels '
            f'asks for channel {max(channels):g}'
        )
    keywords = {**dataclasses.asdict(settings), 'channels': channels}
    return FrontEnd(array, sample_rate, speed_of_sound, **keywords)


class ChannelWatch:
    """Notices dead and duplicated channels, which leave few frames or misleading ones."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._ids = front_end.array.ids
        self._channels = front_end.channels
        self._recent = np.zeros((0, len(self._ids)))
        self._missing: deque[Mask] = deque(maxlen=_FRAMES_TO_JUDGE)

    def observe(self, samples: FloatArray, frames: Sequence[DelayFrame]) -> None:
        """Note (length, channels) samples that the front end took, and the frames it gave."""
        latest = samples[-_SAMPLES_TO_JUDGE:, self._channels]
        self._recent = np.concatenate([self._recent, latest])[-_SAMPLES_TO_JUDGE:]
        self._missing.extend(np.isnan(frame.delays) for frame in frames)

    def findings(self) -> list[Finding]:
        """Return what is wrong with the channels of late."""
        if len(self._recent) < _SAMPLES_TO_JUDGE:
            return []
        flat = (self._recent == self._recent[0]).all(axis=0)
        if flat.all():
            text = 'Every channel is digitally silent: check that the input is not muted.'
            return [Finding('silence', Level.WARNING, text)]
        _, groups, sizes = np.unique(self._recent, axis=1, return_inverse=True, return_counts=True)
        copies = (sizes[groups.ravel()] > 1) & ~flat
        missing = np.sum(self._missing, axis=0) == _FRAMES_TO_JUDGE
        faults = (
            ('silence', flat, 'No signal at all from {}: check the wiring and the channel map.'),
            (
                'copies',
                copies,
                'The same samples come from {}: something mixes fewer channels up to this many. '
                "Use the sound card's raw channels.",
            ),
            (
                'unusable',
                missing & ~flat,
                'No delay in recent frames from {}: it hears too little '
                'of what the others hear. Check its position, its wiring and the channel map.',
            ),
        )
        return [
            Finding(topic, Level.WARNING, text.format(self._named(which)))
            for topic, which, text in faults
            if which.any()
        ]

    def _named(self, which: Mask) -> str:
        return ', '.join(
            f'{self._ids[index]} (channel {self._channels[index]})'
            for index in np.flatnonzero(which)
        )
