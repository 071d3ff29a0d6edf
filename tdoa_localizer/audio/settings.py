"""The front end's settings."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

from ..core import MAX_DELAY_STDDEV, ConfigurationError, Declared, Settings, setting

MAX_CHANNELS = 4096
# Each source takes a search of its own, so this bounds the work for one window.
MAX_SOURCES = 16
MIN_SAMPLE_RATE, MAX_SAMPLE_RATE = 100.0, 1e7
# Seconds. TF is kept for as long, and a latency that is given in milliseconds is refused.
_MAX_LATENCY = 10.0

_frequency = partial(
    setting, float, None, group='audio', unit='Hz', minimum=0.0, maximum=MAX_SAMPLE_RATE / 2
)


@dataclass(frozen=True)
class AudioSettings(Declared):
    """Everything that `FrontEnd` takes as a keyword. Unset values are chosen for the array."""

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
        'The longest stretch of sound behind one frame. Shorter follows a moving source better, '
        'longer copes with more noise and echo. Unset: 0.5 to 0.6 s, or three times what sound '
        'needs to cross the array if that is longer.',
        group='audio',
        unit='s',
        minimum=1e-3,
        maximum=600.0,
    )
    min_frequency: float | None = _frequency(
        'Lower edge of the band that is listened to. Unset: about 100 Hz, the lowest possible.'
    )
    max_frequency: float | None = _frequency(
        'Upper edge of the band that is listened to. Unset: 47 % of the sample rate.'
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
        'positions, wind, clocks): one value for all, or one each. Unset: 2 mm of path on a board '
        'and 0.3 % of the width of a larger array, unless microphone_stddev is set; and for wind, '
        '0.5 % of the time that sound needs to cross a wide array.',
        group='audio',
        unit='s',
        minimum=0.0,
        maximum=MAX_DELAY_STDDEV,
    )
    max_sources: int = setting(
        int,
        1,
        'How many sources that sound at the same time get a frame each.',
        group='audio',
        minimum=1,
        maximum=MAX_SOURCES,
    )
    ignore_directions: tuple[float, ...] | None = setting(
        tuple,
        None,
        "Sources in these directions give no frames, such as the robot's own fan: azimuth, "
        'elevation and radius of each, in the axes of frame_id.',
        group='audio',
        unit='degrees',
        minimum=-360.0,
        maximum=360.0,
    )
    latency: float = setting(
        float,
        0.0,
        'How much later the sound is stamped than it was heard, on the clock of the poses. It is '
        'subtracted from the stamp of every frame.',
        group='audio',
        unit='s',
        minimum=-_MAX_LATENCY,
        maximum=_MAX_LATENCY,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        channels = self.channels or ()
        if not all(channel.is_integer() for channel in channels):
            raise ConfigurationError(f'audio.channels must be whole numbers, not {channels!r:.60}')
        if len(set(channels)) < len(channels):
            raise ConfigurationError('audio.channels names a channel twice')
        ignored = self.ignore_directions or ()
        if (
            len(ignored) % 3
            or not all(abs(elevation) <= 90 for elevation in ignored[1::3])
            or not all(0 < radius <= 180 for radius in ignored[2::3])
        ):
            raise ConfigurationError(
                'audio.ignore_directions needs an azimuth, an elevation (-90 to 90) and a radius '
                f'(above 0, up to 180) for each direction, not {ignored!r:.60}'
            )

    def check_count(self, count: int, shared: Settings | None = None) -> None:
        """Raise a `ConfigurationError` if a list, also in `shared`, has a wrong length."""
        shared = shared or Settings()
        for name, values, lengths in (
            ('audio.channels', self.channels, [count]),
            ('audio.min_stddev', self.min_stddev, [1, count]),
            ('microphone_stddev', shared.microphone_stddev, [1, count]),
            ('delay_offsets', shared.delay_offsets, [count]),
        ):
            if values and len(values) not in lengths:
                raise ConfigurationError(f'{name} has {len(values)} values for {count} microphones')
