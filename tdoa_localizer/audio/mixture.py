"""A stretch of a compact array's cells, made ready for a search: what counts, and what disturbs."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core import FloatArray
from .dsp import (
    BINS_PER_VALUE,
    ComplexArray,
    SteeredResponse,
    Steering,
    Whitening,
    covariance,
    pooled,
    quadratic_form,
    smoothed,
    squared,
    trace,
    trace_of_product,
)
from .foreground import Stretch
from .noise_covariance import LOADING, QUIET, NoiseCovariance
from .plan import LEAKAGE, TINY

# The share of echoes that is taken to be diffuse. The rest allows for microphones that differ.
_DIFFUSE_SHARE = 0.95
# Only this share of the coherence of a new sound's echoes shows, as noise hides the rest. The
# coherence is still measured, since wind on the microphones has none.
_SEEN_SHARE = 0.5


class Mixture:
    """The cells of the channels of `steering`, scaled so that each channel is equally loud.

    What disturbs new sound is the `noise`, and its own echoes. With no `noise` given, the
    background itself is searched, and only its part that has no direction disturbs.

    Attributes:
        weights: (bins, slices) how much each cell counts.
    """

    def __init__(self, stretch: Stretch, steering: Steering, noise: NoiseCovariance | None) -> None:
        self.steering, self._scales = steering, 1 / np.maximum(stretch.power, 1)
        cells = stretch.cells[:, steering.channels]
        powers = squared(cells)
        levels = powers.sum(axis=(1, 2))
        # A bin that holds only the leakage of louder bins gets no weight.
        above_leakage = levels / (levels + 10 * LEAKAGE * levels.max() + TINY)
        weights = stretch.weights if noise else _background_weights(stretch)
        self.weights: FloatArray = weights * above_leakage[:, None]
        self._gains = _gains((powers @ (self.weights * self._scales)[..., None])[..., 0])
        self._cells = cells * (1 / self._gains).astype(np.complex64)[..., None]
        self._whole = covariance(self._cells, self.weights * self._scales)
        disturbance = self._noise_and_echoes(noise) if noise else self._field()
        self._whitening = Whitening(steering, disturbance)
        # An abrupt sound fills only a third of a slice, so three times as many bins are correlated.
        self._redundancy = BINS_PER_VALUE * (1 + 2 * stretch.abruptness if noise else 1)

    def response(self, kept: FloatArray | None = None) -> SteeredResponse:
        """Return the response of all cells, or of the (bins, slices) shares that are `kept`."""
        weights = self.weights if kept is None else self.weights * kept
        cross = self._whole if kept is None else covariance(self._cells, weights * self._scales)
        return SteeredResponse(self._whitening, cross, weights.sum(axis=1), self._redundancy)

    def coherence(self, vector: ComplexArray) -> FloatArray:
        """Return (bins, slices) how much of the sound in and round each cell is one source's.

        It is 0 where the sound is no more like the (bins, count, 1) steering vector than by chance.
        """
        beam = (self._whitening.inverse @ vector).conj().swapaxes(1, 2)
        shares = squared((beam @ self._cells)[:, 0]) / self._whitened_power
        shares /= (beam @ vector)[:, 0].real
        shares, chance = smoothed(shares * self.weights) / self._nearby, 1 / vector.shape[1]
        return np.clip((shares - chance) / (1 - chance), 0, 1)

    @cached_property
    def _whitened_power(self) -> FloatArray:
        return np.abs(quadratic_form(self._whitening.inverse, self._cells)) + TINY

    @cached_property
    def _nearby(self) -> FloatArray:
        return smoothed(self.weights) + TINY

    def _noise_and_echoes(self, noise: NoiseCovariance) -> ComplexArray:
        """Return the background, plus a field of echoes as loud as what clearly exceeds it."""
        field = self._field(_SEEN_SHARE)
        background, inverse = noise.among(self.steering.channels, len(field))
        gains = self._gains[:, :, None] * self._gains[:, None]
        # A cell may be noise up to `QUIET` times the background.
        clear = np.maximum(1 - QUIET * self._scales, 0)
        echoes, rest = (self.weights * clear).sum(axis=1), (self.weights * (1 - clear)).sum(axis=1)
        # The background has a whitened power of 1 in each channel.
        level = echoes / (rest + LOADING * echoes + TINY) * field.shape[1]
        level /= trace_of_product(inverse, field * gains)
        total = background / gains + field * level[:, None, None]
        return total / trace(total)[:, None, None]

    def _field(self, seen: float = 1.0) -> ComplexArray:
        """Return the mix of diffuse sound and independent noise that fits the cells best.

        Only the share `seen` of the diffuse sound's coherence shows in the cells.
        """
        between, count = self.steering.diffuse, self._gains.shape[1]
        found = trace_of_product(self._whole, between)
        possible = trace(self._whole) / count * trace_of_product(between, between)
        found, possible = pooled(np.array([found, possible]))
        shares = np.clip(found / (seen * np.abs(possible) + TINY), 0, _DIFFUSE_SHARE)
        return np.add(np.eye(count, dtype=np.complex64), shares[:, None, None] * between)


def _background_weights(stretch: Stretch) -> FloatArray:
    """Return weights that leave out new sound, and count each bin once."""
    weights = stretch.is_open / np.maximum(stretch.power, 1)
    return np.asarray(weights / (weights.sum(axis=1, keepdims=True) + TINY))


def _gains(powers: FloatArray) -> FloatArray:
    """Return (bins, count) amplitudes. A body or a microphone makes them differ only smoothly."""
    means = powers.mean(axis=1, keepdims=True)
    means += LEAKAGE * means.max() + TINY
    ratios = pooled(np.log(powers / means + LEAKAGE**2).T).T
    return np.sqrt(means * np.exp(ratios) + TINY)
