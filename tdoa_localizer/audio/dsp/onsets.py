"""Arrival times of an impulse on a wide array, from when each channel gets loud.

After a hundred metres of streets and wind, a bang is a different waveform at each microphone, and
an echo may be louder than the direct sound. What the channels still share is a sudden rise above
all that came before. Those rises are correlated and made consistent just as waveforms are.
"""

from __future__ import annotations

import numpy as np
from scipy import fft

from ...core import FloatArray, IndexArray
from ..association import Pairs, PairScores
from ..sizing import STEPS_PER_SLICE, Plan
from .gcc_phat import Arrivals

# Decibels by which the loudest level so far is forgotten per crossing of the array.
_FORGETTING = 10.0
# An onset rises within one slice by this many decibels, plus this many times what is usual.
_MIN_RISE, _RESTLESSNESS = 3.5, 3.0
# The background is taken as no more than 80 dB below the loudest bin, so digital silence has one.
_DYNAMIC_RANGE = 1e-8
# An onset is timed where it is this many decibels short of its top: a slice's taper at its flank.
_EDGE = 6.0
# Steps of sound, at the start of a stream or a window, before there is something to rise above.
_SETTLING = 3 * STEPS_PER_SLICE
_PEAKS = 6
_TINY = 1e-30


def onset_arrivals(plan: Plan, power: FloatArray, order: IndexArray) -> Arrivals | None:
    """Return the arrivals, in seconds from the centre of the first slice, of a window's impulse.

    Args:
        power: (steps, count, bins) of each slice; zero where there is no sound.
        order: the channels, anchors first.
    """
    step_seconds = plan.step / plan.rate
    levels = np.array([_levels(channel) for channel in power.swapaxes(0, 1)])
    steps = np.arange(levels.shape[1])
    fading = _FORGETTING * step_seconds / plan.crossing * steps
    loudest = np.maximum.accumulate(levels + fading, axis=1) - fading
    rises = _over_a_slice(loudest)
    needed = _MIN_RISE + _RESTLESSNESS * np.array([_flutter(channel) for channel in levels])
    rises[rises < plan.threshold * needed[:, None]] = 0.0
    rises[:, : power.any(axis=(1, 2)).argmax() + _SETTLING] = 0.0
    heard = np.flatnonzero(rises.any(axis=1))
    if len(heard) < plan.min_channels:
        return None
    lags = _aligned(plan, rises, order)
    lags -= lags[heard].max()
    together = np.zeros(len(steps) - lags[heard].min())
    for channel in heard:
        together[steps - lags[channel]] += np.sqrt(rises[channel])
    times, stddevs = np.full((2, len(order)), np.nan)
    for channel in heard:
        near = rises[channel] * (
            np.abs(steps - lags[channel] - together.argmax()) <= STEPS_PER_SLICE
        )
        if near.any():
            end, rise = int(near.argmax()), float(near.max())
            rising = slice(end - STEPS_PER_SLICE, end + 1)
            edge = loudest[channel, end] - min(rise / 2, _EDGE)
            climb = np.maximum.accumulate(loudest[channel, rising])
            times[channel] = step_seconds * np.interp(edge, climb, steps[rising])
            stddevs[channel] = step_seconds * (0.5 + 2 * needed[channel] / rise)
    arrivals = Arrivals(times, stddevs)
    return arrivals if arrivals.usable.sum() >= plan.min_channels else None


def _levels(power: FloatArray) -> FloatArray:
    """Return (steps,) decibels above the background, in which each bin has the same say."""
    heard = power.any(axis=1)
    if not heard.any():
        return np.zeros(len(power))
    floor = _DYNAMIC_RANGE * power.max() + _TINY
    background = np.median(power[heard], axis=0) / np.log(2) + floor
    levels: FloatArray = 10 * np.log10(np.maximum((power / background).mean(axis=1), 1.0))
    return levels


def _over_a_slice(levels: FloatArray) -> FloatArray:
    changes = np.zeros_like(levels)
    changes[..., STEPS_PER_SLICE:] = levels[..., STEPS_PER_SLICE:] - levels[..., :-STEPS_PER_SLICE]
    return changes


def _flutter(levels: FloatArray) -> float:
    """Return the usual change over a slice: small in hiss, large in wind and traffic."""
    changes = np.abs(_over_a_slice(levels))
    return float(np.median(changes[changes > 0])) if changes.any() else 0.0


def _aligned(plan: Plan, rises: FloatArray, order: IndexArray) -> IndexArray:
    """Return (count,) the shifts, in steps, at which the channels' rises coincide best."""
    pairs = Pairs(len(order))
    first, second = order[pairs.first], order[pairs.second]
    limits = plan.max_lags[first, second] * plan.rate / plan.step + STEPS_PER_SLICE
    reach = int(limits.max())
    size = fft.next_fast_len(rises.shape[1] + reach, real=True)
    spectra = fft.rfft(rises, size)
    lags = fft.irfft(spectra[first].conj() * spectra[second], size)
    scores = PairScores(pairs, lags[:, np.arange(-reach, reach + 1)], limits)
    return scores.best_times(scores.closed_sets(_PEAKS))[np.argsort(order)]
