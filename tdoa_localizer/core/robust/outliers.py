"""Decides which microphones to leave out of a frame that no position explains.

A selection is a set of microphones and their fit. Its score is the fit's chi-square plus a fixed
penalty for each microphone left out.

The search is locally optimized RANSAC (Chum, Matas and Kittler, 2003) with the truncated quadratic
cost of MSAC. It is deterministic, and its work is bounded.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fit import AMBIGUITY_CHI_SQUARE, Fit, Likelihood, Point, Region, covariance, descend, rows
from ..types import FloatArray
from .ransac import hypotheses
from .thresholds import LARGE_ARRAY

# At most this many hypotheses are improved, each in at most this many fits.
_MAX_HYPOTHESES, _MAX_ROUNDS = 8, 5
# The floor of 1 - leverage, which is 0 for a microphone that the others cannot check.
_UNCHECKED = 1e-12
# Twice what the consistency tests allow, so that no frame that they would pass is cut short.
_IMPOSSIBLE_STDDEVS = 10.0


class Selection(NamedTuple):
    score: float
    inliers: tuple[int, ...]
    fit: Fit


def largest_residual(likelihood: Likelihood, fit: Fit) -> float:
    """Return the largest squared standardized residual of a fit of all the microphones."""
    return float(_standardized_squares(likelihood, range(len(likelihood.paths)), fit).max())


def has_consensus(count: int, kept: int, freedom: int) -> bool:
    """Return whether `kept` of `count` microphones agreeing is more than chance would give.

    The more are left out, the more sets could agree by chance, so the more redundancy is needed.
    """
    left_out = count - kept
    return kept > left_out and freedom > left_out // 2


def is_impossible(likelihood: Likelihood) -> bool:
    """Return whether no majority of the delays lies within the time to cross the array."""
    paths, kept = sorted(likelihood.paths.tolist()), len(likelihood.paths) // 2 + 1
    span = min([last - first for first, last in zip(paths, paths[kept - 1 :])])
    if span < 2.0:  # the array is at least two radii wide
        return False
    width = 2.0 * math.sqrt(likelihood.microphones[3].max() + 1.0)
    stddev = math.sqrt(2.0 / likelihood.least_weight + likelihood.scale_variance * width * width)
    return span > width + _IMPOSSIBLE_STDDEVS * stddev


def selections(
    likelihood: Likelihood, whole: Fit, region: Region, penalty: float
) -> list[Selection]:
    """Return the best selection and its alternatives. `whole` is the fit of all the microphones."""
    count = len(likelihood.paths)
    fewest = 4 if likelihood.level else 5  # one more than a position takes
    everyone = tuple(range(count))
    best = Selection(whole.chi_square, everyone, whole)
    found = {everyone: best}

    def improve(inliers: tuple[int, ...], point: Point) -> None:
        for _ in range(_MAX_ROUNDS):
            if inliers in found:
                return
            fit = descend(likelihood.restricted(inliers), region.entered(point), region)
            assert fit is not None
            if len(inliers) >= fewest:
                score = fit.chi_square + penalty * (count - len(inliers))
                found[inliers] = Selection(score, inliers, fit)
            revised = _revised(_standardized_squares(likelihood, inliers, fit), inliers, penalty)
            if revised == inliers or len(revised) < fewest:
                return
            inliers, point = revised, fit.point

    if count > fewest:
        suspect = int(_standardized_squares(likelihood, everyone, whole).argmax())
        tried: set[tuple[int, ...]] = set()
        # Refining a hypothesis often gains one more inlier, and seldom two.
        consensus = next(
            kept
            for kept in range(fewest, count + 1)
            if has_consensus(count, kept, kept - fewest + 1)
        )
        for score, agreeing, point in hypotheses(likelihood, penalty, consensus - 1):
            if score > best.score + penalty + AMBIGUITY_CHI_SQUARE or len(tried) == _MAX_HYPOTHESES:
                break
            # A hypothesis that only part of the best set agrees with leads back to that set.
            if agreeing in tried or (best.inliers != everyone and set(agreeing) <= {*best.inliers}):
                continue
            tried.add(agreeing)
            improve(agreeing, point)
            best = min(found.values())
        if len(best.inliers) >= count - 1 or best.fit.chi_square > penalty:
            improve(everyone[:suspect] + everyone[suspect + 1 :], whole.point)
    ranked = sorted(found.values())
    return [item for item in ranked if item.score <= ranked[0].score + AMBIGUITY_CHI_SQUARE]


def _standardized_squares(likelihood: Likelihood, inliers: Sequence[int], fit: Fit) -> FloatArray:
    """Return the squared standardized residuals, as in Baarda's data snooping.

    Each is, to first order, by how much its microphone raises the chi-square of the others.
    """
    _, delta, slopes = likelihood.terms(fit.point, fit.axes)
    inside = np.zeros(len(delta), dtype=bool)
    inside[list(inliers)] = True
    weights, scale = likelihood.weights * inside, fit.derivatives.scale
    total = weights.sum()
    table = np.vstack((scale * slopes, delta, scale * delta - likelihood.paths))
    table -= (table.dot(weights) / total)[:, None]
    slopes, delta, errors = table[:3], table[3], table[4]
    # The scale of the paths is fitted too: it has leverage, and absorbs part of each slope.
    scale_gains = delta / (weights.dot(delta * delta) + likelihood.scale_weight)
    slopes -= slopes.dot(weights * delta)[:, None] * scale_gains
    gains = np.dot(rows(covariance(fit.derivatives, likelihood.level)), slopes)
    leverage = likelihood.weights * (
        (gains * slopes).sum(axis=0) + scale_gains * delta + 1.0 / total
    )
    share = np.maximum(1.0 + np.where(inside, -leverage, leverage), _UNCHECKED)
    squares = likelihood.weights * errors * errors / share
    return np.where(inside, np.minimum(squares, fit.chi_square), squares)


def _revised(squares: FloatArray, inliers: tuple[int, ...], penalty: float) -> tuple[int, ...]:
    """Drop the worst microphone if it costs more than the penalty; else take all that cost less."""
    worst = max(inliers, key=squares.__getitem__)
    if squares[worst] > penalty and len(inliers) <= LARGE_ARRAY:  # else all go at once
        return tuple(index for index in inliers if index != worst)
    return tuple((squares <= penalty).nonzero()[0].tolist())
