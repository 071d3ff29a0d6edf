"""Sudden rises in level that several channels share: claps, bangs, calls and pings.

The rises are cross-correlated and associated by loop closure, just as waveforms are. This works
even if the waveforms differ, as those of a bang do after a hundred metres of streets and wind.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import fft, special

from ...core import FloatArray, IndexArray
from ..arrivals import Arrivals, Mask
from ..association import Pairs, PairScores
from ..plan import FALSE_ALARM_RATE, IMPULSE_STEPS, STEPS_PER_SLICE, Plan
from .phat import CHANCE_RISE

# Rises are measured on a peak hold of the level. It decays by this many decibels per crossing, or
# per half slice if that is longer, so that echoes do not count as onsets.
_DECAY = 10.0
# Decibels within one slice. Such a rise is always an onset, since rapid calls make the background
# seem more restless than it is.
_SURE_RISE = 12.0


def find_onsets(plan: Plan, levels: FloatArray, start: int, wanted: range) -> Iterator[Arrivals]:
    """Yield the steps at which the channels rise, for each onset that begins at a `wanted` step.

    Args:
        levels: (count, steps) decibels above the noise floor, from step `start` on.
    """
    first, last = wanted.start - start, wanted.stop - start
    chance = 10 * np.log10(CHANCE_RISE)  # a smaller rise is never an onset
    least, recent = plan.threshold * chance, levels[:, max(first - STEPS_PER_SLICE, 0) :]
    # Most hops end at one of two quick tests: no level has moved, or none has passed its peak hold.
    if not recent.size or np.ptp(recent) < least:
        return
    steps = np.arange(levels.shape[1])
    crossing = plan.crossing * plan.rate / plan.step
    fading = _DECAY / max(crossing, STEPS_PER_SLICE / 2) * steps
    loudest = np.maximum.accumulate(levels + fading, axis=1) - fading
    rises = _over_a_slice(loudest)
    if not _has_risen(plan, rises[:, max(first, 0) :] >= least):
        return
    needed = np.clip(_chance_rises(plan, levels), chance, _SURE_RISE)
    rises[rises < plan.threshold * needed[:, None]] = 0.0
    if plan.profile.is_wide:  # separate recorders pop as they start up
        rises[:, : max(IMPULSE_STEPS - start, 0)] = 0.0
    # Take the strongest set of coinciding rises, remove it, and repeat.
    while _has_risen(plan, rises[:, max(first, 0) :] > 0):
        near = np.abs(steps - _coinciding(plan, rises)[:, None])
        found = rises * (near <= STEPS_PER_SLICE)
        ends, heard = found.argmax(axis=1), found.any(axis=1)
        rises[near <= max(crossing, 1.5 * STEPS_PER_SLICE)] = 0.0
        if heard.sum() < plan.min_channels or not first <= ends[heard].min() < last:
            continue
        times, stddevs = np.full((2, len(levels)), np.nan)
        for channel in np.flatnonzero(heard):
            end, rise = ends[channel], found[channel].max()
            rising = slice(end - STEPS_PER_SLICE, end + 1)
            edge = loudest[channel, end] - rise / 2
            climb = np.maximum.accumulate(loudest[channel, rising])
            times[channel] = np.interp(edge, climb, steps[rising])
            stddevs[channel] = 0.5 + 2 * needed[channel] / rise
        yield Arrivals(start + times, stddevs)


def _has_risen(plan: Plan, rising: Mask) -> bool:
    """Return whether enough channels for a frame rise at some step."""
    return bool(np.count_nonzero(rising.any(axis=1)) >= plan.min_channels)


def _chance_rises(plan: Plan, levels: FloatArray) -> FloatArray:
    """Return (count,) the rise that each channel's background makes at the false-alarm rate.

    Its changes over a slice are taken to be normal. Their stddev, which is small in hiss and large
    in wind and traffic, is estimated from the smallest quarter, so that onsets do not inflate it.
    """
    changes = np.sort(np.abs(_over_a_slice(levels))[:, STEPS_PER_SLICE:])
    still = np.minimum((changes == 0).sum(axis=1), changes.shape[1] - 1)
    quartiles = changes[np.arange(len(changes)), (3 * still + changes.shape[1]) // 4]
    stddevs = quartiles / (np.sqrt(2) * special.erfinv(1 / 4))
    # Each channel must keep to the rate by itself, since close microphones hear the same noise.
    rises: FloatArray = -special.ndtri(FALSE_ALARM_RATE * plan.step / plan.rate) * stddevs
    return rises


def _over_a_slice(levels: FloatArray) -> FloatArray:
    changes = np.zeros_like(levels)
    changes[..., STEPS_PER_SLICE:] = levels[..., STEPS_PER_SLICE:] - levels[..., :-STEPS_PER_SLICE]
    return changes


def _coinciding(plan: Plan, rises: FloatArray) -> IndexArray:
    """Return (count,) the step in each channel at which the most rises coincide."""
    lags = _aligned(plan, rises) if plan.profile.is_spread else np.zeros(len(rises), np.intp)
    lags = lags.max() - lags
    together = np.zeros(rises.shape[1] + lags.max())
    for channel, lag in zip(np.sqrt(rises), lags):
        together[lag : lag + len(channel)] += channel
    return together.argmax() - lags


def _aligned(plan: Plan, rises: FloatArray) -> IndexArray:
    """Return (count,) by how many steps each channel's rises are late, up to a common offset."""
    pairs, order = Pairs(len(rises)), np.argsort(-rises.max(axis=1), kind='stable')
    first, second = order[pairs.first], order[pairs.second]
    limits = plan.max_lags[first, second] * plan.rate / plan.step + STEPS_PER_SLICE
    reach = int(limits.max())
    size = fft.next_fast_len(rises.shape[1] + 2 * reach, real=True)
    spectra = fft.rfft(rises, size)
    lags = fft.irfft(spectra[first].conj() * spectra[second], size)
    scores = PairScores(pairs, lags[:, np.arange(-reach, reach + 1)], limits)
    # The peak hold has removed the echoes, so each pair's highest peak is enough to start from.
    return scores.best_times(scores.closed_sets(peaks=1))[np.argsort(order)]
