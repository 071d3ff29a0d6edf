"""The arrival times of claps and like impulses, measured with no geometry.

The audio front end accepts only delays that suit its array, which is what calibration lacks. Here
each channel is timed by itself, at its onset (Maeda, 1985). The first millisecond, which is
mostly free of echoes, is then aligned across the channels to a fraction of a sample.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from scipy import fft, signal

from ..core import ConfigurationError, FloatArray, IndexArray

# Hertz. Below are hum and rumble, and little of a clap.
_HIGH_PASS = 300.0
# Of the sample rate. Above, a converter's filter rings before the sound begins.
_LOW_PASS = 0.35
# Seconds of which the energy is taken, and the fewest samples that give a steady one.
_BLOCK, _LEAST_BLOCK = 1e-3, 16
# In blocks: the background before an onset, the lead that is left out of it, and the time after a
# sound in which only its echoes come.
_BACKGROUND, _LEAD, _ECHOES = 20, 5, 50
# An onset has this many times the background's energy. Noise alone does not reach that.
_RISE = 8.0
# Of a channel's loudest block. Echoes that coincide can be this much louder than the direct sound.
_DIRECT_SHARE = 0.05
# Of the onset's power: what is fainter counts as background. Fingers touch 30 dB below a clap.
_FAINT = 1e-5
# In blocks: what is aligned before and after an onset, and by how much an onset may be off.
_BEFORE, _AFTER, _LARGEST_SHIFT = 1, 1, 0.4
# Below this correlation a channel heard another waveform, and its onset is the better time.
_LEAST_CORRELATION = 0.6
_UPSAMPLING = 16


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
    block = max(round(_BLOCK * sample_rate), _LEAST_BLOCK)
    past = _BACKGROUND + _LEAD
    # Twice, as a rustle may come before the clap.
    span = 2 * math.ceil(crossing * sample_rate / block) + 2 * (_LEAD + _AFTER)
    kept, origin, following = None, 0, 0
    for piece in _filtered(pieces, sample_rate, past * block, (span + 1) * block):
        kept = piece if kept is None else np.concatenate([kept, piece])
        count = len(kept) // block
        if count <= past + span:
            continue
        energies = (kept[: count * block] ** 2).reshape(count, block, -1).mean(axis=1)
        windows = np.lib.stride_tricks.sliding_window_view(energies, _BACKGROUND, axis=0)
        backgrounds = windows[: count - past - span].mean(axis=2)
        has_risen = (energies[past : count - span] > _RISE * backgrounds).any(axis=1)
        for first in np.flatnonzero(has_risen).tolist():
            if origin + first < following:
                continue
            rows = slice(first + past, first + past + span - _AFTER - 1)
            rises = _rises(energies[rows], backgrounds[first])
            if 2 * (rises >= 0).sum() > len(rises):
                times = _timed(kept, np.where(rises < 0, -1, (rows.start + rises) * block), block)
                yield (times + (origin - past) * block) / sample_rate
                following = origin + first + span + _ECHOES
        origin += count - past - span
        kept = kept[(count - past - span) * block :]


def _filtered(
    pieces: Iterable[FloatArray], sample_rate: float, before: int, after: int
) -> Iterator[FloatArray]:
    """Yield the band-passed pieces, with so many samples more before and after them."""
    high = signal.butter(
        2, min(_HIGH_PASS / sample_rate, _LOW_PASS / 6), 'high', fs=1, output='sos'
    )
    sections = np.vstack([high, signal.butter(6, _LOW_PASS, fs=1, output='sos')])
    state = None
    for given in pieces:
        piece = np.where(np.isfinite(given), given, 0.0)
        if piece.ndim != 2 or (state is not None and piece.shape[1] != state.shape[-1]):
            raise ConfigurationError(
                'pieces must be a sequence of (length, channels) arrays, all with the same '
                f'channels, but one has shape {piece.shape}'
            )
        if not len(piece):
            continue
        is_first = state is None
        if is_first:
            state = signal.sosfilt_zi(sections)[..., None] * piece[0]
        filtered, state = signal.sosfilt(sections, piece, axis=0, zi=state)
        if is_first:  # Its first samples stand for the background that was not recorded.
            yield np.resize(filtered[: before // _BACKGROUND], (before, piece.shape[1]))
        yield filtered
    if state is not None:
        yield np.zeros((after, state.shape[-1]))


def _rises(energies: FloatArray, backgrounds: FloatArray) -> IndexArray:
    """Return the block in which the direct sound reaches each channel, or -1."""
    is_loud = energies > np.maximum(_RISE * backgrounds, _DIRECT_SHARE * energies.max(axis=0))
    return np.where(is_loud.any(axis=0), is_loud.argmax(axis=0), -1)


def _timed(samples: FloatArray, rises: IndexArray, block: int) -> FloatArray:
    """Return the sample at which each channel's sound begins, from the block of its rise."""
    heard = np.flatnonzero(rises >= 0)
    starts = rises[heard] - _LEAD * block
    onsets = starts + _change_points(_cut(samples, heard, starts, (_LEAD + 1) * block + block // 2))
    times = np.full(len(rises), np.nan)
    times[heard] = _aligned(samples, heard, onsets, block)
    return times


def _cut(samples: FloatArray, channels: IndexArray, starts: IndexArray, length: int) -> FloatArray:
    rows = np.clip(starts[:, None] + np.arange(length), 0, len(samples) - 1)
    cut: FloatArray = samples[rows, channels[:, None]]
    return cut


def _change_points(segments: FloatArray) -> IndexArray:
    """Return where each row splits best into a quiet and a loud part, by Akaike's criterion."""
    squares = segments**2
    sums = np.cumsum(squares + _FAINT * squares.max(axis=1, keepdims=True), axis=1)
    before = np.arange(1, segments.shape[1])
    after = before[::-1]
    quiet, loud = sums[:, :-1] / before, (sums[:, -1:] - sums[:, :-1]) / after
    points: IndexArray = (before * np.log(quiet) + after * np.log(loud)).argmin(axis=1) + 1
    return points


def _aligned(
    samples: FloatArray, channels: IndexArray, onsets: IndexArray, block: int
) -> FloatArray:
    """Return the onsets, moved to where each channel's waveform matches that of the others."""
    length = (_BEFORE + _AFTER) * block
    size = 2 * fft.next_fast_len(length)
    taper = signal.windows.tukey(length, 0.5)
    reach = round(_LARGEST_SHIFT * block * _UPSAMPLING)
    lags, turns = np.arange(-reach, reach + 1), 2j * np.pi * fft.rfftfreq(size)
    times = onsets.astype(float)
    for is_first in (True, False):
        starts = np.round(times).astype(int)
        segments = _cut(samples, channels, starts - _BEFORE * block, length) * taper
        segments /= np.linalg.norm(segments, axis=1, keepdims=True) + np.finfo(float).tiny
        spectra = fft.rfft(segments, size) * np.exp(np.outer(times - starts, turns))
        if is_first:  # The channel that is most like the others leads.
            template = spectra[np.abs(segments @ segments.T).sum(axis=1).argmax()]
        else:
            template = spectra.mean(axis=0)
        correlations = fft.irfft(spectra * template.conj(), size * _UPSAMPLING)[:, lags]
        correlations *= _UPSAMPLING / np.linalg.norm(fft.irfft(template, size))
        shifts = _peaks(correlations) - reach
        is_alike = correlations.max(axis=1) > _LEAST_CORRELATION
        if not is_alike.any():
            break
        times = np.where(is_alike, times + shifts / _UPSAMPLING, onsets)
        times[is_alike] -= np.median((times - onsets)[is_alike])
    return times


def _peaks(curves: FloatArray) -> FloatArray:
    """Return where each row is highest, by a parabola through three points."""
    tops = curves[:, 1:-1].argmax(axis=1) + 1
    left, middle, right = (curves[np.arange(len(curves)), tops + step] for step in (-1, 0, 1))
    bend = np.maximum(2 * middle - left - right, np.finfo(float).eps)
    peaks: FloatArray = tops + np.clip(0.5 * (right - left) / bend, -1.0, 1.0)
    return peaks
