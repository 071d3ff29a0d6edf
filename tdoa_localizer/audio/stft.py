"""The short-time Fourier transform (STFT), which the noise model and all detectors read.

One STFT frame is called a slice here, since a frame is a set of delays. Time is counted in steps:
slice k starts at sample k * step. A cell is one frequency bin of one slice of one channel.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import as_strided
from scipy import fft

from ..core import FloatArray
from .dsp import ComplexArray, squared
from .plan import LEAKAGE, TINY, Plan


@dataclass(frozen=True, eq=False)
class Slices:
    """The (steps, count, bins) cells of one hop. `power` is summed over three neighbouring bins."""

    values: ComplexArray
    magnitudes: FloatArray
    power: FloatArray


@dataclass(frozen=True, eq=False)
class Spectrogram:
    """The latest window, read-only: the slices from step `start` up to `stop`.

    Attributes:
        power: (steps, count, bins), as in `Slices`.
        samples: (count, length) from the start of the first slice to the newest sample.
    """

    start: int
    stop: int
    power: FloatArray
    samples: FloatArray

    def __post_init__(self) -> None:
        self.power.flags.writeable = self.samples.flags.writeable = False


class Stft:
    """Transforms an unbroken stream hop by hop, and keeps its latest `spectrogram`."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._taper = np.hanning(plan.slice + 1)[:-1].astype(np.float32)
        power: FloatArray = np.zeros((0, plan.count, len(plan.frequencies)), np.float32)
        self.spectrogram = Spectrogram(0, 0, power, np.zeros((plan.count, 0)))

    def push(self, block: FloatArray) -> Slices | None:
        """Take the next (count, length) samples, and return the slices they complete, if any."""
        plan, held = self._plan, self.spectrogram
        samples = np.concatenate([held.samples, block], axis=1)
        held = self.spectrogram = Spectrogram(held.start, held.stop, held.power, samples)
        fresh = samples[:, len(held.power) * plan.step :]
        if fresh.shape[1] < plan.slice:
            return None
        slices = self._transform(fresh)
        power = np.concatenate([held.power, slices.power])[-plan.kept_steps :]
        stop = held.stop + len(slices.power)
        samples = samples[:, (stop - len(power) - held.start) * plan.step :]
        self.spectrogram = Spectrogram(stop - len(power), stop, power, samples)
        return slices

    def _transform(self, samples: FloatArray) -> Slices:
        plan = self._plan
        # In single precision, a constant offset would drown quiet sound in rounding errors.
        samples = (samples - samples[:, :1]).astype(np.float32)
        steps = (samples.shape[1] - plan.slice) // plan.step + 1
        strides = (plan.step * samples.strides[1], *samples.strides)
        slices = as_strided(samples, (steps, len(samples), plan.slice), strides, writeable=False)
        spectra = fft.rfft(np.einsum('sct,t->sct', slices, self._taper, order='C'))
        power = squared(spectra)
        power = power[..., plan.bins] + (LEAKAGE * power.max(axis=2, keepdims=True) + TINY)
        smooth = _with_neighbours(power)
        return Slices(spectra[..., plan.bins], np.sqrt(power, out=power), smooth)


def _with_neighbours(level: FloatArray) -> FloatArray:
    """Return each bin, along the last axis, summed with those to either side of it."""
    sums = np.empty(level.shape, level.dtype)
    flat, inner = level.ravel(), sums.ravel()[1:-1]
    np.add(flat[1:-1], flat[:-2], out=inner)
    inner += flat[2:]
    # Summing all rows as one is far quicker, and wrong only at their ends.
    sums[..., 0] = level[..., 0] + level[..., 1]
    sums[..., -1] = level[..., -1] + level[..., -2]
    return sums
