"""The front end's settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..core import MAX_DELAY_STDDEV, ConfigurationError, Declared, setting

MAX_CHANNELS = 4096
MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 100.0, 1e7

_FREQUENCY: dict[str, Any] = {
    'group': 'audio',
    'unit': 'Hz',
    'minimum': 0.0,
    'maximum': MAX_SAMPLE_RATE / 2,
}


@dataclass(frozen=True)
class AudioSettings(Declared):
    """Everything that `FrontEnd` takes as a keyword. What is unset follows from array and rate."""

    channels: tuple[float, ...] | None = setting(
        tuple,
        None,
        "The input channel of each microphone, counted from 0. Unset: the preset's channels, or "
        'one channel per microphone in order.',
        group='audio',
        minimum=0,
        maximum=MAX_CHANNELS - 1,
    )
    window: float | None = setting(
        float,
        None,
        'Length of sound behind one frame; windows overlap by half. Shorter follows a moving '
        'source better, longer copes with more noise and echo. Unset: 0.5 to 0.6 s, or '
        'three times what sound needs to cross the array if that is longer.',
        group='audio',
        unit='s',
        minimum=1e-3,
        maximum=600.0,
    )
    min_frequency: float | None = setting(
        float,
        None,
        'Lower edge of the band that is listened to. Unset: about 100 Hz, the lowest possible.',
        **_FREQUENCY,
    )
    max_frequency: float | None = setting(
        float,
        None,
        'Upper edge of the band that is listened to. Unset: 47 % of the sample rate.',
        **_FREQUENCY,
    )
    threshold: float = setting(
        float,
        1.0,
        'How clearly a sound must stand out to give a frame, as a multiple of what noise alone '
        'hardly ever reaches. Higher gives fewer and better frames.',
        group='audio',
        minimum=0.1,
        maximum=100.0,
    )
    min_stddev: tuple[float, ...] | None = setting(
        tuple,
        None,
        'Least standard deviation of a delay, for errors that the sound cannot show (microphone '
        'positions, wind, clocks): one value for all, or one each. Unset: 0.2 % of the time that '
        'sound needs to cross the array, or 0.5 % on a wide array; at least 1 mm of path.',
        group='audio',
        unit='s',
        minimum=0.0,
        maximum=MAX_DELAY_STDDEV,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        channels = self.channels or ()
        if not all(channel.is_integer() for channel in channels):
            raise ConfigurationError(f'audio.channels must be whole numbers, not {channels!r:.60}')
        if len(set(channels)) < len(channels):
            raise ConfigurationError('audio.channels names a channel twice')

    def check_count(self, count: int) -> None:
        """Raise a `ConfigurationError` unless the lists suit an array of `count` microphones."""
        for name, values, allowed in (
            ('channels', self.channels, (count,)),
            ('min_stddev', self.min_stddev, (1, count)),
        ):
            if values and len(values) not in allowed:
                raise ConfigurationError(
                    f'audio.{name} has {len(values)} values for {count} microphones'
                )
