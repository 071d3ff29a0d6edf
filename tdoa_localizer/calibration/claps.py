"""The arrival times of claps and similar impulses, for an array whose geometry is not known.

A jump in the energy of a short block finds each clap, at a fraction of the cost of an STFT. The
front end's `pick_onsets` then times it in every channel. With no geometry to count whole periods
by, each pick is only moved a little, to where the waveforms match best.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, signal

from ..audio import TINY, pick_onsets
from ..core import ConfigurationError, FloatArray, IndexArray

# The band, in hertz and as a share of the sample rate. Below it are hum and rumble, and little of a
# clap. Above it, a converter's filter rings before the sound begins.
_HIGH_PASS, _LOW_PASS = 300.0, 0.4
# A block is this many seconds long, since the first millisecond of a clap is mostly free of echoes.
# With fewer samples than this, the energy of noise would vary too much.
_BLOCK_SECONDS, _MIN_BLOCK = 1e-3, 16
# In blocks: the background before a clap, the gap that keeps a slow rise out of that background,
# and the time after a clap in which only its echoes come.
_BACKGROUND, _GAP, _ECHOES = 20, 5, 50
# A clap has this many times the background's energy in most channels, which noise does not reach
# in a whole recording. In the few blocks of a known clap, noise rarely reaches the second value.
_RISE, _KNOWN_RISE = 8.0, 4.5
# The direct sound has at least this share of the energy of the loudest echoes that coincide.
_DIRECT_SHARE = 0.05
# In blocks: an onset is picked from this long before its first loud block until this long after
# that block's start. A longer search would find more peaks of the noise, and more echoes.
_BEFORE, _AFTER = 3, 1.5
# The envelope is the root mean square over this share of a block. It bridges zero crossings.
_SMOOTHING = 1 / 3
# An onset begins at this many times the background's power. It is low, because a pick that misses
# a faint direct sound lands on an echo, and late picks distort a calibration.
_FOOT_RISE = 3.0
# A pick is off by at most this share of a block.
_MAX_SHIFT = 0.4
# Below this correlation a channel heard another waveform, and its pick is the better time.
_MIN_CORRELATION = 0.6
# A correlation is read on a grid this much finer than the samples, so one Newton step is enough.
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
    block = max(round(_BLOCK_SECONDS * sample_rate), _MIN_BLOCK)
    past = _BACKGROUND + _GAP
    # The blocks in which a clap is looked for: twice a crossing, as a rustle may come before it.
    span = 2 * (math.ceil(crossing * sample_rate / block) + _GAP)
    ahead = span + math.ceil(_AFTER) + 1  # the alignment reads a block beyond a pick
    held, origin, quiet_until = None, 0, 0
    for piece in _band_passed(pieces, sample_rate, past * block, (ahead + 1) * block):
        held = piece if held is None else np.hstack([held, piece])
        count = held.shape[1] // block
        if (ready := count - past - ahead) <= 0:
            continue
        blocks = held[:, : count * block].reshape(len(held), count, block)
        energies = np.einsum('cbs,cbs->cb', blocks, blocks) / block
        backgrounds = sliding_window_view(energies, _BACKGROUND, axis=1)[:, :ready].mean(axis=2)
        has_risen = (energies[:, past : past + ready] > _RISE * backgrounds).any(axis=0)
        for first in np.flatnonzero(has_risen).tolist():
            if origin + first < quiet_until:
                continue
            during, noise = energies[:, past + first : past + first + span], backgrounds[:, first]
            loudest = during.max(axis=1)
            if 2 * (loudest > _RISE * noise).sum() > len(held):
                heard = np.flatnonzero(loudest > _KNOWN_RISE * noise)
                rises = (past + first + _first_loud(during[heard], noise[heard])) * block
                picks = _picked(held, heard, rises, noise[heard], block)
                times = np.full(len(held), np.nan)
                times[heard] = _aligned(held, heard, picks, block)
                yield (times + (origin - past) * block) / sample_rate
                quiet_until = origin + first + ahead + _ECHOES
        held, origin = held[:, ready * block :], origin + ready


def _band_passed(
    pieces: Iterable[FloatArray], sample_rate: float, before: int, after: int
) -> Iterator[FloatArray]:
    """Yield the (channels, length) filtered pieces, with so many samples more before and after."""
    band = min(_HIGH_PASS / sample_rate, _LOW_PASS / 6), _LOW_PASS
    sections, state = signal.butter(4, band, 'bandpass', fs=1, output='sos'), None
    for given in map(np.asarray, pieces):
        if given.ndim != 2 or (state is not None and given.shape[1] != state.shape[1]):
            raise ConfigurationError(
                'pieces must be a sequence of (length, channels) arrays, all with the same '
                f'channels, but one has shape {given.shape}'
            )
        if not given.size:
            continue
        piece = np.where(np.isfinite(given), given, 0.0).T
        if is_first := state is None:
            state = signal.sosfilt_zi(sections)[:, None] * piece[:, :1]
        filtered, state = signal.sosfilt(sections, piece, zi=state)
        if is_first:  # its first samples stand for the background that was not recorded
            yield filtered[:, np.arange(before) % min(before // _BACKGROUND, len(given))]
        yield filtered
    if state is not None:
        yield np.zeros((state.shape[1], after))


def _first_loud(energies: FloatArray, noise: FloatArray) -> IndexArray:
    """Return the block of each row of `energies` in which the direct sound comes."""
    least = np.maximum(_KNOWN_RISE * noise, _DIRECT_SHARE * energies.max(axis=1))
    return (energies > least[:, None]).argmax(axis=1)


def _picked(
    sound: FloatArray, channels: IndexArray, rises: IndexArray, noise: FloatArray, block: int
) -> FloatArray:
    """Return the sample at which each channel's sound begins, near its first loud block."""
    starts, length = rises - _BEFORE * block, int((_BEFORE + _AFTER) * block)
    segments = sliding_window_view(sound, length, axis=1)[channels, starts]
    width = round(_SMOOTHING * block)
    envelope = np.sqrt(signal.lfilter(np.ones(width) / width, 1, segments**2))
    # What comes before the envelope's last dip under the background was a peak of the noise.
    lead = envelope[:, _BEFORE * block - 1 :: -1]
    lead[np.logical_or.accumulate(lead < np.sqrt(noise[:, None]), axis=1)] = 0.0
    picks, _, _ = pick_onsets(envelope, np.sqrt(_FOOT_RISE * noise))
    return starts + picks - (width - 1) / 2  # the running mean is late by half its width


def _aligned(sound: FloatArray, channels: IndexArray, picks: FloatArray, block: int) -> FloatArray:
    """Return the `picks`, moved to where the block on each side matches in all `channels`."""
    size, taper = 2 * fft.next_fast_len(2 * block), signal.windows.tukey(2 * block, 0.5)
    reach = round(_MAX_SHIFT * block * _UPSAMPLING)
    lags, turns = np.arange(-reach, reach + 1), 2j * np.pi * fft.rfftfreq(size)
    times = picks
    # The first pass matches the channel that is most like the others. The second matches the mean.
    for is_first in (True, False):
        starts = np.round(times).astype(int)
        segments = sliding_window_view(sound, 2 * block, axis=1)[channels, starts - block] * taper
        segments /= np.linalg.norm(segments, axis=1, keepdims=True) + TINY
        spectra = fft.rfft(segments, size) * np.exp(np.outer(times - starts, turns))
        typical = np.abs(segments @ segments.T).sum(axis=1).argmax()
        template = spectra[typical] if is_first else spectra.mean(axis=0)
        cross = spectra * template.conj()
        correlations = fft.irfft(cross, size * _UPSAMPLING)[:, lags]
        correlations *= _UPSAMPLING / np.linalg.norm(fft.irfft(template, size))
        is_alike = correlations.max(axis=1) > _MIN_CORRELATION
        if not is_alike.any():
            break
        shifts = lags[correlations.argmax(axis=1)] / _UPSAMPLING
        # A Newton step finds the peak between two points of the grid.
        cross *= np.exp(np.outer(shifts, turns))
        steps = (cross @ turns).real / (np.abs((cross @ turns**2).real) + TINY)
        shifts += np.clip(steps, -1 / _UPSAMPLING, 1 / _UPSAMPLING)
        times = np.where(is_alike, times + shifts, picks)
        times[is_alike] -= np.median((times - picks)[is_alike])
    return times
