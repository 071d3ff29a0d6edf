"""Arrival times from the very start of a sound, before its echoes come."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import numpy.typing as npt
from scipy import fft

from ...core import FloatArray, IndexArray
from ..arrivals import Arrivals, Mask
from ..association import ALIKE, Options, allows, resolve, scattering
from ..plan import FALSE_ALARM_RATE, FLOOR_QUANTILE, TINY, Plan
from .phat import CHANCE_RISE

Analytic = npt.NDArray[np.complex128]

# The band leaves out this share of the risen power at each end.
_TAIL = 0.05
# A pick is the mean time at which the envelope passes the levels between these shares of its peak.
# One level alone would depend on a single cycle. The spread of the times gives the stddev.
_FOOT, _SHOULDER = 1 / 10, 1 / 3
# Periods that are compared at first. The first echo in a room comes about that late at 3 kHz.
_FIRST_PERIODS = 6


@dataclass(frozen=True)
class Band:
    """The edges and the centre, in hertz, of a band to listen in; and whether it holds a tone."""

    low: float
    centre: float
    high: float
    is_narrow: bool

    @classmethod
    def of(cls, plan: Plan, rise: FloatArray) -> Band:
        """Return the band of a sound that has raised the power in each bin by these factors."""
        low, centre, high = _quantiles(plan, rise - CHANCE_RISE)
        half = centre / _FIRST_PERIODS  # a narrower band would not rise within those periods
        if high - low < 2 * half:
            return cls(centre - half, centre, centre + half, is_narrow=True)
        # Weigh the bins in decibels, since a rise of 60 dB is little more useful than one of 30.
        low, centre, high = _quantiles(plan, np.log(rise / CHANCE_RISE))
        return cls(low, centre, high, is_narrow=False)


def _quantiles(plan: Plan, weights: FloatArray) -> list[float]:
    mass = np.cumsum(np.maximum(weights, 1e-9))
    shares = mass[-1] * np.array([_TAIL, 0.5, 1 - _TAIL])
    return list(map(float, np.interp(shares, mass, plan.frequencies)))


class _Phases(NamedTuple):
    """What the phases of one stretch of sound say about each channel's time, in seconds."""

    options: list[Options]
    stddevs: FloatArray  # from noise
    scatter: float  # the stddev by which a body or echoes may have moved the times


class FirstCycles:
    """The few slices of sound round an onset, in the band that the sound is in.

    Args:
        samples: (count, length), each channel's from its own time in `origins`, in seconds.

    Attributes:
        level: of the sound's peak in a typical channel, in decibels.
        picks: where each channel's envelope rises, if it does so out of quiet.
    """

    def __init__(self, plan: Plan, samples: FloatArray, origins: FloatArray, band: Band) -> None:
        self._plan, self._origins = plan, origins
        self._period = plan.rate / band.centre
        self._share = min((band.high - band.low) / plan.rate, 0.5)
        self._sound = _band_passed(plan, samples, band.low, band.high)
        envelope = np.abs(self._sound)
        self._noise = _noise_rms(envelope)
        self._peaks = envelope.max(axis=1)
        self.level = 20 * math.log10(np.median(self._peaks) + TINY)
        self._noise_peaks = _crest_factor(plan, band, samples.shape[1]) * self._noise
        starts, spans, is_clear = pick_onsets(envelope, self._noise_peaks)
        self._starts, self._spans = np.where(is_clear, [starts, spans], np.nan)
        self.picks = Arrivals(origins + self._starts / plan.rate, self._spans / plan.rate)

    @cached_property
    def is_bang(self) -> bool:
        """Whether the sound comes out of quiet and is loudest at first, unlike a voice."""
        if _FOOT * np.median(self._peaks) < np.median(self._noise_peaks):
            return False
        step = self._plan.step
        steps = self._sound.shape[1] // step
        energy = (np.abs(self._sound[:, : steps * step]) ** 2).reshape(-1, steps, step).sum(axis=2)
        heard = np.flatnonzero(self.picks.usable)
        first = np.minimum(self._starts[heard] // step, steps - 2).astype(np.intp)
        early = energy[heard, first] + energy[heard, first + 1]
        return bool(2 * (early > energy[heard, -2:].sum(axis=1)).sum() >= len(heard))

    def arrivals(self) -> Arrivals | None:
        """Return the times at which the waveforms match, from the shortest unambiguous stretch."""
        if self.picks.channels < self._plan.min_channels:
            return None
        heard = np.flatnonzero(self.picks.usable)
        heard = heard[np.argsort(self._spans[heard], kind='stable')]  # the sharpest rise first
        length = _FIRST_PERIODS * self._period
        shorter: list[list[Options]] = []
        while length < self._plan.slice:
            phases = self._phases(heard, math.ceil(length))
            if not phases:  # a longer stretch holds more echoes, and would match still less
                return None
            options, stddevs, scatter = phases
            times = resolve(self._plan, heard, options, math.hypot(np.median(stddevs), scatter))
            if times is not None:
                # If a shorter stretch rules these times out, an echo has decided for them.
                if not all(allows(one, times) for one in shorter):
                    return None
                return Arrivals.of(len(self._sound), heard, times, stddevs)
            shorter.append(options)
            length *= 2
        return None

    def _phases(self, heard: IndexArray, length: int) -> _Phases | None:
        """Match the first of the `heard` channels with the others, unless one is unlike it."""
        plan, reference = self._plan, heard[0]
        lead = 2 * self._spans[reference] + self._period
        start = max(int(self._starts[reference] - lead), 0)
        template = self._sound[reference, start : int(self._starts[reference]) + length]
        matches, energies = _normalized_correlation(template, self._sound[heard])
        lags = (np.arange(matches.shape[1]) - start) / plan.rate
        delays = lags + (self._origins[heard, None] - self._origins[reference])
        likeness = np.abs(matches) ** 2 * self._is_possible(heard, delays)
        if not all(map(_is_one_match, likeness[1:])):
            return None
        rows, tops = np.arange(len(heard)), np.append(start, likeness[1:].argmax(axis=1))
        powers = energies[rows, tops] / len(template)
        noise = self._noise[heard] ** 2 / powers
        unlike = np.maximum(1 - likeness[rows, tops], np.clip(noise + noise[0], TINY, 1.0))
        values = len(template) * self._share  # how many of its samples are independent
        others = map(_in_phase, matches[1:], likeness[1:], delays[1:], values / unlike[1:])
        options = [Options(np.zeros(1), np.zeros(1)), *others]
        radian = self._period / (2 * np.pi * plan.rate)
        stddevs = np.sqrt(unlike / (2 * values)) * radian
        stddevs[0] = stddevs[1:].min()
        return _Phases(options, stddevs, scattering(np.sqrt(powers)) * radian)

    def _is_possible(self, heard: IndexArray, delays: FloatArray) -> Mask:
        """Return which `delays` from the first channel fit both the picks and the geometry."""
        plan = self._plan
        times, stddevs = self.picks.times[heard, None], self.picks.stddevs[heard, None]
        doubts = 4 * np.hypot(stddevs, stddevs[0]) + 2 * self._period / plan.rate
        limits = plan.body_lags[heard[0], heard, None] + 3 / plan.rate
        return (np.abs(delays - (times - times[0])) < doubts) & (np.abs(delays) < limits)


def _is_one_match(likeness: FloatArray) -> bool:
    """Return whether a waveform matches at one range of lags. A voice does at each pitch period."""
    alike = np.flatnonzero(likeness >= ALIKE)
    return bool(len(alike) and likeness[alike[0] : alike[-1] + 1].min() >= ALIKE / 2)


def _in_phase(match: Analytic, likeness: FloatArray, delays: FloatArray, weight: float) -> Options:
    """Return the `delays` at which a channel is in phase, and how far each is from the best match.

    Args:
        weight: the log-likelihood that a loss of all `likeness` would cost.
    """
    near = np.flatnonzero(np.minimum(likeness[:-1], likeness[1:]) > ALIKE / 2)
    # The phase passes through zero, upwards, once in each period.
    before, after = np.angle(match[near]), np.angle(match[near + 1])
    crosses = (before <= 0) & (after > 0) & (after - before < np.pi)
    places = near[crosses] + before[crosses] / (before - after)[crosses]
    index, top = np.arange(len(match)), likeness.argmax()
    loss = np.maximum(likeness[top] - np.interp(places, index, likeness), 0)
    # A squared miss is twice the log-likelihood ratio, doubled as two channels share it.
    misses = np.sign(places - top) * np.sqrt(4 * weight * loss)
    return Options(np.interp(places, index, delays), misses)


def _noise_rms(envelope: FloatArray) -> FloatArray:
    """Return each channel's noise from a low quantile of its envelope, which is Rayleigh's."""
    rank = int(FLOOR_QUANTILE * envelope.shape[1])
    return np.partition(envelope, rank)[:, rank] / math.sqrt(-math.log(1 - FLOOR_QUANTILE))


def _crest_factor(plan: Plan, band: Band, length: int) -> float:
    """Return the multiple of its RMS that noise passes in enough channels at the false-alarm rate.

    Each independent value of a Rayleigh envelope exceeds k times its RMS with chance exp(-k**2).
    """
    seconds = length / plan.rate
    chance = (FALSE_ALARM_RATE * seconds) ** (1 / plan.min_channels)
    return math.sqrt(math.log((1 + (band.high - band.low) * seconds) / chance))


def _band_passed(plan: Plan, samples: FloatArray, low: float, high: float) -> Analytic:
    """Return the analytic signal behind a Butterworth band-pass, which is causal."""
    size = fft.next_fast_len(3 * samples.shape[1] // 2)
    frequencies = fft.rfftfreq(size, 1 / plan.rate)[1:]
    detuning = 1j * (frequencies - low * high / frequencies) / (high - low)
    response = np.exp(2j * np.pi * np.outer(plan.fractions, frequencies)) / (
        1 + math.sqrt(2) * detuning + detuning**2
    )
    # Fade the last value out, so that the circular transform sees no jump.
    centred = samples - samples[:, :1]
    tail = np.cos(np.linspace(0, np.pi / 2, size - samples.shape[1])) ** 2
    spectra = fft.rfft(np.hstack([centred, centred[:, -1:] * tail]))
    spectra[:, 0] = 0.0
    spectra[:, 1:] *= response
    return fft.ifft(spectra, size)[:, : samples.shape[1]]


def pick_onsets(
    envelope: FloatArray, noise_peak: FloatArray
) -> tuple[FloatArray, FloatArray, Mask]:
    """Return the sample at which each row rises, its stddev, and whether it rises out of quiet."""
    climb = np.maximum.accumulate(envelope, axis=1)
    foot = np.maximum(_FOOT * climb[:, -1:], noise_peak[:, None]) + TINY
    shoulder = np.maximum(_SHOULDER * climb[:, -1:], foot)
    # The share of the levels, spaced evenly in decibels, that each sample has yet to reach.
    ahead = np.log(shoulder / np.clip(climb, foot, shoulder)) / (np.log(shoulder / foot) + TINY)
    ahead[climb < foot] = 1.0
    # That share is the survival function of the times, whose sums give their first two moments.
    picks = ahead.sum(axis=1)
    variances = ahead @ (2.0 * np.arange(climb.shape[1]) + 1) - picks**2
    # An onset needs enough quiet samples before it to estimate the noise from.
    is_clear = (climb[:, climb.shape[1] // 10] < foot[:, 0]) & (climb[:, -1] > 1.5 * foot[:, 0])
    return picks, np.sqrt(np.maximum(variances, 0)) + 1, is_clear


def _normalized_correlation(template: Analytic, sound: Analytic) -> tuple[Analytic, FloatArray]:
    """Return (channels, starts) the coherence of `template` with each stretch, and its energy."""
    size, length = fft.next_fast_len(sound.shape[1]), len(template)
    products = fft.ifft(fft.fft(sound, size) * fft.fft(template, size).conj())
    sums = np.cumsum(np.pad(np.abs(sound) ** 2, ((0, 0), (1, 0))), axis=1)
    rounding = size * np.spacing(sums[:, -1:])
    energies = sums[:, length:] - sums[:, :-length] + rounding + TINY
    scale = np.sqrt(energies) * (np.linalg.norm(template) + TINY)
    return products[:, : energies.shape[1]] / scale, energies
