"""Groups sounds by where they were made. Repeats share their echoes, so they add little."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray, IndexArray
from .model import Mask, Sounds, row_medians

# At most this many places are looked for, which keeps the time linear in the number of sounds.
MOST_PLACES = 150
# Two sounds are from one place if most of their delays agree within this many stddevs.
_SAME_PLACE = 4.0
# This many sounds are kept from a place: enough to give each microphone one good delay from it.
_MOST_REPEATS = 4


def without_repeats(sounds: Sounds, noise: float, dimension: int) -> IndexArray:
    """Return the rows to keep: a few from each place, so that none outweighs the others."""
    is_kept = np.ones(len(sounds), bool)
    for rows in _places(sounds, noise, dimension):
        is_kept[rows[_MOST_REPEATS:]] = False
    return np.flatnonzero(is_kept)


def place_shares(sounds: Sounds, noise: float, dimension: int) -> FloatArray:
    """Return one over the number of sounds from each sound's place."""
    if not len(sounds):
        return np.zeros(0)
    groups = _places(sounds, noise, dimension)
    # Large groups tend to be found first, so ungrouped sounds get the mean of the later groups.
    shares = np.full(len(sounds), np.mean([1 / len(rows) for rows in groups[len(groups) // 2 :]]))
    for rows in groups:
        shares[rows] = 1.0 / len(rows)
    return shares


def _places(sounds: Sounds, noise: float, dimension: int) -> list[IndexArray]:
    """Return the rows of the sounds of each place, for up to `MOST_PLACES` drawn at random.

    It compares delays and not fitted sources, since one outlier can move a source far away.
    """
    paths = np.where(sounds.is_heard, sounds.paths, np.nan)
    most = max(int(np.median(np.isfinite(paths).sum(axis=1))) // 2 + 1, dimension + 1)

    def are_at(candidates: FloatArray, place: FloatArray) -> Mask:
        differences = np.sort(candidates - place, axis=1)  # NaN sorts last
        ranges = differences[:, most - 1 :] - differences[:, : len(place) - most + 1]
        return np.any(ranges <= _SAME_PLACE * noise, axis=1) | (np.arange(len(candidates)) == 0)

    remaining = np.random.default_rng(0).permutation(len(paths))
    groups: list[IndexArray] = []
    while len(remaining) and len(groups) < MOST_PLACES:
        candidates = paths[remaining]
        is_same = are_at(candidates, candidates[0])
        if is_same.sum() > 2:  # Match again with the group's median, which has no outliers.
            alike = candidates[is_same]
            aligned = alike - row_medians(alike - alike[0])[:, None]
            is_same |= are_at(candidates, row_medians(aligned.T))
        groups.append(remaining[is_same])
        remaining = remaining[~is_same]
    return groups
