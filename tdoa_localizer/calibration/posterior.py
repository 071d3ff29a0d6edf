"""Finds which directions of the unknowns a fit determines, and their covariance.

The Fisher information at the fitted sources is too high, because noise scatters those sources:
enough claps from one spot would seem to determine the whole array. This is the errors-in-variables
problem (Fuller, 1987). So the spurious information that the sources' errors cause is computed too.
A direction counts as determined only if its information is far above that, and is open otherwise.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import null_space

from ..core import FloatArray
from .adjustment import Fit
from .alignment import free_motions
from .model import Mask, Prior, Scene, Sounds, width_of
from .sources import normal_matrices, stepped

# The information must exceed the mean spurious information by this factor. A fit drifts towards
# where chance gives the most, which is about ten times the mean in simulations of 40 sounds.
_SPURIOUS_MARGIN = 16.0
# That test uses this share of the sounds. The most uncertain sources would outweigh all the others.
_TESTED_SHARE = 0.9
# A direction is open if its stddev exceeds this share of the width, where linearization fails.
_LARGEST_STDDEV = 0.04
# The most entries in one batch of Jacobians, which bounds the memory.
_BATCH_NUMBERS = 1 << 20


@dataclass(frozen=True, eq=False)
class Posterior:
    """The posterior of the prior's coordinates u.

    Attributes:
        determined: orthonormal columns that span the determined directions.
        open_count: the number of open directions, not counting the gauge (the array's pose).
        covariance: of u. Along the open directions it is that of the prior.
    """

    prior: Prior
    determined: FloatArray
    open_count: int
    covariance: FloatArray

    @property
    def restricted(self) -> Prior:
        """The prior with all that is not determined held at its mean."""
        return Prior(self.prior.mean, self.prior.basis @ self.determined)

    @property
    def channel_covariance(self) -> FloatArray:
        """The covariance of the flattened channels, the pose included, in true metres."""
        basis = self.prior.basis.copy()
        if self.prior.scale_stddev:
            basis[:, -1] = 0.0
        return basis @ self.covariance @ basis.T

    @property
    def scale_stddev(self) -> float:
        """The relative stddev of the speed of sound; 0 if that was not estimated."""
        return self.prior.scale_stddev and self.prior.scale_stddev * self.covariance[-1, -1] ** 0.5


def posterior(fit: Fit, prior: Prior) -> Posterior:
    """Return the posterior, linearized at this fit."""
    basis = prior.basis
    information, excess = (basis.T @ matrix @ basis / fit.noise**2 for matrix in _informations(fit))
    least = basis.T @ basis / (_LARGEST_STDDEV * width_of(fit.scene.microphones)) ** 2
    values, vectors = np.linalg.eigh(excess - least)
    # Speed and size can cancel exactly. That gives an eigenvalue of zero, up to rounding error.
    determined = vectors[:, values > np.finfo(float).eps * len(values) * np.trace(information)]
    kept = determined.T @ information @ determined
    gain = determined @ np.linalg.solve(kept + np.eye(len(kept)), determined.T)
    # The open directions keep the prior's error, which also biases the determined ones.
    remaining = np.eye(len(values)) - gain @ information
    covariance = remaining @ remaining.T + gain @ information @ gain
    open_count = unknown_count(fit.scene.channels, prior) - len(kept)
    return Posterior(prior, determined, max(open_count, 0), covariance)


def unknown_count(channels: FloatArray, prior: Prior) -> int:
    """Return the number of unknowns that the prior does not fix, minus those of the gauge."""
    has_speed = prior.scale_stddev > 0
    is_free = prior.basis[:, : -1 if has_speed else None].any(axis=1)
    gauge = _leaving(free_motions(channels, has_speed), ~is_free)
    return int(is_free.sum()) + has_speed - gauge.shape[1]


def shape_stddevs(channels: FloatArray, covariance: FloatArray) -> FloatArray:
    """Return the channels' stddevs without the error of the pose, by a rigid fit to the true array.

    The fit leaves fixed microphones in place, and gives less weight to very uncertain ones.
    """
    variances = np.diag(covariance)
    motions = _leaving(free_motions(channels), variances == 0)
    weights = np.ones(len(variances))
    for _ in range(2):
        fitted = np.linalg.pinv(motions * weights[:, None]) * weights if motions.size else motions.T
        projection = np.eye(len(weights)) - motions @ fitted
        shape = np.abs(np.diag(projection @ covariance @ projection.T)).reshape(channels.shape)
        each = np.sqrt(shape[:, :-1].sum(axis=1))
        cap = 3.0 * np.median(each) or 1.0
        weights = np.repeat(cap / np.maximum(each, cap), channels.shape[1]) ** 2
    return np.sqrt(shape * (variances > 0).reshape(channels.shape))


def _leaving(motions: FloatArray, is_held: Mask) -> FloatArray:
    """Return those combinations of the motions that leave the held numbers as they are."""
    if not is_held.any():
        return motions
    combined: FloatArray = motions @ null_space(motions[is_held], 1e-6)
    return combined


def _informations(fit: Fit) -> tuple[FloatArray, FloatArray]:
    """Return the channels' information for a noise of 1, and its excess over the spurious one."""
    size = fit.scene.channels.size
    information, excess = np.zeros((2, size, size))
    shares, used = fit.shares, fit.used
    batch = max(_BATCH_NUMBERS // (size * len(fit.scene.channels)), 1)
    for rows in (used[start : start + batch] for start in range(0, len(used), batch)):
        sounds, scene, inliers = fit.sounds[rows], fit.scene[rows], fit.inliers[rows]
        root = np.sqrt(shares[rows])[:, None, None]
        jacobian = root * reduced_jacobians(sounds, scene, inliers)
        information += _gram(jacobian)
        changes = [
            root * reduced_jacobians(sounds, stepped(sounds, scene, step, inliers), inliers)
            - jacobian
            for step in _source_errors(sounds, scene, inliers, fit.noise)
        ]
        sizes = np.sum([(change**2).sum(axis=(1, 2)) for change in changes], axis=0)
        tested = sizes <= np.quantile(sizes, _TESTED_SHARE)
        spurious = _gram(np.concatenate([change[tested] for change in changes]))
        excess += _gram(jacobian[tested]) - _SPURIOUS_MARGIN * spurious
    return information, excess


def _source_errors(sounds: Sounds, scene: Scene, inliers: FloatArray, noise: float) -> FloatArray:
    """Return (dimension, sounds, dimension): a stddev along each axis of each source's error."""
    covariances = np.linalg.inv(normal_matrices(scene.jacobians(sounds), inliers))[:, :-1, :-1]
    variances, axes = np.linalg.eigh(covariances)
    steps = (noise * axes * np.sqrt(np.abs(variances))[:, None]).transpose(2, 0, 1)
    # Point each step towards the array, where a distant source's wavefront changes the most.
    outward = (steps * (scene.sources - scene.microphones.mean(axis=0))).sum(axis=2, keepdims=True)
    return np.where(outward > 0, -steps, steps)


def reduced_jacobians(sounds: Sounds, scene: Scene, weights: FloatArray) -> FloatArray:
    """Return (sounds, microphones, unknowns): weighted Jacobians with the events projected out."""
    jacobians = scene.jacobians(sounds) * np.sqrt(weights)[..., None]
    inverses = np.linalg.inv(normal_matrices(jacobians, np.ones_like(weights)))
    projections = np.eye(weights.shape[1]) - jacobians @ inverses @ jacobians.swapaxes(1, 2)
    reduced: FloatArray = (projections[..., None] * jacobians[:, None]).reshape(*weights.shape, -1)
    return reduced


def _gram(jacobians: FloatArray) -> FloatArray:
    rows = jacobians.reshape(-1, jacobians.shape[2])
    return rows.T @ rows
