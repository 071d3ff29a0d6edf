"""Initiation, innovation and Kalman update of a belief.

The measurement model is pseudo-linear: a state's offset across the measured ray is linear in the
state, and its noise is proportional to the depth along the ray. This holds at any angle between
ray and prediction, so one update can move a source of unknown range to where a second array's ray
crosses its own. For a position, the depth is the state's scale.
"""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.special import log_ndtr

from ..core import FloatArray
from .belief import BIASES, MEAN, Belief, identity, inverted, transposed
from .measurement import MAX_CANDIDATES, Measurement
from .motion import Motion
from .noise import Noise

# Errors in rooms have heavy tails, so likelihoods are Student's t with these degrees of freedom.
_FREEDOM = 8.0
# Beyond this squared Mahalanobis distance, the 95 % point of a bearing, a frame's noise is inflated
# in proportion. That bounds the pull of an outlier inside the gate.
_OUTLYING = 6.0
# A branch is pruned below this share of the best one's probability.
_MIN_BRANCH = 1e-5
# The floor of a mode's probability, by which the prediction divides.
_MIN_MODE = 1e-12
# A single candidate is no evidence against a branch with this share of the best one's likelihood.
_UNDECIDED = 0.01
# Noise is at least this share of the predicted variance, or their sum could be singular in floats.
_PRECISION = 1e-10
_TINY = 1e-100


def initial_belief(measurement: Measurement, noise: Noise, motion: Motion) -> Belief:
    """Return what one measurement says about a new source, with a branch for each candidate."""
    size, axes = measurement.dimension, measurement.axes
    shape = len(axes), len(motion.birth_weights), 2 * size + 1
    states, covariances = np.zeros((*shape, 3 + size)), np.zeros((*shape, shape[-1]))
    scale = 1.0 if measurement.is_position else measurement.inverse_range
    variance = 0.0 if measurement.is_position else scale**2
    states[..., :size, MEAN] = measurement.directions[:, None]
    states[..., :size, BIASES] = (transposed(axes) * noise.repeated @ axes)[:, None]
    states[..., -1, MEAN] = scale
    covariances[..., :size, :size] = (transposed(axes) * measurement.variances @ axes)[:, None]
    covariances[..., size:-1, size:-1] = (scale**2 + variance) * motion.velocity_covariances
    covariances[..., -1, -1] = variance
    weights = np.tile(motion.birth_weights / len(axes), (len(axes), 1))
    return Belief(weights, states, covariances, measurement.anchors)


def student_density(distances: FloatArray, determinants: FloatArray, k: int) -> FloatArray:
    """Return the density of errors along `k` axes, from their squared Mahalanobis distances."""
    constant = math.gamma(0.5 * (_FREEDOM + k)) / math.gamma(0.5 * _FREEDOM)
    constant /= (_FREEDOM * math.pi) ** (0.5 * k)
    tails = (1.0 + distances / _FREEDOM) ** (-0.5 * (_FREEDOM + k))
    densities: FloatArray = constant * tails / np.sqrt(determinants)
    return densities


class Innovation:
    """Compares each candidate of a measurement with each branch and mode of a prediction.

    Args:
        lags: (b,) seconds by which the measurement is older than each branch.

    Attributes:
        densities: (c, b, modes) of the measurement, times the weight of the branch and mode.
    """

    def __init__(
        self, belief: Belief, measurement: Measurement, lags: FloatArray, motion: Motion
    ) -> None:
        self._belief, self._measurement = belief, measurement
        count, k, size = measurement.axes.shape
        # The measurement matrix has k rows for the innovation, then one each for depth and scale.
        axes = np.zeros((count, 1, k + 2, size))
        axes[:, 0, :k], axes[:, 0, k] = measurement.axes, measurement.directions
        self._shifts = belief.anchors - measurement.anchors[:, None]
        rows = np.empty((count, len(lags), k + 2, 2 * size + 1))
        rows[..., :size] = axes
        rows[..., size:-1] = axes * -lags[:, None, None]
        rows[..., -1:] = axes @ self._shifts[..., None]
        rows[..., k if measurement.is_position else k + 1 :, -1] = 1.0
        self._rows = rows = rows[:, :, None]
        self._values = rows @ belief.states
        self._cross = rows @ belief.covariances
        self._projected = projected = self._cross @ transposed(rows)

        means, variances = self._values[..., MEAN], np.abs(projected.diagonal(0, -2, -1))
        squares = means * means + variances
        self._depths = np.sqrt(squares[..., k] + _TINY)
        noise = squares[..., k, None] * measurement.variances + _TINY
        noise += _PRECISION * variances[..., :k].sum(axis=-1, keepdims=True)
        if np.count_nonzero(lags):
            noise += (squares[..., -1] * motion.retrodiction_variance(lags))[..., None]
        self._noise = noise[..., None] * identity(k)
        inverses, determinants = inverted(projected[..., :k, :k] + self._noise)
        # One product gives the Mahalanobis distance, and the updates of depth and scale.
        sides = np.concatenate([means[..., :k, None], projected[..., :k, k:]], axis=-1)
        products = transposed(sides) @ inverses @ sides
        self._distances = np.abs(products[..., 0, 0])
        depths, scales = means[..., k] - products[..., 0, 1], means[..., -1] - products[..., 0, 2]
        # Depth and scale must be positive: a source is ahead on the ray, at a finite range.
        deviations = np.abs([variances[..., -1], variances[..., -1] - products[..., 2, 2]]) + _TINY
        before, after = log_ndtr([means[..., -1], scales] / np.sqrt(deviations))
        densities = student_density(self._distances, np.abs(determinants), k) / count
        densities *= np.exp(np.minimum(after - before, 1.0)) * np.maximum(depths, 0.0) ** k
        self.densities = belief.weights * densities

    def corrected(self, branches: slice, noise: Noise) -> Belief:
        """Return the belief of the source that has these branches, updated by the measurement."""
        belief, measurement = self._belief, self._measurement
        k, size = measurement.axes.shape[1:]
        candidates, own, weights = _paired(self.densities[:, branches], belief.weights[branches])
        weights = np.maximum(weights / weights.sum(), _MIN_MODE)
        chosen: Any = [branches.start + branch for branch in own]
        pairs: Any = candidates, chosen
        if len(own) == 1:  # a slice is several times faster than a list of one index
            chosen = slice(chosen[0], chosen[0] + 1)
            pairs = candidates[0], chosen

        # The Kalman update. The repeating errors go through it as if they were measured values.
        cross, depths = self._cross[pairs][..., :k, :], self._depths[pairs][..., None, None]
        inflation = np.maximum(self._distances[pairs] / _OUTLYING, 1.0)[..., None, None]
        total = self._projected[pairs][..., :k, :k] + inflation * noise.white * self._noise[pairs]
        gains = transposed(cross) @ inverted(total)[0]
        errors = self._values[pairs][..., :k, :].copy()
        errors[..., BIASES] -= depths * (noise.repeated[:, None] * measurement.axes)[pairs[0], None]
        states = belief.states[chosen] - gains @ errors
        covariances = belief.covariances[chosen] - gains @ cross

        # The pseudo-linear update is biased towards the array, because it takes the depth in the
        # noise as known. A step along the log likelihood's mean slope, k / depth, removes the bias.
        row, means = self._rows[pairs][..., k : k + 1, :], states[..., :1]
        pull = k * (covariances @ transposed(row))
        depths = np.sqrt(np.abs((row @ means) ** 2 + row @ pull) + _TINY)
        means += pull / depths

        # Move to the new anchor, and scale to unit depth.
        moves = identity(2 * size + 1)[None, None].repeat(len(own), 0)
        moves[:, 0, :size, -1] = self._shifts[pairs]
        means = moves @ means
        if measurement.is_position:
            lengths, slopes = np.maximum(means[..., -1:, :], 0.5 * depths), moves[..., -1:, :]
        else:
            offsets = transposed(means[..., :size, :])
            lengths = np.hypot.reduce(offsets, axis=-1, keepdims=True, initial=_TINY)
            slopes = offsets / lengths @ moves[..., :size, :]
        means /= lengths
        jacobians = (moves - means * slopes) / lengths
        states = jacobians @ states
        states[..., :1] = means
        covariances = jacobians @ covariances @ transposed(jacobians)
        covariances = 0.5 * (covariances + transposed(covariances))
        return Belief(weights, states, covariances, measurement.anchors.take(candidates, 0))


def _paired(densities: FloatArray, priors: FloatArray) -> tuple[list[int], list[int], FloatArray]:
    """Return the pairs of candidate and branch that survive, best first, and their weights.

    Pairs are one to one as far as they can be, so that mirror images stay apart.

    Args:
        densities: (c, b, modes) of one source.
        priors: (b, modes) its weights before the measurement.
    """
    if densities.shape[:2] == (1, 1):
        return [0], [0], densities[0]
    totals = densities.sum(axis=2)
    if len(densities) == 1:
        # The localizer merges mirror images that are close together, always to the same side.
        # Such frames must not add up to evidence for that side.
        ratios = totals[0] / priors.sum(axis=1)
        ratios /= ratios.max()
        densities = densities / np.where(ratios > _UNDECIDED, ratios, 1.0)[:, None]
        totals = densities.sum(axis=2)
    # Rounding keeps floating-point noise from swapping two equally likely images.
    ranked = sorted(
        (-round(math.log(share), 3), branch, candidate)
        for candidate, shares in enumerate((totals / totals.max()).tolist())
        for branch, share in enumerate(shares)
        if share > _MIN_BRANCH
    )
    kept: list[tuple[float, int, int]] = []
    for is_new in (all, any):
        for pair in ranked:
            if is_new(pair[side] not in [item[side] for item in kept] for side in (1, 2)):
                kept.append(pair)
    _, branches, candidates = map(list, zip(*sorted(kept)[:MAX_CANDIDATES]))
    return candidates, branches, densities[candidates, branches]
