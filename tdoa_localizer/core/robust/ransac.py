"""Guesses at the source from minimal sets of microphones, ranked by how many others agree."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from ..fit import Likelihood, Point, to_point
from ..types import FloatArray, IndexArray

# With 40 % of the microphones wrong, about ten of this many sets of four are still sound.
_MAX_SETS = 128
# On a larger array, this many microphones choose this many hypotheses to put to all of them.
_PREEMPTIVE_MICROPHONES, _PREEMPTIVE_HYPOTHESES = 32, 8
# A hypothesis from a minimal set adds about this many typical variances to a residual.
_HYPOTHESIS_VARIANCE = 1.0
# Stands for infinity, in array radii, and still leaves the paths ten digits.
_DISTANT = 1e5
# Added to the normal equations, relative to their size, for sets that are on a line.
_RIDGE = 1e-12
# Any vector that is in no special relation to an array; its part in a null space spans that.
_GENERIC = np.array([0.53, 0.31, 0.79, 0.11])


def hypotheses(
    likelihood: Likelihood, limit: float
) -> Iterator[tuple[float, tuple[int, ...], Point]]:
    """Yield (score, microphones that agree, source), lowest score first.

    The score sums squared residuals in standard deviations, none counting for more than `limit`.
    """
    microphones, paths = likelihood.microphones[:3].T, likelihood.paths
    dimension = 2 if likelihood.level else 3
    # Sets are drawn in an order that geometry fixes, so the order of listing changes nothing.
    order = np.lexsort(microphones.T)
    sets = order[_minimal_sets(len(paths), dimension + 1)]
    with np.errstate(all='ignore'):  # sets with no solution give NaN, which scores as the worst
        sources = _intersections(microphones[sets], paths[sets], dimension)
        sets = np.vstack((sets, sets))
        distances = np.linalg.norm(sources[:, None] - microphones[sets], axis=2)
        offsets = (distances - paths[sets]).mean(axis=1, keepdims=True)
        if len(paths) > _PREEMPTIVE_MICROPHONES:
            sample = likelihood.restricted(
                order[np.linspace(0, len(paths) - 1, _PREEMPTIVE_MICROPHONES, dtype=int)]
            )
            chosen = np.argsort(_scores(sample, sources, offsets, limit).sum(axis=1))[
                :_PREEMPTIVE_HYPOTHESES
            ]
            sources, offsets = sources[chosen], offsets[chosen]
        scores = _scores(likelihood, sources, offsets, limit)
    totals = scores.sum(axis=1)
    for row in np.argsort(totals, kind='stable').tolist():
        agreeing = tuple((scores[row] < limit).nonzero()[0].tolist())
        if len(agreeing) > dimension:
            yield totals[row], agreeing, to_point(sources[row].tolist())


def _scores(
    likelihood: Likelihood, sources: FloatArray, offsets: FloatArray, limit: float
) -> FloatArray:
    """Return (hypotheses, microphones): squared residuals in standard deviations, up to `limit`."""
    squares = (sources * sources).sum(axis=1)[:, None] - 2.0 * sources @ likelihood.microphones[:3]
    distances = np.sqrt(np.abs(squares + likelihood.microphones[3] + 1.0))
    errors = distances - likelihood.paths - offsets
    variances = 1.0 / likelihood.weights
    typical = np.sort(variances)[len(variances) // 2]
    scores: FloatArray = np.fmin(
        errors * errors / (variances + _HYPOTHESIS_VARIANCE * typical), limit
    )
    return scores


@lru_cache(maxsize=64)
def _minimal_sets(count: int, size: int) -> IndexArray:
    if math.comb(count, size) <= _MAX_SETS:
        return np.array(list(combinations(range(count), size)))
    random = np.random.RandomState(0)  # NumPy keeps this generator's stream the same for ever
    return np.array([random.choice(count, size, replace=False) for _ in range(_MAX_SETS)])


def _intersections(microphones: FloatArray, paths: FloatArray, dimension: int) -> FloatArray:
    """Return (2 k, 3): both sources that each of k sets of dimension + 1 microphones allows.

    The paper's equations A y = b leave a line of y = (x, r), which meets the cone r = |x| twice.
    """
    a = microphones[:, 1:, :dimension] - microphones[:, :1, :dimension]
    d = paths[:, 1:] - paths[:, :1]
    heights = (microphones[:, :, dimension:] ** 2).sum(axis=2)  # squared, over a level source
    b = 0.5 * ((a * a).sum(axis=2) - d * d + heights[:, 1:] - heights[:, :1])
    matrix = np.concatenate((a, d[..., None]), axis=2)
    transposed = matrix.transpose(0, 2, 1)
    gram = matrix @ transposed
    ridge = _RIDGE * np.maximum(np.trace(gram, axis1=1, axis2=2), _RIDGE)
    generic = _GENERIC[-dimension - 1 :]
    sides = np.stack((b, matrix @ generic), axis=2)
    solved = transposed @ np.linalg.solve(gram + ridge[:, None, None] * np.eye(dimension), sides)
    base, way = solved[..., 0], generic - solved[..., 1]

    signs = np.append(np.ones(dimension), -1.0)
    square, cross = (way * way) @ signs, (way * base) @ signs
    root = np.sqrt(np.maximum(cross**2 - square * ((base * base) @ signs + heights[:, 0]), 0.0))
    y = base + (np.array((root - cross, -root - cross)) / square)[..., None] * way
    x, r = y[..., :-1], y[..., -1:]
    # Noise can carry a distant source through infinity, to a negative r on the opposite side.
    length = np.linalg.norm(x, axis=2, keepdims=True)
    x = x * np.where(r < 0.0, -_DISTANT / length, np.minimum(_DISTANT / length, 1.0))
    sources = np.zeros((2 * len(paths), 3))
    sources[:, :dimension] = (x + microphones[:, 0, :dimension]).reshape(-1, dimension)
    return sources
