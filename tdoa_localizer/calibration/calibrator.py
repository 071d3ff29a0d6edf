"""From the delays of many sounds to the array that heard them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core import ArrayLike, ConfigurationError, IndexArray, MicrophoneArray, Settings
from ..diagnostics import Finding, Level
from . import advice, checks
from .adjustment import Fit
from .alignment import spanned_frame
from .mirrors import settle_sides
from .placement import Placement, place
from .request import Request, checked_request
from .result import Calibration, CalibrationError
from .search import Shape, find_shape
from .solution import Solution, solve
from .survey import Survey
from .swaps import cycles
from .validation import held_out_residuals


def calibrate(
    delays: ArrayLike,
    rough: MicrophoneArray | None = None,
    *,
    ids: Sequence[str] | None = None,
    stddevs: ArrayLike | None = None,
    fixed: Collection[str] = (),
    above: str | None = None,
    estimate_offsets: bool = False,
    estimate_speed: bool = False,
    seed: int = 0,
    progress: Callable[[str], None] | None = None,
    **settings: Any,
) -> Calibration:
    """Find the microphones from sounds that were made at unknown places and times.

    What the sounds do not determine keeps its rough value and stddev, and a finding names it.

    Args:
        delays: (sounds, microphones) arrival times in seconds, with any offset for each sound;
            NaN where missing. About a tenth may be wrong.
        rough: positions of all microphones, or of some of `ids` to give the frame, or None.
        ids: the name of each column. By default, those of `rough`, or else m0, m1, ...
        stddevs: of the delays. Only their ratios count, since the noise is estimated.
        fixed: the ids of microphones that stay at their given positions.
        above: a microphone whose z, in 2D whose y, is greater than in the array's mirror image.
        estimate_offsets: whether to find how late each channel is, too.
        estimate_speed: whether to find the speed of sound, which needs a known length.
        seed: of the random starts and subsets.
        progress: is called with a few words on each step.
        settings: the keywords of `Localizer`. `microphone_stddev` is that of `rough`, by default
            5 % of its width. `half_space` tells mirror images apart; other priors are not used.

    Raises:
        ConfigurationError: an argument cannot be used.
        CalibrationError: no array fits, or an undetermined microphone has no rough position.
    """
    request = checked_request(
        delays, stddevs, rough, ids, fixed, above, estimate_offsets, estimate_speed,
        Settings(**settings),
    )  # fmt: skip
    if seed < 0:
        raise ConfigurationError(f'seed must not be negative, not {seed}')
    try:
        return _calibrate(request, np.random.default_rng(seed), progress or (lambda _: None))
    except checks.TooLittleError as error:
        if not request.survey.is_complete:
            raise CalibrationError(str(error)) from None
        return _unchanged(request, str(error))


def _calibrate(
    request: Request, random: np.random.Generator, progress: Callable[[str], None]
) -> Calibration:
    columns, rows, shape = _shape_of_usable(request, random, progress)
    survey, ids = request.survey.of(columns), [request.ids[index] for index in columns]
    checks.check_fit(shape, survey, random)
    progress('placing the array')
    free, placement = _placed(shape.fit, survey, random)
    checks.check_placement(placement, ids)
    solution = solve(free, placement, random)
    checks.check_determined(shape, solution, survey, ids)
    progress('testing on sounds left out')
    before, after = held_out_residuals(solution, survey.channels, random)
    doubts = list(checks.doubts(request, columns, shape, solution))
    is_doubtful = doubts or placement.other_places or placement.has_wrong_fixed
    return replace(
        _result(request, columns, rows, placement, solution),
        findings=(*doubts, *advice.findings(request, ids, placement, solution)),
        is_determined=solution.is_determined and not is_doubtful,
        residuals_before=before,
        residuals_after=after,
        swaps=tuple(tuple(ids[index] for index in group) for group in cycles(placement.places)),
    )


def _shape_of_usable(
    request: Request, random: np.random.Generator, progress: Callable[[str], None]
) -> tuple[IndexArray, IndexArray, Shape]:
    """Return the microphones that can be calibrated, the sounds used, and the fitted shape."""
    columns = np.arange(len(request.ids))
    while True:
        columns, rows = checks.usable(request, columns)
        shape = find_shape(
            request.sounds.of(columns)[rows], request.survey.of(columns), random, progress
        )
        is_found = checks.found_microphones(shape.fit)
        if is_found.all():
            return columns, rows[shape.rows], shape
        columns = columns[is_found]


def _placed(fit: Fit, survey: Survey, random: np.random.Generator) -> tuple[Fit, Placement]:
    """Place a free fit, and let the given positions choose between each microphone's images."""
    placement = place(fit, survey)
    if not survey.is_complete:
        return fit, placement
    placed = Fit(fit.sounds, placement.scene, fit.noise)
    settled, _ = settle_sides(placed, survey.free_prior(placement.survey.positions), random)
    return (fit, placement) if settled is placed else (settled, place(settled, survey))


def _result(
    request: Request,
    columns: IndexArray,
    rows: IndexArray,
    placement: Placement,
    solution: Solution,
) -> Calibration:
    """Return the solution in the user's units and frame, with the other microphones as given."""
    survey, fit, speed, scale = request.survey, solution.fit, request.settings.speed, solution.scale
    positions = survey.positions.copy()
    stddevs = np.repeat(survey.stddevs[:, None], len(request.origin), axis=1)
    sources = np.full((len(request.sounds), len(request.origin)), np.nan)
    is_fixed = (placement.survey.stddevs == 0)[:, None]
    found = solution.channels[:, :-1] / scale
    positions[columns] = np.where(is_fixed, placement.survey.positions, found)
    stddevs[columns] = solution.stddevs[:, :-1]
    sources[rows[fit.used]] = fit.scene.sources[fit.used] / scale
    offsets, offset_stddevs = survey.offsets / speed, np.full(len(positions), np.nan)
    if survey.has_free_offsets:
        offsets[columns] = (solution.channels[:, -1] - solution.channels[0, -1]) / speed
        offset_stddevs[columns] = solution.offset_stddevs / speed
    if placement.spanning:  # The final fit has turned the array a little out of its own frame.
        matrix, shift = spanned_frame(positions, placement.spanning)
        positions, sources = positions @ matrix + shift, sources @ matrix + shift
    has_offsets = survey.has_free_offsets or request.settings.delay_offsets is not None
    return Calibration(
        array=request.array(positions),
        stddevs=stddevs,
        pose_stddev=0.0 if placement.spanning else solution.pose_stddev,
        moves=positions - survey.positions,
        delay_stddev=fit.noise / speed,
        delay_offsets=offsets if has_offsets else None,
        offset_stddevs=offset_stddevs if survey.has_free_offsets else None,
        speed_of_sound=speed / scale,
        speed_of_sound_stddev=speed * solution.posterior.scale_stddev or None,
        sources=sources + request.origin,
        outlier_share=1.0 - fit.inliers.sum() / fit.sounds.is_heard.sum(),
    )


def _unchanged(request: Request, reason: str) -> Calibration:
    """Return the result in which nothing has been calibrated."""
    survey, offsets = request.survey, request.settings.delay_offsets
    return Calibration(
        array=request.array(survey.positions),
        stddevs=np.repeat(survey.stddevs[:, None], len(request.origin), axis=1),
        moves=np.zeros_like(survey.positions),
        delay_stddev=survey.noise / request.settings.speed,
        delay_offsets=None if offsets is None else np.array(offsets),
        speed_of_sound=request.settings.speed,
        sources=np.full((len(request.sounds), len(request.origin)), np.nan),
        findings=(Finding('coverage', Level.ERROR, f'{reason} All keeps its rough value.'),),
    )
