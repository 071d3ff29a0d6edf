"""GCC-PHAT: the correlation of every pair at every lag that the geometry allows."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ...core import IndexArray
from ..association import Pairs, PairScores
from ..plan import STEPS_PER_PERIOD, STEPS_PER_SLICE, TINY, Plan
from .cross_spectra import CrossSpectra, correlate
from .phat import ComplexArray, squared
from .spatial import POOLED_BINS


class GccPhat:
    """The correlations of a window's (bins, count, steps) cells, from the band's first bin up.

    Args:
        order: (count,) which microphone each channel of the cells is.

    Attributes:
        lag_rate: steps per second in the table of correlations.
    """

    def __init__(self, plan: Plan, pairs: Pairs, cells: ComplexArray, order: IndexArray) -> None:
        self._pairs, earlier, later = pairs, order[pairs.first], order[pairs.second]
        baselines = plan.positions[later] - plan.positions[earlier]
        values, first, spacing = _finer(plan, cells)
        self._bins = slice(first, first + len(values))
        pooled = 1 + 2 * round((POOLED_BINS - 1) * plan.rate / plan.slice / spacing / 2)
        omega = 2 * np.pi * spacing * np.r_[self._bins]
        cross, power = correlate(pairs, values)
        self.spectra = CrossSpectra(pairs, cross, power, omega, baselines, pooled, values.shape[2])
        self._size: int = fft.next_fast_len(STEPS_PER_PERIOD * self._bins.stop, real=True)
        self.lag_rate = self._size * spacing
        self._limits = plan.max_lags[earlier, later] * self.lag_rate + 1

    def scores(self, keep_diffuse: bool = False) -> PairScores:
        """Return the correlations, in standard deviations of the clutter at all lags.

        The peak itself counts as clutter, so that one very clean pair cannot outvote the others.
        """
        size, reach = self._size, math.ceil(self._limits.max())
        padded = np.zeros((len(self._limits), size // 2 + 1), np.complex64)
        padded[:, self._bins] = (
            self.spectra.direct if keep_diffuse else self.spectra.without_diffuse()
        )
        lags = fft.irfft(padded, size)
        near = np.concatenate([lags[:, -reach:], lags[:, : reach + 1]], axis=1)
        unit = np.sqrt(np.einsum('pl,pl->p', lags, lags) / size) + TINY
        perfect = 2 * self.spectra.perfect / size / unit
        return PairScores(self._pairs, near / unit[:, None], self._limits, perfect)


def _finer(plan: Plan, cells: ComplexArray) -> tuple[ComplexArray, int, float]:
    """Return the spectra of the whole window, for lags that are longer than a slice can hold.

    The weighted cells are turned back into sound by overlap-add, and transformed in one piece.

    Returns:
        (groups, count, merged) neighbouring bins; the first group's index; and their spacing in
        hertz, which leaves room for about a slice more than the longest lag.
    """
    top = plan.bins.start + len(cells)
    step = fft.next_fast_len(math.ceil(2 * (top + 1) / STEPS_PER_SLICE), real=True)
    length, (_, count, steps) = STEPS_PER_SLICE * step, cells.shape
    padded = np.zeros((count, steps, length // 2 + 1), np.complex64)
    padded[..., plan.bins.start : top] = cells.transpose(1, 2, 0)
    slices = fft.irfft(padded, length, overwrite_x=True)
    slices *= np.hanning(length + 1)[:-1].astype(np.float32)
    sound = np.zeros((count, steps + STEPS_PER_SLICE - 1, step), np.float32)
    for part in range(STEPS_PER_SLICE):
        sound[:, part : part + steps] += slices[..., part * step : (part + 1) * step]
    rate = plan.rate * step / plan.step
    span = 2 * math.ceil(plan.max_lags.max() * rate + length)
    size = fft.next_fast_len(max(sound[0].size, span), real=True)
    merged = max(size // span - 1, 0) | 1
    spacing = merged * rate / size
    first = math.ceil(plan.frequencies[0] / spacing)
    last = math.floor(plan.frequencies[len(cells) - 1] / spacing)
    wanted = slice(first * merged - merged // 2, last * merged + merged // 2 + 1)
    spectra = fft.rfft(sound.reshape(count, -1), size, overwrite_x=True)[:, wanted]
    # Dividing by the root of the magnitudes evens out a room's resonances.
    level = squared(spectra) + TINY
    spectra *= np.reciprocal(np.sqrt(np.sqrt(level, out=level), out=level), out=level)
    return spectra.reshape(count, -1, merged).swapaxes(0, 1), first, spacing
