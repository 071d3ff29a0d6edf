"""A compact array's latest cells, and how much of each is new sound that came straight to it.

Two things count. A cell must rise above the background, which the noise covariance whitens away.
And it must rise above the cells before it: there the direct sound has arrived and its echoes have
not (the precedence effect).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from ..core import FloatArray
from .arrivals import Mask
from .dsp import BINS_PER_VALUE, ComplexArray, Onsets, phasors, smoothed, with_neighbours
from .noise_covariance import NoiseCovariance
from .plan import FALSE_ALARM_RATE, SLICE_SECONDS, STEPS_PER_SLICE, TINY, Plan
from .recent import Recent
from .stft import Slices

# Only slices that overlap by half are used. Those in between add next to nothing.
STRIDE = STEPS_PER_SLICE // 2
# New sound must pass two independent tests, of its loudness and of its direction. Noise passes each
# with this probability in a slice.
TEST_CHANCE = math.sqrt(FALSE_ALARM_RATE * SLICE_SECONDS)
# Echoes bias a bin however long it sounds, so more sound in it adds ever less. A bin whose cells
# have this mean weight has their weights halved.
_SATURATION = 0.01
# A cell's weight is the share of its sound that is direct, to this power. A cell that is half echo
# or half noise then counts an eighth.
_SHARPNESS = 3
# A cell is a clear onset if this share of it is new. The echoes of an impulse seldom reach that.
_CLEAR_ONSET = 0.7


@dataclass(frozen=True, eq=False)
class Stretch:
    """Consecutive slices from step `start` on. All but the cells are (bins, slices).

    Attributes:
        cells: (bins, count, slices).
        power: as a multiple of the background's.
        weights: high where a cell holds only direct sound that is not in the background.
        is_open: 0 where a tone is muted, and 1 elsewhere.
        abruptness: near 1 if the new sound jumps out of quiet, and near 0 if it swells.
    """

    start: int
    cells: ComplexArray
    power: FloatArray
    weights: FloatArray
    is_open: FloatArray
    abruptness: float


class Foreground:
    """Holds the last window of an unbroken stream, and keeps its `noise` covariance up to date.

    Attributes:
        steps: how many there have been.
    """

    noise: NoiseCovariance

    def __init__(self, plan: Plan) -> None:
        self._plan, self._length, bins = plan, plan.window_steps // STRIDE, len(plan.frequencies)
        self._advance = phasors(2 * np.pi * np.outer(plan.frequencies, plan.fractions))[..., None]
        self._onsets, self._muted_until = Onsets(STRIDE), np.zeros(bins, np.intp)
        self._cells = Recent((bins, plan.count), self._length, np.complex64)
        self._power = Recent((bins,), self._length, np.float32)
        self._measures = Recent((3, bins), self._length, np.float32)  # onsets, loudness, is_open
        self.steps = self._slices = self._learned = self._echoes_until = 0
        # Whitened noise in three neighbouring bins has a gamma distribution.
        freedom = 3 / BINS_PER_VALUE * plan.count
        trials = plan.usual_bins * STEPS_PER_SLICE / STRIDE
        self._loud = float(special.gammainccinv(freedom, TEST_CHANCE / trials)) / freedom

    def push(self, slices: Slices) -> None:
        """Take the slices of a hop."""
        values = slices.values[-self.steps % STRIDE :: STRIDE]
        is_open, self.steps = self._muted_until <= self.steps, self.steps + len(slices.values)
        if not len(values):
            return
        cells = np.ascontiguousarray(values.transpose(2, 1, 0))
        if self._plan.fractions.any():  # the part of `delay_offsets` that is under a sample
            cells *= self._advance
        self._cells.extend(cells)
        if not self._slices:
            self.noise = NoiseCovariance(cells)
        self._slices += cells.shape[2]
        power = self.noise.whitened_power(cells)
        self._power.extend(power)
        self._learn()
        level = with_neighbours(power)
        shares = self._onsets.shares(level.T).T
        least = _CLEAR_ONSET if self.steps - len(slices.values) < self._echoes_until else 0.0
        onsets, is_loud = shares**_SHARPNESS, (level > self._loud) & (shares >= least)
        measures = [onsets, onsets * is_loud, np.ones_like(onsets)]
        self._measures.extend(np.array(measures) * is_open[:, None])

    def mute(self, bins: Mask, steps: int) -> None:
        """Take all weight from `bins`, in the slices that are held and for `steps` to come."""
        if bins.any():
            self._muted_until[bins] = np.maximum(self._muted_until[bins], self.steps + steps)
            self._measures.values[:, bins] = 0.0

    def expect_echoes(self, steps: int) -> None:
        """Count only clear onsets as loud, in the slices that are held and for `steps` to come."""
        self._echoes_until, loudness = self.steps + steps, self._measures.values[1]
        loudness[loudness < _CLEAR_ONSET**_SHARPNESS] = 0.0

    def expect_no_echoes(self) -> None:
        """Count all loud cells again, in the slices to come."""
        self._echoes_until = 0

    def loudness(self, start: float, stop: float) -> FloatArray:
        """Return (bins,) the weight, between two steps, of cells too loud to be the background."""
        return np.asarray(
            self._measures.values[1, :, self._first(start) : self._first(stop)].sum(1)
        )

    def since(self, step: float, bins: int) -> Stretch:
        """Return the slices from `step` on that are still held, in the lowest `bins`."""
        first = self._first(step)
        cells, power = self._cells.values[:bins, :, first:], self._power.values[:bins, first:]
        onsets, _, is_open = self._measures.values[:, :bins, first:]
        # A voice fills the cells round it too, and a chance peak of the noise does not.
        weights = onsets * np.maximum(1 - 1 / smoothed(power), 0) ** _SHARPNESS
        totals, slices = weights.sum(axis=1), power.shape[1]
        abruptness = float(np.vdot(weights, weights) / (totals.sum() + TINY))
        saturation = _SATURATION / (with_neighbours(totals) / max(slices, 1) + _SATURATION)
        start = (self._slices - slices) * STRIDE
        return Stretch(start, cells, power, weights * saturation[:, None], is_open, abruptness)

    def _first(self, step: float) -> int:
        held = min(self._slices, self._length)
        return min(max(math.ceil(step / STRIDE) - (self._slices - held), 0), held)

    def _learn(self) -> None:
        """Update the noise about once a window, and sooner in a stream that has just begun."""
        fresh = self._slices - self._learned
        if fresh >= min(0.75 * self._length, self._learned):
            self.noise.learn(self._cells.values[..., -fresh:], self._power.values[:, -fresh:])
            self._learned = self._slices
