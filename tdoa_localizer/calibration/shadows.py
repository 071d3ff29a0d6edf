"""Finds microphones that are shadowed, and so hear many sounds only by a reflection.

A reflection reaches a microphone when the direct sound would reach its mirror image in the wall.
If reflections are the majority, the fit therefore puts the microphone at that image, and the direct
sounds are left over as outliers that come too early. No echo can do that. If all sounds come by one
wall, nothing is left over, and only the given position can show the fault.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc, comb, fdtrc

from ..core import IndexArray
from .adjustment import Fit
from .alignment import rigid_fit
from .model import OUTLIER_GATE, Loss, distances, width_of
from .placement import Placement
from .sources import gauss_newton_steps

# Bounds on the probability of a false alarm, for all microphones together. That for outliers is
# loose, since it takes the worst microphones as usual: the true rate is under a tenth of it.
_FALSE_OUTLIERS, _FALSE_MOVE = 0.02, 0.003
# A miss or a move of less than this share of the width is harmless. An echo that merges with the
# direct sound causes such misses in any microphone near a wall.
_HARMLESS = 0.005
# Late delays count only if this share of a microphone's are outliers. Real rooms leave up to 18 %.
_MANY_MISSES = 0.2
# A second position is fitted to this many random subsets, which finds it if half of the delays fit.
_DRAWS = 40
# Gauss-Newton steps for it: first on a subset, and then as many on all delays.
_ITERATIONS = 5


@dataclass(frozen=True)
class Shadow:
    """A microphone with too many outliers.

    Attributes:
        index: its place in the fit.
        share: of its delays, that are outliers.
        is_mirrored: whether too many are early, so that the fitted position is wrong.
    """

    index: int
    share: float
    is_mirrored: bool


def find_shadows(fit: Fit) -> list[Shadow]:
    """Return the microphones whose outliers are too many, or agree too well, to be chance."""
    rows = fit.used
    residuals, is_heard = fit.residuals[rows], fit.sounds.is_heard[rows]
    least = max(OUTLIER_GATE * fit.noise, _HARMLESS * width_of(fit.scene.microphones))
    # Sounds from one place share their echoes, so they count as one.
    heard, early, missed = (
        np.round(fit.shares[rows] @ each).astype(int)
        for each in (is_heard, residuals < -least, np.abs(residuals) > least)
    )
    limit, shadows = _FALSE_OUTLIERS / len(heard), []
    for index, count in enumerate(np.maximum(heard, 1)):
        rate = _usual_rate(early, heard, index)
        chance = bdtrc(early[index] - 1, count, rate)
        if chance > limit and early[index] > fit.scene.events.shape[1]:
            agreeing, luck = _second_position(fit, index, rows[residuals[:, index] < -least])
            chance = comb(count, agreeing) * rate**agreeing * luck
        share = float(missed[index] / count)
        is_many = bdtrc(missed[index] - 1, count, _usual_rate(missed, heard, index)) < limit
        if chance < limit or (is_many and share > _MANY_MISSES):
            shadows.append(Shadow(index, share, bool(chance < limit)))
    return shadows


def find_outward_move(placement: Placement) -> tuple[int, float, float] | None:
    """Return a microphone that moved away from the sounds, far more than the others moved at all.

    Its move and their RMS move follow, in metres. A mirror image is farther from every sound.
    """
    survey, scene = placement.survey, placement.scene
    known = np.setdiff1d(np.flatnonzero(survey.stddevs > 0), list(placement.misplaced))
    dimension = scene.microphones.shape[1]
    freedom = dimension * (len(known) - 1) - dimension * (dimension + 1) // 2
    if freedom <= 0:
        return None
    found, given, stddevs = scene.microphones[known], survey.positions[known], survey.stddevs[known]
    worst = int((np.linalg.norm(found - given, axis=1) / stddevs).argmax())
    is_other = np.arange(len(known)) != worst
    squares = []
    for weights in (stddevs**-2.0, is_other / stddevs**2):
        matrix, shift = rigid_fit(found, given, weights)
        gaps = np.linalg.norm(found @ matrix + shift - given, axis=1)
        squares.append(weights @ gaps**2)
    # An F-test of the rigid fit with that microphone against the one without it.
    ratio = (squares[0] - squares[1]) / dimension / max(squares[1] / freedom, np.finfo(float).tiny)
    before, after = distances(scene.sources, np.array([given[worst], found[worst]])).T
    is_outward = np.median(after - before) > _HARMLESS * width_of(found)
    if is_outward and fdtrc(dimension, freedom, ratio) * len(known) / 2 < _FALSE_MOVE:
        return int(known[worst]), gaps[worst], float(np.sqrt(np.mean(gaps[is_other] ** 2)))
    return None


def _usual_rate(counts: IndexArray, heard: IndexArray, index: int) -> float:
    """Return the rate in the worst third of the other microphones, as healthy ones differ too."""
    counts, heard = np.delete(counts, index), np.delete(heard, index)
    worst = np.argsort(counts / np.maximum(heard, 1))[-max(len(counts) // 3, 1) :]
    return float((counts[worst].sum() + 0.5) / (heard[worst].sum() + 1.0))  # Jeffreys' estimate


def _second_position(fit: Fit, index: int, rows: IndexArray) -> tuple[int, float]:
    """Return how many of a microphone's outliers `rows` fit one other position, by RANSAC.

    The second value is the probability that so many stray delays would fit it as well.
    """
    sources, microphone = fit.scene.sources[rows], fit.scene.microphones[index]
    precision, misses = fit.sounds.precision[rows, index], fit.residuals[rows, index]
    paths = distances(microphone, sources) + misses / precision
    draws = np.random.default_rng(0).random((_DRAWS, len(rows)))
    weights = (draws.argsort(axis=1) < len(microphone)).astype(float)
    places, loss = np.tile(microphone, (_DRAWS, 1)), Loss(fit.noise)
    for step in range(2 * _ITERATIONS):
        lengths = np.maximum(distances(places, sources), np.finfo(float).eps)
        errors = (paths - lengths) * precision
        if step >= _ITERATIONS:
            weights = loss.weights(errors)
        jacobians = (places[:, None] - sources) * (precision / lengths)[..., None]
        places += gauss_newton_steps(jacobians, weights, errors, 1e-3)
    gate = OUTLIER_GATE * fit.noise
    agreeing = int(((np.abs(errors) < gate) @ fit.shares[rows]).max().round())
    luck = min(2 * gate / float(np.median(-misses)), 1.0)
    return agreeing, luck ** max(agreeing - len(microphone), 0)
