"""The localizer's settings."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

from .errors import ConfigurationError
from .geometry import MAX_COORDINATE
from .schema import Declared, setting

DEFAULT_SPEED_OF_SOUND = 343.0
# From a slow wave in soil up to light, so that sonar and radio ranging fit too.
MIN_SPEED, MAX_SPEED = 1.0, 3e8
MAX_DELAY_STDDEV = 1e3
# Standard deviations of the speed in m/s. The default speed is that of air at 20 C, give or take
# 8 C. With a temperature, a degree of error and the humidity remain.
_GUESSED_SPEED_STDDEV, _THERMOMETER_SPEED_STDDEV = 5.0, 1.0

_PLACE: dict[str, Any] = {
    'group': 'prior',
    'unit': 'm',
    'minimum': -MAX_COORDINATE,
    'maximum': MAX_COORDINATE,
}


@dataclass(frozen=True)
class Settings(Declared):
    """Everything that `Localizer` takes as a keyword. Priors are in the frame of the output."""

    dimension: int | None = setting(
        int,
        None,
        'Solve in 3D, or in 2D with the heights of the microphones ignored. '
        'Unset: as many coordinates as the microphone positions have.',
        minimum=2,
        maximum=3,
    )
    speed_of_sound: float | None = setting(
        float,
        None,
        f'Speed of sound. Unset: from temperature if that is set, else {DEFAULT_SPEED_OF_SOUND:g}.',
        unit='m/s',
        minimum=MIN_SPEED,
        maximum=MAX_SPEED,
    )
    temperature: float | None = setting(
        float,
        None,
        'Air temperature, which gives the speed of sound. Set this or speed_of_sound, not both.',
        unit='degrees Celsius',
        minimum=-100.0,
        maximum=200.0,
    )
    speed_of_sound_stddev: float | None = setting(
        float,
        None,
        'Standard deviation of the speed of sound. Unset: 0 for a speed that is given, '
        f'{_THERMOMETER_SPEED_STDDEV:g} with temperature, else {_GUESSED_SPEED_STDDEV:g}.',
        unit='m/s',
        minimum=0.0,
        maximum=MAX_SPEED,
    )
    delay_stddev: tuple[float, ...] = setting(
        tuple,
        (2e-5,),
        "Standard deviation of each microphone's arrival time: one value for all, or one each. "
        'Zero marks an exact reference.',
        unit='s',
        minimum=0.0,
        maximum=MAX_DELAY_STDDEV,
    )
    microphone_stddev: tuple[float, ...] | None = setting(
        tuple,
        None,
        "Standard deviation of each coordinate of a microphone's position: one value for all, or "
        "one each. Unset: delay_stddev, if you give it, or a frame's own stddevs cover this too; "
        'else 2 mm on a board, and 0.3 % of the width of a larger array.',
        unit='m',
        minimum=0.0,
        maximum=MAX_COORDINATE,
    )
    delay_offsets: tuple[float, ...] | None = setting(
        tuple,
        None,
        "How late each microphone's channel is. It is taken off the delays before solving.",
        unit='s',
        minimum=-MAX_DELAY_STDDEV,
        maximum=MAX_DELAY_STDDEV,
    )
    refine: bool = setting(
        bool, True, 'Report the maximum-likelihood position. Off: report the CLS position.'
    )
    reject_outliers: bool = setting(
        bool, True, 'Leave out microphones whose delay contradicts the others.'
    )
    half_space: tuple[float, ...] | None = setting(
        tuple,
        None,
        'The source is on the side of a plane that this normal points to: x, y, z of the normal, '
        "then optionally x, y, z of a point in the plane (default: the array's centroid). "
        '0, 0, 1 means above the board.',
        **_PLACE,
    )
    bounding_box: tuple[float, ...] | None = setting(
        tuple,
        None,
        'The source is in this box: the lowest x, y, z, then the highest x, y, z.',
        **_PLACE,
    )
    min_range: float | None = setting(
        float,
        None,
        "The source is no nearer than this to the array's centroid.",
        group='prior',
        unit='m',
        minimum=0.0,
        maximum=MAX_COORDINATE,
    )
    max_range: float | None = setting(
        float,
        None,
        "The source is no farther than this from the array's centroid.",
        group='prior',
        unit='m',
        minimum=1e-6,
        maximum=MAX_COORDINATE,
    )
    source_height: float | None = setting(
        float,
        None,
        'The source has this z; the microphones may be at any heights. Needs dimension 3.',
        **_PLACE,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.speed_of_sound is not None and self.temperature is not None:
            raise ConfigurationError('set speed_of_sound or temperature, not both')

    @property
    def speed(self) -> float:
        """The speed of sound that these settings amount to, in m/s."""
        if self.temperature is not None:
            return 331.3 * math.sqrt(1.0 + self.temperature / 273.15)  # dry air as an ideal gas
        return self.speed_of_sound or DEFAULT_SPEED_OF_SOUND

    @property
    def speed_stddev(self) -> float:
        """The standard deviation of `speed`, in m/s."""
        if self.speed_of_sound_stddev is not None:
            return self.speed_of_sound_stddev
        if self.temperature is not None:
            return _THERMOMETER_SPEED_STDDEV
        return 0.0 if self.speed_of_sound else _GUESSED_SPEED_STDDEV
