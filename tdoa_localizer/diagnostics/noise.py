"""Compares the residuals of recent frames with the noise that was stated for them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ..core import Estimate, Localizer
from .finding import Finding, Level
from .observation import (
    Observation,
    Search,
    evenly_sampled,
    faults,
    solved_again,
    total_stddevs,
)

# Frames that are solved again: their median residual is good to about a tenth.
_SAMPLE = 16
# Stddevs that are off by these factors are worth a word. Too large a one only wastes precision.
_TOO_SMALL, _TOO_LARGE = 2.0, 8.0
# Residuals below this share of the stddev are rounding: the delays are synthetic and exact.
_EXACT = 1e-3
# Rejecting outliers clips the residuals. From this ratio to the stddevs on they may be far larger,
# so frames are solved again, up to this often, with stddevs this many times the residuals.
_SUSPICIOUS, _ROUNDS, _LOOSENING = 1.6, 3, 3.0
# Outliers alone leave fewer frames inconsistent: a tenth, on the Lund recordings.
_OFTEN_INCONSISTENT = 0.2
# Fewer frames than this give too rough a measure of the noise.
_NOISE_FRAMES = 20
# The median of a standard normal variable's magnitude.
_MEDIAN_MAGNITUDE = 0.6745
# Residuals longer than this share of the array's width are no noise that a user could live with.
_MAX_NOISE_SHARE = 0.2


def find_noise_mismatch(localizer: Localizer, frames: list[Observation]) -> Search[Finding | None]:
    """Return a finding if the residuals of `frames` are far from what the stddevs promise."""
    checked = [frame for frame in frames if frame.estimate and frame.estimate.degrees_of_freedom]
    if len(checked) < _NOISE_FRAMES:
        return None
    ratio = _residual_ratio([frame.estimate for frame in checked])
    sample = evenly_sampled(checked, _SAMPLE)
    robust_ratios = []
    for frame in checked:
        robust_ratios.append(_robust_ratio(localizer, frame))
        yield
    guess = max(ratio, float(np.median(robust_ratios)))
    inconsistent = np.mean([faults(frame.estimate) == math.inf for frame in checked])
    is_lasting = inconsistent > _OFTEN_INCONSISTENT + len(checked) ** -0.5  # by two stddevs
    if guess >= _SUSPICIOUS or is_lasting:
        for _ in range(_ROUNDS):
            factor = _LOOSENING * max(guess, _SUSPICIOUS)
            loosened = []
            for frame in sample:
                stddevs = factor * total_stddevs(localizer, frame)
                loosened.append((yield from solved_again(localizer, frame, 1.0, stddevs)))
            guess = ratio = factor * _residual_ratio(loosened)
            if 2 * ratio < factor:
                break
        # Noise is in every frame. If the best quarter of them fits, this is outliers instead.
        if not is_lasting and factor * _residual_ratio(loosened, 0.25) < _TOO_SMALL:
            return None
    if ratio < _EXACT or 1 / _TOO_LARGE < ratio < _TOO_SMALL:
        return None
    return Finding('noise', Level.WARNING, _advice(localizer, checked[-1], ratio))


def _advice(localizer: Localizer, frame: Observation, ratio: float) -> str:
    """Say which settings would make the stated noise `ratio` times as large."""
    settings = localizer.settings
    total = float(np.nanmean(total_stddevs(localizer, frame)))
    placement = float(np.mean(settings.microphone_stddev or 0.0)) / settings.speed
    name = 'delay_stddev' if frame.stddevs is None else "the frames' stddevs"
    rest = math.sqrt(max((ratio * total) ** 2 - placement**2, 0.0))
    remedy = f'set {name} to about {rest:.1g} s' if rest else 'lower microphone_stddev'
    if ratio < 1:
        return (
            f'The residuals are about {1 / ratio:.0f} times smaller than the stated noise. That '
            f'overstates the uncertainty and hides outliers: {remedy}.'
        )
    message = (
        f'The residuals are about {ratio:.0f} times the stated noise. Check the position and order '
        'of each microphone, and the speed of sound'
    )
    if ratio * total * settings.speed >= _MAX_NOISE_SHARE * localizer.array.width:
        return message + '.'
    rough = math.sqrt((ratio**2 - 1.0) * total**2 + placement**2) * settings.speed
    return (
        f'{message}; if they are right, {remedy}. If the positions are rough, set '
        f'microphone_stddev to about {rough:.1g} m instead, or run tdoa-localizer calibrate.'
    )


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
    stddevs = total_stddevs(localizer, frame)
    is_noisy, heard = stddevs > 0, np.isfinite(stddevs).sum()
    if not is_noisy.any():
        return 0.0
    with np.errstate(over='ignore'):
        typical = np.median(np.abs(frame.estimate.residuals[is_noisy]) / stddevs[is_noisy])
    # The fit absorbs the rest of the noise.
    kept_share = (frame.estimate.degrees_of_freedom + len(frame.estimate.outliers)) / heard
    return float(typical) / _MEDIAN_MAGNITUDE / math.sqrt(kept_share)
