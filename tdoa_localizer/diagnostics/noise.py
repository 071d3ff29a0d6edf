"""Compares the residuals of recent frames with the noise that was stated for them."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import chdtri

from ..core import Estimate, Localizer, is_stretched
from .finding import Finding, Level
from .observation import (
    Observation,
    Search,
    evenly_sampled,
    faults,
    solved_again,
    total_stddevs,
)

# This many frames are solved again. Their median residual is good to about a tenth.
_SAMPLE = 16
# Stddevs are reported if they are too small or too large by these factors. The second limit is
# wider, because too large a stddev only wastes precision.
_TOO_SMALL, _TOO_LARGE = 2.0, 8.0
# Residuals below this share of the stddev are rounding: the delays are synthetic and exact.
_EXACT = 1e-3
# Rejecting outliers clips the residuals, so from this ratio to the stddevs on the noise may be far
# larger than they show.
_SUSPICIOUS = 1.6
# Frames are then solved again, up to this often, with stddevs of this many times the residuals.
_ROUNDS, _LOOSENING = 3, 3.0
# That is also done if over this share of frames is inconsistent. On the Lund data a tenth is.
_OFTEN_INCONSISTENT = 0.2
# Fewer frames than this give too rough a measure of the noise.
_NOISE_FRAMES = 20
# The signs of successive residuals have a correlation of 0 from noise, give or take 0.1.
_PERSISTENT = 0.3
# Noise of this share of the array's width leaves little to locate by, so it is never advised.
MAX_NOISE_SHARE = 0.2


def find_noise_mismatch(
    localizer: Localizer, frames: list[Observation], is_sound: bool
) -> Search[Finding | None]:
    """Return a finding if the residuals of `frames` are far from what the stddevs promise."""
    checked = [frame for frame in frames if frame.estimate and frame.estimate.degrees_of_freedom]
    # The residuals of a stretched fit are measured against its own, wider errors.
    checked = [frame for frame in checked if not is_stretched(frame.estimate)]
    if len(checked) < _NOISE_FRAMES:
        return None
    ratio = _residual_ratio([frame.estimate for frame in checked])
    inconsistent = np.mean([faults(frame.estimate) == math.inf for frame in checked])
    is_lasting = inconsistent > _OFTEN_INCONSISTENT + len(checked) ** -0.5  # by two stddevs
    if ratio >= _SUSPICIOUS or is_lasting:
        for _ in range(_ROUNDS):
            factor = _LOOSENING * max(ratio, _SUSPICIOUS)
            loosened = []
            for frame in evenly_sampled(checked, _SAMPLE):
                stddevs = factor * total_stddevs(localizer, frame)
                loosened.append((yield from solved_again(localizer, frame, 1.0, stddevs)))
            ratio = factor * _residual_ratio(loosened)
            if 2 * ratio < factor:
                break
    # The ratio's own stddev is about one over the root of the degrees of freedom behind it.
    freedom = _SAMPLE * np.median(
        [one.estimate.degrees_of_freedom for one in checked if one.estimate]
    )
    if ratio < _EXACT or 1 / _TOO_LARGE < ratio < _TOO_SMALL * (1 + freedom**-0.5):
        return None
    if is_sound and ratio < 1:  # Its stddevs allow for echoes, which the residuals need not show.
        return None
    blames_positions = is_sound or _is_persistent(checked)
    return Finding('noise', Level.WARNING, _advice(localizer, checked[-1], ratio, blames_positions))


def _is_persistent(frames: list[Observation]) -> bool:
    """Return whether the residuals keep their sign from frame to frame, as noise does not."""
    residuals = np.array([frame.estimate.residuals for frame in frames if frame.estimate])
    signs = np.sign(np.nan_to_num(residuals))
    products = signs[1:] * signs[:-1]
    return bool(products.sum() > _PERSISTENT * np.abs(products).sum())


def _advice(localizer: Localizer, frame: Observation, ratio: float, blames_positions: bool) -> str:
    """Say which setting would make the stated noise `ratio` times as large."""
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
    message = f'The residuals are about {ratio:.0f} times the stated noise'
    if ratio * total * settings.speed >= MAX_NOISE_SHARE * localizer.array.width:
        return f'{message}. Check the positions of the microphones.'
    if not blames_positions:
        return f'{message}, and differ from frame to frame as noise does: {remedy}.'
    rough = math.sqrt((ratio**2 - 1.0) * total**2 + placement**2) * settings.speed
    return (
        f'{message}, as if the positions of the microphones were rough: set microphone_stddev to '
        f'about {rough:.1g} m.'
    )


def _residual_ratio(estimates: Sequence[Estimate | None]) -> float:
    """Return the median frame's residual, over what the stddevs predict for it."""
    squares = [
        estimate.chi_square / chdtri(max(estimate.degrees_of_freedom, 1), 0.5)
        for estimate in estimates
        if estimate is not None
    ]
    return math.sqrt(np.median(squares)) if squares else 0.0
