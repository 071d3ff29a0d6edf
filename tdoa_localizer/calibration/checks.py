"""The checks that refuse a calibration or cast doubt on it, in the order in which they run."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ..core import IndexArray
from ..diagnostics import Finding, Level
from .adjustment import Fit
from .advice import CHECKS, CLEAR_VIEW, EVERYWHERE, length, listed, what_is_open, where_to_clap
from .alternatives import LATE_CHANNELS, suggests_offsets, wrong_model
from .model import Mask, width_of
from .placement import Placement
from .posterior import unknown_count
from .request import Request
from .result import CalibrationError
from .search import LEAST_INLIER_SHARE, MOST_NOISE, NOISE_MARGIN, Shape, is_determined
from .shadows import find_outward_move
from .solution import Solution
from .survey import Survey

# A microphone needs this many delays. With fewer, it could move to where its outliers fit.
_LEAST_DELAYS = 8
# The redundant delays that a fit needs: two for each unknown, so that outliers show, and at least
# twenty more than the unknowns, which gives the noise to a sixth.
_SPARE_PER_UNKNOWN, _SPARE_FOR_NOISE = 2, 20
# Chance alone can make up to this share of all delays fit.
_LEAST_FITTING = 0.4
# A size that is off by more than this factor means a wrong unit or medium, not a poor guess.
_MOST_RESIZING = 1.6
# A fixed position that is off by more than this share of the width is a blunder, and an error.
_MOST_FIXED_ERROR = 0.04


class TooLittleError(CalibrationError):
    """The sounds determine no part of the array."""


def usable(request: Request, columns: IndexArray) -> tuple[IndexArray, IndexArray]:
    """Return those of the microphones `columns` with enough delays, and the sounds with enough."""
    size, is_heard = request.survey.channels.shape[1], request.sounds.is_heard
    count = len(columns)
    while True:
        rows = np.flatnonzero(is_heard[:, columns].sum(axis=1) > size)
        is_enough = is_heard[rows][:, columns].sum(axis=0) >= _LEAST_DELAYS
        if is_enough.all():
            break
        columns = columns[is_enough]
    if not len(rows):
        raise TooLittleError(
            f'There are too few sounds: calibration needs {size + 1} microphones that each have '
            f'{_LEAST_DELAYS} usable delays, and {5 * max(count, 6)} sounds or more do it well. '
            + EVERYWHERE
        )
    survey = request.survey
    if not survey.is_complete and len(columns) < len(request.ids):
        raise CalibrationError(
            f'{_left_out(request, columns)} Leave such a channel out, or give rough positions.'
        )
    if not survey.is_complete and np.ptp(request.sounds.paths[rows], axis=0).max() < survey.noise:
        raise TooLittleError(f'The sounds all come from one place. {EVERYWHERE}')
    return columns, rows


def found_microphones(fit: Fit) -> Mask:
    """Return which microphones have enough inliers. If many do not, the fit failed: keep all."""
    is_found: Mask = fit.inlier_shares >= LEAST_INLIER_SHARE
    is_few = 3 * (~is_found).sum() <= len(is_found) and is_found.sum() > fit.scene.events.shape[1]
    return is_found if is_few else np.ones_like(is_found)


def check_fit(shape: Shape, survey: Survey, random: np.random.Generator) -> None:
    """Raise unless the free fit explains the delays, and has enough of them to be tested."""
    fit, size = shape.fit, survey.channels.shape[1]
    unknowns = unknown_count(fit.scene.channels, survey.prior(fit.scene.microphones))
    if not unknowns:
        raise CalibrationError('Every microphone is fixed, and nothing else is to be estimated.')
    needed = max(_SPARE_PER_UNKNOWN * unknowns, unknowns + _SPARE_FOR_NOISE)
    if fit.redundancy >= needed and (problem := wrong_model(fit, survey, random)):
        raise CalibrationError(problem)
    if fit.sounds.is_heard.sum() - size * len(fit.sounds) >= needed:
        _check_residuals(shape, survey)
    if fit.spare < needed:
        places = max(round(fit.shares.sum()), 1)
        # With very few places, the fitted sources are too uncertain to base advice on.
        advice = where_to_clap(fit) if places > 2 * size else EVERYWHERE
        least = math.ceil(needed / (len(survey.channels) - size))
        raise TooLittleError(
            f'Sounds from about {places} place{"s" * (places > 1)} determine no microphone: that '
            f'takes {2 * max(least, places)} places or more. {advice}'
        )


def _check_residuals(shape: Shape, survey: Survey) -> None:
    fit = shape.fit
    share = fit.inliers.sum() / fit.sounds.is_heard.sum()
    width = width_of(fit.scene.microphones)
    is_doubtful = not shape.is_confirmed and is_determined(fit, survey)
    is_noisy = fit.noise > NOISE_MARGIN * survey.noise
    if share < _LEAST_FITTING or (is_noisy and (is_doubtful or fit.noise > MOST_NOISE * width)):
        raise CalibrationError(
            f'No array was found that explains the delays: the best fits {share:.0%} of them, to '
            f'{length(fit.noise)} of path. {CHECKS} If they are that noisy, say so with '
            '`delay_stddev`.'
        )


def check_placement(placement: Placement, ids: Sequence[str]) -> None:
    """Raise if the array's size is far from the given one, or a fixed position is far off."""
    ratio = placement.size_ratio
    if max(ratio, 1.0 / ratio) > _MOST_RESIZING:
        raise CalibrationError(
            f'By the sounds, the array is {ratio:.3g} times as large as the given positions. '
            'Check that those are in metres, the unit of the delays, and the speed of sound.'
        )
    limit = _MOST_FIXED_ERROR * width_of(placement.scene.microphones)
    wrong = [
        f'{ids[index]} ({length(gap)})'
        for index, gap in placement.misplaced.items()
        if placement.survey.stddevs[index] == 0 and gap > limit
    ]
    if wrong:
        raise CalibrationError(
            f'By the sounds, these fixed positions are far off: {listed(wrong)}. Measure again, '
            'or do not fix them.'
        )


def check_determined(shape: Shape, solution: Solution, survey: Survey, ids: Sequence[str]) -> None:
    """Raise if nothing is determined, or if an undetermined part has no rough value."""
    if not solution.posterior.determined.size:
        raise TooLittleError(f'The sounds determine no microphone. {where_to_clap(shape.fit)}')
    if survey.is_complete:
        return
    if solution.posterior.open_count:
        problem = f'The sounds do not determine {what_is_open(solution, ids)}.'
    elif solution.open_sides or shape.has_rival:
        problem = 'Several different arrays explain the sounds equally well.'
    elif not shape.is_confirmed:
        problem = 'Too few starts agree on an array, so a better one may exist.'
    else:
        return
    raise CalibrationError(f'{problem} {where_to_clap(shape.fit)} Rough positions help too.')


def doubts(
    survey: Survey, ids: Sequence[str], shape: Shape, placement: Placement, solution: Solution
) -> Iterator[Finding]:
    """Yield warnings about a solution that is usable but may be wrong."""
    if move := find_outward_move(placement):
        index, own, usual = move
        text = (
            f'{ids[index]} came out {length(own)} from its given position, away from the sounds, '
            f'and the others only about {length(usual)}. If you measured it as well as those, it '
            f'hears only a reflection, and this is its mirror image. {CLEAR_VIEW}'
        )
        yield Finding('rough', Level.WARNING, text)
    if not shape.is_confirmed and solution.is_determined:
        text = (
            'No other start reached this array, so a better one may exist, and the stddevs may '
            f'be too small. {EVERYWHERE}'
        )
        yield Finding('search', Level.WARNING, text)
    if suggests_offsets(shape.fit, survey):
        text = (
            f'{LATE_CHANNELS}. If so, the positions make up for it, and are farther off than '
            'their stddevs say. Try `estimate_offsets`.'
        )
        yield Finding('offsets', Level.WARNING, text)


def missing(request: Request, columns: IndexArray) -> Iterator[Finding]:
    """Yield a warning if only the microphones `columns` have been found."""
    if len(columns) < len(request.ids):
        text = f'{_left_out(request, columns)} Such a microphone keeps its rough position.'
        yield Finding('channels', Level.WARNING, text)


def _left_out(request: Request, columns: IndexArray) -> str:
    names = [name for index, name in enumerate(request.ids) if index not in columns]
    return f'Too few delays of {listed(names)} are there, or fit any position.'
