"""Decides which microphones to leave out of a frame that no position explains.

A selection is a set of microphones and their fit. Its score is the fit's chi-square plus a fixed
price for each microphone left out. The search is deterministic, and its work is bounded.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..fit import RIVAL_CHI_SQUARE, Fit, Likelihood, Point, Region, covariance, descend, rows
from ..types import FloatArray
from .ransac import guesses
from .thresholds import CROWD

# At most this many guesses are improved, each in at most this many fits.
_MAX_GUESSES, _MAX_ROUNDS = 8, 5
# A microphone with less of its variance left in its residual cannot be checked by the others.
_UNCHECKED = 1e-12


class Selection(NamedTuple):
    score: float
    inliers: tuple[int, ...]
    fit: Fit


def largest_surprise(likelihood: Likelihood, fit: Fit) -> float:
    """Return the largest squared standardized residual of a fit of all the microphones."""
    return float(_surprises(likelihood, range(len(likelihood.paths)), fit).max())


def is_convincing(count: int, kept: int, freedom: int) -> bool:
    """Return whether `kept` of `count` microphones agreeing is more than chance would give.

    Each microphone left out multiplies the sets to choose from, so more must check the rest.
    """
    left_out = count - kept
    return kept > left_out and freedom > left_out // 2


def selections(likelihood: Likelihood, whole: Fit, region: Region, price: float) -> list[Selection]:
    """Return the best selection and its rivals. `whole` is the fit of all the microphones."""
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
                score = fit.chi_square + price * (count - len(inliers))
                found[inliers] = Selection(score, inliers, fit)
            revised = _revised(_surprises(likelihood, inliers, fit), inliers, price)
            if revised == inliers or len(revised) < fewest:
                return
            inliers, point = revised, fit.point

    if count > fewest:
        suspect = int(_surprises(likelihood, everyone, whole).argmax())
        tried: set[tuple[int, ...]] = set()
        for score, agreeing, point in guesses(likelihood, price):
            if score > best.score + price + RIVAL_CHI_SQUARE or len(tried) == _MAX_GUESSES:
                break
            # A guess that only part of the best set agrees with leads back to that set.
            if agreeing in tried or (best.inliers != everyone and set(agreeing) <= {*best.inliers}):
                continue
            tried.add(agreeing)
            improve(agreeing, point)
            best = min(found.values())
        if len(best.inliers) >= count - 1 or best.fit.chi_square > price:
            improve(everyone[:suspect] + everyone[suspect + 1 :], whole.point)
    ranked = sorted(found.values())
    return [item for item in ranked if item.score <= ranked[0].score + RIVAL_CHI_SQUARE]


def _surprises(likelihood: Likelihood, inliers: Sequence[int], fit: Fit) -> FloatArray:
    """Return by how much each microphone raises the chi-square of the others, to first order."""
    _, _, slopes, errors = likelihood.terms(fit.point, fit.axes)
    inside = np.zeros(len(errors), dtype=bool)
    inside[list(inliers)] = True
    weights = likelihood.weights * inside
    total = weights.sum()
    errors = errors - errors.dot(weights) / total
    slopes = slopes - (slopes.dot(weights) / total)[:, None]
    spread = np.dot(rows(covariance(fit.moments, likelihood.level)), slopes)
    leverage = likelihood.weights * ((spread * slopes).sum(axis=0) + 1.0 / total)
    share = np.maximum(1.0 + np.where(inside, -leverage, leverage), _UNCHECKED)
    surprises = likelihood.weights * errors * errors / share
    return np.where(inside, np.minimum(surprises, fit.chi_square), surprises)


def _revised(surprises: FloatArray, inliers: tuple[int, ...], price: float) -> tuple[int, ...]:
    """Drop the worst microphone if it costs more than the price; else take all that cost less."""
    worst = max(inliers, key=surprises.__getitem__)
    if surprises[worst] > price and len(inliers) <= CROWD:  # in a crowd all suspects go at once
        return tuple(index for index in inliers if index != worst)
    return tuple((surprises <= price).nonzero()[0].tolist())
