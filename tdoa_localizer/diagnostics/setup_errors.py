"""Recognise mistakes of set-up, by solving a few frames again as if the mistake were undone."""

from __future__ import annotations

import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

import numpy as np
from scipy.special import chdtri

from ..core import Estimate, FloatArray, FrameError, Status
from .cramer_rao import path_stddevs
from .finding import Finding, Level

if TYPE_CHECKING:
    from ..core import Localizer

Item = TypeVar('Item')

# Frames solved again for each suspicion, and how many of them may speak against it.
_SAMPLE, _DISSENT = 8, 1
# Delays may exceed the time to cross the array by this factor through noise and a wrong speed.
_CROSSING_SLACK = 1.5
# Corrected delays below this share of that time would fit any array, so they prove nothing.
_LEAST_SPREAD = 0.03
# To doubt frames that fit as they are, corrected delays must span this share, as a passing wave's
# do, and this many stddevs.
_WAVE_SPREAD, _SIGNIFICANT = 0.15, 3.0
# A still source may really be at the middle of an array, but not to within this share of its width.
_PINPOINT = 2e-3
# Metres. No one builds a narrower array, so no correction may lead to one.
_NARROWEST_ARRAY = 0.015
# Stddevs that are off by these factors are worth a word. Too large a one only wastes precision.
_TOO_SMALL, _TOO_LARGE = 2.0, 8.0
# Residuals below this share of the stddev are rounding: the delays are synthetic and exact.
_EXACT = 1e-3
# Rejecting outliers clips the residuals. From this ratio to the stddevs on they may be far larger,
# so frames are solved again, up to this often, with stddevs this many times the residuals.
_SUSPICIOUS, _ROUNDS, _LOOSENING = 1.6, 3, 3.0
# Fewer frames than this give too rough a measure of the noise.
_NOISE_FRAMES = 20
# The median of a standard normal variable's magnitude.
_MEDIAN_MAGNITUDE = 0.6745
# Residuals longer than this share of the array's width are no noise that a user could live with.
_HOPELESS = 0.2

# What the delays may be given in, and how many of that make a second.
_DELAY_UNITS = {
    'milliseconds': 1e3,
    'microseconds': 1e6,
    'nanoseconds': 1e9,
    **{f'samples at {rate:g} kHz': rate * 1e3 for rate in (16, 48, 44.1, 8, 32, 96)},
}
# What the positions may be given in, and how many of that make a metre.
_LENGTH_UNITS = {'millimetres': 1e3, 'centimetres': 1e2}


@dataclass(frozen=True, eq=False)
class Observation:
    """The arguments of one `Localizer.locate`, and its estimate or the reason for having none."""

    delays: FloatArray | None
    stddevs: FloatArray | None = None
    speed_of_sound: float | None = None
    estimate: Estimate | None = None
    reason: str = ''


def evenly_sampled(items: Sequence[Item], count: int) -> list[Item]:
    """Return at most `count` of `items`, spread over all of them."""
    count = min(count, len(items))
    return [items[index * len(items) // count] for index in range(count)]


def find_scale_mistake(localizer: Localizer, frames: list[Observation]) -> Finding | None:
    """Return the wrong unit or sign that explains `frames`, if there is one."""
    usable = [frame for frame in frames if _heard(frame).size >= localizer.min_microphones]
    if len(usable) < _SAMPLE:
        return None
    sample = evenly_sampled(usable, _SAMPLE)
    width = _width(localizer)
    spread = float(np.median([_spread(localizer, frame) for frame in sample]))
    crossings = spread / width

    if crossings > _CROSSING_SLACK:
        for sign, (unit, size) in itertools.product((1, -1), _DELAY_UNITS.items()):
            is_possible = _LEAST_SPREAD <= crossings / size <= _CROSSING_SLACK
            if is_possible and _fits_better(localizer, sample, sign / size):
                return _units(f'The delays look like {unit}: give them in seconds.', sign)
        return _units(
            f'The delays span {crossings:.3g} times what sound needs to cross the array. Check '
            'that each is in seconds from one clock, that the positions are in metres, and the '
            'speed of sound.'
        )

    misfits = is_troubled(sample)
    noise = float(np.median(path_stddevs(localizer)))
    for unit, size in _LENGTH_UNITS.items():
        if _LEAST_SPREAD <= crossings * size <= _CROSSING_SLACK and width > size * _NARROWEST_ARRAY:
            # An array typed too large hears every source at its very middle, which may well fit.
            is_wave = crossings * size >= _WAVE_SPREAD and spread > _SIGNIFICANT * noise
            is_wave &= crossings < _PINPOINT or _has_moved(localizer, sample, noise)
            if (misfits or is_wave) and _fits_better(localizer, sample, size, size, is_wave):
                return _units(f'The microphone positions look like {unit}: give them in metres.')

    if misfits and _fits_better(localizer, sample, -1.0):
        message = 'The delays fit with their sign reversed. Negate them: later must be larger.'
        if localizer.settings.half_space or localizer.settings.bounding_box:
            message += ' Priors on the wrong side of a small array look the same.'
        return Finding('sign', Level.ERROR, message)
    return None


def find_noise_mismatch(localizer: Localizer, frames: list[Observation]) -> Finding | None:
    """Return a finding if the residuals of `frames` are far from what the stddevs promise."""
    checked = [frame for frame in frames if frame.estimate and frame.estimate.degrees_of_freedom]
    if len(checked) < _NOISE_FRAMES:
        return None
    ratio = _residual_ratio([frame.estimate for frame in checked])
    sample = evenly_sampled(checked, 2 * _SAMPLE)
    guess = max(ratio, float(np.median([_robust_ratio(localizer, frame) for frame in checked])))
    if guess >= _SUSPICIOUS or np.median([_faults(x.estimate) for x in checked]) == math.inf:
        for _ in range(_ROUNDS):
            factor = _LOOSENING * max(guess, _SUSPICIOUS)
            loosened = [_again(localizer, frame, 1.0, factor) for frame in sample]
            guess = ratio = factor * _residual_ratio(loosened)
            if 2 * ratio < factor:
                break
        # Noise is in every frame. If the best quarter of them is sound, this is outliers instead.
        if factor * _residual_ratio(loosened, 0.25) < _TOO_SMALL:
            return None
    if ratio < _EXACT or 1 / _TOO_LARGE < ratio < _TOO_SMALL:
        return None

    latest = checked[-1]
    stddev = ratio * float(np.nanmean(_stddevs(localizer, latest)))
    name = 'delay_stddev' if latest.stddevs is None else "the frames' stddevs"
    remedy = f'set {name} to about {stddev:.1g} s.'
    if ratio < 1:
        message = (
            f'The residuals are about {1 / ratio:.0f} times smaller than {name}. That overstates '
            f'the uncertainty and hides outliers: {remedy}'
        )
    else:
        is_noise = stddev * localizer.settings.speed < _HOPELESS * _width(localizer)
        message = (
            f'The residuals are about {ratio:.0f} times {name}. Check the position and order of '
            'each microphone, and the speed of sound'
        ) + (f'; if they are right, {remedy}' if is_noise else '.')
    return Finding('noise', Level.WARNING, message)


def _units(message: str, sign: int = 1) -> Finding:
    return Finding('units', Level.ERROR, message + ' Their sign is reversed too.' * (sign < 0))


def _heard(frame: Observation) -> FloatArray:
    return np.empty(0) if frame.delays is None else frame.delays[np.isfinite(frame.delays)]


def _spread(localizer: Localizer, frame: Observation) -> float:
    """Return the longest difference of paths in metres, leaving out what may be outliers."""
    delays = np.sort(_heard(frame))
    kept = len(delays) - min(len(delays) // 4, len(delays) - localizer.min_microphones)
    spans = [float(last) - float(first) for first, last in zip(delays, delays[kept - 1 :])]
    return min(spans) * (frame.speed_of_sound or localizer.settings.speed)


def _has_moved(localizer: Localizer, sample: list[Observation], noise: float) -> bool:
    """Return whether the delays change between frames by well over `noise` metres."""
    rows = np.array([frame.delays for frame in sample])
    with np.errstate(all='ignore'):  # wild delays are as good as missing
        rows -= np.nanmedian(rows, axis=1, keepdims=True)
        changes = np.abs(rows[:, None] - rows)[np.triu_indices(len(rows), 1)]
    changes = changes[np.isfinite(changes)]
    return changes.size > 0 and np.median(changes) * localizer.settings.speed > 2 * noise


def _width(localizer: Localizer) -> float:
    return float(np.linalg.norm(np.ptp(localizer.array.positions, axis=0)))


def _faults(estimate: Estimate | None) -> float:
    """Return how many microphones had to go for the rest to fit."""
    if estimate is None or estimate.status is Status.INCONSISTENT:
        return math.inf
    return len(estimate.outliers)


def is_troubled(frames: list[Observation]) -> bool:
    """Return whether at least half of `frames` do not fit as they are."""
    return 2 * sum(_faults(frame.estimate) > 0 for frame in frames) >= len(frames)


def _residual_ratio(estimates: Sequence[Estimate | None], quantile: float = 0.5) -> float:
    """Return a quantile of the frames' residuals, over what the stddevs predict for it."""
    squares = [
        estimate.chi_square / chdtri(max(estimate.degrees_of_freedom, 1), 1.0 - quantile)
        for estimate in estimates
        if estimate is not None
    ]
    return math.sqrt(np.quantile(squares, quantile)) if squares else 0.0


def _robust_ratio(localizer: Localizer, frame: Observation) -> float:
    """Return the same for one frame by its median residual, with the outliers counted."""
    assert frame.estimate is not None
    stddevs = _stddevs(localizer, frame)
    is_noisy, heard = stddevs > 0, np.isfinite(stddevs).sum()
    if not is_noisy.any():
        return 0.0
    with np.errstate(over='ignore'):
        typical = np.median(np.abs(frame.estimate.residuals[is_noisy]) / stddevs[is_noisy])
    kept_share = 1.0 - localizer.min_microphones / heard  # of the noise; the fit absorbs the rest
    return float(typical) / _MEDIAN_MAGNITUDE / math.sqrt(kept_share)


def _stddevs(localizer: Localizer, frame: Observation) -> FloatArray:
    """Return (count,) seconds, NaN for the microphones that have no delay."""
    assert frame.delays is not None
    given = np.array(localizer.settings.delay_stddev) if frame.stddevs is None else frame.stddevs
    return np.where(np.isnan(frame.delays), np.nan, given)


def _again(
    localizer: Localizer, frame: Observation, factor: float, noise_factor: float
) -> Estimate | None:
    """Solve `frame` with its delays and its stddevs multiplied by these factors."""
    assert frame.delays is not None
    with np.errstate(over='ignore'):  # the localizer rejects what overflows
        delays, stddevs = frame.delays * factor, _stddevs(localizer, frame) * noise_factor
    try:
        return localizer.locate(delays, stddevs, frame.speed_of_sound)
    except FrameError:
        return None


def _fits_better(
    localizer: Localizer,
    sample: list[Observation],
    factor: float,
    noise_factor: float = 1.0,
    or_as_well: bool = False,
) -> bool:
    """Return whether scaling mends at least half of the frames, and spoils hardly any."""
    spoiled = unmended = 0
    for frame in sample:
        before = _faults(frame.estimate)
        after = _faults(_again(localizer, frame, factor, noise_factor))
        spoiled += after > before
        unmended += not (after < before or (or_as_well and after == before < math.inf))
        if spoiled > _DISSENT or 2 * unmended > len(sample):
            return False
    return True
