"""How well the array explains sounds that were left out of its fit."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .adjustment import Fit, polish
from .model import Loss, Sounds, width_of
from .solution import Solution
from .sources import locate_sources, refine_sources

# One sound in so many is left out.
_FOLDS = 5
# Of the width: a loss so wide that it is least squares for any array worth comparing.
_WIDE_LOSS = 0.1
_ITERATIONS = 10


def held_out_residuals(
    solution: Solution, given: FloatArray, random: np.random.Generator
) -> tuple[FloatArray, FloatArray]:
    """Return residuals in metres with the `given` channels, and with those fitted to other sounds.

    Both are of the same delays: those that are no outliers after calibration. The first are empty
    if `given` is not complete.
    """
    fit = solution.fit
    left_out, *others = np.array_split(random.permutation(len(fit.sounds)), _FOLDS)
    rows = np.concatenate(others)
    trained = polish(Fit(fit.sounds[rows], fit.scene[rows], fit.noise), solution.prior, random)
    sounds = fit.sounds[left_out]
    scene, _ = locate_sources(sounds, trained.scene.channels, trained.loss, random)
    inliers = Fit(sounds, scene, trained.noise).inliers
    rows = np.flatnonzero(inliers.any(axis=1))
    if not len(rows):
        return np.zeros(0), np.zeros(0)
    good = Sounds(sounds.paths, inliers)[rows]
    loss = Loss(_WIDE_LOSS * width_of(scene.microphones))

    def residuals(channels: FloatArray) -> FloatArray:
        starts = (
            scene[rows].with_channels(channels),
            locate_sources(good, channels, loss, random)[0],
        )
        (first, costs), (second, other_costs) = (
            refine_sources(good, start, loss, _ITERATIONS) for start in starts
        )
        is_first = (costs <= other_costs)[:, None]
        return np.where(is_first, first.residuals(good), second.residuals(good))[good.precision > 0]

    after = residuals(trained.scene.channels + solution.channels - fit.scene.channels)
    return residuals(given) if np.isfinite(given).all() else np.zeros(0), after
