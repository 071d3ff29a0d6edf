"""The shape of the background in space: its covariance between the channels, in each bin.

Whitening by it turns any steady noise, from a fan or from all sides, into independent noise of
power 1. What remains above that is new sound. The covariance is learned only from the cells that
are quiet for their bin, as in minima-controlled recursive averaging (Cohen and Berdugo, 2002).
A talker always leaves quiet cells between harmonics and syllables, and so is not learned. A motor
that starts leaves none, and is learned within a window or two.
"""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from ..core import FloatArray, IndexArray
from .dsp import ComplexArray, covariance, quadratic_form, squared, trace, trace_of_product
from .plan import FLOOR_QUANTILE

# Slices, about a second. A shorter memory leaves errors in the covariance that look like sound.
_MEMORY = 125
# A cell is quiet up to this many times its bin's floor, which steady noise seldom exceeds.
QUIET = 2.2
# Diagonal loading. No null is deeper than 40 dB, which single precision can still resolve.
LOADING = 1e-4
# The power assumed for digital silence. Its inverse fits single precision.
_SILENCE = 1e-20


class NoiseCovariance:
    """Learns the background of one stream, starting from its first (bins, count, slices) cells."""

    def __init__(self, cells: ComplexArray) -> None:
        self._count, slices = cells.shape[1:]
        self._slices = slices / 3
        self._set(covariance(cells, np.full((len(cells), slices), 1 / slices)))

    def whitened_power(self, cells: ComplexArray) -> FloatArray:
        """Return (bins, slices) the power of each cell, as a multiple of the background's."""
        with np.errstate(over='ignore', invalid='ignore'):  # a loud sound after digital silence
            power = quadratic_form(self._inverses, cells) / self._expected
        return np.fmin(np.abs(power), 1e9) + 1e-9

    def among(self, channels: IndexArray, bins: int) -> tuple[ComplexArray, ComplexArray]:
        """Return the covariances of some channels in the lowest `bins`, and their inverses."""
        if len(channels) == self._count:
            return self._matrices[:bins], self._inverses[:bins]
        matrices = self._matrices[:bins, channels[:, None], channels]
        return matrices, np.linalg.inv(matrices)

    def learn(self, cells: ComplexArray, whitened_power: FloatArray) -> None:
        """Take the next cells: enough of them that a talker has left some quiet."""
        # A cell must be quiet both whitened and as it is. Whitening reveals a talker below a loud
        # fan, but it hides one whose voice is already in the covariance.
        powers = np.array([whitened_power, squared(cells).sum(axis=1)])
        powers, slices = np.abs(ndimage.uniform_filter(powers, (1, 3, 5))), cells.shape[2]
        rank = int(FLOOR_QUANTILE * slices)
        limits = QUIET * np.partition(powers, rank)[..., rank]
        is_quiet = (powers <= limits[..., None]).all(axis=0)
        kept = math.exp(-slices / _MEMORY) * self._slices
        self._slices = kept + slices
        # Where no quiet cell is as loud as the background, a noise has stopped. Follow at once.
        fall = limits[1] / np.maximum(trace(self._mean) + _SILENCE, limits[1])
        total = self._mean * (kept * fall)[:, None, None] + covariance(cells, is_quiet)
        self._set(total / (kept + is_quiet.sum(axis=1, dtype=np.float32))[:, None, None])

    def _set(self, mean: ComplexArray) -> None:
        count, self._mean = self._count, mean
        # A mean of few slices, compared with the channels, has eigenvalues that are far too small.
        scarcity = count / (self._slices + 1)
        powers = np.einsum('bcc->bc', mean).real
        loading = LOADING + scarcity**3
        self._matrices: ComplexArray = mean / (1 + loading)
        diagonal = np.einsum('bcc->bc', self._matrices)
        diagonal += loading / (1 + loading) * powers + LOADING**2 * powers.max(axis=0) + _SILENCE
        self._inverses: ComplexArray = np.linalg.inv(self._matrices)
        # Noise that was not used in the estimate comes out a little louder than noise that was.
        dimensions = np.maximum(trace_of_product(self._inverses, mean), 1)
        self._expected = dimensions[:, None] * (1 + scarcity) ** 2
