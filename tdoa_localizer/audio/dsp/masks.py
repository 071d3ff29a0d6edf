"""Which time-frequency cells belong to a source.

Speech is sparse, so most cells hold one talker at most (Yilmaz and Rickard, 2004). In those of a
source, the channels are in phase once its delays are undone.
"""

from __future__ import annotations

import functools

import numpy as np

from ...core import FloatArray
from ..arrivals import Mask
from ..association import Pairs
from ..plan import STEPS_PER_SLICE, TINY, Plan
from .cross_spectra import CrossSpectra, correlate
from .phat import ComplexArray, phasors, squared
from .spatial import POOLED_BINS, smoothed

# Neighbouring cells overlap in time and in frequency: about this many count as one.
_REDUNDANCY = 3.0


class AlignedCells:
    """A window's (bins, count, steps) cells, with one source's arrival `times` undone.

    Attributes:
        evidence: (bins, steps) each cell's correlation, summed over the pairs. Steps are those of
            the earliest channel.
    """

    def __init__(
        self, plan: Plan, pairs: Pairs, cells: ComplexArray, times: FloatArray, usable: Mask
    ) -> None:
        self._pairs, self._cells = pairs, cells
        self._own = plan.profile.own_coherence
        self._omega: FloatArray = 2 * np.pi * plan.frequencies[: len(cells)]
        late = np.where(usable, times - times[usable].min(), 0.0)
        self._shifts = np.rint(late * plan.rate / plan.step).astype(np.intp)
        self._shift_seconds = self._shifts * (plan.step / plan.rate)
        self._aligned = np.zeros_like(cells)
        for channel, shift in enumerate(self._shifts.tolist()):
            moved = cells[:, channel, shift:]
            self._aligned[:, channel, : moved.shape[1]] = moved
        self._sizes, self._usable = np.abs(self._aligned), usable.astype(np.float32)
        self._power = np.square(self._sizes)
        self._total = self._usable @ self._power
        self._possible = np.abs(np.square(self._usable @ self._sizes) - self._total)
        steering = phasors(self._omega[:, None] * (times - self._shift_seconds)) * usable
        self.evidence: FloatArray = squared((steering[:, None] @ self._aligned)[:, 0]) - self._total

    @functools.cached_property
    def _coherence(self) -> FloatArray:
        """(bins, steps) how much of the sound in and round each cell is in phase, from 0 to 1."""
        possible = smoothed(self._possible)
        possible += 1e-6 * possible.max() + TINY
        return np.maximum(smoothed(self.evidence), 0) / possible

    def spectra(self, unaligned: CrossSpectra) -> CrossSpectra:
        """Return the cross-spectra of all cells, for the pairs of `unaligned`."""
        pairs, baselines = self._pairs, unaligned.baselines
        cross, power = self._correlate(self._aligned)
        averaged = self._cells.shape[2] / STEPS_PER_SLICE
        return CrossSpectra(pairs, cross, power, self._omega, baselines, POOLED_BINS, averaged)

    def own_spectra(self, spectra: CrossSpectra, is_alone: bool) -> CrossSpectra:
        """Return `spectra` recomputed from the source's own cells, with sharp onsets favoured.

        Masking cells by their phases costs accuracy, so a source that `is_alone` keeps them all.
        """
        # Adding the mean keeps the weights nearly equal for a steady sound.
        mask = np.sqrt(np.sqrt(self._total + 2 * self._total.mean()))
        if not is_alone:
            mask *= self._coherence
        return spectra.with_values(*self._correlate(self._aligned * mask[:, None]))

    def coherence(self) -> float:
        """Return how much of all the sound is in phase, up to 1."""
        return float(self.evidence.sum() / (self._possible.sum() + TINY))

    def is_mostly_in(self, mask: FloatArray) -> bool:
        """Return whether more of the source's evidence is in a (bins, steps) mask than outside."""
        return bool(np.vdot(self.evidence, mask) > np.vdot(self.evidence, 1 - mask))

    def middle(self) -> float:
        """Return the step by which half of the information on the source's delays has come."""
        mass = np.cumsum(self._omega**2 @ (np.abs(self.evidence) * self._coherence**4))
        return float(np.interp(mass[-1] / 2, mass, np.arange(len(mass)) + 0.5))

    def noise_stddevs(self, weights: FloatArray) -> FloatArray:
        """Return (pairs,) the stddev that each correlation would have with random phases."""
        pairs = self._pairs
        # A sudden onset (power near 1) fills only the end of a slice, which correlates its bins.
        power = self._power * (1 + self._power)
        products = np.tensordot(weights**2, power[:, : pairs.anchors] @ power.swapaxes(1, 2), 1)
        return np.sqrt(_REDUNDANCY / 2 * products[pairs.first, pairs.second]) + TINY

    def remainder(self) -> ComplexArray:
        """Return the window's cells without the source's, and so without its early echoes."""
        kept = 1 - np.square(np.minimum(self._coherence / self._own, 1))
        rest = self._cells.copy()
        for channel, shift in enumerate(self._shifts.tolist()):
            rest[:, channel, shift:] *= kept[:, : max(kept.shape[1] - shift, 0)]
        return rest

    def _correlate(self, cells: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        pairs = self._pairs
        cross, power = correlate(pairs, cells)
        turns = phasors(-self._shift_seconds[:, None] * self._omega)
        cross *= turns[pairs.second] * turns.conj()[pairs.first]
        return cross, power
