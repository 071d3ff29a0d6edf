"""Short-time spectra under the phase transform (PHAT), with onsets favoured.

PHAT is that of Knapp and Carter (1976). Where the power at some frequency has just risen, the
direct sound has arrived and its echoes have not: the precedence effect. Weighting those cells up is
what lets the correlation see through reverberation. A steady sound fluctuates too, and is kept by
the same rule.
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
_TINY = 1e-30


def squared(values: ComplexArray) -> FloatArray:
    """Return the squared magnitudes, without the square root that `abs` would take."""
    power = np.square(values.real)
    power += np.square(values.imag)
    return power


def phasors(phases: FloatArray) -> ComplexArray:
    """Return exp(i phases) in single precision, several times as fast as `exp` does."""
    angles, result = phases.astype(np.float32), np.empty(phases.shape, np.complex64)
    result.real, result.imag = np.cos(angles), np.sin(angles)
    return result


class Whitener:
    """Turns consecutive samples into time-frequency cells, one slice for each step."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._taper = np.hanning(plan.slice + 1)[:-1].astype(np.float32)
        self._advance = phasors(2 * np.pi * np.outer(plan.fractions, plan.frequencies))
        self._memory: FloatArray | None = None

    def whiten(self, samples: FloatArray) -> tuple[ComplexArray, FloatArray]:
        """Return (steps, count, bins) the cells of each whole slice of `samples`, and their power.

        The first slice follows the last one of the call before, by one step.
        """
        plan = self._plan
        # The band holds no constant offset; left in, one would drown quiet sound in rounding.
        samples = (samples - samples[:, :1]).astype(np.float32)
        steps = (samples.shape[1] - plan.slice) // plan.step + 1
        strides = (plan.step * samples.strides[1], *samples.strides)
        slices = as_strided(samples, (steps, len(samples), plan.slice), strides, writeable=False)
        spectra = fft.rfft(np.einsum('sct,t->sct', slices, self._taper, order='C'))
        power = squared(spectra)
        power = power[..., plan.bins] + (_LEAKAGE * power.max(axis=2, keepdims=True) + _TINY)
        smooth = _with_neighbours(power)
        gains = self._new_share(smooth)
        gains *= gains
        gains /= np.sqrt(power, out=power)
        cells = spectra[..., plan.bins] * gains
        if plan.fractions.any():
            cells *= self._advance
        return cells, smooth

    def _new_share(self, power: FloatArray) -> FloatArray:
        memory: FloatArray = np.empty((_MEMORY_AGE + len(power), *power.shape[1:]), np.float32)
        # What the first slice holds is taken to have gone on before.
        memory[:_MEMORY_AGE] = _RISE * power[0] if self._memory is None else self._memory
        np.multiply(power, _RISE * (1 - _MEMORY), out=memory[_MEMORY_AGE:])
        kept = np.array(_MEMORY, np.float32)
        for earlier, later in pairwise(memory[_MEMORY_AGE - 1 :].reshape(len(power) + 1, -1)):
            later += kept * earlier
        self._memory = memory[len(power) :].copy()
        share = memory[: len(power)]
        share += power
        return np.divide(power, share, out=share)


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
