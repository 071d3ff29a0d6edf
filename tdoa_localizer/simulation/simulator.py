"""Frames from simulated sources, with seeded noise, dropouts, outliers and clutter."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core import ConfigurationError, FloatArray, MicrophoneArray, Settings
from ..core.geometry import Pose
from .settings import SimulationSettings
from .sources import Sources


class SimulatedFrame(NamedTuple):
    """One sound's delays, (count,) with NaN for dropouts, and its source; None for clutter."""

    delays: FloatArray
    source: int | None


class Simulator:
    """Makes the frames that `array` would measure. Equal seeds and calls give equal frames.

    Times are seconds. Delays are counted from the first arrival without noise.

    Args:
        array: the microphones, on the robot if there is one. With two coordinates each, the
            sources have two as well.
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
        self._sources = Sources(array, settings)
        self._random = np.random.default_rng(settings.seed)
        # Misses and clutter draw from their own stream, so that they leave the noise as it is.
        self._events = np.random.default_rng([settings.seed, 1])

    def frames(self, time: float) -> list[SimulatedFrame]:
        """Return a frame for each source in turn, but for those that are missed."""
        settings, frames = self.settings, []
        for index, source in enumerate(self._heard(time)):
            miss, swap = self._events.random(2)
            clutter, is_clutter = self._sources.clutter(self._events), False
            if swap < settings.clutter_probability:
                source, is_clutter = clutter, True
            delays = self._delays(source)
            if miss >= settings.miss_probability:
                frames.append(SimulatedFrame(delays, None if is_clutter else index))
        return frames

    def frame(self, time: float) -> tuple[FloatArray, FloatArray]:
        """Return the first source's delays (count,) and truth (n,), with no miss or clutter."""
        return self._delays(self._heard(time)[0]), self.truths(time)[0]

    def truths(self, time: float) -> FloatArray:
        """Return (sources, n): where they are, in the frame that `pose` is in.

        Where odometry drifts, they drift with it, and so stay right relative to the robot.
        """
        points = self.array.centroid + self._heard(time)
        return _moved(points, self.pose(time)) if self.settings.has_robot else points

    def pose(self, time: float) -> Pose:
        """Return the pose of the array's frame as the robot's odometry gives it."""
        settings = self.settings
        length = settings.driving_speed * time
        turn = settings.turn_rate * time + settings.odometry_heading_error * length
        return _arc(length * (1.0 + settings.odometry_scale_error), turn)

    def _heard(self, time: float) -> FloatArray:
        """Return (sources, n) from the array's centroid, in the array's own axes."""
        settings, centroid, offsets = self.settings, self.array.centroid, self._sources.at(time)
        if not settings.has_robot:
            return offsets
        robot = _arc(settings.driving_speed * time, settings.turn_rate * time)
        return _moved(centroid + offsets, robot.inverse()) - centroid

    def _delays(self, source: FloatArray) -> FloatArray:
        settings, random, count = self.settings, self._random, len(self.array)
        paths = np.linalg.norm(self._offsets - source, axis=1)
        paths -= paths.min()
        # Every number is drawn whether it is used or not, so that one fault never alters another.
        noise = random.standard_normal(count) * settings.noise_stddev
        dropped = random.random(count) < settings.dropout_probability
        echoed, detour = random.integers(count), random.uniform(0.5, 1.0) * settings.outlier_path
        if random.random() < settings.outlier_probability:
            paths[echoed] += detour
        return np.where(dropped, np.nan, paths / self.speed_of_sound + noise)


def _arc(length: float, degrees: float) -> Pose:
    """Return the pose after driving `length` metres while turning evenly by `degrees`."""
    half = math.radians(degrees) / 2.0
    sine, cosine = math.sin(half), math.cos(half)
    chord = length * sine / half if half else length
    return Pose((chord * cosine, chord * sine, 0.0), (0.0, 0.0, sine, cosine))


def _moved(points: FloatArray, pose: Pose) -> FloatArray:
    """Apply a level pose to (count, 2) or (count, 3) points."""
    size = points.shape[1]
    return points @ pose.rotation[:size, :size].T + pose.translation[:size]
