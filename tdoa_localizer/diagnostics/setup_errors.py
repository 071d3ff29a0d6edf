"""Recognises a wrong unit or sign, by solving a few frames again as if it were corrected."""

from __future__ import annotations

import itertools
import math
from collections.abc import Callable

import numpy as np

from ..core import Estimate, Localizer, is_stretched
from ..core.fit import is_compact
from ..core.robust import EXCLUDED_BY_PRIORS
from .cramer_rao import unknowns
from .finding import Finding, Level
from .observation import (
    Observation,
    Search,
    delay_stddevs,
    evenly_sampled,
    faults,
    is_troubled,
    solved_again,
    total_stddevs,
)

# Frames solved again for each correction, and how many of them may fit worse after it.
_SAMPLE, _MAX_SPOILED = 8, 1
# Delays may exceed the time to cross the array by this factor through noise and a wrong speed.
_CROSSING_SLACK = 1.5
# Up to this factor, wrong positions are likelier than a wrong unit or clock.
_WRONG_POSITIONS = 5.0
# Corrected delays that span under this share of that time fit any array, so they prove nothing.
_LEAST_SPREAD = 0.03
# Frames that already fit are doubted only if their corrected delays span this share of that time,
# as those of a passing wave do, and this many stddevs.
_WAVE_SPREAD, _SIGNIFICANT = 0.15, 3.0
# A still source may really be at the middle of an array, but not to within this share of its width.
_PINPOINT = 2e-3
# Metres. No one builds a narrower array, so no correction may lead to one.
_NARROWEST_ARRAY = 0.015
# Metres. Reversed, the delays round a body look like those of a source within this range.
_BODY_REACH = 0.5

# What the delays may be given in, and how many of that make a second.
_DELAY_UNITS = {
    'milliseconds': 1e3,
    'microseconds': 1e6,
    'nanoseconds': 1e9,
    **{f'samples at {rate:g} kHz': rate * 1e3 for rate in (16, 48, 44.1, 8, 32, 96)},
}
# What the positions may be given in, and how many of that make a metre.
_LENGTH_UNITS = {'millimetres': 1e3, 'centimetres': 1e2}


def find_scale_mistake(
    localizer: Localizer, frames: list[Observation], is_sound: bool
) -> Search[Finding | None]:
    """Return the wrong unit or sign that explains `frames`. In sound, only that of positions."""
    usable = [frame for frame in frames if frame.estimate]
    if len(usable) < _SAMPLE:
        return None
    sample = evenly_sampled(usable, _SAMPLE)
    width = localizer.array.width
    spread = float(np.median([_spread(localizer, frame) for frame in sample]))
    crossings = spread / width

    stddev = float(np.nanmedian([total_stddevs(localizer, frame) for frame in sample]))
    excess = spread - _CROSSING_SLACK * width
    if not is_sound and excess > _SIGNIFICANT * stddev * localizer.settings.speed:
        for sign, (unit, size) in itertools.product((1, -1), _DELAY_UNITS.items()):
            is_possible = _LEAST_SPREAD <= crossings / size <= _CROSSING_SLACK
            if is_possible and (yield from _fits_better(localizer, sample, sign / size)):
                return _units(f'The delays look like {unit}: give them in seconds.', sign)
        advice = (
            'Check the positions of the microphones.'
            if crossings < _WRONG_POSITIONS
            else 'Check that they are in seconds, by one clock.'
        )
        return _units(
            f'The delays span {crossings:.3g} times what sound needs to cross the array. {advice}'
        )

    misfits = is_troubled(sample)
    noise = float(np.median(localizer.settings.delay_stddev)) * localizer.settings.speed
    for unit, size in _LENGTH_UNITS.items():
        if _LEAST_SPREAD <= crossings * size <= _CROSSING_SLACK and width > size * _NARROWEST_ARRAY:
            # If the positions are scaled up, every source seems to be at the centre, and may fit.
            is_wave = crossings * size >= _WAVE_SPREAD and spread > _SIGNIFICANT * noise
            is_wave &= crossings < _PINPOINT or _has_moved(localizer, sample, noise)
            # The default microphone_stddev is scaled up too, which can hide a misfit.
            is_suspect = is_wave or _typical_residual(localizer, sample) > _SIGNIFICANT * noise
            if (misfits or is_suspect) and (
                yield from _fits_better(localizer, sample, size, size, is_suspect)
            ):
                return _units(f'The microphone positions look like {unit}: give them in metres.')

    if not is_sound and (yield from _is_reversed(localizer, sample)):
        message = 'The delays fit with their sign reversed. Negate them: later must be larger.'
        if localizer.settings.half_space or localizer.settings.bounding_box:
            message += ' Priors on the wrong side of a small array look the same.'
        return Finding('sign', Level.ERROR, message)
    return None


def _is_reversed(localizer: Localizer, sample: list[Observation]) -> Search[bool]:
    """Return whether the frames fit a free field only with their sign reversed.

    On a compact array, a reversed sign shows only in the priors, or in a wavefront that is bent
    backwards. A body bends it too, but much more: reversed, it looks like a source at the array.
    """
    estimates = [frame.estimate for frame in sample if frame.estimate]
    if 2 * sum(faults(one) > 0 or is_stretched(one) for one in estimates) < len(sample):
        return False
    is_excluded = 2 * sum(one.reason == EXCLUDED_BY_PRIORS for one in estimates) >= len(sample)
    if is_excluded or not is_compact(localizer.array.radius):
        return (yield from _fits_better(localizer, sample, -1.0))
    if len(localizer.array) <= 3:  # too few to show how a wavefront is bent
        return False

    def misfit(estimate: Estimate | None) -> float:
        if estimate is None or faults(estimate) or is_stretched(estimate):
            return math.inf
        return 0.0 if estimate.range_interval[0] >= _BODY_REACH else math.inf

    return (yield from _fits_better(localizer, sample, -1.0, count_faults=misfit))


def _units(message: str, sign: int = 1) -> Finding:
    return Finding('units', Level.ERROR, message + ' Their sign is reversed too.' * (sign < 0))


def _spread(localizer: Localizer, frame: Observation) -> float:
    """Return the longest difference of paths in metres, leaving out what may be outliers."""
    assert frame.delays is not None
    delays = np.sort(frame.delays[np.isfinite(frame.delays)])
    kept = len(delays) - min(len(delays) // 4, max(len(delays) - unknowns(localizer) - 1, 0))
    spans = [float(last) - float(first) for first, last in zip(delays, delays[kept - 1 :])]
    return min(spans) * (frame.speed_of_sound or localizer.settings.speed)


def _typical_residual(localizer: Localizer, sample: list[Observation]) -> float:
    """Return the median size of the residuals, in metres."""
    residuals = [frame.estimate.residuals for frame in sample if frame.estimate]
    return float(np.nanmedian(np.abs(residuals))) * localizer.settings.speed


def _has_moved(localizer: Localizer, sample: list[Observation], noise: float) -> bool:
    """Return whether the delays change between frames by well over `noise` metres."""
    rows = np.array([frame.delays for frame in sample])
    with np.errstate(all='ignore'):  # wild delays are as good as missing
        rows -= np.nanmedian(rows, axis=1, keepdims=True)
        changes = np.abs(rows[:, None] - rows)[np.triu_indices(len(rows), 1)]
    changes = changes[np.isfinite(changes)]
    return changes.size > 0 and np.median(changes) * localizer.settings.speed > 2 * noise


def _fits_better(
    localizer: Localizer,
    sample: list[Observation],
    factor: float,
    noise_factor: float = 1.0,
    or_as_well: bool = False,
    count_faults: Callable[[Estimate | None], float] = faults,
) -> Search[bool]:
    """Return whether scaling improves at least half of the frames, and worsens hardly any."""
    spoiled = unmended = 0
    for frame in sample:
        before = count_faults(frame.estimate)
        # The error of the positions is in their own unit, so only that of the delays is scaled.
        added = (noise_factor**2 - 1.0) * delay_stddevs(localizer, frame) ** 2
        stddevs = np.sqrt(total_stddevs(localizer, frame) ** 2 + added)
        after = count_faults((yield from solved_again(localizer, frame, factor, stddevs)))
        spoiled += after > before
        unmended += not (after < before or (or_as_well and after == before < math.inf))
        if spoiled > _MAX_SPOILED or 2 * unmended > len(sample):
            return False
    return True
