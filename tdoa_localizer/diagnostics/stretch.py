"""Recognises delays that are longer or shorter than a compact array's positions allow.

Each frame is fitted by a plane wave of any speed, whatever the localizer made of it. A body or a
wrong size stretches all frames alike, so the median over the frames is tested.
"""

from __future__ import annotations

import math

import numpy as np

from ..core import Localizer, Status, measure
from ..core.fit import CURVATURE, MAX_STRETCH, MIN_STRETCH, PlaneWave, chi_square_limit, is_compact
from .finding import Finding, Level
from .observation import Observation, Search, evenly_sampled, may_be_stretched

# The most and the fewest frames used. The fewest are those of about a second of speech.
_SAMPLE, _MIN_FRAMES = 48, 8
# The air alone, from -5 to 50 degrees Celsius, changes the delays by less than this share.
_LEAST_EXCESS = 0.05
# The median must be this many of its standard errors from 1, as the test is repeated many times.
_SIGNIFICANT = 3.0
# In array radii. A frame with more noise than this says nothing about the scale.
_MAX_NOISE = 0.5


def find_stretch(localizer: Localizer, frames: list[Observation]) -> Search[Finding | None]:
    """Return a finding if most of `frames` are plane waves of the wrong length."""
    radius = localizer.array.radius
    if not is_compact(radius):
        return None
    sample, waves = evenly_sampled([frame for frame in frames if frame.estimate], _SAMPLE), []
    for frame in sample:
        yield
        if wave := _plane_wave(localizer, frame, radius):
            waves.append(wave)
    if len(waves) < max(_MIN_FRAMES, len(sample) / 2):
        return None
    low, stretch, high = np.percentile([wave.stretch for wave in waves], (25, 50, 75)).tolist()
    # The median's standard error: for a normal distribution, it is 0.93 times this.
    error = (high - low) / math.sqrt(len(waves))
    # On a flat array, short delays are those of a high source.
    is_flat = 2 * sum(wave.is_flat for wave in waves) >= len(waves)
    excess = stretch - 1.0 if is_flat else abs(stretch - 1.0)
    if excess < max(_LEAST_EXCESS, _SIGNIFICANT * error):
        return None
    if not MIN_STRETCH <= stretch <= MAX_STRETCH:
        return None
    is_stated = excess < 2.0 * localizer.settings.speed_stddev / localizer.settings.speed
    # A robot's head is no fault, as long as the localizer allows for it.
    is_allowed = stretch > 1.0 and may_be_stretched(localizer, sample[-1])
    level = Level.OK if is_stated or is_allowed else Level.WARNING
    return Finding('size', level, _message(localizer, sample[-1], stretch, is_flat))


def _plane_wave(localizer: Localizer, frame: Observation, radius: float) -> PlaneWave | None:
    """Return the frame's wave, unless it has none or shows a source that is truly near."""
    assert frame.delays is not None and frame.estimate is not None
    if frame.estimate.status is Status.OK and frame.estimate.degrees_of_freedom:
        return None
    measured = measure(localizer, frame.delays, frame.stddevs, frame.speed_of_sound)
    rate = measured.speed / radius
    times, stddevs = measured.times, np.array(measured.stddevs) * rate
    longest = 2.0 * MAX_STRETCH * localizer.array.width / measured.speed
    if max(times) - min(times) > longest or np.median(stddevs) > _MAX_NOISE:
        return None
    paths = (np.array(times) - times[0]) * rate
    wave = PlaneWave.fitted(localizer.array.positions[list(measured.heard)] / radius, paths)
    weights = 1.0 / (stddevs**2 + wave.model_variances() + CURVATURE**2)
    errors = paths - wave.paths
    errors -= np.average(errors, weights=weights)
    return wave if weights @ errors**2 <= chi_square_limit(len(paths) - 3) else None


def _message(localizer: Localizer, latest: Observation, stretch: float, is_flat: bool) -> str:
    amount = f'{"at least" if is_flat else "about"} {100 * abs(stretch - 1.0):.0f} %'
    if stretch > 1.0:
        message = (
            f'The delays are {amount} longer than the microphone positions allow. A body between '
            'the microphones does that, and so does a wrong size: if there is no body, measure '
            'the array again.'
        )
    else:
        message = (
            f'The delays are {amount} shorter than the microphone positions give. A wrong size '
            'does that: measure the array again, unless the sources are right beside it.'
        )
    if may_be_stretched(localizer, latest):
        return message + ' Bearings allow for it, with a wider uncertainty.'
    return message + ' Bearings allow for it only if delay_stddev is unset.'
