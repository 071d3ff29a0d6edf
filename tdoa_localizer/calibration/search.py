"""The array's shape, whatever its pose: bundle adjustment from several starts.

A minimum is trusted once independent starts have reached it and none has found a better one.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np

from ..core import FloatArray, IndexArray
from .adjustment import Fit, anneal, fit_from, polish
from .alignment import shape_distance
from .guess import guessed_positions, with_sources_inside
from .mirrors import mirror_microphones, on_one_side
from .model import Loss, Sounds, width_of
from .places import MOST_PLACES, without_repeats
from .posterior import posterior
from .sources import locate_sources
from .survey import Survey
from .swaps import likely_places

# Starts that must reach the best minimum, and the most that are tried.
_AGREEING_WITH_ROUGH, _STARTS_WITH_ROUGH = 2, 8
_AGREEING, _STARTS = 3, 40
# The search begins anew if less than this share of the sounds is left without repeats.
_VARIED = 0.7
# A factor on the noise, with which all seeds give much the same array on the Lund recordings.
_WIDER_GATE = 1.6
# After so many starts that disagree, it is time to ask whether any could agree.
_PATIENCE = 6
# Of the width: the stddev of the first loss, and by how much a start is shaken.
_FIRST_STDDEV, _SHAKE = 0.02, 0.08
# Of the width: the stddev of the prior around a start that is a guess.
_GUESS_STDDEV = 0.3
# Of the width. Two fits that are nearer than this, or than the noise, are one minimum.
_SAME_SHAPE = 0.01
# A microphone with fewer inliers than this share has not been found.
LEAST_INLIER_SHARE = 0.3
# By what factor the noise may exceed the expected one before it is suspect.
NOISE_MARGIN = 3.0
# Of the width. Real rooms leave 0.3 to 0.5 %, and arrays that are plainly wrong leave more.
MOST_NOISE = 0.01


@dataclass(frozen=True, eq=False)
class Shape:
    """The best fit that the search found.

    Attributes:
        rows: the sounds of the fit: all but needless repeats.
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
    """Return the best free fit. Among equally good ones, it is that from the rough positions."""
    agreeing, most = _AGREEING, _STARTS
    progress('the first fit')
    few = random.permutation(len(sounds))[:MOST_PLACES]
    starts = fits_of(sounds[few], survey, random)
    best = next(starts)
    if len(varied := _varied_rows(sounds, best, survey)) < _VARIED * len(sounds):
        few = random.permutation(varied)[:MOST_PLACES]
        starts = fits_of(sounds[few], survey, random)
        best = next(starts)
    if survey.is_complete:
        agreeing, most = _AGREEING_WITH_ROUGH, _STARTS_WITH_ROUGH * (not _is_open(best, survey))
    fits, is_confirmed, rivals = [best], False, 0
    for number, fit in enumerate(islice(starts, most), 1):
        progress(f'further start {number} of at most {most}')
        fits.append(fit)
        best = fit if _replaces(fit, best, survey) else best
        is_confirmed = sum(_is_same(other, best) for other in fits) >= agreeing
        rivals = sum(other.excess(best) < 1 and not _is_same(other, best) for other in fits)
        if is_confirmed:
            break
        is_due = number % _PATIENCE == 0 and _is_plausible(best, survey)
        if is_due and (rivals > 1 or not is_determined(best, survey)):
            break

    rows = _varied_rows(sounds, best, survey)
    progress(f'fitting {len(rows):,} sounds')
    # Starts differ in which doubtful delays they keep. From a wider gate, they all keep the same.
    loss = Loss(_WIDER_GATE * best.noise, is_final=True)
    scene, _ = locate_sources(sounds[rows], best.scene.channels, loss, random)
    prior = survey.free_prior(scene.microphones)
    best = on_one_side(polish(Fit(sounds[rows], scene, loss.stddev), prior, random), prior, random)
    return Shape(best, rows, is_confirmed, rivals > 0)


def _varied_rows(sounds: Sounds, fit: Fit, survey: Survey) -> IndexArray:
    """Return `without_repeats` at a fit's noise. That of a bad fit would make all places one."""
    most = max(NOISE_MARGIN * survey.noise, MOST_NOISE * width_of(fit.scene.microphones))
    noise = fit.noise if fit.noise < most else survey.noise
    return without_repeats(sounds, noise, survey.positions.shape[1])


def fits_of(sounds: Sounds, survey: Survey, random: np.random.Generator) -> Iterator[Fit]:
    """Yield free fits without end: from any rough positions first."""
    if survey.is_complete:
        yield _rough_fit(sounds, survey, random)
    yield from _further_fits(sounds, survey, random)


def _rough_fit(sounds: Sounds, survey: Survey, random: np.random.Generator) -> Fit:
    """Fit from the rough positions, and from those with likely swaps undone."""
    stddev = _FIRST_STDDEV * width_of(survey.positions)

    def fit_with(positions: FloatArray) -> Fit:
        prior = survey.free_prior(positions)
        return on_one_side(fit_from(sounds, prior.mean, prior, stddev, random), prior, random)

    fit = fit_with(survey.positions)
    wiring = likely_places(sounds, survey.channels, Loss(max(stddev, fit.noise / 2)), random)
    if (wiring == np.arange(len(wiring))).all():
        return fit
    rewired = fit_with(survey.positions[wiring])
    return rewired if rewired.excess(fit) < 1 else fit


def _further_fits(sounds: Sounds, survey: Survey, random: np.random.Generator) -> Iterator[Fit]:
    """Yield the minima that ever new starts lead to: a guess, and any rough positions, shaken."""
    guess = guessed_positions(sounds, survey.positions.shape[1], 1e-3 * survey.noise)
    for number in count():
        is_guess = not survey.is_complete or number % 2 == 0
        positions = guess if is_guess else survey.positions
        width = width_of(positions)
        if number:
            positions = positions + random.normal(0.0, _SHAKE * width, positions.shape)
        prior = survey.free_prior(positions, _GUESS_STDDEV)
        scene = with_sources_inside(sounds, prior.mean)
        fit = anneal(sounds, scene, prior, _FIRST_STDDEV * width, random, mirror_microphones)
        yield on_one_side(fit, prior, random)


def _replaces(fit: Fit, best: Fit, survey: Survey) -> bool:
    if not survey.is_complete:
        return fit.excess(best) < 0
    # Where the sounds leave the shape open, a start far from the truth fits the noise better.
    return fit.excess(best) < -1 and (is_determined(fit, survey) or not _is_plausible(best, survey))


def _is_plausible(fit: Fit, survey: Survey) -> bool:
    is_heard = fit.inlier_shares.min() >= LEAST_INLIER_SHARE
    return bool(is_heard) and fit.noise < NOISE_MARGIN * survey.noise


def _is_open(fit: Fit, survey: Survey) -> bool:
    """Return whether a good fit leaves a part open, along which other starts would end anywhere."""
    return _is_plausible(fit, survey) and not is_determined(fit, survey)


def is_determined(fit: Fit, survey: Survey) -> bool:
    """Return whether the sounds of a free fit show the whole shape."""
    return not posterior(fit, survey.free_prior(fit.scene.microphones)).open_count


def _is_same(fit: Fit, best: Fit) -> bool:
    found = best.inlier_shares >= LEAST_INLIER_SHARE
    if found.sum() <= best.scene.channels.shape[1]:
        return False
    first, second = fit.scene.microphones[found], best.scene.microphones[found]
    return shape_distance(first, second) < max(_SAME_SHAPE * width_of(second), best.noise)
