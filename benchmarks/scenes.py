"""Seeded arrays, sources and frames for the accuracy benchmark and its tests."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import chdtri

from tdoa_localizer.core import Estimate, FloatArray, Localizer, MicrophoneArray, preset

ROOM = np.array([6.0, 5.0, 3.0])
CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))


@dataclass(frozen=True, eq=False)
class Scene:
    """Microphones (count, n) and a source (n,) in metres, with the localizer's settings."""

    positions: FloatArray
    source: FloatArray
    settings: dict[str, Any] = field(default_factory=dict)

    def observe(self, random: Generator) -> tuple[Localizer, FloatArray]:
        """Return a localizer, and one frame with the noise that its settings state."""
        settings = {'delay_stddev': 2e-5, **self.settings}  # the positions are exact
        localizer = Localizer(MicrophoneArray(self.positions), **settings)
        paths = np.linalg.norm(self.positions - self.source, axis=1)
        return localizer, noisy_delays(localizer, paths, random)


def noisy_delays(localizer: Localizer, paths: FloatArray, random: Generator) -> FloatArray:
    """Return the delays of `paths` (count,) metres, with the noise that the localizer expects."""
    settings = localizer.settings
    noise = random.standard_normal(len(paths)) * settings.delay_stddev
    delays: FloatArray = paths / settings.speed + noise
    return delays


def random_direction(random: Generator, dimension: int = 3) -> FloatArray:
    """Return a unit vector, uniformly distributed."""
    vector = random.standard_normal(dimension)
    direction: FloatArray = vector / np.linalg.norm(vector)
    return direction


def ellipsoid_holds(estimate: Estimate, truth: FloatArray) -> bool:
    """Return whether `truth` is in the 95 % ellipsoid, over the coordinates that have variance."""
    is_free = np.diag(estimate.covariance) > 0
    error = (estimate.position - truth)[is_free]
    distance = error @ np.linalg.solve(estimate.covariance[np.ix_(is_free, is_free)], error)
    return bool(distance <= chdtri(is_free.sum(), 0.05))


def surrounded(random: Generator) -> Scene:
    """Eight microphones within a metre of the corners of a room, and a source among them."""
    inset = random.uniform(0.0, 0.15, (8, 3))
    positions = random.permutation(np.abs(CORNERS - inset)) * ROOM
    return Scene(positions, random.uniform(0.2, 0.8, 3) * ROOM)


def _scattered(random: Generator) -> Scene:
    positions = random.random((random.integers(5, 13), 3)) * ROOM
    return Scene(positions, random.uniform(-0.3, 1.3, 3) * ROOM, {'delay_stddev': 5e-5})


def _unequal(random: Generator) -> Scene:
    stddevs = 10.0 ** random.uniform(-5.0, -3.7, 7)
    stddevs[random.integers(7)] = 0.0
    return Scene(random.random((7, 3)) * ROOM, random.random(3) * ROOM, {'delay_stddev': stddevs})


def _minimal(random: Generator) -> Scene:
    return Scene(random.random((4, 3)) * ROOM, random.random(3) * ROOM)


def _ceiling(random: Generator) -> Scene:
    positions = np.column_stack([random.random((6, 2)) * ROOM[:2], np.full(6, ROOM[2])])
    return Scene(positions, random.uniform(0.0, 0.8, 3) * ROOM, {'half_space': (0, 0, -1)})


def _nearly_flat(random: Generator) -> Scene:
    thickness = 10.0 ** random.uniform(-2.0, -0.3)
    return Scene(random.random((8, 3)) * [*ROOM[:2], thickness], random.random(3) * ROOM)


def _known_height(random: Generator) -> Scene:
    source = random.random(3) * ROOM
    return Scene(random.random((5, 3)) * ROOM, source, {'source_height': source[2]})


def _robot(random: Generator) -> Scene:
    source = random.uniform(0.4, 4.0) * random_direction(random)
    return Scene(random.uniform(-0.25, 0.25, (8, 3)), source, {'delay_stddev': 1e-5})


def _board(random: Generator) -> Scene:
    source = random.uniform(0.05, 0.5) * random_direction(random)
    source[2] = abs(source[2])
    return Scene(preset('uma8').positions, source, {'delay_stddev': 1e-6, 'half_space': (0, 0, 1)})


def _field(random: Generator) -> Scene:
    origin = np.array([5e5, 6e6])
    positions = origin + random.uniform(0.0, 2e3, (random.integers(4, 12), 2))
    return Scene(positions, origin + random.uniform(-500.0, 2500.0, 2), {'delay_stddev': 1e-2})


FAMILIES: dict[str, Callable[[Generator], Scene]] = {
    'around a room': surrounded,
    '5 to 12 scattered': _scattered,
    'unequal noise': _unequal,
    'only four': _minimal,
    'on a ceiling': _ceiling,
    'nearly flat': _nearly_flat,
    'known height': _known_height,
    '50 cm robot': _robot,
    '9 cm board': _board,
    '2 km field in 2D': _field,
}
