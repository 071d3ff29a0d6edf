"""Cross-validation: how well the array explains sounds that were left out of its fit."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .adjustment import Fit, polish
from .model import Loss, Scene, Sounds, width_of
from .solution import Solution
from .sources import locate_sources, refine_sources

# One sound in this many is left out of the fit.
_FOLDS = 5
# The scale of the loss, as a share of the width. It is so wide that the fit is least squares.
_WIDE_LOSS = 0.1
# Steps for each source, which moves far if the given positions are poor.
_ITERATIONS = 10


def held_out_residuals(
    solution: Solution, given: FloatArray, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return residuals in metres with the `given` channels, and with those fitted to other sounds.

    Both are for the same delays: the inliers after calibration. The first array is empty if
    `given` lacks a position.
    """
    fit = solution.fit
    left_out, *others = np.array_split(random.permutation(len(fit.sounds)), _FOLDS)
    rows = np.concatenate(others)
    trained = polish(Fit(fit.sounds[rows], fit.scene[rows], fit.noise), solution.prior, random)
    sounds = fit.sounds[left_out]
    scene, _ = locate_sources(sounds, trained.scene.channels, trained.loss, random)
    tested = Fit(sounds, scene, trained.noise)
    if not len(tested.used):
        return np.zeros(0), np.zeros(0)
    inliers, events = Sounds(sounds.paths, tested.inliers)[tested.used], scene.events[tested.used]
    loss = Loss(_WIDE_LOSS * width_of(scene.microphones))

    def residuals(channels: FloatArray) -> FloatArray:
        refitted, _ = refine_sources(inliers, Scene(channels, events), loss, _ITERATIONS)
        return refitted.residuals(inliers)[inliers.is_heard]

    after = residuals(trained.scene.channels + solution.channels - fit.scene.channels)
    return residuals(given) if np.isfinite(given).all() else np.zeros(0), after
