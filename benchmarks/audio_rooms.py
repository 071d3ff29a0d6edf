"""Seeded scenes in rooms simulated by pyroomacoustics."""

from __future__ import annotations

import hashlib
import itertools
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import signal

from tdoa_localizer.core import FloatArray, preset

ROOM = np.array([6.0, 5.0, 3.0])


@dataclass(frozen=True, eq=False)
class Scene:
    """A shoebox room with one corner at the origin; metres and seconds.

    With `beyond_order`, only the echoes that have met more walls than that are heard.
    """

    size: FloatArray
    reverberation_time: float
    microphones: FloatArray
    source: FloatArray
    beyond_order: int | None = None

    @property
    def azimuth(self) -> float:
        """Of the source from the microphones' centroid, in radians."""
        x, y, _ = self.source - self.microphones.mean(axis=0)
        return float(np.arctan2(y, x))

    def heard(self, sound: FloatArray, rate: int, cache: Path | None = None) -> FloatArray:
        """Return (samples, microphones): `sound` played at the source, with no noise."""
        responses = self._responses(rate, cache)
        heard: FloatArray = signal.fftconvolve(sound[:, None], responses, axes=0)
        return heard[: len(sound)]

    def _responses(self, rate: int, cache: Path | None) -> FloatArray:
        if cache is None:
            return self._simulate(rate)
        facts = (self.size, self.microphones.ravel(), self.source, [self.reverberation_time, rate])
        path = cache / f'{hashlib.sha256(np.concatenate(facts).tobytes()).hexdigest()[:24]}.npy'
        if not path.exists():
            cache.mkdir(parents=True, exist_ok=True)
            np.save(path, self._simulate(rate))
        responses: FloatArray = np.load(path)
        return responses

    def _simulate(self, rate: int) -> FloatArray:
        import pyroomacoustics

        pyroomacoustics.constants.set('num_threads', 1)
        absorption, order = pyroomacoustics.inverse_sabine(self.reverberation_time, self.size)
        room = pyroomacoustics.ShoeBox(
            self.size, fs=rate, materials=pyroomacoustics.Material(absorption), max_order=order
        )
        room.add_source(self.source)
        room.add_microphone_array(self.microphones.T)
        if self.beyond_order is not None:
            room.image_source_model()
            room.sources[0].damping[:, room.sources[0].orders <= self.beyond_order] = 0.0
        room.compute_rir()
        length = min(len(responses[0]) for responses in room.rir)
        return np.column_stack([responses[0][:length] for responses in room.rir])


def board_scene(name: str, reverberation_time: float, seed: int) -> Scene:
    """Return a preset at table height in a room of random size, and a talker 1 to 3 m from it."""
    random = np.random.default_rng([seed, 1])
    size = random.uniform([5.0, 4.0, 2.6], [8.0, 6.0, 3.2])
    centre = random.uniform([1.0, 1.0, 0.7], [size[0] - 1.0, size[1] - 1.0, 1.2])
    while True:
        source = random.uniform([0.5, 0.5, 1.1], [size[0] - 0.5, size[1] - 0.5, 1.8])
        if 1.0 <= np.linalg.norm((source - centre)[:2]) <= 3.0:
            return Scene(size, reverberation_time, centre + preset(name).positions, source)


def spread_scene(reverberation_time: float, seed: int) -> Scene:
    """Return 8 microphones near the walls of `ROOM`, high and low in turn, and a talker inside."""
    random = np.random.default_rng([seed, 2])
    around = [(0, 0), (0.5, 0), (1, 0), (1, 0.5), (1, 1), (0.5, 1), (0, 1), (0, 0.5)]
    places = np.array([(*at, high) for at, high in zip(around, itertools.cycle((0.1, 0.9)))])
    microphones = 0.35 + places * (ROOM - 0.7) + random.uniform(-0.2, 0.2, places.shape)
    source = random.uniform([0.8, 0.8, 0.8], ROOM - [0.8, 0.8, 1.0])
    return Scene(ROOM, reverberation_time, microphones, source)


def talker_scenes(name: str, reverberation_time: float, seed: int, count: int) -> list[Scene]:
    """Return a scene for each of `count` talkers, 45 to 115 degrees apart round one board."""
    random = np.random.default_rng([seed, 5])
    size = random.uniform([6.0, 5.5, 2.6], [8.0, 7.0, 3.2])
    centre = np.append(size[:2] / 2 + random.uniform(-0.4, 0.4, 2), random.uniform(0.7, 1.2))
    azimuth, scenes = random.uniform(0, 2 * np.pi), []
    for _ in range(count):
        azimuth += np.radians(random.uniform(45, 115))
        source = centre + random.uniform(1.0, 2.1) * np.array([np.cos(azimuth), np.sin(azimuth), 0])
        source[2] = random.uniform(1.3, 1.8)
        scenes.append(Scene(size, reverberation_time, centre + preset(name).positions, source))
    return scenes


def two_in_a_room(reverberation_time: float, seed: int) -> list[Scene]:
    """Return `spread_scene`, and the same with a second talker at least a metre from the first."""
    first, random = spread_scene(reverberation_time, seed), np.random.default_rng([seed, 6])
    while True:
        source = random.uniform([0.8, 0.8, 0.8], ROOM - [0.8, 0.8, 1.0])
        if np.linalg.norm(source - first.source) >= 1.0:
            return [first, Scene(ROOM, reverberation_time, first.microphones, source)]


def wall_reflection(size: FloatArray, reverberation_time: float) -> float:
    """Return the share of the amplitude that the walls of a room reflect, by Sabine's formula."""
    surface = 2 * (size @ np.roll(size, 1))
    return float(np.sqrt(1 - 0.161 * size.prod() / surface / reverberation_time))


def mirrored(points: FloatArray, cells: FloatArray, size: FloatArray) -> FloatArray:
    """Return the mirror images of `points` that lie so many rooms away along each axis."""
    return cells * size + np.where(cells % 2, size - points, points)


def circling(
    name: str,
    reverberation_time: float,
    sound: FloatArray,
    turn_rate: float,
    random: np.random.Generator,
    rate: int = 16000,
) -> tuple[FloatArray, float]:
    """Return what a preset in `ROOM` hears of a source that circles it, and its first azimuth.

    The sound and its mirror images, up to the third order, travel as the source stands at each
    moment. Later echoes are those of a source that stands still. An RT60 of 0 is open air.
    """
    centre = np.append(ROOM[:2] / 2 + random.uniform(-0.3, 0.3, 2), 0.9)
    microphones, start = centre + preset(name).positions, random.uniform(0, 2 * np.pi)
    time = np.arange(len(sound)) / rate
    knots = np.linspace(0, time[-1], 2 + int(50 * time[-1]))
    azimuths = start + turn_rate * knots
    path = centre + np.column_stack(
        [1.5 * np.cos(azimuths), 1.5 * np.sin(azimuths), 0.6 + 0 * knots]
    )
    reflection, order = 0.0, 3 if reverberation_time else 0
    heard = np.zeros((len(sound), len(microphones)))
    if reverberation_time:
        reflection = wall_reflection(ROOM, reverberation_time)
        late = Scene(ROOM, reverberation_time, microphones, path[0], order)
        heard += late.heard(sound, rate)
    fine = signal.resample_poly(sound, 16, 1)
    for cell in map(np.array, itertools.product(range(-order, order + 1), repeat=3)):
        if np.abs(cell).sum() <= order:
            image = mirrored(path, cell, ROOM)
            for channel, microphone in enumerate(microphones):
                ranges = np.interp(time, knots, np.linalg.norm(image - microphone, axis=1))
                sent = np.rint(16 * rate * (time - ranges / 343.0)).astype(int).clip(0)
                heard[:, channel] += reflection ** np.abs(cell).sum() * fine[sent] / ranges
    return heard, start
