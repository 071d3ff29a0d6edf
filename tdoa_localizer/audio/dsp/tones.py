"""A steady tone: a line in the background's spectrum, timed by its phase in each channel."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, ndimage

from ...core import FloatArray
from ..association import Options, resolve
from ..sizing import STEPS_PER_SLICE, Plan
from ..sounds import Arrivals, Drop, Mask

# A line stands 15 dB above the bins this far to either side, which its own leakage does not reach.
_PROMINENCE, _FLANK = 30.0, 5
# Hertz. Lines below this are as a rule mains hum, which reaches the channels through the wires.
_LOWEST_TONE = 400.0
# Share of the power round the line that one wave must explain, in a channel that is to be used.
_PURITY = 0.8


def steady_tone(
    plan: Plan, samples: FloatArray, quiet: FloatArray
) -> tuple[Arrivals | Drop, float] | None:
    """Return the arrivals and the frequency of the clearest tone in (count, length) samples.

    Args:
        quiet: (count, bins) the power that has been there all along.
    """
    prominence = _prominence(plan, np.median(quiet, axis=0))
    if prominence.max() < _PROMINENCE * plan.threshold:
        return None
    frequencies = fft.rfftfreq(samples.shape[1], 1 / plan.rate)
    near = np.abs(frequencies - plan.frequencies[prominence.argmax()]) < 2 * plan.rate / plan.slice
    centred = samples - samples.mean(axis=1, keepdims=True)
    line = fft.rfft(centred * np.hanning(samples.shape[1]))[:, near]
    power = (np.abs(line) ** 2).sum(axis=1) + 1e-300
    wave = np.linalg.svd(line / np.sqrt(power)[:, None], full_matrices=False)[2][0]
    gains = line @ wave.conj()
    purity = np.abs(gains) ** 2 / power
    heard = np.flatnonzero(purity > _PURITY)
    if len(heard) < plan.min_channels:
        return None
    frequency = float(np.abs(wave) ** 2 @ frequencies[near])
    omega = 2 * np.pi * frequency
    # Echoes of a steady tone cannot be told from it. They disturb phases as much as amplitudes.
    unevenness = np.log(np.abs(gains[heard])).std(ddof=1)
    noise = math.sqrt(abs(1 / purity[heard].min() - 1) / near.sum())
    stddev = math.hypot(2 * unevenness, noise) / omega
    delays = -np.angle(gains / gains[heard[0]]) / omega - plan.fractions + plan.fractions[heard[0]]
    options = []
    for channel in heard:
        reach = math.ceil(plan.travel[heard[0], channel] * omega / np.pi)
        periods = np.arange(-reach, reach + 1)
        options.append(Options(delays[channel] + 2 * np.pi / omega * periods, 0.0 * periods))
    times = resolve(plan, heard, options, stddev)
    if times is None:
        return Drop.TONE, frequency
    return Arrivals.of(len(samples), heard, times, stddev), frequency


def line_bins(plan: Plan, power: FloatArray) -> Mask:
    """Return (bins,) which bins a tone fills all through (steps, count, bins) `power`.

    The search for sources does without them: noise would pick among the tone's periods.
    """
    lasting = power[::STEPS_PER_SLICE].mean(axis=1).min(axis=0)
    lines: Mask = ndimage.maximum_filter1d(_prominence(plan, lasting) > _PROMINENCE / 3, _FLANK + 2)
    return lines


def bins_near(plan: Plan, frequency: float) -> Mask:
    """Return (bins,) which bins a tone of this frequency fills."""
    return np.abs(plan.frequencies - frequency) < (_FLANK - 1) * plan.rate / plan.slice


def _prominence(plan: Plan, spectrum: FloatArray) -> FloatArray:
    index, last = np.arange(len(spectrum)), len(spectrum) - 1
    flanks = np.maximum(
        spectrum[np.maximum(index - _FLANK, 0)], spectrum[np.minimum(index + _FLANK, last)]
    )
    return np.where(plan.frequencies < _LOWEST_TONE, 0.0, spectrum / flanks)
