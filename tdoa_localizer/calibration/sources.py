"""The source of every sound, for given microphones. All sounds are worked on at once."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from ..core.cls import spherical_intersections
from .model import Loss, Mask, Scene, Sounds, distances

# Of the trace. Far below any information that matters, and far above rounding.
_RIDGE = 1e-12
# In radii of the array. From farther, a wavefront is flat to a ten-thousandth of a radius.
_FARTHEST = 5e3
# A new source must fit better by this cost, or noise would choose the side of a flat array.
_LEAST_GAIN = 2.0
# Evenly spread sources reach a Mahalanobis distance of 3 only in the corners of their box.
_USUAL_MAHALANOBIS = 2.7
# With this share of the microphones' own scatter, the gate reaches about as far as they do.
_ARRAY_SHARE = 0.2
# Bounds the memory for candidates, whatever the number of sounds.
_BATCH = 512


def usual_sources(scene: Scene) -> Mask:
    """Return which sources lie among the others, or among the microphones.

    With few microphones, a wrong delay is often explained by a source far outside. Such a sound
    says what no other does about the array, and would hold it in a false minimum.
    """
    sources, microphones = scene.sources, scene.microphones
    away = distances(np.median(sources, axis=0), sources)
    is_usual: Mask = away <= np.quantile(away, 0.75)
    floor = _ARRAY_SHARE * np.cov(microphones.T)
    floor += _RIDGE * np.trace(floor) * np.eye(len(floor))
    for _ in range(3):  # the concentration steps of Rousseeuw and Van Driessen (1999)
        offsets = sources - sources[is_usual].mean(axis=0)
        scatter = offsets[is_usual].T @ offsets[is_usual] / is_usual.sum() + floor
        is_usual = (offsets @ np.linalg.pinv(scatter) * offsets).sum(axis=1) < _USUAL_MAHALANOBIS**2
    return is_usual


def normal_matrices(jacobians: FloatArray, weights: FloatArray) -> FloatArray:
    """Return each event's J'WJ, made invertible."""
    matrices = (jacobians * weights[..., None]).swapaxes(1, 2) @ jacobians
    ridge = _RIDGE * (np.trace(matrices, axis1=1, axis2=2) + 1.0)
    return matrices + ridge[:, None, None] * np.eye(jacobians.shape[2])


def stepped(sounds: Sounds, scene: Scene, steps: FloatArray, weights: FloatArray) -> Scene:
    """Return the scene with its sources moved by `steps`, and the best emission times for those.

    A step is cut to half the way to the array and across it: farther, the model is not linear.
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
    """Return the scene after Gauss-Newton steps on each event, and the cost of each sound."""
    residuals = scene.residuals(sounds)
    costs = loss.cost(residuals).sum(axis=1)
    identity = np.eye(scene.events.shape[1])
    # Levenberg's damping, at first as by a prior of a source's distance on each coordinate.
    reach = distances(scene.sources, scene.microphones).max(axis=1)
    damping = (loss.stddev / reach) ** 2
    for _ in range(iterations):
        jacobians, weights = scene.jacobians(sounds), loss.weights(residuals)
        matrices = normal_matrices(jacobians, weights) + damping[:, None, None] * identity
        gradients = jacobians.swapaxes(1, 2) @ (weights * residuals)[..., None]
        steps = -np.linalg.solve(matrices, gradients)[:, :-1, 0]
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
    sounds: Sounds, scene: Scene, loss: Loss, random: np.random.Generator, draws: int = 12
) -> Scene:
    """Return the scene with the sources of badly fitting sounds sought anew."""
    costs = loss.cost(scene.residuals(sounds)).sum(axis=1)
    rows = np.flatnonzero(costs > _LEAST_GAIN)
    if not len(rows):
        return scene
    found, new_costs = locate_sources(sounds[rows], scene.channels, loss, random, draws)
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
    order = random.random((draws, *paths.shape)) + (sounds.precision == 0)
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
