"""An unbroken stretch of sound, cut into overlapping windows and each judged for a sound."""

from __future__ import annotations

import numpy as np

from ..core import FloatArray
from .dsp import Arrivals, Correlator, Whitener, onset_arrivals
from .sizing import STEPS_PER_SLICE, Plan

# Whitened power below which a window holds only rounding error; steady noise has 1e-4 or so.
_SILENT = 1e-12
# A sound is dying away where its power falls by this factor in a hop and never rises by as much.
_DYING = 2.0
# Shares of a window: it answers for a sound centred in this part. Two windows place one sound a
# little differently, so the parts overlap, and centres this near each other are the same sound.
_OWN_PART, _SAME_SOUND = (0.2, 0.75), 0.1
# An impulse rises above this many times the usual whitened power, by this share of all the energy
# in the window, and within this share of its length.
_STANDS_OUT, _WEIGHTY, _BRIEF = 3.0, 0.04, 0.125
# Waveform and onset agree on a time within this many of the onset's stddevs.
_AGREEMENT = 3.0


class Windows:
    """Takes one hop of samples at a time, and measures the window that ends with it.

    Windows overlap by half, and each answers for the sound in its middle half. So a clap gives
    one frame, and none comes from a window whose edge cuts it off from some of the microphones.
    """

    def __init__(self, plan: Plan, correlator: Correlator) -> None:
        self._plan, self._correlator = plan, correlator
        self._whitener = Whitener(plan)
        self._previous: tuple[FloatArray, FloatArray] | None = None
        self._loudness = np.zeros(3 * plan.hop // plan.step)
        # The input sample that the window starts at, counted from the start of the stretch.
        self.start = -plan.window - plan.latency
        self._answered = self.start  # sounds before this sample have had their window

    def advance(self, block: FloatArray, end: int) -> tuple[int, Arrivals] | None:
        """Return the sample at the centre of the window's sound, and its arrivals, if it has one.

        Args:
            block: (count, hop) the next samples.
            end: how many samples the stretch has had so far; the block is padding beyond that.
        """
        plan = self._plan
        whitened, power = self._whitener.whiten(block, end)
        earlier = self._previous or (np.zeros_like(whitened), np.zeros_like(power))
        self._previous = whitened, power
        self.start += plan.hop
        loudness = np.median(np.einsum('scb->sc', power), axis=1)
        self._loudness = np.concatenate([self._loudness[len(power) :], loudness])
        window = np.concatenate([earlier[0], whitened], axis=1)
        steps = window.reshape(len(window), -1, plan.step)
        energy = np.einsum('cst,cst->cs', steps, steps).astype(float)
        if (energy.mean(axis=1) > _SILENT * plan.step).sum() < plan.min_channels:
            return None
        # Channels with the most onset in them make the best anchors; dead ones come last.
        order = np.argsort(-energy.sum(axis=1), kind='stable')
        onsets = None
        if plan.wide:
            onsets = onset_arrivals(plan, np.concatenate([earlier[1], power]), order)
        if onsets is None:
            centre = plan.step * (_centre(energy.sum(axis=0)) + 0.5)
        else:
            middle = (np.nanmin(onsets.times) + np.nanmax(onsets.times)) / 2
            centre = middle * plan.rate + plan.slice / 2
        sample = self.start + int(centre)
        inside = _OWN_PART[0] <= centre / plan.window < _OWN_PART[1]
        if not inside or sample < self._answered or (onsets is None and self._dying()):
            return None
        self._answered = sample + int(_SAME_SOUND * plan.window)
        arrivals = _better(self._correlator.measure(window, energy, order), onsets)
        return None if arrivals is None else (sample, arrivals)

    def _dying(self) -> bool:
        """Return whether the middle of the window holds just the echoes of an earlier sound."""
        steps = 2 * len(self._loudness) // 3
        first, last = (round((0.5 + share) * steps) for share in _OWN_PART)
        span = 2 * STEPS_PER_SLICE
        heard = self._loudness[:last]
        before, middle = heard[: first - span], heard[first - span :]
        levels = np.convolve(
            self._loudness[max(first - 2 * span, 0) : last], np.ones(span), 'valid'
        )
        rises = (levels > _DYING * np.minimum.accumulate(levels)).any()
        return bool(before[-steps // 2 :].mean() > _DYING * middle.mean() and not rises)


def _centre(energy: FloatArray) -> float:
    """Return the step at the centre of (steps,) `energy`, or of a lone impulse that stands out."""
    steps = np.arange(len(energy))
    excess = np.maximum(energy - _STANDS_OUT * np.median(energy[energy > 0]), 0)
    impulse = excess.sum() > _WEIGHTY * energy.sum() and np.ptp(steps[excess > 0]) < _BRIEF * len(
        steps
    )
    return float(np.average(steps, weights=excess if impulse else energy))


def _better(waveforms: Arrivals | None, onsets: Arrivals | None) -> Arrivals | None:
    """Waveforms are the more precise, unless they lose a channel or have locked on to an echo."""
    if waveforms is None or onsets is None:
        return waveforms or onsets
    heard = onsets.usable
    differences = (waveforms.times - onsets.times)[heard]
    misses = np.abs(differences - np.median(differences)) / onsets.stddevs[heard]
    return waveforms if (misses < _AGREEMENT).all() else onsets
