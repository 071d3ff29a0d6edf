"""A spread array's search: find the strongest source, time it, mask it out, and repeat."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ...core import FloatArray
from ..arrivals import Arrivals, FoundSource, Mask
from ..association import Pairs, PeakGate, Selection, false_alarm_threshold
from ..drops import Drop
from ..dsp import AlignedCells, ComplexArray, CrossSpectra, GccPhat, squared
from ..plan import TINY, Plan
from .base import Snapshot

# An echo biases many bands alike. In simulated rooms, the timing errors are up to 1.5 times what
# the scatter of the bands predicts, and real rooms are given a margin.
_SCATTER_FACTOR = 2.0
# A channel is unusable if its score is at noise level and below this share of the best channel's.
_DEAF_SHARE = 0.3
# No onset separates a steady source from its echoes. A further steady source is taken for an echo
# if it has under this share of the first one's coherence.
_ECHO_COHERENCE = 0.7


class SpreadSearch:
    """Finds sources by their steered response power (SRP-PHAT; DiBiase, 2000), strongest first.

    A source is steady, as a fan is, if most of its sound hardly rises above the noise floor.

    Args:
        window: the latest (steps, count, bins) PHAT-weighted cells.
        known: the sources of the latest frames.

    Attributes:
        end: why there is no further source, once there is none.
    """

    def __init__(
        self,
        plan: Plan,
        pairs: Pairs,
        window: ComplexArray,
        snapshot: Snapshot,
        known: Iterable[Arrivals],
    ) -> None:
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
        self._known = [Arrivals(one.times[self._order], one.stddevs[self._order]) for one in known]
        self._found: list[FloatArray] = []
        self.end = Drop.WEAK

    def sources(self) -> Iterator[FoundSource]:
        """Yield the sources, those that are steady last. Each is searched for when asked for."""
        plan, cells, is_alone = self._plan, self._cells, not self._plan.profile.masks_strongest
        steady: list[tuple[FoundSource, float]] = []
        # One search more than is needed finds a talker beside a stronger fan.
        for _ in range(plan.max_sources + len(plan.ignored) + 1):
            if not (cells.any() and (strongest := self._strongest(cells, is_alone))):
                break
            source, aligned = strongest
            earliest = int(np.nanargmin(source.arrivals.times))
            if aligned.is_mostly_in(self._noise.foreground(self._power, earliest)):
                yield source
            else:
                steady.append((source, aligned.coherence()))
            cells, is_alone = aligned.remainder(), False
        yield from (one for one, coherence in steady if coherence >= _ECHO_COHERENCE * steady[0][1])

    def _strongest(
        self, cells: ComplexArray, is_alone: bool
    ) -> tuple[FoundSource, AlignedCells] | None:
        plan, pairs = self._plan, self._pairs
        # Correlate all pairs, without the sources already found, and choose one set of peaks.
        gcc = GccPhat(plan, pairs, cells, self._order)
        for earlier in self._found:
            gcc.spectra.subtract(earlier)
        gate = PeakGate(plan, gcc.scores(), gcc.lag_rate)
        chosen = gate.select(plan.positions[self._order], self._known)
        if isinstance(chosen, Drop):
            self.end = chosen
            return None
        # Align the channels at those times, and test the result against the false-alarm threshold.
        times, table_step = chosen.times, 1 / gcc.lag_rate
        aligned = AlignedCells(plan, pairs, cells, times, chosen.usable)
        spectra = aligned.spectra(gcc.spectra)
        usable = self._verified(aligned, spectra, chosen)
        if usable.sum() < plan.min_channels:
            return None
        # Refine the times on the source's own cells, and estimate their stddevs.
        own, live = aligned.own_spectra(spectra, is_alone), pairs.among(usable)
        if is_alone:  # the diffuse model does not hold for cells that were masked by phase
            own.refit(times, live)
        times = own.refined(own.refined(times, live, table_step), live, table_step)
        # A mask keeps the noise that agrees with the times, so their error is read from all cells.
        stddevs = np.hypot(_SCATTER_FACTOR * spectra.scatter(times, live), chosen.doubts)
        # A channel whose correlations turn out to have no peak gets a huge stddev.
        usable = usable & (stddevs < plan.window / plan.rate)
        if usable.sum() < plan.min_channels:
            return None
        self._found.append(times)
        arrivals = Arrivals.of(pairs.count, self._order[usable], times[usable], stddevs[usable])
        step = self._start + aligned.middle()
        return FoundSource(step, arrivals), aligned

    def _verified(self, aligned: AlignedCells, spectra: CrossSpectra, chosen: Selection) -> Mask:
        """Return the channels that hear the `chosen` source.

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
        needed = false_alarm_threshold(plan, chosen.log_trials) * np.sqrt(live.sum())
        needed *= 1 + max(diffuse, 0.0)  # in a diffuse field, the pairs' noise is correlated
        if scores[1:].sum(axis=1).min() < needed:
            return np.zeros(pairs.count, bool)
        each = pairs.totals(scores[0]) / np.maximum(pairs.totals(live.astype(float)), 1)
        least = min(_DEAF_SHARE * each.max(), false_alarm_threshold(plan, 0.0))
        return chosen.usable & (each > least)
