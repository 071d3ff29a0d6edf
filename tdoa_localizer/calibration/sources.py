"""Locates the sources for known microphones: RANSAC, then Levenberg-Marquardt.

All sounds are solved in one batch, since a call to SciPy for each would take far longer.
"""

from __future__ import annotations

import numpy as np

from ..core import ArrayLike, FloatArray
from ..core.cls import spherical_intersections
from .model import Loss, Mask, Scene, Sounds, distances

# Added to the diagonal of a normal matrix, relative to its trace, so that it can be inverted. It is
# far above rounding error and far below any information that matters.
_RIDGE = 1e-12
# Sources are kept within this many array radii, where a wavefront is flat to 1e-4 of a radius.
_FARTHEST = 5e3
# A source is replaced only if that lowers its cost by this much. Otherwise noise would move sources
# from one side of a flat array to the other.
_LEAST_GAIN = 2.0
# The Mahalanobis gate for stray sources. Sources that fill a box reach 3 only in its corners.
_STRAY_GATE = 2.7
# This share of the microphones' covariance is added, so that the gate spans the array at least.
_ARRAY_SHARE = 0.2
# RANSAC works on this many sounds at a time, which bounds its memory.
_BATCH = 512


def clustered_sources(scene: Scene) -> Mask:
    """Return which sources lie among the others or among the microphones, and so are no strays.

    With few microphones, a source far outside the room often fits a wrong delay. Such a source has
    high leverage, and would hold the array in a false minimum.
    """
    sources, microphones = scene.sources, scene.microphones
    away = distances(np.median(sources, axis=0), sources)
    is_inside: Mask = away <= np.quantile(away, 0.75)
    floor = _ARRAY_SHARE * np.cov(microphones.T)
    floor += _RIDGE * np.trace(floor) * np.eye(len(floor))
    for _ in range(3):  # the concentration steps of Rousseeuw and Van Driessen (1999)
        offsets = sources - sources[is_inside].mean(axis=0)
        scatter = offsets[is_inside].T @ offsets[is_inside] / is_inside.sum() + floor
        is_inside = (offsets @ np.linalg.pinv(scatter) * offsets).sum(axis=1) < _STRAY_GATE**2
    return is_inside


def normal_matrices(jacobians: FloatArray, weights: FloatArray) -> FloatArray:
    """Return each event's J'WJ, with a small ridge that makes it invertible."""
    matrices = (jacobians * weights[..., None]).swapaxes(1, 2) @ jacobians
    ridge = _RIDGE * (np.trace(matrices, axis1=1, axis2=2) + 1.0)
    return matrices + ridge[:, None, None] * np.eye(jacobians.shape[2])


def gauss_newton_steps(
    jacobians: FloatArray, weights: FloatArray, errors: FloatArray, damping: ArrayLike = 0.0
) -> FloatArray:
    """Return the solutions of (J'WJ + damping) x = J'We for a batch of independent points."""
    gradients = jacobians.swapaxes(1, 2) @ (weights * errors)[..., None]
    diagonals = np.multiply.outer(damping, np.eye(jacobians.shape[2]))
    return np.linalg.solve(normal_matrices(jacobians, weights) + diagonals, gradients)[..., 0]


def stepped(sounds: Sounds, scene: Scene, steps: FloatArray, weights: FloatArray) -> Scene:
    """Return the scene with its sources moved by `steps`, and the best emission times for those.

    The trust radius is half of the source's distance from the far side of the array.
    """
    centre = scene.microphones.mean(axis=0)
    radius = np.linalg.norm(scene.microphones - centre, axis=1).max()
    reach = 0.5 * (np.linalg.norm(scene.sources - centre, axis=1) + radius)
    steps = steps * (reach / np.maximum(np.linalg.norm(steps, axis=1), reach))[:, None]
    sources = scene.sources + steps - centre
    farthest = _FARTHEST * radius
    sources *= (farthest / np.maximum(np.linalg.norm(sources, axis=1), farthest))[:, None]
    sources += centre
    emissions = sounds.paths - distances(sources, scene.microphones) - scene.channels[:, -1]
    shares = weights * sounds.precision**2
    mean = (shares * emissions).sum(axis=1) / np.maximum(shares.sum(axis=1), np.finfo(float).tiny)
    return Scene(scene.channels, np.column_stack([sources, mean]))


def refine_sources(
    sounds: Sounds, scene: Scene, loss: Loss, iterations: int = 1
) -> tuple[Scene, FloatArray]:
    """Return the scene after damped steps on each event, and the cost of each sound."""
    residuals = scene.residuals(sounds)
    costs = loss.cost(residuals).sum(axis=1)
    # The first damping equals a prior on each coordinate with the source's distance as its stddev.
    reach = distances(scene.sources, scene.microphones).max(axis=1)
    damping = (loss.stddev / reach) ** 2
    for _ in range(iterations):
        weights = loss.weights(residuals)
        steps = -gauss_newton_steps(scene.jacobians(sounds), weights, residuals, damping)[:, :-1]
        trial = stepped(sounds, scene, steps, weights)
        new_residuals = trial.residuals(sounds)
        new_costs = loss.cost(new_residuals).sum(axis=1)
        is_better = new_costs < costs
        scene = Scene(scene.channels, np.where(is_better[:, None], trial.events, scene.events))
        residuals = np.where(is_better[:, None], new_residuals, residuals)
        costs = np.minimum(costs, new_costs)
        damping *= np.where(is_better, 0.1, 1000.0)
    return scene, costs


def locate_sources(
    sounds: Sounds, channels: FloatArray, loss: Loss, random: np.random.Generator, draws: int = 12
) -> tuple[Scene, FloatArray]:
    """Return each sound's best source from `draws` subsets of its delays (RANSAC), and its cost."""
    batches = np.array_split(np.arange(len(sounds)), -(-len(sounds) // _BATCH))
    events = [_best_candidates(sounds[rows], channels, loss, random, draws) for rows in batches]
    return refine_sources(sounds, Scene(channels, np.concatenate(events)), loss, iterations=3)


def relocate_sources(
    sounds: Sounds, scene: Scene, loss: Loss, random: np.random.Generator
) -> Scene:
    """Run RANSAC again for the sounds that fit badly, and keep the sources that fit better."""
    costs = loss.cost(scene.residuals(sounds)).sum(axis=1)
    rows = np.flatnonzero(costs > _LEAST_GAIN)
    if not len(rows):
        return scene
    found, new_costs = locate_sources(sounds[rows], scene.channels, loss, random)
    is_better = new_costs < costs[rows] - _LEAST_GAIN
    events = scene.events.copy()
    events[rows[is_better]] = found.events[is_better]
    return Scene(scene.channels, events)


def _best_candidates(
    sounds: Sounds, channels: FloatArray, loss: Loss, random: np.random.Generator, draws: int
) -> FloatArray:
    count, dimension = len(sounds), channels.shape[1] - 1
    paths = sounds.paths - channels[:, -1]
    # Missing delays sort last.
    order = random.random((draws, *paths.shape)) + ~sounds.is_heard
    subsets = np.argsort(order, axis=2)[..., : dimension + 1]
    chosen = paths[np.arange(count)[:, None], subsets]
    positions = np.zeros((len(channels), 3))
    positions[:, :dimension] = channels[:, :-1]
    sources = spherical_intersections(
        positions[subsets].reshape(-1, dimension + 1, 3),
        chosen.reshape(-1, dimension + 1),
        dimension,
    )[..., :dimension].reshape(2, draws, count, dimension)
    sources[~np.isfinite(sources).all(axis=-1)] = channels[:, :-1].mean(axis=0)
    rest = paths - distances(sources, channels[:, :-1])
    emissions = np.take_along_axis(rest, subsets[None], axis=-1).mean(axis=-1, keepdims=True)
    costs = loss.cost((rest - emissions) * sounds.precision).sum(axis=-1).reshape(-1, count)
    events = np.concatenate([sources, emissions], axis=-1).reshape(-1, count, dimension + 1)
    best: FloatArray = events[costs.argmin(axis=0), np.arange(count)]
    return best
