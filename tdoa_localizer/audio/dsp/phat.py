"""The phase transform (PHAT), applied to each channel as it streams, with onsets favoured.

Where the power at some frequency has just risen, the direct sound has arrived and its echoes have
not. Weighting those moments up is what lets the correlation see through reverberation. A steady
sound fluctuates too, and is kept by the same rule.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import numpy.typing as npt
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from ...core import FloatArray
from ..sizing import STEPS_PER_SLICE, Plan

ComplexArray = npt.NDArray[np.complex64]

# Share of the remembered power that is left a step later: the memory spans about one slice.
_MEMORY = 0.7
# The present is compared with the memory of half a slice ago, which it has hardly leaked into.
_MEMORY_AGE = STEPS_PER_SLICE // 2
# Power counts as half new where it is this many times what is remembered.
_RISE = 3.0
# Bins 70 dB below a slice's strongest hold little but its leakage, and are raised no further.
_LEAKAGE = 1e-7
# Slices are worked on about this many samples at a time, which stay in the processor's cache.
_PIECE_VALUES = 200_000
_TINY = 1e-30


def squared(values: ComplexArray) -> FloatArray:
    """Return the squared magnitudes, without the square root that `abs` would take."""
    power = np.square(values.real)
    power += np.square(values.imag)
    return power


class Whitener:
    """Turns consecutive blocks of samples into whitened ones, `plan.latency` samples late."""

    def __init__(self, plan: Plan) -> None:
        count = len(plan.travel)
        self._plan = plan
        self._taper = np.hanning(plan.slice + 1)[:-1].astype(np.float32)
        self._band = plan.band_bins(plan.rate / plan.slice, plan.band[1])
        self._piece = max(_PIECE_VALUES // (count * plan.slice), STEPS_PER_SLICE)
        # NumPy is fastest on whole arrays of one type and shape, so steps come first everywhere,
        # and the gains of a piece are laid out like its spectra: complex, and zero out of band.
        self._filter = np.zeros((self._piece, count, plan.slice // 2 + 1), np.complex64)
        self._input = np.zeros((count, plan.latency))
        self._output: FloatArray = np.zeros((STEPS_PER_SLICE - 1, count, plan.step), np.float32)
        bins = self._band.stop - self._band.start
        self._memory = np.zeros((_MEMORY_AGE, count, bins), np.float32)
        self._position = 0

    def whiten(self, block: FloatArray, end: int) -> tuple[FloatArray, FloatArray]:
        """Whiten the next block.

        Args:
            block: (count, samples), a whole number of steps long.
            end: how many samples the stream has had so far; the block is padding beyond that.

        Returns:
            The whitened block, and (steps, count, bins) the power in the band of each slice.
        """
        plan, count = self._plan, len(block)
        samples = np.concatenate([self._input, block], axis=1)
        self._input = samples[:, -plan.latency :]
        steps = block.shape[1] // plan.step
        whitened = np.empty((count, steps, plan.step), np.float32)
        power = np.empty((steps, *self._memory.shape[1:]), np.float32)
        for first in range(0, steps, self._piece):
            last = first + self._piece
            piece = samples[:, first * plan.step : last * plan.step + plan.latency]
            sound, power[first:last] = self._whiten(piece, end)
            whitened[:, first:last] = sound.swapaxes(0, 1)
        return whitened.reshape(count, -1), power

    def _whiten(self, samples: FloatArray, end: int) -> tuple[FloatArray, FloatArray]:
        """Return (steps, count, step) sound and its power, of `samples` from a latency before."""
        plan = self._plan
        # The band holds no constant offset; left in, one would drown quiet sound in rounding.
        samples = (samples - samples[:, plan.latency, None]).astype(np.float32)
        steps = (samples.shape[1] - plan.latency) // plan.step
        strides = (plan.step * samples.strides[1], *samples.strides)
        slices = as_strided(samples, (steps, len(samples), plan.slice), strides, writeable=False)
        spectra = fft.rfft(np.einsum('sct,t->sct', slices, self._taper, order='C'))
        power = squared(spectra)
        floor = _LEAKAGE * power.max(axis=2, keepdims=True) + _TINY
        power = power[..., self._band]
        gains = self._gains(power + floor)
        # A slice across either end of the stream holds a click that all channels share.
        if self._position < plan.slice or self._position + steps * plan.step > end:
            ends = self._position + plan.step * np.arange(1, steps + 1)
            cut = (ends < plan.slice) | (ends > end)
            gains[cut] = power[cut] = 0.0
        self._position += steps * plan.step
        self._filter[:steps, :, self._band] = gains
        spectra *= self._filter[:steps]
        return self._overlap_add(fft.irfft(spectra, plan.slice, overwrite_x=True)), power

    def _gains(self, level: FloatArray) -> FloatArray:
        smooth = _with_neighbours(level)
        if not self._position:  # take what the first whole slice holds to have gone on before
            self._memory[:] = _RISE * smooth[STEPS_PER_SLICE - 1]
            smooth[:STEPS_PER_SLICE] = smooth[STEPS_PER_SLICE - 1]
        memory = np.empty((_MEMORY_AGE + len(level), *level.shape[1:]), np.float32)
        memory[:_MEMORY_AGE] = self._memory
        np.multiply(smooth, _RISE * (1 - _MEMORY), out=memory[_MEMORY_AGE:])
        kept = np.array(_MEMORY, np.float32)
        for earlier, later in pairwise(memory[_MEMORY_AGE - 1 :].reshape(len(level) + 1, -1)):
            later += kept * earlier
        self._memory = memory[len(level) :].copy()
        # In place, for speed: the share of the power that is new, squared, over the magnitude.
        memory[: len(level)] += smooth
        smooth /= memory[: len(level)]
        smooth *= smooth
        smooth /= np.sqrt(level, out=level)
        return smooth

    def _overlap_add(self, slices: FloatArray) -> FloatArray:
        steps, count, _ = slices.shape
        taper = self._taper.reshape(STEPS_PER_SLICE, -1)
        # Tapering also sorts the slices into their first steps, their second steps and so on.
        parts = np.einsum(
            'scpt,pt->psct', slices.reshape(steps, count, *taper.shape), taper, order='C'
        )
        total = np.concatenate([self._output, parts[-1]])
        for first, part in enumerate(parts[:-1]):
            total[first : first + steps] += part
        self._output = total[steps:]
        return total[:steps]


def _with_neighbours(level: FloatArray) -> FloatArray:
    """Return each bin, along the last axis, summed with those to either side of it."""
    sums = np.empty(level.shape, level.dtype)
    flat, inner = level.ravel(), sums.ravel()[1:-1]
    np.add(flat[1:-1], flat[:-2], out=inner)
    inner += flat[2:]
    # Summing all rows as one is far quicker, and wrong only at their ends.
    sums[..., 0] = level[..., 0] + level[..., 1]
    sums[..., -1] = level[..., -1] + level[..., -2]
    return sums
