"""Tests whether another model explains the delays: sources off a 2D plane, a sign, late channels.

Moving the microphones absorbs much of such an error, so a wrong array can have small residuals.
The error shows only by comparison with a fit of the right model.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import islice

import numpy as np
from scipy.special import chdtri

from .adjustment import Fit, adjust, anneal
from .model import Prior, Scene, Sounds, width_of
from .places import MOST_PLACES
from .search import MOST_NOISE, NOISE_MARGIN, fits_of
from .survey import FREE_SHARE, Survey

# A model is better if it leaves at most this share of the noise: half of the variance.
_BETTER_NOISE = 0.7
# The probability of reporting late channels when all are on time.
_FALSE_ALARM = 1e-5
LATE_CHANNELS = 'Some channels seem to be later than others'


def wrong_model(fit: Fit, survey: Survey, random: np.random.Generator) -> str:
    """Return a message if another model fits clearly better than this free fit, or else ''."""
    rows = random.permutation(len(fit.sounds))[:MOST_PLACES]
    fit = Fit(fit.sounds[rows], fit.scene[rows], fit.noise)
    count, dimension = fit.scene.microphones.shape
    # With four microphones, a source in 3D fits any delays exactly.
    if dimension == 2 and count > 4 and _in_space(fit, random).noise < _BETTER_NOISE * fit.noise:
        return (
            'The sounds were not made in the plane of the microphones, which would distort an '
            'array that is calibrated in 2D. Set `dimension` to 3.'
        )
    if fit.noise > NOISE_MARGIN * survey.noise:
        negated = Sounds(-fit.sounds.paths, fit.sounds.precision)
        if any(_is_better(other, fit) for other in islice(fits_of(negated, survey, random), 2)):
            return 'The delays have the wrong sign: a later arrival must have the greater time.'
    if not survey.has_free_offsets:
        prior = replace(survey, has_free_offsets=True).free_prior(fit.scene.microphones)
        if _is_better(anneal(fit.sounds, fit.scene, prior, fit.noise, random), fit):
            return f'{LATE_CHANNELS}, which would distort the array. Use `estimate_offsets`.'
    return ''


def suggests_offsets(fit: Fit, survey: Survey) -> bool:
    """Return whether small delay offsets explain a free fit better, by a likelihood-ratio test."""
    if survey.has_free_offsets:
        return False
    prior = replace(survey, has_free_offsets=True).free_prior(fit.scene.microphones)
    rows, loss = fit.used, fit.loss
    sounds = Sounds(fit.sounds.paths, fit.sounds.precision * fit.inliers)[rows]
    before, after = (
        scene.residuals(sounds)
        for scene in (fit.scene[rows], adjust(sounds, fit.scene[rows], prior, loss))
    )
    gain = (loss.cost(before) - loss.cost(after)).sum(axis=1) @ fit.shares[rows]
    # Sounds along a path share their errors, so they count as fewer (Bartlett's correction).
    correlation = max((after[1:] * after[:-1]).sum() / ((after**2).sum() or 1.0), 0.0)
    gain *= (1.0 - correlation) / (1.0 + correlation)
    return bool(2 * gain > chdtri(len(prior.mean) - 1, _FALSE_ALARM))


def _is_better(other: Fit, fit: Fit) -> bool:
    is_good = other.noise < MOST_NOISE * width_of(fit.scene.microphones)
    return is_good and other.noise < _BETTER_NOISE * fit.noise and other.worse_than(fit) < -1


def _in_space(fit: Fit, random: np.random.Generator) -> Fit:
    """Return the fit of a 2D array to sources that may be off its plane."""
    reach = FREE_SHARE * width_of(fit.scene.microphones)
    channels = np.insert(fit.scene.channels, 2, 0.0, axis=1)
    scene = Scene(channels, np.insert(fit.scene.events, 2, reach, axis=1))
    prior = Prior.around(channels, np.tile([reach, reach, 0.0, 0.0], (len(channels), 1)))
    return anneal(fit.sounds, scene, prior, 2 * fit.noise, random)
