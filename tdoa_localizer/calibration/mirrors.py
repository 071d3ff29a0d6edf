"""Microphones on the wrong side of the sounds, and sounds on the wrong side of the microphones.

Sounds that were made in one plane reach a microphone and its image in that plane alike. As people
clap at much the same height, this is also the usual local minimum.
"""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .adjustment import Fit, anneal, polish
from .alignment import mirrored, principal_axes
from .model import OUTLIER_GATE, Loss, Prior, Scene, Sounds
from .sources import normal_matrices, usual_sources

# The odds, as a logarithm, at which given positions decide between two arrays: 400 to 1.
DECISIVE_COST = 6.0
# Of their length: points that are thinner than this are said to be in a plane.
FLAT = 0.08
_ITERATIONS = 4
# An image starts twice its distance from the plane of the sources away. One that ends within this
# share of that distance has come back, to a fit that only keeps other doubtful delays.
_RETURNED = 0.1


def mirror_microphones(sounds: Sounds, scene: Scene, loss: Loss) -> Scene:
    """Move each microphone across the plane of the sources, if it fits better there."""
    images = _images(sounds, scene, loss)
    before, after = (loss.cost(each.residuals(sounds)).sum(axis=0) for each in (scene, images))
    return scene.with_channels(np.where((after < before)[:, None], images.channels, scene.channels))


def on_one_side(fit: Fit, prior: Prior, random: np.random.Generator) -> Fit:
    """Return the fit with all sources on one side of a flat array, unless that is clearly worse.

    Else noise picks each source's side, and the array bends to suit them.
    """
    centre, extents, axes = principal_axes(fit.scene.microphones)
    is_behind = (fit.scene.sources - centre) @ axes[0] < 0
    is_odd = is_behind != (2 * is_behind.sum() > len(is_behind))
    if extents[0] > FLAT * extents[-1] or not is_odd.any():
        return fit
    events = fit.scene.events.copy()
    events[is_odd, :-1] = mirrored(events[is_odd, :-1], centre, axes[0])
    other = anneal(fit.sounds, Scene(fit.scene.channels, events), prior, 2 * fit.noise, random)
    return other if other.excess(fit) < 1 else fit


def settle_sides(
    fit: Fit, prior: Prior, random: np.random.Generator
) -> tuple[Fit, dict[int, FloatArray]]:
    """Return the fit with each microphone on its better side, and both places where open."""
    images = _images(fit.sounds, fit.scene, Loss(fit.noise))
    # With the sources held, an image fits worse than it could, so the gate is wide.
    is_near = np.abs(images.residuals(fit.sounds)) < 2 * OUTLIER_GATE * fit.noise
    is_possible = 2 * (is_near * fit.inliers).sum(axis=0) > fit.inliers.sum(axis=0)
    centre, _, axes = source_axes(fit.scene)
    heights = np.abs((fit.scene.microphones - centre) @ axes[0])
    open_places = {}
    for index in np.flatnonzero(is_possible).tolist():
        channels = fit.scene.channels.copy()
        channels[index] = images.channels[index]
        channels = prior.channels(prior.coordinates(channels))
        if not _is_elsewhere(channels, fit, index):
            continue
        other = polish(Fit(fit.sounds, fit.scene.with_channels(channels), fit.noise), prior, random)
        if not _is_elsewhere(other.scene.channels, fit, index):
            continue
        excess = other.excess(fit)
        odds = prior.cost(fit.scene.channels) - prior.cost(other.scene.channels)
        if excess < -1 or (excess < 1 and odds > 0):
            fit, other = other, fit
        places = np.array([each.scene.microphones[index] for each in (fit, other)])
        has_returned = np.linalg.norm(places[1] - places[0]) < _RETURNED * heights[index]
        if abs(excess) < 1 and abs(odds) < DECISIVE_COST and not has_returned:
            open_places[index] = places
    return fit, open_places


def source_axes(scene: Scene) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return `principal_axes` of the sources, without the strays that outliers cause."""
    return principal_axes(scene.sources[usual_sources(scene)])


def _is_elsewhere(channels: FloatArray, fit: Fit, index: int) -> bool:
    gap = np.linalg.norm(channels[index, :-1] - fit.scene.microphones[index])
    return bool(gap > 2 * OUTLIER_GATE * fit.noise)


def _images(sounds: Sounds, scene: Scene, loss: Loss) -> Scene:
    """Return the scene with every microphone at its best place across the plane of the sources."""
    centre, _, axes = source_axes(scene)
    images = scene.with_channels(scene.channels.copy())
    images.microphones[:] = mirrored(scene.microphones, centre, axes[0])
    for _ in range(_ITERATIONS):
        residuals = images.residuals(sounds).T
        jacobians = images.jacobians(sounds)[..., :-1].swapaxes(0, 1)
        weights = loss.weights(residuals)
        gradients = jacobians.swapaxes(1, 2) @ (weights * residuals)[..., None]
        steps = np.linalg.solve(normal_matrices(jacobians, weights), gradients)
        images.microphones[:] += steps[..., 0]
    return images
