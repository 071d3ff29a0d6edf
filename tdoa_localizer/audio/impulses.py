"""Sounds that begin abruptly, each timed on its own: claps, bangs, calls, beeps and pings."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from ..core import FloatArray
from .dsp import Band, FirstCycles, Onset, onsets
from .history import History
from .sizing import STEPS_PER_SLICE, Plan
from .sounds import Arrivals, Drop, Kind, Sound

# An impulse is an echo of the last if it is weaker by this many decibels, and so many more for each
# second between them. A reflection loses more than that on its way, and a sound that repeats less.
_ECHO_LOSS, _ECHO_LOSS_RATE = 3.0, 60.0
# Hertz. A broad sound that is centred lower is as a rule a voice, whose few long first periods tell
# less than a window does.
_LOWEST_CENTRE = 2000.0


class Impulses:
    """Finds each onset once, and times it by its first cycles, or else by its rise."""

    def __init__(self, plan: Plan, history: History) -> None:
        self._plan, self._history = plan, history
        self._examined = -STEPS_PER_SLICE
        self._last_step, self._last_level = 0.0, -math.inf

    def until(self, horizon: int) -> Iterator[Sound]:
        """Yield, in order, those not yet seen that have reached a microphone before this step."""
        history, first = self._history, self._examined
        self._examined = horizon
        start = history.stop - history.levels.shape[1]
        found = onsets(self._plan, history.levels, start, range(first, horizon))
        for onset in sorted(found, key=lambda one: one.step):
            yield self._timed(onset)

    def _timed(self, onset: Onset) -> Sound:
        plan, band = self._plan, Band.of(self._plan, self._rise(onset))
        untimed = Sound(onset.step, None, Kind.ONSET)
        has_cycles = band.is_narrow or band.centre > _LOWEST_CENTRE
        if not (has_cycles or plan.spread):
            return untimed
        cycles = FirstCycles(plan, *self._samples_round(onset), band)
        seconds = (onset.step - self._last_step) * plan.step / plan.rate
        if cycles.level < self._last_level - _ECHO_LOSS - _ECHO_LOSS_RATE * seconds:
            return Sound(onset.step, None, Kind.ECHO)
        # Across a room a voice's pulses are easily taken for each other.
        has_cycles &= band.is_narrow or not plan.spread or cycles.is_bang
        matched = cycles.arrivals() if has_cycles else None
        kind = Kind.PING if band.is_narrow else Kind.IMPULSE
        # On a board, the search may find a broad sound in more channels.
        wanted = onset.heard | (not band.is_narrow and not plan.spread)
        if matched is not None and matched.usable[wanted].all():
            sound = Sound(onset.step, matched, kind, band.centre)
        elif (rises := self._rises(onset, cycles)) is not None:
            sound = Sound(onset.step, rises, Kind.ONSET)
        elif band.is_narrow and cycles.picks.usable.sum() >= plan.min_channels:
            sound = Sound(onset.step, Drop.TONE, kind, band.centre)
        else:
            return untimed
        self._last_step, self._last_level = onset.step, cycles.level
        return sound

    def _rise(self, onset: Onset) -> FloatArray:
        """Return (bins,) by what factor the power has risen: the geometric mean of the channels."""
        history, channels = self._history, np.flatnonzero(onset.heard)
        steps = np.rint(onset.steps[channels]).astype(np.intp) - history.start
        after = history.power[np.clip(steps + 1, 0, len(history.power) - 1), channels]
        earlier = steps - STEPS_PER_SLICE - 1
        before = history.power[np.maximum(earlier, 0), channels] * (earlier >= 0)[:, None]
        rise: FloatArray = np.exp(np.log(after / (before + history.quiet[channels])).mean(axis=0))
        return rise

    def _samples_round(self, onset: Onset) -> tuple[FloatArray, FloatArray]:
        """Return three slices of each channel with its onset in the middle, and their times."""
        plan, history = self._plan, self._history
        steps = np.where(onset.heard & plan.spread, onset.steps, np.nanmedian(onset.steps))
        length = min(3 * plan.slice, history.samples.shape[1])
        starts = np.rint((steps - history.start - 3) * plan.step).astype(np.intp)
        starts = np.clip(starts, 0, history.samples.shape[1] - length)
        samples = np.array([row[at : at + length] for row, at in zip(history.samples, starts)])
        return samples, (history.start * plan.step + starts) / plan.rate

    def _rises(self, onset: Onset, cycles: FirstCycles) -> Arrivals | None:
        """Return when each channel gets loud, if that alone can place the sound."""
        plan, picks = self._plan, cycles.picks
        # Outdoors, distance smears a bang. Indoors, what swells is a voice, and has no one start.
        if not (plan.wide or (plan.spread and cycles.is_bang)):
            return None
        seconds = plan.step / plan.rate
        # At the start of a stretch there is nothing yet to rise above.
        steps = np.where(onset.steps > 2 * STEPS_PER_SLICE, onset.steps, np.nan)
        # A level is on its way up once the sound is a third into the slice.
        times = (steps + 2 / 3 * STEPS_PER_SLICE) * seconds
        is_clear = picks.usable & onset.heard
        times = np.where(is_clear, picks.times, times)
        # Where noise hides the foot of a rise, a pick seems sharper than it is.
        stddevs = np.where(is_clear & cycles.is_bang, picks.stddevs, onset.stddevs * seconds)
        heard = np.flatnonzero(np.isfinite(times))
        if len(heard) < plan.min_channels:
            return None
        # What begins in all channels at once, with unlike waveforms, began in the electronics.
        if times[heard].std() < 2 * np.median(stddevs[heard]):
            return None
        return Arrivals.of(len(times), heard, times[heard], stddevs[heard])
