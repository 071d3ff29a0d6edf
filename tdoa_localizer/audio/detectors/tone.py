"""A steady tone: a line in the noise floor's spectrum, timed by its phase in each channel."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft

from ...core import FloatArray
from ..arrivals import Arrivals
from ..association import ALIKE, Options, resolve, scattering
from ..drops import Drop
from ..dsp import ComplexArray
from ..noise_model import TONE_PROMINENCE, NoiseModel
from ..plan import TINY, Plan
from ..stft import Slices
from .base import Detection, Detector, Kind, Snapshot


class ToneDetector(Detector):
    """Times the clearest tone in the last half window, four times a window."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._now, self._due = plan, 0, plan.window_steps // 2

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        self._now += len(slices.power)

    def detect(self, snapshot: Snapshot) -> list[Detection]:
        plan, noise = self._plan, snapshot.noise
        if self._now < self._due:
            return []
        line, tone = self._clearest_line(noise), None
        if line is not None:
            samples = snapshot.spectrogram.samples[:, -plan.window :]
            tone = self._timed(samples, plan.frequencies[line])
        # An ambiguous tone is counted as dropped only once a window.
        self._due = self._now + plan.window_steps // (1 if tone and tone.drop else 4)
        return [tone] if tone else []

    def exclude(self, detection: Detection) -> None:
        # Wait until another sound has left the samples. A beep and its echoes go on for longer.
        window = self._plan.window_steps
        if detection.kind is not Kind.ECHO:
            wait = 2 * window if detection.kind is Kind.PING else window // 2
            self._due = max(self._due, self._now + wait)

    def _clearest_line(self, noise: NoiseModel) -> int | None:
        """Return the bin of the most prominent line in a typical channel's noise floor, if any."""
        floor = np.sort(noise.floor, axis=0)[self._plan.count // 2]
        prominence = noise.prominence(floor)
        bins = np.flatnonzero(prominence >= TONE_PROMINENCE * self._plan.threshold).tolist()
        # Hum leaks into the bins above it, so a line counts only in the bin of its peak.
        peaks = [at for at in bins if floor[at] == floor[max(at - 1, 0) : at + 2].max()]
        return max(peaks, key=lambda at: prominence[at], default=None)

    def _timed(self, samples: FloatArray, line_frequency: float) -> Detection | None:
        plan = self._plan
        length = min(plan.window // 2, samples.shape[1])
        frequencies = fft.rfftfreq(length, 1 / plan.rate)
        near = np.abs(frequencies - line_frequency) < 2 * plan.rate / plan.slice
        halves = np.array([samples[:, :length], samples[:, -length:]])
        halves -= halves.mean(axis=2, keepdims=True)
        earlier, line = fft.rfft(halves * np.hanning(length))[..., near]
        # The channels share one line shape, their first singular vector, each with a complex gain.
        power = (np.abs(line) ** 2).sum(axis=1) + TINY
        wave = np.linalg.svd(line / np.sqrt(power)[:, None], full_matrices=False)[2][0]
        gains = line @ wave.conj()
        purity = np.abs(gains) ** 2 / power
        heard = np.flatnonzero(purity > ALIKE)
        if len(heard) < plan.min_channels:
            return None
        frequency = float(np.abs(wave) ** 2 @ frequencies[near])
        omega = 2 * np.pi * frequency
        scatter = scattering(np.abs(gains[heard])) / omega
        # Among echoes, the phases of a tone that sweeps point to another direction at each moment.
        if scatter > plan.model_stddev and _sweeps(earlier[heard], line[heard]):
            return None
        noise = math.sqrt(abs(1 / purity[heard].min() - 1) / near.sum())
        stddev = math.hypot(scatter, noise / omega)
        first, options = heard[0], []
        delays = -np.angle(gains / gains[first]) / omega - plan.fractions + plan.fractions[first]
        for channel in heard:
            reach = math.ceil(plan.travel[first, channel] * omega / np.pi)
            periods = np.arange(-reach, reach + 1)
            options.append(Options(delays[channel] + 2 * np.pi / omega * periods, 0.0 * periods))
        times = resolve(plan, heard, options, stddev)
        step = self._now - 1 + (plan.slice - length) / 2 / plan.step
        arrivals = None if times is None else Arrivals.of(plan.count, heard, times, stddev)
        return Detection(step, Kind.TONE, arrivals, None if arrivals else Drop.TONE, frequency)


def _sweeps(earlier: ComplexArray, later: ComplexArray) -> bool:
    """Return whether a line moves between two (channels, bins) spectra, enough to gain a radian."""
    # Squaring the power keeps the noise beside the line from pulling at its centre.
    weights = ((np.abs([earlier, later]) ** 2).sum(axis=1) + TINY) ** 2
    centres = weights @ np.arange(weights.shape[1]) / weights.sum(axis=1)
    return bool(2 * np.pi * np.ptp(centres) > 1)
