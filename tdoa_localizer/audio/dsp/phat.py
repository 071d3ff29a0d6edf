"""The phase transform (PHAT; Knapp and Carter, 1976), with more weight on onsets.

Where the power in a bin has just risen, the direct sound has arrived and its echoes have not: the
precedence effect. Giving those cells more weight lets the correlation see through reverberation.
A steady sound fluctuates too, so some of its cells are always kept.
"""

from __future__ import annotations

from itertools import pairwise

import numpy as np
import numpy.typing as npt

from ...core import FloatArray
from ..plan import STEPS_PER_SLICE, Plan

ComplexArray = npt.NDArray[np.complex64]

# The decay per step of the running mean of the power, which then spans about one slice.
_MEMORY = 0.7
# A slice is compared with the mean of half a slice ago, which overlaps it only a little.
_MEMORY_AGE = STEPS_PER_SLICE // 2
# The power of steady noise in a bin reaches this many times its mean only 5 % of the time. A cell
# that has risen by as much counts as half new.
CHANCE_RISE = 3.0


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


class Onsets:
    """Follows the power of one stream, in slices that are `stride` steps apart."""

    def __init__(self, stride: int) -> None:
        self._kept, self._age = np.array(_MEMORY**stride, np.float32), _MEMORY_AGE // stride
        self._memory: FloatArray | None = None

    def shares(self, power: FloatArray) -> FloatArray:
        """Return which share of the next (slices, ...) `power` is new."""
        age, kept = self._age, self._kept
        memory: FloatArray = np.empty((age + len(power), *power.shape[1:]), np.float32)
        # The sound of the stream's first slice is assumed to have been there before it.
        memory[:age] = CHANCE_RISE * power[0] if self._memory is None else self._memory
        np.multiply(power, CHANCE_RISE * (1 - kept), out=memory[age:])
        for earlier, later in pairwise(memory[age - 1 :].reshape(len(power) + 1, -1)):
            later += kept * earlier
        self._memory = memory[len(power) :].copy()
        share = memory[: len(power)]
        share += power
        return np.divide(power, share, out=share)


class OnsetPhat:
    """Weights the consecutive slices of one stream."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._advance = phasors(2 * np.pi * np.outer(plan.fractions, plan.frequencies))
        self._onsets = Onsets(1)

    def weighted(self, values: ComplexArray, sizes: FloatArray, power: FloatArray) -> ComplexArray:
        """Return (steps, count, bins) `values` over their `sizes`, weighted by how new they are."""
        gains = self._onsets.shares(power)
        gains *= gains
        gains /= sizes
        cells: ComplexArray = values * gains
        if self._plan.fractions.any():  # the part of `delay_offsets` that is under a sample
            cells *= self._advance
        return cells
