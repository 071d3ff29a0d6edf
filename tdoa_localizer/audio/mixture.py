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
from .noise_covariance import NoiseCovariance
from .plan import LEAKAGE, TINY

# The share of echoes that is taken to be diffuse. The rest allows for microphones that differ.
_DIFFUSE_SHARE = 0.95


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
        disturbance = (
            self._noise_and_echoes(noise) if noise else self._field(self._diffuse_shares())
        )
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
        """Return the background, plus a diffuse field twice as loud as what clearly exceeds it."""
        # Echoes are diffuse even where noise hides half of their coherence. A gust has none.
        gains, field = self._gains, self._field(2 * self._diffuse_shares())
        background, inverse = noise.among(self.steering.channels, len(gains))
        outer = gains[:, :, None] * gains[:, None]
        # A cell that was picked for being loud may be noise up to twice the mean.
        above = (self.weights * np.maximum(1 - 2 * self._scales, 0)).sum(axis=1)
        ratio = above / (self.weights.sum(axis=1) * 1.0001 - above + TINY)
        level = 2 * ratio * gains.shape[1] / trace_of_product(inverse, field * outer)
        total = background / outer + field * level[:, None, None]
        return total / trace(total)[:, None, None]

    def _diffuse_shares(self) -> FloatArray:
        """Return (bins,) the share of a diffuse field that fits the cells' coherence best."""
        between = self.steering.diffuse
        found = trace_of_product(self._whole, between)
        possible = trace(self._whole) / between.shape[1] * trace_of_product(between, between)
        found, possible = pooled(np.array([found, possible]))
        return np.asarray(found / (np.abs(possible) + TINY))

    def _field(self, diffuse_shares: FloatArray) -> ComplexArray:
        """Return the coherence of diffuse sound with (bins,) shares, and independent noise."""
        shares = np.clip(diffuse_shares, 0, _DIFFUSE_SHARE)[:, None, None]
        return np.add(np.eye(self._gains.shape[1], dtype='F'), shares * self.steering.diffuse)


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
