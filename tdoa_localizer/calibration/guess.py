"""A first guess of microphones and sources from the delays alone, for a fit to start from."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .model import Scene, Sounds, distances, width_of

# The share of the differences of two paths that is taken for outliers, at either end.
_TRIMMED = 0.12
# A distance over its trimmed span, for sounds that fill a room.
_DISTANCE_PER_SPAN = 1.8
# Of the width: a lead that makes a microphone draw the source e times as much as the median one.
_LEAD = 0.3


def guessed_positions(sounds: Sounds, dimension: int, least: float) -> FloatArray:
    """Return positions of about the right size and order, no two sought nearer than `least`."""
    spans = np.maximum(_spans(sounds), least * (1.0 - np.eye(sounds.paths.shape[1])))
    return _DISTANCE_PER_SPAN * _classical_scaling(spans, dimension)


def _spans(sounds: Sounds) -> FloatArray:
    """Return (microphones, microphones) half the range of the difference of two paths.

    That is at most their distance, whatever their delay offsets, and near it if sounds came from
    all round.
    """
    paths = np.where(sounds.precision > 0, sounds.paths, np.nan)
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

    Sources that were located with so poor an array would be anywhere.
    """
    microphones = channels[:, :-1]
    paths = np.where(sounds.precision > 0, sounds.paths - channels[:, -1], np.nan)
    lead = np.nan_to_num(np.nanmedian(paths, axis=1, keepdims=True) - paths)
    shares = np.exp(np.clip(lead / (_LEAD * width_of(microphones)), -3.0, 3.0))
    sources = shares @ microphones / shares.sum(axis=1, keepdims=True)
    emissions = np.nanmedian(paths - distances(sources, microphones), axis=1)
    return Scene(channels, np.column_stack([sources, emissions]))
