"""Accuracy on boards, and with errors of set-up. `benchmarks.accuracy` prints these figures."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from numpy.random import Generator

from tdoa_localizer.core import FloatArray, Localizer, MicrophoneArray, Status, preset
from tdoa_localizer.core.geometry import PRESETS

from .examples import root_mean_square
from .figure import Figure, percent
from .recordings import angle_between
from .scenes import CORNERS, ROOM, ellipsoid_holds, surrounded

SPEED, BOARD_NOISE = 343.0, 1e-5
FLAT_PRESETS = [name for name in PRESETS if np.linalg.matrix_rank(preset(name).positions) == 2]
# Seconds: what a frame from clear speech states, most of it for the microphones' placement.
SOUND_STDDEV = 7e-6


def _ring(count: int, latitude: float = 0.0) -> FloatArray:
    turns = np.exp(2j * np.pi * np.arange(count) / count) * np.cos(latitude)
    return np.column_stack([turns.real, turns.imag, np.full(count, np.sin(latitude))])


_CUBE = (2 * CORNERS - 1) / np.sqrt(3)
# Layouts on the unit sphere.
ON_A_SPHERE = {
    'A tetrahedron': _CUBE[_CUBE.prod(axis=1) > 0],
    'An octahedron': np.vstack([np.eye(3), -np.eye(3)]),
    'A cube': _CUBE,
    'A ring of 3': _ring(3),
    'A ring of 4': _ring(4),
    'A ring of 6': _ring(6),
    'A crown of 4': _ring(4, np.radians(35)),
}


def talker(random: Generator, elevations: tuple[float, float] = (10.0, 60.0)) -> FloatArray:
    """Return a source 1 to 4 m from the origin, at an elevation within these degrees."""
    azimuth, elevation = random.uniform(-np.pi, np.pi), np.radians(random.uniform(*elevations))
    level = np.cos(elevation)
    direction = np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    return random.uniform(1.0, 4.0) * direction


def heard(positions: FloatArray, source: FloatArray, noise: float, random: Generator) -> FloatArray:
    """Return arrival times with this much noise, in seconds."""
    paths = np.linalg.norm(positions - source, axis=1)
    return paths / SPEED + random.normal(0.0, noise, len(paths))


def plane_wave(positions: FloatArray, delays: FloatArray) -> FloatArray:
    """Return the direction, above z = 0, of the least-squares plane wave."""
    matrix = np.column_stack([positions[:, :2], np.ones(len(positions))])
    level = -np.linalg.lstsq(matrix, SPEED * delays, rcond=None)[0][:2]
    level /= max(np.linalg.norm(level), 1.0)
    return np.append(level, np.sqrt(max(1.0 - level @ level, 0.0)))


def boards(trials: int, seed: int = 0) -> Iterator[Figure]:
    """Each flat preset with 10 us of noise and the default settings, against a plane-wave fit."""
    for name in FLAT_PRESETS:
        random, array = np.random.default_rng(seed), preset(name)
        localizer = Localizer(array, half_space=(0, 0, 1), delay_stddev=BOARD_NOISE)
        ours, theirs, close, other = [], [], [], []
        for _ in range(trials):
            source = talker(random)
            delays = heard(array.positions, source, BOARD_NOISE, random)
            estimate = localizer.locate(delays)
            ours.append(angle_between(estimate.bearing, source))
            theirs.append(angle_between(plane_wave(array.positions, delays), source))
            close.append(np.linalg.norm(estimate.position) < 0.3)
            other.append(estimate.status is not Status.BEARING_ONLY)
        ratio = root_mean_square(np.array(ours)) / root_mean_square(np.array(theirs))
        yield Figure(name, "bearing RMSE / a plane-wave fit's", ratio, highest=1.05)
        yield Figure(name, 'points within 0.3 m, %', percent(close), highest=1)
        yield Figure(name, 'not BEARING_ONLY, %', percent(other), highest=5)


def low_sources(trials: int, seed: int = 0) -> Iterator[Figure]:
    """Sources up to 20 degrees above a board that is 1 % larger or smaller than it should be."""
    random, array = np.random.default_rng(seed), preset('respeaker_6mic')
    for noise in (1e-6, BOARD_NOISE):
        localizer = Localizer(array, half_space=(0, 0, 1), delay_stddev=noise)
        held = []
        for _ in range(trials):
            source, scale = talker(random, (0.0, 20.0)), random.choice((0.99, 1.01))
            estimate = localizer.locate(heard(scale * array.positions, source, noise, random))
            error = estimate.elevation - np.arcsin(source[2] / np.linalg.norm(source))
            is_consistent = estimate.status is not Status.INCONSISTENT
            held.append(is_consistent and abs(error) <= 3 * estimate.elevation_stddev)
        case = f'respeaker_6mic, 1 % off in scale, {1e6 * noise:g} us'
        yield Figure(case, 'elevation within 3 stddevs, %', percent(held), lowest=95)


def setup_errors(trials: int, seed: int = 0) -> Iterator[Figure]:
    """Rooms whose positions and speed are off by 2 cm and 5 m/s, as the localizer is told."""
    random = np.random.default_rng(seed)
    for count in (5, 8):
        consistent, held = [], []
        for _ in range(trials):
            positions = surrounded(random).positions[:count]
            source = random.uniform(0.1, 0.9, 3) * ROOM
            surveyed = MicrophoneArray(positions + random.normal(0.0, 0.02, positions.shape))
            localizer = Localizer(surveyed, microphone_stddev=0.02, speed_of_sound_stddev=5.0)
            slowness = SPEED / random.normal(SPEED, 5.0)
            estimate = localizer.locate(slowness * heard(positions, source, 2e-5, random))
            consistent.append(estimate.status is not Status.INCONSISTENT)
            if estimate.status is Status.OK:
                held.append(ellipsoid_holds(estimate, source))
        case = f'{count} around a room, stated errors of 2 cm and 5 m/s'
        yield Figure(case, 'consistent, %', percent(consistent), lowest=97)
        yield Figure(case, 'OK, %', 100 * len(held) / trials)
        yield Figure(case, '95 % ellipsoid holds the truth, % of OK', percent(held), 92, 98)


def round_a_sphere(positions: FloatArray, direction: FloatArray, is_low: bool) -> FloatArray:
    """Return the times of a distant sound at `positions` on a rigid sphere about the origin.

    These are the two limits: 1.5 times the free field for low frequencies (Kuhn, 1977), and for
    high ones a ray that creeps along the surface into the shadow (Woodworth, 1938).
    """
    radius = np.linalg.norm(positions[0])
    cosines = np.clip(positions @ direction / radius, -1.0, 1.0)
    paths = -1.5 * cosines if is_low else np.where(cosines > 0, -cosines, -np.arcsin(cosines))
    times: FloatArray = radius * paths / SPEED
    return times


def spheres(trials: int, seed: int = 0) -> Iterator[Figure]:
    """Spheres of 4 to 15 cm radius, with default settings and the stddevs of frames from sound."""
    random = np.random.default_rng(seed)
    for name, layout in ON_A_SPHERE.items():
        prior = {} if np.ptp(layout[:, 2]) else {'half_space': (0, 0, 1)}
        consistent, held, close = [], [], []
        for trial in range(trials):
            array = MicrophoneArray(random.uniform(0.04, 0.15) * layout)
            source = talker(random, (0.0, 30.0))
            delays = round_a_sphere(array.positions, source / np.linalg.norm(source), trial % 2 > 0)
            delays += random.normal(0.0, SOUND_STDDEV / 2, len(array))
            estimate = Localizer(array, **prior).locate(delays, SOUND_STDDEV)
            consistent.append(estimate.status is not Status.INCONSISTENT)
            held.append(angle_between(estimate.bearing, source) <= 3 * estimate.bearing_stddev)
            close.append(estimate.status is Status.OK and np.linalg.norm(estimate.position) < 0.5)
        case = f'{name} on a sphere'
        yield Figure(case, 'consistent, %', percent(consistent), lowest=95)
        yield Figure(case, 'bearing within 3 stddevs, %', percent(held), lowest=90)
        yield Figure(case, 'OK within 0.5 m, %', percent(close), highest=0)
