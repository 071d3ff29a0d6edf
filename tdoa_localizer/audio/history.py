"""The latest window of an unbroken stretch of sound."""

from __future__ import annotations

import math

import numpy as np

from ..core import FloatArray
from .dsp import ComplexArray, Whitener, background, levels_of, line_bins
from .sizing import STEPS_PER_SLICE, Plan
from .sounds import Arrivals, Mask

# A cell is half foreground where its power is this many times the background's: about 6 dB above
# steady noise, since the background is a low quantile.
_FOREGROUND = 10.0
# A line that lasts so many steps (0.2 s) is a tone. A vowel's formants move sooner.
_TONE_STEPS = 12 * STEPS_PER_SLICE


class History:
    """Samples, and the slices of them. Slice k starts at sample k * step of the stretch.

    Attributes:
        start, stop: the first slice that is held, and the one after the last.
        samples: (count, length) from the start of slice `start`.
        power: (steps, count, bins) of each slice.
        cells: the same shape, whitened; only the latest steps, which no frame has used yet.
        levels: (count, steps) decibels above the background, up to `stop`.
        quiet: (count, bins) the background's power.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._whitener = plan, Whitener(plan)
        # A sound that has not reached every channel yet must still be whole a hop later.
        needed = plan.hop + plan.max_lags.max() * plan.rate + 3 * plan.slice
        self.capacity = math.ceil(max(plan.window, needed) / plan.step)
        count, bins = len(plan.travel), len(plan.frequencies)
        self.start = self.stop = 0
        self._muted_until = np.zeros(bins, np.intp)
        self.samples = np.zeros((count, 0))
        self.cells: ComplexArray = np.zeros((0, count, bins), np.complex64)
        self.power: FloatArray = np.zeros((0, count, bins), np.float32)
        self.levels = np.zeros((count, 0))
        self.quiet = np.ones((count, bins))

    def extend(self, block: FloatArray) -> None:
        """Take the next (count, length) samples."""
        plan = self._plan
        self.samples = np.concatenate([self.samples, block], axis=1)
        fresh = self.samples[:, (self.stop - self.start) * plan.step :]
        if fresh.shape[1] < plan.slice:
            return
        cells, power = self._whitener.whiten(fresh)
        self.stop += len(cells)
        start = max(self.stop - self.capacity, 0)
        self.samples, self.start = self.samples[:, (start - self.start) * plan.step :], start
        self.power = np.concatenate([self.power, power])[-self.capacity :]
        self.quiet = background(self.power, has_dropouts=plan.wide)
        if len(self.power) >= _TONE_STEPS:
            self.mute(line_bins(plan, self.power[-_TONE_STEPS:]), 1)
        cells[..., self._muted_until > self.stop - len(cells)] = 0.0
        self.cells = np.concatenate([self.cells, cells])[-self.capacity :]
        levels = levels_of(power, self.quiet)
        if not self.levels.size:  # a sound may have begun in the very first slice
            self.levels = np.repeat(
                np.sort(levels)[:, len(power) // 5, None], STEPS_PER_SLICE, axis=1
            )
        self.levels = np.hstack([self.levels, levels])[:, -self.capacity - STEPS_PER_SLICE :]

    def foreground(self, channel: int, bins: int) -> FloatArray:
        """Return (bins, steps) how far a channel's cells rise above the background, up to 1."""
        power = self.power[len(self.power) - len(self.cells) :, channel, :bins]
        shares: FloatArray = (power / (power + _FOREGROUND * self.quiet[channel, :bins])).T
        return shares

    def mute(self, bins: Mask, steps: int = _TONE_STEPS) -> None:
        """Keep a tone's `bins` from the search, now and for so many steps to come."""
        self._muted_until[bins] = np.maximum(self._muted_until[bins], self.stop + steps)
        if bins.any():
            self.cells[..., bins] = 0.0

    def consume(self, step: float, arrivals: Arrivals | None) -> None:
        """Drop the cells before `step`, and what follows of a sound that has these `arrivals`."""
        count = max(math.ceil(step) - (self.stop - len(self.cells)), 0)
        self.cells = self.cells[count:]
        if arrivals is not None and self._plan.spread:
            late = np.nan_to_num(arrivals.times - np.nanmin(arrivals.times))
            ends = step + late * self._plan.rate / self._plan.step
            self.cells[np.arange(self.stop - len(self.cells), self.stop)[:, None] < ends] = 0
