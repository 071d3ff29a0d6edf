"""The arrival times of claps and similar impulses, for an array whose geometry is not known.

The impulse detector finds each clap and picks its onset in every channel. With no geometry to count
whole periods by, each pick is then only moved a little, to where the waveforms match best.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from scipy import fft, signal

from ..core import ConfigurationError, FloatArray, MicrophoneArray, Settings
from .detectors import ImpulseDetector, Snapshot
from .dsp import FirstCycles, pick_onsets
from .noise_model import NoiseModel
from .plan import MAX_SAMPLE, TINY, Plan
from .settings import AudioSettings
from .stft import Stft

# Waveforms are compared for this many seconds to either side of a pick, which is mostly free of
# echoes, but over no fewer samples than this. A pick is off by at most this share of that time.
_COMPARED_SECONDS, _MIN_COMPARED, _MAX_SHIFT = 1e-3, 16, 0.4
# Below this correlation a channel heard another waveform, and its pick is the better time.
_MIN_CORRELATION = 0.6
# The correlation's peak is read from a grid this much finer than the samples.
_UPSAMPLING = 128


def clap_delays(
    pieces: Iterable[FloatArray], sample_rate: float, crossing: float
) -> Iterator[FloatArray]:
    """Yield each impulse's arrival times in seconds from sample 0; NaN where a channel has none.

    Args:
        pieces: consecutive (length, channels) samples.
        sample_rate: hertz.
        crossing: the seconds that sound needs at most from one microphone to another.

    Raises:
        ConfigurationError: an argument cannot be used.
    """
    if not 0.0 < sample_rate < math.inf:
        raise ConfigurationError(f'sample_rate must be positive and finite, not {sample_rate:g}')
    if not 0.0 <= crossing < math.inf:
        raise ConfigurationError(f'crossing must be finite and not negative, not {crossing:g}')
    checked = _checked(pieces)
    if (first := next(checked, None)) is None:
        return
    count, physics = first.shape[1], Settings()
    # A stand-in array gives the plan its lengths. Every pair may be a whole crossing apart.
    width = max(crossing, 1 / sample_rate) * physics.speed
    line = MicrophoneArray(np.linspace([0, 0, 0], [width, 0, 0], max(count, 2)))
    plan = Plan(line, sample_rate, physics, AudioSettings())
    plan.max_lags[:] = plan.crossing
    for cycles in _impulses(plan, chain([first], checked)):
        # The noise is measured before the onset, so that reverberation does not hide a faint clap.
        envelope = np.abs(cycles.sound)
        noise = np.sqrt((envelope[:, : plan.slice // 2] ** 2).mean(axis=1))
        picks = pick_onsets(envelope, noise)[0]
        if 2 * (heard := np.isfinite(picks)).sum() > plan.count:
            picks[heard] = _aligned(cycles.sound.real[heard], picks[heard], sample_rate)
            yield (cycles.origins + picks / sample_rate)[:count]


def _checked(pieces: Iterable[FloatArray]) -> Iterator[FloatArray]:
    channels = None
    for piece in map(np.asarray, pieces):
        channels = channels or piece.shape[1:]
        if piece.ndim != 2 or piece.shape[1:] != channels:
            raise ConfigurationError(
                'pieces must be a sequence of (length, channels) arrays, all with the same '
                f'channels, but one has shape {piece.shape}'
            )
        yield np.where(np.abs(piece) < MAX_SAMPLE, piece, 0.0)


def _impulses(plan: Plan, pieces: Iterable[FloatArray]) -> Iterator[FirstCycles]:
    """Run the impulse detector alone, and yield the start of each impulse that is no echo."""
    stft, noise, detector = Stft(plan), NoiseModel(plan), ImpulseDetector(plan)
    for hop, is_last in _hops(plan, pieces):
        if slices := stft.push(hop):
            noise.update(stft.spectrogram)
            detector.observe(slices, noise)
        if snapshot := Snapshot.of(plan, stft.spectrogram, noise, is_last):
            yield from detector.first_cycles(snapshot)


def _hops(plan: Plan, pieces: Iterable[FloatArray]) -> Iterator[tuple[FloatArray, bool]]:
    """Yield the (count, length) samples of each hop, and whether it is the last."""
    held = np.zeros((plan.count, 0))
    for piece in pieces:
        held = np.hstack([held, np.broadcast_to(piece.T, (plan.count, len(piece)))])
        while held.shape[1] >= plan.hop:
            yield held[:, : plan.hop], False
            held = held[:, plan.hop :]
    yield held, True


def _aligned(sound: FloatArray, picks: FloatArray, rate: float) -> FloatArray:
    """Return the `picks`, in samples, moved to where each row of `sound` matches the others."""
    half = max(round(_COMPARED_SECONDS * rate), _MIN_COMPARED)
    size, taper = 2 * fft.next_fast_len(2 * half), signal.windows.tukey(2 * half, 0.5)
    reach = round(_MAX_SHIFT * half * _UPSAMPLING)
    lags, turns = np.arange(-reach, reach + 1), 2j * np.pi * fft.rfftfreq(size)
    times = picks
    # The first pass matches the channel that is most like the others. The second matches the mean.
    for is_first in (True, False):
        starts = np.round(times).astype(int)
        columns = np.clip(starts[:, None] + np.arange(-half, half), 0, sound.shape[1] - 1)
        segments = np.take_along_axis(sound, columns, axis=1) * taper
        segments /= np.linalg.norm(segments, axis=1, keepdims=True) + TINY
        spectra = fft.rfft(segments, size) * np.exp(np.outer(times - starts, turns))
        typical = np.abs(segments @ segments.T).sum(axis=1).argmax()
        template = spectra[typical] if is_first else spectra.mean(axis=0)
        correlations = fft.irfft(spectra * template.conj(), size * _UPSAMPLING)[:, lags]
        correlations *= _UPSAMPLING / np.linalg.norm(fft.irfft(template, size))
        is_alike = correlations.max(axis=1) > _MIN_CORRELATION
        if not is_alike.any():
            break
        times = np.where(is_alike, times + lags[correlations.argmax(axis=1)] / _UPSAMPLING, picks)
        times[is_alike] -= np.median((times - picks)[is_alike])
    return times
