"""The background of the sound: a noise floor for each channel and bin, and the tones in it."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from ..core import FloatArray
from .arrivals import Mask
from .plan import FLOOR_QUANTILE, LEAKAGE, STEPS_PER_SLICE, TINY, Plan
from .stft import Spectrogram

# The power of steady noise is this many times its noise floor. No level counts as lower.
_NOISE_LEVEL = 2.5
# A cell is half foreground at this many times the noise floor: 3 dB above steady noise.
_FOREGROUND = 5.0
# A spectral line that lasts this many steps (0.2 s) is a tone. A vowel's formants move sooner.
TONE_STEPS = 12 * STEPS_PER_SLICE
# A tone stands 15 dB above the bins this far to either side, which its leakage does not reach.
TONE_PROMINENCE, TONE_FLANK = 30.0, 5
# Hertz. Lines below this are usually mains hum, which reaches the channels through the wires.
_LOWEST_TONE = 400.0


class NoiseModel:
    """Estimates the background. The front end updates it, and the detectors only read it.

    Attributes:
        floor: (count, bins) the noise floor, as a power.
        tonal_bins: (bins,) which bins a tone has filled for the last `TONE_STEPS`.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, bins = plan, len(plan.frequencies)
        self._flanks = np.clip(np.add.outer([-TONE_FLANK, TONE_FLANK], range(bins)), 0, bins - 1)
        self.floor: FloatArray = np.ones((plan.count, bins))
        self.tonal_bins: Mask = np.zeros(bins, bool)

    def update(self, spectrogram: Spectrogram) -> None:
        """Estimate the background from the latest window."""
        self.floor = self._noise_floor(spectrogram.power)
        if len(spectrogram.power) >= TONE_STEPS:
            lasting = spectrogram.power[-TONE_STEPS::STEPS_PER_SLICE].mean(axis=1).min(axis=0)
            # A line 5 dB too faint to be timed as a tone still misleads the correlations.
            is_line = self.prominence(lasting) > TONE_PROMINENCE / 3
            self.tonal_bins = ndimage.maximum_filter1d(is_line, TONE_FLANK + 2)

    def levels(self, power: FloatArray) -> FloatArray:
        """Return (count, steps) decibels above the noise floor, of (steps, count, bins) power."""
        # The root mean square over the bins shows a narrow-band sound, which a mean would dilute.
        ratios = np.minimum(power / self.floor, 1e15)
        squares = np.einsum('scb,scb->cs', ratios, ratios) / power.shape[2]
        return 5 * np.log10(np.maximum(squares, _NOISE_LEVEL**2))

    def foreground(self, power: FloatArray, channel: int) -> FloatArray:
        """Return (bins, steps) how far a channel's cells rise above the noise floor, up to 1."""
        own, floor = power[:, channel], self.floor[channel, : power.shape[2]]
        return (own / (own + _FOREGROUND * floor)).T

    def prominence(self, spectrum: FloatArray) -> FloatArray:
        """Return (bins,) the ratio of each bin's power to that of its louder flank."""
        flanks = spectrum[self._flanks].max(axis=0)
        return np.where(self._plan.frequencies < _LOWEST_TONE, 0.0, spectrum / flanks)

    def _noise_floor(self, power: FloatArray) -> FloatArray:
        ranked = np.sort(np.ascontiguousarray(power[::-STEPS_PER_SLICE].transpose(1, 2, 0)))
        count, _, steps = ranked.shape
        # Digital silence needs a noise floor too.
        least = LEAKAGE * ranked[..., -1].max(axis=1, keepdims=True) + TINY
        silent = np.zeros(count, np.intp)
        if self._plan.profile.is_wide:  # digital silence is a recorder that was off
            silent = (ranked.max(axis=1) < least).sum(axis=1)
        index = np.minimum(silent + FLOOR_QUANTILE * (steps - silent), steps - 1).astype(np.intp)
        return ranked[np.arange(count), :, index] + least
