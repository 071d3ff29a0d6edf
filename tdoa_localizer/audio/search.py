"""The search for the sources in a window: find the best, measure it, take it out, and go on."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .association import Pairs, Selection, Selector, is_one_wave, needed_score
from .dsp import AlignedCells, Correlator, CrossSpectra, squared
from .history import History
from .sizing import Plan
from .sounds import STEADY, Arrivals, Drop, Mask, Source

# A peak may lie this many stddevs from where a source predicts it, within these table steps. The
# position and the common offset take up the rest of the error, and more only lets echoes in.
_TOLERANCE, _TOLERANCE_STEPS = 0.5, (1, 200)
# In simulated rooms errors are 2 to 3.5 times what the bands' scatter says, since an echo pulls
# many bands the same way; with no room, 1.1 times. From this diffuse share on, there is a room.
_ROOM_SHARE, _SCATTER_FACTORS = 0.15, (1.2, 3.5)
# A mask favours noise that agrees with the times, so in noise its cells agree too well. Errors are
# then about this many times what the scatter of all cells says.
_UNMASKED_FACTOR = 1.5
# However few lags there are to try, chance also has each of a minute's searches.
_LOG_SEARCHES = np.log(300)
# Diffuse noise alone reaches up to 1.35 times the score that chance should, a few times a minute.
# It is steady, so a steady source on its own needs this many times the score.
_STEADY_MARGIN = 1.4
# A channel that correlates no better than chance, and only this share as well as the best, is deaf.
_DEAF_SHARE = 0.3
# A steady sound has no onsets that part it from its echoes. What it leaves is taken for them if
# that has less than this share of its coherence. It must also be no more in the foreground, or
# have delays within so many of the band's shortest periods, as echoes off the floor do.
_ECHO_COHERENCE, _ECHO_PERIODS = 0.7, 0.4
# The times of two sources cannot be this coherent. Those of a source too near for a plane wave can.
_PURE = 0.8
_TINY = 1e-30


class Search:
    """Finds sources by their steered response power (SRP-PHAT; DiBiase, 2000), strongest first.

    It iterates over the sounds in the first so many `bins` of the history's cells.

    Attributes:
        end: why there is no further source, once there is none.
    """

    def __init__(self, plan: Plan, pairs: Pairs, history: History, bins: int) -> None:
        window = history.cells[..., :bins]
        self._plan, self._pairs, self._start = plan, pairs, history.stop - len(window)
        self._history = history
        self._order = np.arange(pairs.count)
        if pairs.anchors < pairs.count:
            # Channels with the most onset in them make the best anchors; dead ones come last.
            self._order = np.argsort(-np.einsum('scb->c', squared(window)), kind='stable')
            window = window[:, self._order]
        self._cells = np.ascontiguousarray(window.transpose(2, 1, 0))
        first, second = self._order[pairs.first], self._order[pairs.second]
        self._baselines = plan.positions[second] - plan.positions[first]
        self._max_lags = plan.max_lags[first, second]
        self.end = Drop.WEAK
        self._found: list[FloatArray] = []
        self._first: Source | None = None
        self._last: AlignedCells | None = None

    def __iter__(self) -> Search:
        return self

    def __next__(self) -> Source:
        plan, pairs = self._plan, self._pairs
        cells = self._cells if self._last is None else self._last.remainder()
        if not cells.any():
            raise StopIteration
        correlator = Correlator(plan, pairs, cells, self._baselines, self._max_lags)
        for earlier in self._found:
            correlator.spectra.subtract(earlier)
        chosen = self._select(correlator)
        if isinstance(chosen, Drop):
            self.end = chosen
            raise StopIteration
        times, table_step = chosen.times / correlator.lag_rate, 1 / correlator.lag_rate
        aligned = AlignedCells(plan, pairs, cells, times, chosen.usable)
        spectra = aligned.spectra(self._baselines) if plan.spread else correlator.spectra
        earliest = self._order[np.where(chosen.usable, times, np.inf).argmin()]
        foreground = aligned.share(self._history.foreground(earliest, len(cells)))
        margin = _STEADY_MARGIN if foreground < STEADY and not (plan.spread or self._found) else 1.0
        usable, diffuse = self._verified(aligned, spectra, times, chosen, margin)
        if usable.sum() < plan.min_channels:
            raise StopIteration
        is_alone = not (plan.separates or self._found)
        own, live = aligned.own_spectra(spectra, is_alone), pairs.among(usable)
        if is_alone:  # a mask would leave the diffuse field another shape
            own.refit(times, live)
        times = own.refined(own.refined(times, live, table_step), live, table_step)
        stddevs = np.hypot(_scatter(own, spectra, times, live, diffuse), chosen.doubts * table_step)
        # Where a channel's correlations have no peak after all, its stddev has no bound.
        usable = usable & (stddevs < plan.window / plan.rate)
        if usable.sum() < plan.min_channels:
            raise StopIteration
        arrivals = Arrivals.of(pairs.count, self._order[usable], times[usable], stddevs[usable])
        source = Source(self._start + aligned.middle(), arrivals, aligned.coherence(), foreground)
        self._first = self._first or source
        self._found.append(times)
        self._last = aligned
        # Where no one wave fits, some channels have the time of another source.
        is_mixed = not (
            is_alone or plan.spread or source.coherence > _PURE or is_one_wave(plan, arrivals)
        )
        if is_mixed or _is_echo(source, self._first, plan.frequencies[len(cells) - 1]):
            self.end = Drop.AMBIGUOUS
            if len(self._found) > plan.max_sources:
                raise StopIteration
            return next(self)
        return source

    def _select(self, correlator: Correlator) -> Selection | Drop:
        plan, lag_rate = self._plan, correlator.lag_rate
        selector = Selector(correlator.scores(), plan.threshold, plan.min_channels)
        if not plan.spread:
            return selector.compact()
        tolerance = np.clip(np.ceil(_TOLERANCE * plan.model_stddev * lag_rate), *_TOLERANCE_STEPS)
        return selector.spread(plan.positions[self._order] * lag_rate, int(tolerance))

    def _verified(
        self,
        aligned: AlignedCells,
        spectra: CrossSpectra,
        times: FloatArray,
        chosen: Selection,
        margin: float,
    ) -> tuple[Mask, float]:
        """Return the channels that hear a source at `times`, and the diffuse share of its sound.

        Only with the times known can the direct sound be told from a diffuse field, and chance be
        judged by the cells that meet at those times.
        """
        pairs, live = self._pairs, self._pairs.among(chosen.usable)
        spectra.refit(times, live)
        heights = spectra.heights(times, live) * live
        scores = heights / aligned.chance(spectra.weights)
        whole, *direct = heights.sum(axis=1)
        diffuse = float(1 - min(direct) / max(whole, _TINY))
        needed = needed_score(max(chosen.log_tries, _LOG_SEARCHES), self._plan.threshold)
        needed *= margin * np.sqrt(live.sum())
        needed *= 1 + max(diffuse, 0.0)  # in a diffuse field, the pairs' chance errors go together
        if scores[1:].sum(axis=1).min() < needed:
            return np.zeros(pairs.count, bool), diffuse
        each = pairs.totals(scores[0]) / np.maximum(pairs.totals(live.astype(float)), 1)
        least = min(_DEAF_SHARE * each.max(), needed_score(1.0, self._plan.threshold))
        return chosen.usable & (each > least), diffuse


def _scatter(
    own: CrossSpectra, whole: CrossSpectra, times: FloatArray, live: Mask, diffuse: float
) -> FloatArray:
    """Return (count,) the stddevs of `times`, from a source's `own` cells and from all."""
    factor = np.interp(diffuse, (0.0, _ROOM_SHARE), _SCATTER_FACTORS)
    scatter: FloatArray = np.maximum(
        factor * own.scatter(times, live), _UNMASKED_FACTOR * whole.scatter(times, live)
    )
    return scatter


def _is_echo(source: Source, first: Source, top_frequency: float) -> bool:
    if not source.is_steady or source.coherence >= _ECHO_COHERENCE * first.coherence:
        return False
    differences = source.arrivals.times - first.arrivals.times
    differences = differences[np.isfinite(differences)]
    is_near = len(differences) > 1 and differences.std() * top_frequency < _ECHO_PERIODS
    return bool(is_near or (first.is_steady and source.foreground <= first.foreground))
