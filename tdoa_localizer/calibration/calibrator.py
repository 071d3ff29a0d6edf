"""From the delays of many sounds to the array that heard them."""

from __future__ import annotations

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core import ArrayLike, ConfigurationError, IndexArray, MicrophoneArray, Settings
from ..diagnostics import Finding, Level
from . import advice, checks
from .adjustment import Fit
from .alignment import spanned_frame
from .clocks import find_slip
from .mirrors import settle_sides
from .placement import Placement, place
from .request import Request, checked_request
from .result import Calibration, CalibrationError
from .search import Shape, find_shape
from .shadows import find_shadows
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
    stamps: ArrayLike | None = None,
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
        stamps: the time of each sound in seconds, which gives a clock's drift in ppm. By default
            the arrival times, if they run on from sound to sound. The rows are in order of time.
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
        delays, stddevs, stamps, rough, ids, fixed, above, estimate_offsets, estimate_speed,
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


@dataclass(frozen=True, eq=False)
class _Found:
    """The shape of the microphones `columns` of a request, from its sounds `rows`."""

    request: Request
    columns: IndexArray
    rows: IndexArray
    shape: Shape


def _calibrate(
    request: Request, random: np.random.Generator, progress: Callable[[str], None]
) -> Calibration:
    """Find the shape, again after each fault of the channels is taken out, and then solve."""

    def search(request: Request, columns: IndexArray) -> _Found:
        columns, rows = checks.usable(request, columns)
        sounds, survey = request.sounds.of(columns)[rows], request.survey.of(columns)
        shape = find_shape(sounds, survey, random, progress)
        return _Found(request, columns, rows[shape.rows], shape)

    found = search(request, np.arange(len(request.ids)))
    faults: list[Finding] = []
    try:
        survey = request.survey.of(found.columns)
        if slip := find_slip(found.shape.fit, found.rows, request.times, survey):
            faults.append(advice.slipping_clocks(request, found.columns, slip))
            found = search(request.without(slip, found.columns), found.columns)
        while not (is_found := checks.found_microphones(found.shape.fit)).all():
            found = search(found.request, found.columns[is_found])
        missing = list(checks.missing(request, found.columns))
        if shadows := find_shadows(found.shape.fit):
            kept = np.delete(found.columns, [one.index for one in shadows if one.is_mirrored])
            may_leave_out = survey.is_complete and len(kept) > survey.channels.shape[1]
            faults.append(advice.echoes(request, found.columns, shadows, may_leave_out))
            if may_leave_out and len(kept) < len(found.columns):
                found = search(found.request, kept)
        result = _solved(found, [*faults, *missing], random, progress)
    except CalibrationError as error:  # A fault is the likeliest cause, so it comes first.
        raise type(error)(' '.join([*(fault.message for fault in faults), str(error)])) from None
    if slip and not survey.has_free_offsets:  # The offsets of a slipping clock do not last.
        return replace(result, delay_offsets=request.given_offsets, offset_stddevs=None)
    return result


def _solved(
    found: _Found,
    faults: Sequence[Finding],
    random: np.random.Generator,
    progress: Callable[[str], None],
) -> Calibration:
    """Check, place and solve a shape. Any `faults` put the result in doubt."""
    request, columns, shape = found.request, found.columns, found.shape
    survey, ids = request.survey.of(columns), [request.ids[index] for index in columns]
    checks.check_fit(shape, survey, random)
    progress('placing the array')
    free, placement = _placed(shape.fit, survey, random)
    checks.check_placement(placement, ids)
    solution = solve(free, placement, random)
    checks.check_determined(shape, solution, survey, ids)
    progress('testing on sounds left out')
    before, after = held_out_residuals(solution, survey.channels, random)
    doubts = [*faults, *checks.doubts(survey, ids, shape, placement, solution)]
    is_doubtful = doubts or placement.other_places or placement.has_wrong_fixed
    return replace(
        _result(request, columns, found.rows, placement, solution),
        findings=(*doubts, *advice.findings(request, ids, placement, solution)),
        is_determined=solution.is_determined and not is_doubtful,
        residuals_before=before,
        residuals_after=after,
        swaps=tuple(tuple(ids[index] for index in group) for group in cycles(placement.places)),
    )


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
    survey = request.survey
    return Calibration(
        array=request.array(survey.positions),
        stddevs=np.repeat(survey.stddevs[:, None], len(request.origin), axis=1),
        moves=np.zeros_like(survey.positions),
        delay_stddev=survey.noise / request.settings.speed,
        delay_offsets=request.given_offsets,
        speed_of_sound=request.settings.speed,
        sources=np.full((len(request.sounds), len(request.origin)), np.nan),
        findings=(Finding('coverage', Level.ERROR, f'{reason} All keeps its rough value.'),),
    )
