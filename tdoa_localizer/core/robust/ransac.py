"""RANSAC's hypotheses: sources from minimal sets of microphones, ranked by consensus."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations

import numpy as np

from ..cls import spherical_intersections
from ..fit import Likelihood, Point, to_point
from ..types import FloatArray, IndexArray

# With 40 % of the microphones wrong, about ten of this many sets of four still have no outlier.
_MAX_SETS = 128
# Preemptive scoring (Nister, 2003) keeps the cost nearly flat on a large array: this many
# microphones choose this many hypotheses, and only those are scored on all.
_PREEMPTIVE_MICROPHONES, _PREEMPTIVE_HYPOTHESES = 32, 8


def hypotheses(
    likelihood: Likelihood, limit: float, fewest: int
) -> Iterator[tuple[float, tuple[int, ...], Point]]:
    """Yield (score, microphones that agree, source), lowest score first.

    The score sums squared residuals in standard deviations, none counting for more than `limit`.
    A hypothesis that fewer than `fewest` agree with is left out.
    """
    microphones, paths = likelihood.microphones[:3].T, likelihood.paths
    dimension = 2 if likelihood.level else 3
    # Sets are drawn in an order that geometry fixes, so the order of listing changes nothing.
    order = np.lexsort(microphones.T)
    sets = order[_minimal_sets(len(paths), dimension + 1)]
    with np.errstate(all='ignore'):  # sets with no solution give NaN, which scores as the worst
        sources = spherical_intersections(microphones[sets], paths[sets], dimension).reshape(-1, 3)
        sets = np.vstack((sets, sets))
        distances = np.linalg.norm(sources[:, None] - microphones[sets], axis=2)
        offsets = (distances - paths[sets]).mean(axis=1, keepdims=True)
        if len(paths) > _PREEMPTIVE_MICROPHONES:
            spread = np.linspace(0, len(paths) - 1, _PREEMPTIVE_MICROPHONES, dtype=int)
            partial = _scores(likelihood.restricted(order[spread]), sources, offsets, limit)
            chosen = np.argsort(partial.sum(axis=1))[:_PREEMPTIVE_HYPOTHESES]
            sources, offsets = sources[chosen], offsets[chosen]
        scores = _scores(likelihood, sources, offsets, limit)
    totals, agrees = scores.sum(axis=1), scores < limit
    ranked = np.argsort(totals, kind='stable')
    for row in ranked[agrees[ranked].sum(axis=1) >= fewest].tolist():
        yield totals[row], tuple(agrees[row].nonzero()[0].tolist()), to_point(sources[row].tolist())


def _scores(
    likelihood: Likelihood, sources: FloatArray, offsets: FloatArray, limit: float
) -> FloatArray:
    """Return (hypotheses, microphones): squared residuals in standard deviations, up to `limit`."""
    squares = (sources * sources).sum(axis=1)[:, None] - 2.0 * sources @ likelihood.microphones[:3]
    distances = np.sqrt(np.abs(squares + likelihood.microphones[3] + 1.0))
    errors = distances - likelihood.paths - offsets
    variances = 1.0 / likelihood.weights
    # A hypothesis errs about as much as one microphone does, and takes the nominal speed.
    own = np.sort(variances)[len(variances) // 2] + likelihood.scale_variance * distances.var(
        axis=1, keepdims=True
    )
    scores: FloatArray = np.fmin(errors * errors / (variances + own), limit)
    return scores


@lru_cache(maxsize=64)
def _minimal_sets(count: int, size: int) -> IndexArray:
    if math.comb(count, size) <= _MAX_SETS:
        return np.array(list(combinations(range(count), size)))
    random = np.random.RandomState(0)  # NumPy keeps this generator's stream the same for ever
    return np.array([random.choice(count, size, replace=False) for _ in range(_MAX_SETS)])
