"""Where the simulated sources are, and where clutter comes from."""

from __future__ import annotations

import math

import numpy as np

from ..core import ConfigurationError, FloatArray, MicrophoneArray
from .settings import DEFAULT_ORBIT_PERIOD, SimulationSettings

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
# Metres from a device between which clutter arises: the rest of a room.
_CLUTTER_DISTANCES = 1.0, 5.0


class Sources:
    """The sources' paths, as offsets from where the array's centroid is at time 0.

    Raises:
        ConfigurationError: the settings do not fit the array, or each other.
    """

    def __init__(self, array: MicrophoneArray, settings: SimulationSettings) -> None:
        self._offsets = array.positions - array.centroid
        if settings.source is None:
            self._orbits = [_default_orbit(self._offsets)]
        else:
            starts = _points(settings.source, 'source', array.centroid)
            self._orbits = [_orbit_through(start) for start in starts]
        is_still = settings.source is not None or settings.destination or settings.has_robot
        period = 0.0 if is_still else DEFAULT_ORBIT_PERIOD
        self._period = period if settings.orbit_period is None else settings.orbit_period
        self._speed, self._walks = settings.walking_speed, None
        if settings.destination is not None:
            ends = _points(settings.destination, 'destination', array.centroid)
            if len(ends) != len(self._orbits):
                raise ConfigurationError(
                    f'destination has {len(ends)} points for {len(self._orbits)} sources'
                )
            if self._period:
                raise ConfigurationError('set destination or orbit_period, not both')
            self._walks = ends - self.at(0.0)

    def at(self, time: float) -> FloatArray:
        """Return (sources, n) at `time` seconds."""
        angle = math.tau * (time % self._period / self._period) if self._period else 0.0
        phase = np.array([1.0, math.cos(angle), math.sin(angle)])
        points = np.array([phase @ orbit for orbit in self._orbits])
        for point, walk in zip(points, () if self._walks is None else self._walks):
            if length := math.hypot(*walk):
                point += walk * (1.0 - abs(self._speed * time / length % 2.0 - 1.0))
        return points

    def clutter(self, random: np.random.Generator) -> FloatArray:
        """Return (n,) from the array's centroid: a point around a device, or among a wide array."""
        low, high = self._offsets.min(axis=0), self._offsets.max(axis=0)
        widest = (high - low).max()
        if widest <= _DEVICE_WIDTH:
            direction = random.standard_normal(len(low))
            return direction / math.hypot(*direction) * random.uniform(*_CLUTTER_DISTANCES)
        margin = np.where(high - low < _THIN * widest, _INSIDE * widest, 0.0)
        return random.uniform(low - margin, high + margin)


def _points(values: tuple[float, ...], name: str, centroid: FloatArray) -> FloatArray:
    """Return (count, n) from the centroid. In 2D, one point may come without its z."""
    dimension = len(centroid)
    if len(values) % 3 and len(values) != dimension:
        raise ConfigurationError(
            f'{name} needs 3 values (x, y, z) for each source, not {len(values)}'
        )
    points: FloatArray = np.reshape(values, (-1, min(len(values), 3)))[:, :dimension] - centroid
    return points


def _orbit_through(start: FloatArray) -> FloatArray:
    """Return the level circle through `start`: its centre and two radii, from the centroid."""
    x, y, *height = start
    return np.array([[0.0, 0.0, sum(height)], [x, y, 0.0], [-y, x, 0.0]])[:, : len(start)]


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
