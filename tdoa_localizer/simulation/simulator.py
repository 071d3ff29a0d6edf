"""Frames from a simulated source, with seeded noise, dropouts and outliers."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core import (
    MAX_DELAY_STDDEV,
    ConfigurationError,
    Declared,
    FloatArray,
    MicrophoneArray,
    Settings,
    setting,
)
from ..core.geometry import MAX_COORDINATE

DEFAULT_ORBIT_PERIOD = 20.0
# Metres. An array no wider than this is a device that listens outwards, not one that surrounds.
_DEVICE_WIDTH = 0.5
# Metres from such a device to the default source, and radians above it: someone talking to it.
_TALKER_DISTANCE, _TALKER_ELEVATION = 1.5, math.radians(35.0)
# An array whose thinnest extent is under this share of its widest has no inside.
_THIN = 0.15
# How far from the centroid to the edge of a wide array the default source keeps.
_INSIDE = 0.4
# Radians around the orbit at time 0: off the axes and diagonals, where arrays are symmetric.
_START_ANGLE = 0.4


@dataclass(frozen=True)
class SimulationSettings(Declared):
    """What the simulated source does, and what goes wrong with its delays."""

    source: tuple[float, ...] | None = setting(
        tuple,
        None,
        'Where the source is at time 0: x, y, z. Unset: a place that suits the array.',
        unit='m',
        minimum=-MAX_COORDINATE,
        maximum=MAX_COORDINATE,
    )
    orbit_period: float | None = setting(
        float,
        None,
        "Time for one lap around the array's centroid; 0 keeps the source still. "
        f'Unset: still if source is set, else {DEFAULT_ORBIT_PERIOD:g}.',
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


class Simulator:
    """Makes the frames that `array` would measure. Equal seeds and calls give equal frames.

    Args:
        array: the microphones. With two coordinates each, the source has two as well.
        speed_of_sound: m/s.
        settings: the defaults if None.

    Raises:
        ConfigurationError: the settings do not fit the array.
    """

    def __init__(
        self,
        array: MicrophoneArray,
        speed_of_sound: float,
        settings: SimulationSettings | None = None,
    ) -> None:
        self.array = array
        self.speed_of_sound = Settings(speed_of_sound=speed_of_sound).speed
        self.settings = settings = settings or SimulationSettings()
        if len(settings.noise_stddev) not in (1, len(array)):
            raise ConfigurationError(
                f'noise_stddev needs 1 or {len(array)} values, not {len(settings.noise_stddev)}'
            )
        self._offsets = array.positions - array.centroid
        if settings.source is None:
            self._orbit, period = _default_orbit(self._offsets), DEFAULT_ORBIT_PERIOD
        else:
            self._orbit, period = _orbit_through(settings.source, array.centroid), 0.0
        self._period = period if settings.orbit_period is None else settings.orbit_period
        self._random = np.random.default_rng(settings.seed)

    def frame(self, time: float) -> tuple[FloatArray, FloatArray]:
        """Return the delays at `time` seconds, (count,) with NaN for dropouts, and the truth (n,).

        Delays are in seconds, counted from the first arrival without noise.
        """
        settings, random, count = self.settings, self._random, len(self.array)
        angle = math.tau * (time % self._period / self._period) if self._period else 0.0
        source = np.array([1.0, math.cos(angle), math.sin(angle)]) @ self._orbit
        paths = np.linalg.norm(self._offsets - source, axis=1)
        paths -= paths.min()
        # Every number is drawn whether it is used or not, so that one fault never alters another.
        noise = random.standard_normal(count) * settings.noise_stddev
        dropped = random.random(count) < settings.dropout_probability
        echoed, detour = random.integers(count), random.uniform(0.5, 1.0) * settings.outlier_path
        if random.random() < settings.outlier_probability:
            paths[echoed] += detour
        delays = np.where(dropped, np.nan, paths / self.speed_of_sound + noise)
        return delays, self.array.centroid + source


def _orbit_through(source: tuple[float, ...], centroid: FloatArray) -> FloatArray:
    """Return the level circle through `source`: its centre and two radii, from the centroid."""
    dimension = len(centroid)
    if len(source) not in (dimension, 3):
        raise ConfigurationError(f'source needs 3 values (x, y, z), not {len(source)}')
    x, y, *height = np.array(source[:dimension]) - centroid
    return np.array([[0.0, 0.0, sum(height)], [x, y, 0.0], [-y, x, 0.0]])[:, :dimension]


def _default_orbit(offsets: FloatArray) -> FloatArray:
    """Return an ellipse that the array hears well: its centre and two radii, from the centroid."""
    dimension = offsets.shape[1]
    axes = np.linalg.eigh(offsets.T @ offsets)[1].T[::-1]  # widest first
    extents = np.abs(offsets @ axes.T).max(axis=0)
    is_thin = extents < _THIN * extents[0]
    if not is_thin.any():  # no axis stands out, so keep the orbit level
        axes, extents = np.eye(dimension), np.abs(offsets).max(axis=0)
    elif dimension == 3 and is_thin[1]:  # of the planes through a line, take the most level
        level = np.cross(axes[0], np.eye(3)[2 if abs(axes[0, 2]) < math.sqrt(0.5) else 0])
        axes[1] = level / np.linalg.norm(level)
        axes[2] = np.cross(axes[0], axes[1])
    axes *= np.sign(axes[range(dimension), np.abs(axes).argmax(axis=1)])[:, None]  # up, not down
    widest = extents.max()
    is_device = 2 * widest <= _DEVICE_WIDTH
    if dimension == 2 and is_thin[1]:  # stay on one side of the line
        distance = _TALKER_DISTANCE if is_device else widest
        centre, radii = distance * axes[1], np.full(2, _INSIDE * distance)
    elif is_device:
        elevation = _TALKER_ELEVATION if dimension == 3 else 0.0
        centre = _TALKER_DISTANCE * math.sin(elevation) * axes[-1]
        radii = np.full(2, _TALKER_DISTANCE * math.cos(elevation))
    else:
        centre = _INSIDE * widest * axes[-1] * is_thin[-1]
        radii = _INSIDE * np.where(is_thin, widest, extents)[:2]
    cosine, sine = math.cos(_START_ANGLE), math.sin(_START_ANGLE)
    turn = np.array([[cosine, sine], [-sine, cosine]])
    return np.vstack([centre, turn @ (radii[:, None] * axes[:2])])
