"""Finds the array's shape by bundle adjustment from several starts.

These are free fits: the given positions serve as a start, and hardly constrain the result. A
minimum is trusted once independent starts have reached it and none has found a better one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from ..core import FloatArray, IndexArray
from .adjustment import Fit, anneal, polish
from .alignment import mirrored, principal_axes, shape_distance
from .guess import guessed_positions, with_sources_inside
from .mirrors import mirror_microphones, on_one_side
from .model import Loss, Sounds, width_of
from .places import MOST_PLACES, without_repeats
from .posterior import posterior
from .sources import locate_sources
from .survey import Survey
from .swaps import likely_places

# How many starts must reach the best minimum, and how many further starts are tried at most.
_AGREEING_WITH_ROUGH, _STARTS_WITH_ROUGH = 2, 8
_AGREEING, _STARTS = 3, 40
# If dropping repeated places leaves under this share of the sounds, the search restarts with those.
_LEAST_VARIED = 0.7
# The last fit starts from this multiple of the noise. With it, all seeds give much the same array
# on the Lund recordings.
_WIDER_GATE = 1.6
# After each run of this many starts, the search gives up if the sounds cannot determine the array.
_STARTS_PER_CHECK = 6
# As shares of the width: the scale of the first loss, and the stddev of a start's perturbation.
_FIRST_STDDEV, _PERTURBATION = 0.02, 0.08
# The stddev of the prior around a guessed or perturbed start, as a share of the width.
_GUESS_STDDEV = 0.3
# Two fits are the same minimum if they differ by less than the noise or this share of the width.
_SAME_SHAPE = 0.01
# A microphone has been found if at least this share of its delays are inliers.
LEAST_INLIER_SHARE = 0.3
# The estimated noise is suspect if it exceeds the stated noise by this factor.
NOISE_MARGIN = 3.0
# The most noise that a right array leaves, as a share of its width. Real rooms leave 0.3 to 0.5 %.
MOST_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Shape:
    """The best fit that the search found.

    Attributes:
        rows: the sounds that were fitted, which leaves out most repeats of one place.
        is_confirmed: whether enough starts reached it.
        has_rival: whether a different array fits as well.
    """

    fit: Fit
    rows: IndexArray
    is_confirmed: bool
    has_rival: bool


def find_shape(
    sounds: Sounds, survey: Survey, random: np.random.Generator, progress: Callable[[str], None]
) -> Shape:
    """Return the best free fit. Among equally good ones, that from the rough positions wins."""
    agreeing, most = _AGREEING, _STARTS
    progress('the first fit')
    few = random.permutation(len(sounds))[:MOST_PLACES]
    starts = fits_of(sounds[few], survey, random)
    best = next(starts)
    if len(varied := _varied_rows(sounds, best, survey)) < _LEAST_VARIED * len(sounds):
        few = random.permutation(varied)[:MOST_PLACES]
        starts = fits_of(sounds[few], survey, random)
        best = next(starts)
    if survey.is_complete:
        # If a good fit leaves the shape undetermined, further starts could never agree with it.
        is_open = _is_plausible(best, survey) and not is_determined(best, survey)
        agreeing, most = _AGREEING_WITH_ROUGH, 0 if is_open else _STARTS_WITH_ROUGH
    fits, is_confirmed, rivals = [best], False, 0
    for number, fit in enumerate(islice(starts, most), 1):
        progress(f'further start {number} of at most {most}')
        fits.append(fit)
        if fit.worse_than(best) < (-1 if survey.is_complete else 0):
            best = fit
        is_confirmed = sum(_is_same(other, best) for other in fits) >= agreeing
        rivals = sum(other.worse_than(best) < 1 and not _is_same(other, best) for other in fits)
        if is_confirmed:
            break
        is_due = number % _STARTS_PER_CHECK == 0 and _is_plausible(best, survey)
        if is_due and (rivals > 1 or not is_determined(best, survey)):
            break

    rows = _varied_rows(sounds, best, survey)
    progress(f'fitting {len(rows):,} sounds')
    # Starts disagree on borderline outliers. A wider gate makes the result independent of them.
    loss = Loss(_WIDER_GATE * best.noise, is_final=True)
    scene, _ = locate_sources(sounds[rows], best.scene.channels, loss, random)
    prior = survey.free_prior(scene.microphones)
    best = on_one_side(polish(Fit(sounds[rows], scene, loss.stddev), prior, random), prior, random)
    return Shape(best, rows, is_confirmed, rivals > 0)


def _varied_rows(sounds: Sounds, fit: Fit, survey: Survey) -> IndexArray:
    """Return `without_repeats` at the fit's noise, or at the stated noise if the fit is bad."""
    most = max(NOISE_MARGIN * survey.noise, MOST_NOISE * width_of(fit.scene.microphones))
    noise = fit.noise if fit.noise < most else survey.noise
    return without_repeats(sounds, noise, survey.positions.shape[1])


def fits_of(sounds: Sounds, survey: Survey, random: np.random.Generator) -> Iterator[Fit]:
    """Yield free fits without end: from any rough positions, and then from perturbed starts."""
    if survey.is_complete:
        yield _rough_fit(sounds, survey, random)
    guess = guessed_positions(sounds, survey.positions.shape[1], 1e-3 * survey.noise)
    for number in count():
        positions = survey.positions if survey.is_complete and number % 2 else guess
        width = width_of(positions)
        if number:
            positions = positions + random.normal(0.0, _PERTURBATION * width, positions.shape)
        prior = survey.free_prior(positions, _GUESS_STDDEV)
        scene = with_sources_inside(sounds, prior.mean)
        fit = anneal(sounds, scene, prior, _FIRST_STDDEV * width, random, mirror_microphones)
        yield on_one_side(fit, prior, random)


def _rough_fit(sounds: Sounds, survey: Survey, random: np.random.Generator) -> Fit:
    """Fit from the rough positions, and from those with likely swaps undone."""
    stddev = _FIRST_STDDEV * width_of(survey.positions)

    def fit_with(positions: FloatArray) -> Fit:
        prior = survey.free_prior(positions)
        scene, _ = locate_sources(sounds, prior.mean, Loss(stddev), random)
        centre, extents, axes = principal_axes(positions)
        if extents[0] < stddev:  # Sources on both sides of a flat array would warp it.
            is_behind = (scene.sources - centre) @ axes[0] < 0
            scene.sources[is_behind] = mirrored(scene.sources[is_behind], centre, axes[0])
        return on_one_side(anneal(sounds, scene, prior, stddev, random), prior, random)

    fit = fit_with(survey.positions)
    wiring = likely_places(sounds, survey.channels, Loss(max(stddev, fit.noise / 2)), random)
    if (wiring == np.arange(len(wiring))).all():
        return fit
    rewired = fit_with(survey.positions[wiring])
    return rewired if rewired.worse_than(fit) < 1 else fit


def _is_plausible(fit: Fit, survey: Survey) -> bool:
    is_heard = fit.inlier_shares.min() >= LEAST_INLIER_SHARE
    return bool(is_heard) and fit.noise < NOISE_MARGIN * survey.noise


def is_determined(fit: Fit, survey: Survey) -> bool:
    """Return whether the sounds of a free fit determine the whole shape."""
    return not posterior(fit, survey.free_prior(fit.scene.microphones)).open_count


def _is_same(fit: Fit, best: Fit) -> bool:
    found = best.inlier_shares >= LEAST_INLIER_SHARE
    if found.sum() <= best.scene.channels.shape[1]:
        return False
    first, second = fit.scene.microphones[found], best.scene.microphones[found]
    return shape_distance(first, second) < max(_SAME_SHAPE * width_of(second), best.noise)
