"""A first guess of microphones and sources from the delays alone, for a fit to start from."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .model import Scene, Sounds, distances, width_of

# This share of a pair's path differences is trimmed at each end, as possible outliers.
_TRIMMED = 0.12
# The ratio of a pair's distance to its trimmed span, for sounds that fill a room.
_DISTANCE_PER_SPAN = 1.8
# A source starts at a weighted mean of the microphones. A microphone's weight grows by a factor of
# e when its path is shorter by this share of the array's width.
_LEAD = 0.3


def guessed_positions(sounds: Sounds, dimension: int, least: float) -> FloatArray:
    """Return rough positions by multidimensional scaling. `least` is a floor on each span."""
    spans = np.maximum(_spans(sounds), least * (1.0 - np.eye(sounds.paths.shape[1])))
    return _DISTANCE_PER_SPAN * _classical_scaling(spans, dimension)


def _spans(sounds: Sounds) -> FloatArray:
    """Return (microphones, microphones) half the range of the difference of two paths.

    This span is a lower bound on the pair's distance, whatever their delay offsets. It is near
    that distance if the sounds came from all directions.
    """
    paths = np.where(sounds.is_heard, sounds.paths, np.nan)
    differences = np.sort(paths[:, :, None] - paths[:, None], axis=0)  # NaN sorts last
    last = np.maximum(np.isfinite(differences).sum(axis=0, keepdims=True) - 1, 0)
    cut = (last * _TRIMMED).astype(int)
    low, high = (np.take_along_axis(differences, index, axis=0)[0] for index in (cut, last - cut))
    halves: FloatArray = np.nan_to_num(0.5 * (high - low))
    return halves


def _classical_scaling(lengths: FloatArray, dimension: int) -> FloatArray:
    """Return points whose distances are about `lengths` (Torgerson, 1952)."""
    centring = np.eye(len(lengths)) - 1.0 / len(lengths)
    values, vectors = np.linalg.eigh(-0.5 * centring @ lengths**2 @ centring)
    points: FloatArray = vectors[:, -dimension:] * np.sqrt(np.abs(values[-dimension:]))
    return points


def with_sources_inside(sounds: Sounds, channels: FloatArray) -> Scene:
    """Start each source amid the microphones, towards those that heard it first.

    A guessed array is too inaccurate to locate the sources with.
    """
    microphones = channels[:, :-1]
    paths = np.where(sounds.is_heard, sounds.paths - channels[:, -1], np.nan)
    lead = np.nan_to_num(np.nanmedian(paths, axis=1, keepdims=True) - paths)
    shares = np.exp(np.clip(lead / (_LEAD * width_of(microphones)), -3.0, 3.0))
    sources = shares @ microphones / shares.sum(axis=1, keepdims=True)
    emissions = np.nanmedian(paths - distances(sources, microphones), axis=1)
    return Scene(channels, np.column_stack([sources, emissions]))
