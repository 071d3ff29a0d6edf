"""A spread array's search: find the strongest source, time it, mask it out, and repeat."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...core import FloatArray
from ..arrivals import Arrivals, Mask
from ..association import Pairs, PeakGate, Selection, false_alarm_threshold
from ..drops import Drop
from ..dsp import AlignedCells, ComplexArray, CrossSpectra, GccPhat, squared
from ..plan import TINY, Plan
from .base import Snapshot

# Steady noise has 0.25 to 0.35 of its sound above the noise floor, and a talker up to 0.8.
_STEADY = 0.38
# Timing errors are 1.1 times what the scatter of the bands predicts in the open, and 2 to 3.5 times
# in simulated rooms, where an echo biases many bands alike. This diffuse share indicates a room.
_ROOM_SHARE, _SCATTER_FACTORS = 0.15, (1.2, 3.5)
# A mask keeps the noise that happens to agree with the times, which understates their error. So the
# stddev is at least this many times what the unmasked cells give.
_UNMASKED_FACTOR = 1.5
# The false-alarm threshold assumes at least 300 trials, about a minute of searches.
_MIN_LOG_TRIALS = np.log(300)
# A channel is unusable if its score is at noise level and below this share of the best channel's.
_DEAF_SHARE = 0.3
# A further steady source may be an echo of the first if it has under this share of its coherence.
# An echo off the floor has the first source's delays to within this many of the shortest periods.
_ECHO_COHERENCE, _ECHO_PERIODS = 0.7, 0.4


class FoundSource(NamedTuple):
    """A source that the search has found."""

    step: float  # the middle of its sound at the earliest channel
    arrivals: Arrivals
    coherence: float  # how alike the channels are, up to 1
    foreground: float  # the share of its sound that rises above the noise floor

    @property
    def is_steady(self) -> bool:
        """Whether it is part of the background, as a fan is."""
        return self.foreground < _STEADY


class SpreadSearch:
    """Finds sources by their steered response power (SRP-PHAT; DiBiase, 2000), strongest first.

    Args:
        window: the latest (steps, count, bins) PHAT-weighted cells.

    Attributes:
        end: why there is no further source, once there is none.
    """

    def __init__(self, plan: Plan, pairs: Pairs, window: ComplexArray, snapshot: Snapshot) -> None:
        self._plan, self._pairs, self._noise = plan, pairs, snapshot.noise
        power, (steps, _, bins) = snapshot.spectrogram.power, window.shape
        self._start = snapshot.spectrogram.stop - steps
        self._power = power[len(power) - steps :, :, :bins]
        self._order = np.arange(pairs.count)
        if pairs.anchors < pairs.count:
            # The channels with the strongest onsets make the best anchors. Dead ones come last.
            self._order = np.argsort(-np.einsum('scb->c', squared(window)), kind='stable')
            window = window[:, self._order]
        self._cells = np.ascontiguousarray(window.transpose(2, 1, 0))
        self._found: list[FloatArray] = []
        self.end = Drop.WEAK

    def sources(self) -> Iterator[FoundSource]:
        """Yield the sources. Each is searched for only when it is asked for."""
        plan, cells, first = self._plan, self._cells, None
        is_alone = not plan.profile.masks_strongest
        while cells.any() and (strongest := self._strongest(cells, is_alone)):
            source, aligned = strongest
            first = first or source
            if _is_echo(source, first, plan.frequencies[len(cells) - 1]):
                self.end = Drop.AMBIGUOUS
                if len(self._found) > plan.max_sources:
                    return
            else:
                yield source
            cells, is_alone = aligned.remainder(), False

    def _strongest(
        self, cells: ComplexArray, is_alone: bool
    ) -> tuple[FoundSource, AlignedCells] | None:
        plan, pairs = self._plan, self._pairs
        # Correlate all pairs, without the sources already found, and choose one set of peaks.
        gcc = GccPhat(plan, pairs, cells, self._order)
        for earlier in self._found:
            gcc.spectra.subtract(earlier)
        chosen = PeakGate(plan, gcc.scores(), gcc.lag_rate).select(plan.positions[self._order])
        if isinstance(chosen, Drop):
            self.end = chosen
            return None
        # Align the channels at those times, and test the result against the false-alarm threshold.
        times, table_step = chosen.times, 1 / gcc.lag_rate
        aligned = AlignedCells(plan, pairs, cells, times, chosen.usable)
        spectra = aligned.spectra(gcc.spectra)
        earliest = self._order[np.where(chosen.usable, times, np.inf).argmin()]
        foreground = aligned.share(self._noise.foreground(self._power, earliest))
        usable, diffuse = self._verified(aligned, spectra, chosen)
        if usable.sum() < plan.min_channels:
            return None
        # Refine the times on the source's own cells, and estimate their stddevs.
        own, live = aligned.own_spectra(spectra, is_alone), pairs.among(usable)
        if is_alone:  # the diffuse model does not hold for cells that were masked by phase
            own.refit(times, live)
        times = own.refined(own.refined(times, live, table_step), live, table_step)
        masked = np.interp(diffuse, (0.0, _ROOM_SHARE), _SCATTER_FACTORS) * own.scatter(times, live)
        unmasked = _UNMASKED_FACTOR * spectra.scatter(times, live)
        stddevs = np.hypot(np.maximum(masked, unmasked), chosen.doubts)
        # A channel whose correlations turn out to have no peak gets a huge stddev.
        usable = usable & (stddevs < plan.window / plan.rate)
        if usable.sum() < plan.min_channels:
            return None
        self._found.append(times)
        arrivals = Arrivals.of(pairs.count, self._order[usable], times[usable], stddevs[usable])
        step = self._start + aligned.middle()
        return FoundSource(step, arrivals, aligned.coherence(), foreground), aligned

    def _verified(
        self, aligned: AlignedCells, spectra: CrossSpectra, chosen: Selection
    ) -> tuple[Mask, float]:
        """Return the channels that hear the `chosen` source, and the diffuse share of its sound.

        This second test needs the times: without them, the direct sound cannot be told from a
        diffuse field, and it is not known which cells are correlated with which.
        """
        plan, pairs = self._plan, self._pairs
        live = pairs.among(chosen.usable)
        spectra.refit(chosen.times, live)
        heights = spectra.heights(chosen.times, live) * live
        scores = heights / aligned.noise_stddevs(spectra.weights)
        whole, *direct = heights.sum(axis=1)
        diffuse = float(1 - min(direct) / max(whole, TINY))
        needed = false_alarm_threshold(plan, max(chosen.log_trials, _MIN_LOG_TRIALS))
        needed *= np.sqrt(live.sum())
        needed *= 1 + max(diffuse, 0.0)  # in a diffuse field, the pairs' noise is correlated
        if scores[1:].sum(axis=1).min() < needed:
            return np.zeros(pairs.count, bool), diffuse
        each = pairs.totals(scores[0]) / np.maximum(pairs.totals(live.astype(float)), 1)
        least = min(_DEAF_SHARE * each.max(), false_alarm_threshold(plan, 0.0))
        return chosen.usable & (each > least), diffuse


def _is_echo(source: FoundSource, first: FoundSource, top_frequency: float) -> bool:
    """Return whether a steady source is an echo of the first, which no onset separates it from."""
    if not source.is_steady or source.coherence >= _ECHO_COHERENCE * first.coherence:
        return False
    differences = source.arrivals.times - first.arrivals.times
    differences = differences[np.isfinite(differences)]
    is_near = len(differences) > 1 and differences.std() * top_frequency < _ECHO_PERIODS
    return bool(is_near or (first.is_steady and source.foreground <= first.foreground))
