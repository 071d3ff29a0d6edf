"""Bundle adjustment of microphones and sources (Triggs et al., 2000).

Each step eliminates the events by the Schur complement, so its cost is linear in the number of
sounds. SciPy's solvers have no such step. The scale of the loss shrinks in stages until it reaches
the estimated noise (graduated non-convexity). The width of an array is its longest baseline.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from ..core import FloatArray, IndexArray
from .model import OUTLIER_GATE, Loss, Prior, Scene, Sounds, width_of
from .places import place_shares
from .sources import (
    clustered_sources,
    normal_matrices,
    refine_sources,
    relocate_sources,
    stepped,
)

# Each stage divides the scale of the loss by this.
_NARROWING = 2.0
# The noise floor, as a share of the width. Without it, exact delays would never end the stages.
_LEAST_NOISE = 1e-6
# A noise estimate above this share of the width may come from a wrong array, and not from noise.
_SUSPECT_NOISE = 0.003
# A fit has converged when a step lowers the cost by less than this, which is a tenth of a stddev.
_CONVERGED = 0.005
# The same, per sound, for a stage. It is looser, since a stage only gives the next one its start.
_STAGE_CONVERGED = 0.01
# The noise estimate has converged when it changes by less than this share, which is about its own
# stddev with a few hundred delays.
_NOISE_CONVERGED = 0.04
# One fit is clearly better than another if it leads by this many stddevs of what chance gives.
_CHANCE_MARGIN = 3.0
# Outliers are taken to spread over this share of the width.
_OUTLIER_SPREAD = 0.5
# These limits only bound the time spent on data that no array fits.
_MAX_STAGES, _MAX_ROUNDS, _MAX_ITERATIONS, _MAX_REJECTED_STEPS = 16, 6, 15, 5
_MEDIAN_DEVIATION = float(ndtri(0.75))


@dataclass(frozen=True, eq=False)
class Fit:
    """A scene that explains `sounds`. `noise` is the stddev of an inlier, in metres."""

    sounds: Sounds
    scene: Scene
    noise: float

    @property
    def loss(self) -> Loss:
        """The loss that the scene minimises."""
        return Loss(self.noise, is_final=True)

    @cached_property
    def residuals(self) -> FloatArray:
        """(sounds, microphones) in metres; 0 where a delay is missing."""
        return self.scene.residuals(self.sounds)

    @cached_property
    def inliers(self) -> FloatArray:
        """1 for each delay that fits, else 0.

        Some source fits any few delays exactly. So a sound has inliers only if most of its delays
        fit, with two to spare. One to spare is enough unless the source is a stray.
        """
        heard = self.sounds.is_heard
        fits = heard & (np.abs(self.residuals) < OUTLIER_GATE * self.noise)
        counts = fits.sum(axis=1)
        spare = counts - self.scene.events.shape[1] + clustered_sources(self.scene)
        is_explained = (spare > 1) & (2 * counts >= heard.sum(axis=1))
        inliers: FloatArray = (fits & is_explained[:, None]).astype(float)
        return inliers

    @property
    def used(self) -> IndexArray:
        """The sounds that have inliers."""
        return np.flatnonzero(self.inliers.any(axis=1))

    @cached_property
    def shares(self) -> FloatArray:
        """The weight of each sound. Those from one place add up to 1, and an unused one has 0."""
        shares, rows = np.zeros(len(self.sounds)), self.used
        shares[rows] = place_shares(self.sounds[rows], self.noise, self.scene.sources.shape[1])
        return shares

    @property
    def redundancy(self) -> int:
        """The number of inliers minus the number of unknowns in their events."""
        return int(np.maximum(self.inliers.sum(axis=1) - self.scene.events.shape[1], 0).sum())

    @property
    def spare(self) -> float:
        """The `redundancy`, with the sounds from one place counted as one."""
        size = self.scene.events.shape[1]
        return float(self.shares @ np.maximum(self.inliers.sum(axis=1) - size, 0))

    @property
    def inlier_shares(self) -> FloatArray:
        """The share of each microphone's delays that are inliers."""
        return self.inliers.sum(axis=0) / np.maximum(self.sounds.is_heard.sum(axis=0), 1)

    def worse_than(self, other: Fit, more_unknowns: int = 0) -> float:
        """Return how much worse this fits the same sounds than `other`; beyond ±1 is significant.

        Each redundant inlier adds ln(outlier spread / noise) to a fit's log-likelihood. By chance,
        two right fits differ in it by about the square root of the number of sounds. This fit may
        have `more_unknowns` than the other.
        """
        spread = _OUTLIER_SPREAD * min(width_of(fit.scene.microphones) for fit in (self, other))
        mine, theirs = (
            (fit.redundancy - fit.scene.microphones.size - more) * math.log(spread / fit.noise)
            for fit, more in ((self, more_unknowns), (other, 0))
        )
        return (theirs - mine) / (_CHANCE_MARGIN * math.sqrt(len(self.sounds)))


class ReducedSystem:
    """The normal equations of the channels, with the events eliminated, for a noise of 1."""

    def __init__(self, jacobians: FloatArray, weights: FloatArray) -> None:
        count, microphones, size = jacobians.shape
        self._weighted = weighted = jacobians * weights[..., None]
        self._whitening = np.linalg.inv(np.linalg.cholesky(normal_matrices(jacobians, weights)))
        whitened = self._whitening @ weighted.swapaxes(1, 2)
        self._coupling = (whitened[..., None] * jacobians[:, None]).reshape(count * size, -1)
        self.information: FloatArray = -self._coupling.T @ self._coupling
        blocks, each = self.information.reshape(microphones, size, -1, size), np.arange(microphones)
        blocks[each, :, each, :] += weighted.transpose(1, 2, 0) @ jacobians.swapaxes(0, 1)

    def gradients(self, residuals: FloatArray) -> tuple[FloatArray, FloatArray]:
        """Return the right-hand side of the channels, and the whitened one of the events."""
        pulls = self._weighted * residuals[..., None]
        own = (self._whitening @ pulls.sum(axis=1)[..., None]).ravel()
        return pulls.sum(axis=0).ravel() - own @ self._coupling, own

    def source_steps(self, own: FloatArray, channel_step: FloatArray) -> FloatArray:
        """Return the steps of the sources for a step of the channels, by back-substitution."""
        rest = (own - self._coupling @ channel_step).reshape(len(self._whitening), -1, 1)
        return -(self._whitening.swapaxes(1, 2) @ rest)[:, :-1, 0]


def adjust(
    sounds: Sounds, scene: Scene, prior: Prior, loss: Loss, tolerance: float = _CONVERGED
) -> Scene:
    """Return the nearest minimum of the loss and the prior, by Levenberg-Marquardt."""
    coordinates = prior.coordinates(scene.channels)
    scene, costs = refine_sources(sounds, Scene(prior.channels(coordinates), scene.events), loss, 2)
    cost, damping = costs.sum() + 0.5 * coordinates @ coordinates, 0.0
    identity, basis = np.eye(len(coordinates)), prior.basis / loss.stddev
    for _ in range(_MAX_ITERATIONS):
        residuals = scene.residuals(sounds)
        weights = loss.weights(residuals)
        system = ReducedSystem(scene.jacobians(sounds), weights)
        gradient, own = system.gradients(residuals)
        gradient = gradient @ basis / loss.stddev - coordinates
        hessian = basis.T @ system.information @ basis + identity
        for _ in range(_MAX_REJECTED_STEPS):
            step = np.linalg.solve(hessian + damping * identity, gradient)
            moved = Scene(prior.channels(coordinates + step), scene.events)
            trial = stepped(sounds, moved, system.source_steps(own, prior.basis @ step), weights)
            # Undo the steps that made a source worse, so that they do not reject the whole step.
            trial = _better_events(sounds, trial, moved, loss)
            trial, costs = refine_sources(sounds, trial, loss)
            gain = cost - costs.sum() - 0.5 * ((coordinates + step) ** 2).sum()
            if gain > -tolerance:
                break
            # Damping equal to the curvature along the step about halves it.
            damping = max(10.0 * damping, float(step @ hessian @ step / (step @ step or 1.0)))
        if gain > 0:
            scene, coordinates, cost = trial, coordinates + step, cost - gain
        if gain < tolerance:
            break
        damping /= 10.0
    return scene


def anneal(
    sounds: Sounds,
    scene: Scene,
    prior: Prior,
    stddev: float,
    random: np.random.Generator,
    escape: Callable[[Sounds, Scene, Loss], Scene] | None = None,
) -> Fit:
    """Narrow the Cauchy loss from `stddev` to the noise, and then fit with the final loss.

    `escape` may move the scene out of a local minimum after each stage.
    """
    width = width_of(prior.mean[:, :-1])
    least = _LEAST_NOISE * width
    stddev, narrow_stages = max(stddev, least), 0
    for stage in range(_MAX_STAGES):
        loss, rows = Loss(stddev), np.flatnonzero(clustered_sources(scene))
        scene = _adjust_on(rows, sounds, scene, prior, loss, _STAGE_CONVERGED * len(rows))
        noise = max(median_noise(sounds[rows], scene[rows], prior, loss), least)
        # Stop when the scale has reached the noise. If the noise is suspect, do one more stage.
        narrow_stages = narrow_stages + 1 if stage and stddev <= noise else 0
        if narrow_stages > (noise > _SUSPECT_NOISE * width):
            break
        if escape:
            scene = Scene(escape(sounds[rows], scene[rows], loss).channels, scene.events)
        # If the noise is far below the scale, as with exact delays, skip the stages between.
        stddev = max(min(stddev / _NARROWING, _NARROWING**2 * noise), least)
        scene = relocate_sources(sounds, scene, Loss(stddev), random)
    return polish(Fit(sounds, scene, noise), prior, random)


def polish(fit: Fit, prior: Prior, random: np.random.Generator) -> Fit:
    """Fit the inliers with the final loss, and estimate the noise from them, until that settles."""
    sounds, least = fit.sounds, _LEAST_NOISE * width_of(prior.mean[:, :-1])
    for _ in range(_MAX_ROUNDS):
        noise = fit.noise
        fit = Fit(sounds, relocate_sources(sounds, fit.scene, fit.loss, random), noise)
        fit = Fit(sounds, _adjust_on(fit.used, sounds, fit.scene, prior, fit.loss), noise)
        freedom = fit.redundancy - _unknowns(prior)
        if freedom > 0:
            squares = (fit.inliers * fit.residuals**2).sum()
            fit = Fit(sounds, fit.scene, max(math.sqrt(squares / freedom), least))
        if math.isclose(fit.noise, noise, rel_tol=_NOISE_CONVERGED):
            break
    return fit


def _adjust_on(
    rows: IndexArray,
    sounds: Sounds,
    scene: Scene,
    prior: Prior,
    loss: Loss,
    tolerance: float = _CONVERGED,
) -> Scene:
    """Adjust with the sounds `rows` only, and then refit all sources to the new channels."""
    if not len(rows):
        return Scene(prior.nearest(scene.channels), scene.events)
    part, events = adjust(sounds[rows], scene[rows], prior, loss, tolerance), scene.events.copy()
    events[rows] = part.events
    return refine_sources(sounds, Scene(part.channels, events), loss)[0]


def _better_events(sounds: Sounds, first: Scene, second: Scene, loss: Loss) -> Scene:
    costs = [loss.cost(scene.residuals(sounds)).sum(axis=1) for scene in (first, second)]
    is_first = (costs[0] <= costs[1])[:, None]
    return Scene(first.channels, np.where(is_first, first.events, second.events))


def _unknowns(prior: Prior) -> int:
    """Return about how many unknowns of the channels are fitted: all but the array's pose."""
    size = prior.mean.shape[1]
    return max(prior.basis.shape[1] - size * (size - 1) // 2, 0)


def median_noise(sounds: Sounds, scene: Scene, prior: Prior, loss: Loss) -> float:
    """Estimate the noise from the median studentized residual, which outliers hardly affect."""
    residuals, jacobians = scene.residuals(sounds), scene.jacobians(sounds)
    weights, heard = loss.weights(residuals), sounds.is_heard
    inverses = np.linalg.inv(normal_matrices(jacobians, weights))
    leverages = weights * ((jacobians @ inverses) * jacobians).sum(axis=2)
    studentized = np.abs(residuals) / np.sqrt(np.maximum(1.0 - leverages, np.finfo(float).eps))
    redundancy = max(int(heard.sum()) - scene.events.size, 1)
    kept = max(redundancy - _unknowns(prior), 1) / redundancy
    return float(np.median(studentized[heard])) / _MEDIAN_DEVIATION / math.sqrt(kept)
