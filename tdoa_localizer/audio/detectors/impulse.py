"""Sounds that begin abruptly, each timed on its own: claps, bangs, calls, beeps and pings."""

from __future__ import annotations

import math

import numpy as np

from ...core import FloatArray
from ..arrivals import Arrivals
from ..drops import Drop
from ..dsp import Band, FirstCycles, find_onsets
from ..noise_model import NoiseModel
from ..plan import FLOOR_QUANTILE, IMPULSE_STEPS, STEPS_PER_SLICE, Plan
from ..stft import Slices
from .base import Detection, Detector, Kind, Snapshot

# An impulse is an echo of the last one if it is weaker by this many decibels for each second
# between them, as in a room with an RT60 of 0.6 s. A repeated call loses less.
_ECHO_LOSS_RATE = 100.0
# Hertz. A broadband onset centred below this is usually a voice, which the search times better.
_LOWEST_CENTRE = 2000.0


class ImpulseDetector(Detector):
    """Finds each onset once, and times it by its first cycles, or else by its rise in level."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._examined = plan, -STEPS_PER_SLICE
        self._levels = np.zeros((plan.count, 0))  # decibels above the noise floor at each step
        self._last_step, self._last_level = 0.0, -math.inf

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        levels = noise.levels(slices.power)
        if not self._levels.size:  # put quiet before the stream, so that its first slice can rise
            quiet = np.sort(levels)[:, int(FLOOR_QUANTILE * levels.shape[1]), None]
            self._levels = np.repeat(quiet, STEPS_PER_SLICE, axis=1)
        kept = self._plan.kept_steps + STEPS_PER_SLICE
        self._levels = np.hstack([self._levels, levels])[:, -kept:]

    def detect(self, snapshot: Snapshot) -> list[Detection]:
        wanted, self._examined = range(self._examined, snapshot.horizon), snapshot.horizon
        start = snapshot.spectrogram.stop - self._levels.shape[1]
        onsets = find_onsets(self._plan, self._levels, start, wanted)
        ordered = sorted(onsets, key=lambda onset: np.nanmin(onset.times))
        return [self._timed(onset, snapshot) for onset in ordered]

    def exclude(self, detection: Detection) -> None:
        """Do nothing: this detector runs first, and examines each step only once."""

    def _timed(self, onset: Arrivals, snapshot: Snapshot) -> Detection:
        plan, profile = self._plan, self._plan.profile
        step, band = float(np.nanmin(onset.times)), Band.of(plan, _power_rise(onset, snapshot))
        has_cycles = band.is_narrow or band.centre > _LOWEST_CENTRE
        if not (has_cycles or profile.is_spread):
            return Detection(step, Kind.ONSET)
        cycles = self._cut_out(onset, band, snapshot)
        seconds = (step - self._last_step) * plan.step / plan.rate
        if cycles.level < self._last_level - _ECHO_LOSS_RATE * seconds:
            return Detection(step, Kind.ECHO)
        # With long delays, one pitch pulse of a voice is easily matched with the next.
        has_cycles &= band.is_narrow or not profile.is_spread or cycles.is_bang
        matched = cycles.arrivals() if has_cycles else None
        kind = Kind.PING if band.is_narrow else Kind.IMPULSE
        # Without echo peaks, the search can time a broadband sound in channels that show no onset.
        wanted = onset.usable | (not band.is_narrow and not profile.is_spread)
        if matched and matched.usable[wanted].all():
            detection = Detection(step, kind, matched, None, band.centre)
        elif rises := self._rise_times(onset, cycles):
            detection = Detection(step, Kind.ONSET, rises)
        elif band.is_narrow and cycles.picks.channels >= plan.min_channels:
            detection = Detection(step, kind, None, Drop.TONE, band.centre)
        else:
            return Detection(step, Kind.ONSET)
        self._last_step, self._last_level = step, cycles.level
        return detection

    def _cut_out(self, onset: Arrivals, band: Band, snapshot: Snapshot) -> FirstCycles:
        """Return three slices of each channel around its onset."""
        plan, held = self._plan, snapshot.spectrogram
        has_own_step = onset.usable & plan.profile.is_spread
        steps = np.where(has_own_step, onset.times, np.median(onset.times[onset.usable]))
        length = min(3 * plan.slice, held.samples.shape[1])
        starts = np.rint((steps - held.start - 3) * plan.step).astype(np.intp)
        starts = np.clip(starts, 0, held.samples.shape[1] - length)
        samples = np.array([row[at : at + length] for row, at in zip(held.samples, starts)])
        return FirstCycles(plan, samples, (held.start * plan.step + starts) / plan.rate, band)

    def _rise_times(self, onset: Arrivals, cycles: FirstCycles) -> Arrivals | None:
        """Return when each channel gets loud, if that is precise enough to locate the sound."""
        plan, profile, picks = self._plan, self._plan.profile, cycles.picks
        # Distance smears the start of a bang. Indoors, a sound that swells is a voice.
        if not (profile.is_wide or (profile.is_spread and cycles.is_bang)):
            return None
        seconds = plan.step / plan.rate
        # A rise at the very start may belong to a sound that began before the recording did.
        steps = np.where(onset.times > IMPULSE_STEPS, onset.times, np.nan)
        # A slice's level starts to rise when the sound fills its last third.
        times = (steps + 2 / 3 * STEPS_PER_SLICE) * seconds
        is_clear = picks.usable & onset.usable
        times = np.where(is_clear, picks.times, times)
        # Trust a pick's stddev only for a bang. It is too small if noise hides the rise's start.
        stddevs = np.where(is_clear & cycles.is_bang, picks.stddevs, onset.stddevs * seconds)
        heard = np.flatnonzero(np.isfinite(times))
        if len(heard) < plan.min_channels:
            return None
        # A rise in all channels at once, with different waveforms, is an electrical disturbance.
        if times[heard].std() < 2 * np.median(stddevs[heard]):
            return None
        return Arrivals.of(len(times), heard, times[heard], stddevs[heard])


def _power_rise(onset: Arrivals, snapshot: Snapshot) -> FloatArray:
    """Return (bins,) by what factor the power has risen: the geometric mean of the channels."""
    power, channels = snapshot.spectrogram.power, np.flatnonzero(onset.usable)
    steps = np.rint(onset.times[channels]).astype(np.intp) - snapshot.spectrogram.start
    after = power[np.clip(steps + 1, 0, len(power) - 1), channels]
    earlier = steps - STEPS_PER_SLICE - 1
    before = power[np.maximum(earlier, 0), channels] * (earlier >= 0)[:, None]
    ratios = after / (before + snapshot.noise.floor[channels])
    return np.exp(np.log(ratios).mean(axis=0))
