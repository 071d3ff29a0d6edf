"""The simulator's settings."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from ..core import MAX_DELAY_STDDEV, Declared, Settings, setting
from ..core.geometry import MAX_COORDINATE

DEFAULT_ORBIT_PERIOD = 20.0

_PLACE: dict[str, Any] = {'unit': 'm', 'minimum': -MAX_COORDINATE, 'maximum': MAX_COORDINATE}


@dataclass(frozen=True)
class SimulationSettings(Declared):
    """What the simulated sources and robot do, and what goes wrong with the frames."""

    source: tuple[float, ...] | None = setting(
        tuple,
        None,
        'Where the source is at time 0: x, y, z, and three more for each further source. '
        'Unset: one, in a place that suits the array.',
        **_PLACE,
    )
    orbit_period: float | None = setting(
        float,
        None,
        "Time for one lap around the array's centroid; 0 keeps the source still. "
        f'Unset: still if source is set or the robot moves, else {DEFAULT_ORBIT_PERIOD:g}.',
        unit='s',
        minimum=0.0,
        maximum=1e9,
    )
    noise_stddev: tuple[float, ...] = setting(
        tuple,
        Settings().delay_stddev,
        'Standard deviation of the noise added to arrival times: one value for all, or one each.',
        unit='s',
        minimum=0.0,
        maximum=MAX_DELAY_STDDEV,
    )
    dropout_probability: float = setting(
        float, 0.0, 'Chance that a microphone has no delay in a frame.', minimum=0.0, maximum=1.0
    )
    outlier_probability: float = setting(
        float,
        0.0,
        'Chance that one microphone of a frame hears an echo in place of the direct sound.',
        minimum=0.0,
        maximum=1.0,
    )
    outlier_path: float = setting(
        float,
        2.0,
        'An echo travels between half of this and all of this farther than the direct sound.',
        unit='m',
        minimum=0.0,
        maximum=MAX_COORDINATE,
    )
    seed: int = setting(int, 0, 'Seed of the random numbers.', minimum=0, maximum=2**32 - 1)
    destination: tuple[float, ...] | None = setting(
        tuple,
        None,
        'Each source walks here and back, over and over: x, y, z for each. Unset: none walks.',
        **_PLACE,
    )
    walking_speed: float = setting(
        float, 1.0, 'Of a source with a destination.', unit='m/s', minimum=0.0, maximum=1e3
    )
    miss_probability: float = setting(
        float, 0.0, 'Chance that a source gives no frame in its turn.', minimum=0.0, maximum=1.0
    )
    clutter_probability: float = setting(
        float,
        0.0,
        "Chance that a frame is of a sound from a random place, instead of the source's.",
        minimum=0.0,
        maximum=1.0,
    )
    driving_speed: float = setting(
        float,
        0.0,
        'The array is on a robot that starts at the origin and drives along its own x axis at '
        'this speed.',
        group='robot',
        unit='m/s',
        minimum=-100.0,
        maximum=100.0,
    )
    turn_rate: float = setting(
        float,
        0.0,
        'The robot turns left at this rate, so that it drives in a circle or turns on the spot.',
        group='robot',
        unit='degrees/s',
        minimum=-3600.0,
        maximum=3600.0,
    )
    odometry_scale_error: float = setting(
        float,
        0.0,
        "The robot's odometry overstates distances by this share: 0.02 is 2 %.",
        group='robot',
        minimum=-0.5,
        maximum=0.5,
    )
    odometry_heading_error: float = setting(
        float,
        0.0,
        "The robot's odometry veers left by this much for each metre driven.",
        group='robot',
        unit='degrees/m',
        minimum=-45.0,
        maximum=45.0,
    )

    @property
    def has_robot(self) -> bool:
        """Whether the array moves, so that its frames need poses."""
        return bool(self.driving_speed or self.turn_rate)
