"""Finds swapped channels: those wired to another microphone than the given positions say."""

from __future__ import annotations

import math
from itertools import islice, permutations

import numpy as np
from scipy.optimize import linear_sum_assignment

from ..core import FloatArray, IndexArray
from .alignment import rigid_fit, robust_fit
from .mirrors import DECISIVE_COST
from .model import Loss, Sounds, distances
from .sources import locate_sources

# A swap affects every sound, so this many sounds are enough to test one.
_TRIAL_SOUNDS = 16
# Only swaps that involve one of this many worst-fitting microphones are tried.
_SUSPECTS = 3
# A swap is accepted if it leaves at most this share of the cost. Chance does not gain that much.
_REMAINING_COST = 0.75
# The prior log-odds against a channel being miswired, and against a microphone being misplaced.
_MISWIRED_COST, _MISPLACED_COST = 3.0, 12.0
# Poses come from the 12 best-matching triangles. At most those of 50 microphones are compared.
_POSES, _TRIANGLES = 12, 50**3


def likely_places(
    sounds: Sounds, channels: FloatArray, loss: Loss, random: np.random.Generator
) -> IndexArray:
    """Return each channel's place among `channels`, after swapping pairs while that fits better.

    This needs no calibrated shape, so it also works on a small board with distant sounds.
    """
    few = sounds[random.permutation(len(sounds))[:_TRIAL_SOUNDS]]
    few = Sounds(few.paths - channels[:, -1], few.precision)
    channels = np.column_stack([channels[:, :-1], np.zeros(len(channels))])
    wiring = np.arange(len(channels))  # the channel at each place
    for _ in range(len(channels) // 2):
        scene, costs = locate_sources(few.of(wiring), channels, loss, random)
        suspects = np.argsort(-loss.cost(scene.residuals(few.of(wiring))).sum(axis=0))[:_SUSPECTS]
        pairs = sorted({(min(a, b), max(a, b)) for a in suspects for b in wiring if a != b})
        trials = np.tile(wiring, (len(pairs), 1))
        for trial, pair in zip(trials, pairs):
            trial[list(pair)] = trial[list(pair[::-1])]
        stacked = Sounds(
            *(np.concatenate([part[:, t] for t in trials]) for part in (few.paths, few.precision))
        )
        totals = locate_sources(stacked, channels, loss, random, draws=3)[1]
        totals = totals.reshape(len(trials), -1).sum(axis=1)
        if totals.min() + len(few) > _REMAINING_COST * costs.sum():
            break
        wiring = trials[totals.argmin()]
    return np.argsort(wiring)


def matched_places(shape: FloatArray, given: FloatArray, least_stddev: float) -> list[IndexArray]:
    """Return the given position that each microphone of a calibrated shape is at.

    On a symmetric array several wirings fit equally well. Those with the fewest changed channels
    are returned, the best first.
    """
    count, dimension = shape.shape
    poses = [robust_fit(shape, given, np.full(count, least_stddev), flip) for flip in (False, True)]
    corners = _wide_triangle(shape)
    triangles = np.array(list(islice(permutations(range(count), 3), _TRIANGLES)))
    sides = distances(given, given)[triangles, np.roll(triangles, 1, axis=1)]
    misfits = ((sides - distances(shape, shape)[corners, np.roll(corners, 1)]) ** 2).sum(axis=1)
    for triangle in triangles[np.argsort(misfits)[:_POSES]]:
        poses += [rigid_fit(shape[corners], given[triangle], None, flip) for flip in (False, True)]

    changes = (_MISWIRED_COST + math.log(count)) * (1.0 - np.eye(count))
    wirings: dict[tuple[int, ...], float] = {}
    for matrix, shift in poses:
        for _ in range(2):
            gaps = distances(shape @ matrix + shift, given)
            # The median distance to the nearest given position is a cautious stddev.
            stddev = max(float(np.median(gaps.min(axis=1))), least_stddev)
            costs = np.minimum(0.5 * (gaps / stddev) ** 2, _MISPLACED_COST) + changes
            rows, places = linear_sum_assignment(costs)
            weights = 1.0 / (1.0 + (gaps[rows, places] / stddev) ** 4)
            matrix, shift = rigid_fit(shape, given[places], weights)
        cost = costs[rows, places].sum() + count * dimension * math.log(stddev)
        wirings[tuple(places)] = min(cost, wirings.get(tuple(places), math.inf))
    best, *others = sorted(wirings, key=wirings.__getitem__)
    changed = np.count_nonzero(np.array(best) != np.arange(count))
    others = [
        wiring
        for wiring in others
        if np.count_nonzero(np.array(wiring) != np.arange(count)) == changed
        and wirings[wiring] < wirings[best] + DECISIVE_COST
    ]
    return [np.array(wiring) for wiring in (best, *others)]


def cycles(places: IndexArray) -> list[list[int]]:
    """Return the groups of channels in which each is at the place of the next."""
    groups: list[list[int]] = []
    for first in np.flatnonzero(places != np.arange(len(places))).tolist():
        if not any(first in group for group in groups):
            groups.append([first])
            while (following := int(places[groups[-1][-1]])) != first:
                groups[-1].append(following)
    return groups


def _wide_triangle(points: FloatArray) -> IndexArray:
    lengths = distances(points, points)
    first, second = np.unravel_index(lengths.argmax(), lengths.shape)
    detours = lengths[first] + lengths[second]
    detours[[first, second]] = -1.0
    return np.array([first, second, detours.argmax()])
