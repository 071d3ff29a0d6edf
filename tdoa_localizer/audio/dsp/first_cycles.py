"""Arrival times from the very start of a sound, before its echoes come."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import numpy.typing as npt
from scipy import fft

from ...core import FloatArray
from ..arrivals import Arrivals, Mask
from ..association import Options, resolve
from ..plan import Plan

Analytic = npt.NDArray[np.complex128]

# The band leaves out this share of the risen power at each end.
_TAIL = 0.05
# Noise alone hardly raises a bin's power by this factor in several channels at once.
_CHANCE_RISE = 3.0
# Half the least width of the band, as a share of its centre. It passes a rise of three periods.
_MIN_HALF_WIDTH = 0.15
# A pick is the mean time at which the envelope passes this many levels between these shares of its
# peak. One level alone would depend on a single cycle. The spread of the times gives the stddev.
_FOOT, _SHOULDER, _LEVELS = 1 / 12, 0.4, 8
# Noise hardly exceeds this many times its root mean square in so short a stretch.
_NOISE_PEAK = 3.5
# A Rayleigh envelope stays under this share of its root mean square for a fifth of the time.
_RAYLEIGH_QUINTILE = 0.472
# A bang peaks this many decibels above the noise, so that the foot of its rise is clear of it.
_CONTRAST = 30.0
# Periods that are compared at first. The first echo in a room comes about that late at 3 kHz.
_FIRST_PERIODS = 6
# Squared coherence of two channels that hear the same waveform; a room's echoes leave less.
_ALIKE = 0.8
_ROUNDING, _TINY = 1e-12, 1e-300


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
        low, centre, high = _quantiles(plan, rise - _CHANCE_RISE)
        half = _MIN_HALF_WIDTH * centre
        if high - low < 2 * half:
            return cls(centre - half, centre, centre + half, is_narrow=True)
        # Weigh the bins in decibels, since a rise of 60 dB is little more useful than one of 30.
        low, centre, high = _quantiles(plan, np.log(rise / _CHANCE_RISE))
        return cls(low, centre, high, is_narrow=False)


def _quantiles(plan: Plan, weights: FloatArray) -> list[float]:
    mass = np.cumsum(np.maximum(weights, 1e-9))
    shares = mass[-1] * np.array([_TAIL, 0.5, 1 - _TAIL])
    return list(map(float, np.interp(shares, mass, plan.frequencies)))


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
        fifth = envelope.shape[1] // 5
        self._noise = np.partition(envelope, fifth)[:, fifth] / _RAYLEIGH_QUINTILE
        self.level = 20 * math.log10(np.median(envelope.max(axis=1)) + _TINY)
        starts, spans, is_clear = pick_onsets(envelope, _NOISE_PEAK * self._noise)
        self._starts, self._spans = np.where(is_clear, [starts, spans], np.nan)
        self.picks = Arrivals(origins + self._starts / plan.rate, self._spans / plan.rate)

    @cached_property
    def is_bang(self) -> bool:
        """Whether the sound comes out of quiet and is loudest at first, unlike a voice."""
        if self.level - 20 * math.log10(np.median(self._noise) + _TINY) < _CONTRAST:
            return False
        step = self._plan.step
        steps = self._sound.shape[1] // step
        energy = (np.abs(self._sound[:, : steps * step]) ** 2).reshape(-1, steps, step).sum(axis=2)
        heard = np.flatnonzero(self.picks.usable)
        first = np.minimum(self._starts[heard] // step, steps - 2).astype(np.intp)
        early = energy[heard, first] + energy[heard, first + 1]
        return bool(2 * (early > energy[heard, -2:].sum(axis=1)).sum() >= len(heard))

    def arrivals(self) -> Arrivals | None:
        """Return the times at which the waveforms match, from the shortest stretch that works."""
        if self.picks.channels < self._plan.min_channels:
            return None
        found, length = None, _FIRST_PERIODS * self._period
        while found is None and length < self._plan.slice:
            found = self._matched(math.ceil(length))
            length *= 2
        return found

    def _matched(self, length: int) -> Arrivals | None:
        plan, heard = self._plan, np.flatnonzero(self.picks.usable)
        heard = heard[np.argsort(self._spans[heard], kind='stable')]
        reference = heard[0]
        lead = 2 * self._spans[reference] + self._period
        start = max(int(self._starts[reference] - lead), 0)
        template = self._sound[reference, start : int(self._starts[reference]) + length]
        matches, energies = _normalized_correlation(template, self._sound[heard])
        values = len(template) * self._share  # how many of its samples are independent
        options, stddevs = [Options(np.zeros(1), np.zeros(1))], np.zeros(len(heard))
        lags = (np.arange(matches.shape[1]) - start) / plan.rate
        for row, channel in enumerate(heard[1:], 1):
            delays = lags + (self._origins[channel] - self._origins[reference])
            picked = self.picks.times[channel] - self.picks.times[reference]
            doubt = 4 * math.hypot(*self.picks.stddevs[[channel, reference]])
            near = np.abs(delays - picked) < doubt + 2 * self._period / plan.rate
            near &= np.abs(delays) < plan.max_lags[reference, channel] + 3 / plan.rate
            match = matches[row, near]
            likeness = np.abs(match) ** 2
            if likeness.max(initial=0) < _ALIKE:
                return None
            alike = np.flatnonzero(likeness >= _ALIKE)
            if likeness[alike[0] : alike[-1] + 1].min() < _ALIKE / 2:  # it repeats, as a voice does
                return None
            top = likeness.argmax()
            noise = self._noise[[channel, reference]] ** 2 @ (
                len(template) / np.array([energies[row, near][top], energies[0, start]])
            )
            unlike = max(1 - likeness[top], min(noise, 1.0), _ROUNDING)
            # The phase passes through zero, upwards, once in each period.
            phases = np.angle(match)
            at = np.flatnonzero((phases[:-1] <= 0) & (phases[1:] > 0) & (np.diff(phases) < np.pi))
            places = at + phases[at] / (phases[at] - phases[at + 1])
            index = np.arange(len(match))
            places = places[np.interp(places, index, likeness) > _ALIKE / 2]
            loss = likeness[top] - np.interp(places, index, likeness)
            # A squared miss is twice the log-likelihood ratio, doubled as two channels share it.
            misses = np.sign(places - top) * np.sqrt(4 * values * np.maximum(loss, 0) / unlike)
            options.append(Options(np.interp(places, index, delays[near]), misses))
            stddevs[row] = math.sqrt(unlike / (2 * values)) * self._period / (2 * np.pi * plan.rate)
        stddevs[0] = stddevs[1:].min()
        times = resolve(plan, heard, options, float(np.median(stddevs)))
        return None if times is None else Arrivals.of(len(self._sound), heard, times, stddevs)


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
    foot = np.maximum(_FOOT * climb[:, -1], noise_peak) + _TINY
    levels = np.geomspace(foot, np.maximum(_SHOULDER * climb[:, -1], foot), _LEVELS)
    passed = (climb < levels[..., None]).sum(axis=2)
    # An onset needs enough quiet samples before it to estimate the noise from.
    is_clear = (passed[0] > climb.shape[1] // 10) & (climb[:, -1] > 1.5 * foot)
    return passed.mean(axis=0), passed.std(axis=0) + 1, is_clear


def _normalized_correlation(template: Analytic, sound: Analytic) -> tuple[Analytic, FloatArray]:
    """Return (channels, starts) the coherence of `template` with each stretch, and its energy."""
    size, length = fft.next_fast_len(sound.shape[1]), len(template)
    products = fft.ifft(fft.fft(sound, size) * fft.fft(template, size).conj())
    sums = np.cumsum(np.pad(np.abs(sound) ** 2, ((0, 0), (1, 0))), axis=1)
    energies = sums[:, length:] - sums[:, :-length] + _ROUNDING * sums[:, -1:] + _TINY
    scale = np.sqrt(energies) * (np.linalg.norm(template) + _TINY)
    return products[:, : energies.shape[1]] / scale, energies
