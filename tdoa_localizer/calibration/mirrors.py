"""Resolves the mirror ambiguities that arise if the sources, or the microphones, lie in a plane.

If all sources lie in one plane, a microphone and its mirror image in that plane measure the same
delays. People clap at much the same height, so the image is also the most common local minimum.
"""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .adjustment import Fit, anneal, polish
from .alignment import mirrored, principal_axes
from .model import OUTLIER_GATE, Loss, Prior, Scene, Sounds
from .sources import clustered_sources, gauss_newton_steps

# The log-odds at which the given positions decide between two arrays: 400 to 1.
DECISIVE_COST = 6.0
# Points count as flat if their thinnest extent is under this share of their widest.
FLAT = 0.08
# Gauss-Newton steps that fit an image. It starts near its minimum, so a few are enough.
_ITERATIONS = 4
# A refitted image has fallen back to its microphone if it ends nearer to it than this share of the
# microphone's height over the plane. The two fits then differ only in their choice of outliers.
_RETURNED = 0.1


def mirror_microphones(sounds: Sounds, scene: Scene, loss: Loss) -> Scene:
    """Move each microphone across the plane of the sources, if it fits better there."""
    images = _images(sounds, scene, loss)
    before, after = (loss.cost(each.residuals(sounds)).sum(axis=0) for each in (scene, images))
    return Scene(np.where((after < before)[:, None], images.channels, scene.channels), scene.events)


def on_one_side(fit: Fit, prior: Prior, random: np.random.Generator) -> Fit:
    """Return the fit with all sources on one side of a flat array, unless that is clearly worse.

    Otherwise noise picks each source's side, and the array warps to suit those choices.
    """
    centre, extents, axes = principal_axes(fit.scene.microphones)
    is_behind = (fit.scene.sources - centre) @ axes[0] < 0
    is_minority = is_behind != (2 * is_behind.sum() > len(is_behind))
    if extents[0] > FLAT * extents[-1] or not is_minority.any():
        return fit
    events = fit.scene.events.copy()
    events[is_minority, :-1] = mirrored(events[is_minority, :-1], centre, axes[0])
    other = anneal(fit.sounds, Scene(fit.scene.channels, events), prior, 2 * fit.noise, random)
    return other if other.worse_than(fit) < 1 else fit


def settle_sides(
    fit: Fit, prior: Prior, random: np.random.Generator
) -> tuple[Fit, dict[int, FloatArray]]:
    """Return the fit with each microphone on its better side, and the ambiguous microphones.

    Those map from their index to their two possible positions.
    """
    images = _images(fit.sounds, fit.scene, Loss(fit.noise))
    # The sources have not been refitted to the images yet, so the gate is twice the usual one.
    is_near = np.abs(images.residuals(fit.sounds)) < 2 * OUTLIER_GATE * fit.noise
    is_possible = 2 * (is_near * fit.inliers).sum(axis=0) > fit.inliers.sum(axis=0)
    centre, _, axes = source_axes(fit.scene)
    heights = np.abs((fit.scene.microphones - centre) @ axes[0])
    open_places = {}
    for index in np.flatnonzero(is_possible).tolist():
        channels = fit.scene.channels.copy()
        channels[index] = images.channels[index]
        channels = prior.nearest(channels)
        if not _is_elsewhere(channels, fit, index):
            continue
        other = polish(Fit(fit.sounds, Scene(channels, fit.scene.events), fit.noise), prior, random)
        if not _is_elsewhere(other.scene.channels, fit, index):
            continue
        worse = other.worse_than(fit)
        odds = prior.cost(fit.scene.channels) - prior.cost(other.scene.channels)
        if worse < -1 or (worse < 1 and odds > 0):
            fit, other = other, fit
        places = np.array([each.scene.microphones[index] for each in (fit, other)])
        has_returned = np.linalg.norm(places[1] - places[0]) < _RETURNED * heights[index]
        if abs(worse) < 1 and abs(odds) < DECISIVE_COST and not has_returned:
            open_places[index] = places
    return fit, open_places


def source_axes(scene: Scene) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return `principal_axes` of the sources, without the strays that outliers cause."""
    return principal_axes(scene.sources[clustered_sources(scene)])


def _is_elsewhere(channels: FloatArray, fit: Fit, index: int) -> bool:
    gap = np.linalg.norm(channels[index, :-1] - fit.scene.microphones[index])
    return bool(gap > 2 * OUTLIER_GATE * fit.noise)


def _images(sounds: Sounds, scene: Scene, loss: Loss) -> Scene:
    """Return the scene with every microphone at its best place across the plane of the sources."""
    centre, _, axes = source_axes(scene)
    images = Scene(scene.channels.copy(), scene.events)
    images.microphones[:] = mirrored(scene.microphones, centre, axes[0])
    for _ in range(_ITERATIONS):
        residuals = images.residuals(sounds).T
        jacobians = images.jacobians(sounds)[..., :-1].swapaxes(0, 1)
        images.microphones[:] += gauss_newton_steps(jacobians, loss.weights(residuals), residuals)
    return images
