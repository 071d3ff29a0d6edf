"""Seeded rooms with known microphones and sounds, and how well any method could calibrate them."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space
from scipy.spatial.transform import Rotation

from tdoa_localizer.core import FloatArray

SPEED, NOISE = 343.0, 2e-5
# Metres by which an outlier is off: mostly late, as echoes are.
_OUTLIER_PATHS = (-1.0, 3.0)


@dataclass(frozen=True, eq=False)
class Walk:
    """Sounds made around an array: metres and seconds. `is_good` marks the right delays."""

    microphones: FloatArray
    sources: FloatArray
    delays: FloatArray
    is_good: FloatArray
    noise: float

    def bound(self) -> float:
        """Return the Cramer-Rao bound on `shape_error`, for one who is told the outliers."""
        count, dimension = self.microphones.shape
        information = np.zeros((count * dimension, count * dimension))
        for source, is_good in zip(self.sources, self.is_good.astype(bool)):
            units = self.microphones - source
            units /= np.linalg.norm(units, axis=1, keepdims=True)
            by_array = (np.eye(count)[:, :, None] * units).reshape(count, -1)[is_good]
            by_event = np.column_stack([-units, np.ones(count)])[is_good]
            if len(by_event):
                left = null_space(by_event.T).T @ by_array
                information += left.T @ left
        values = np.linalg.eigvalsh(information)[dimension * (dimension + 1) // 2 :]
        return SPEED * self.noise * math.sqrt((1 / values).sum() / count)


def walk(
    microphones: FloatArray,
    sources: FloatArray,
    random: np.random.Generator,
    noise: float = NOISE,
    outliers: float = 0.1,
) -> Walk:
    """Return what the microphones hear, with this share of the delays wrong."""
    paths = np.linalg.norm(sources[:, None] - microphones, axis=2)
    is_good = random.random(paths.shape) >= outliers
    paths += ~is_good * random.uniform(*_OUTLIER_PATHS, paths.shape)
    emissions = random.uniform(0.0, 1.0, (len(sources), 1))
    delays = paths / SPEED + random.normal(0.0, noise, paths.shape) + emissions
    return Walk(microphones, sources, delays, is_good, noise)


def room(
    count: int, random: np.random.Generator, sounds: int = 100
) -> tuple[FloatArray, FloatArray]:
    """Return microphones along the walls of a room, high and low, and sounds up to 2.2 m high."""
    size = random.uniform([4.0, 4.0, 2.5], [8.0, 7.0, 3.2])
    angles = 2 * np.pi * (np.arange(count) + random.uniform(0.0, 0.8, count)) / count
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    around /= np.abs(around).max(axis=1, keepdims=True)
    level = size[:2] / 2 + around * (size[:2] / 2 - random.uniform(0.1, 0.5, (count, 2)))
    heights = random.permutation(np.linspace(0.2, size[2] - 0.2, count))
    sources = random.uniform([0.3, 0.3, 0.2], [size[0] - 0.3, size[1] - 0.3, 2.2], (sounds, 3))
    return np.column_stack([level, heights]), sources


def roughly(positions: FloatArray, error: float, random: np.random.Generator) -> FloatArray:
    """Return positions of which each coordinate is off with this stddev."""
    return positions + random.normal(0.0, error, positions.shape)


def shape_errors(found: FloatArray, truth: FloatArray, may_mirror: bool = False) -> FloatArray:
    """Return each coordinate's error, along the axes of `found`, after a rigid fit of the truth."""
    found, truth = (
        np.pad(p - p.mean(axis=0), ((0, 0), (0, 3 - p.shape[1]))) for p in (found, truth)
    )
    images = [truth, truth * [-1, 1, 1]] if may_mirror else [truth]
    errors = [found - Rotation.align_vectors(found, image)[0].apply(image) for image in images]
    return min(errors, key=lambda error: float((error**2).sum()))


def shape_error(found: FloatArray, truth: FloatArray, may_mirror: bool = False) -> float:
    """Return the RMS distance of the microphones from the truth after a rigid fit."""
    return math.sqrt((shape_errors(found, truth, may_mirror) ** 2).sum(axis=1).mean())
