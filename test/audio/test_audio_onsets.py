"""Rises in level that come from the recorders and not from a sound."""

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, ROOM, arrivals, errors, frames_of

from tdoa_localizer.audio import pick_onsets
from tdoa_localizer.core import MicrophoneArray

FIELD = MicrophoneArray(ARRAYS['field'].positions[:6])


def noise_and_bursts(random, seconds, *bursts):
    """Unit noise, and for each (starts, gain) a burst with another waveform in each channel."""
    time = np.arange(int(seconds * RATE))[:, None] / RATE
    level = 1.0
    for starts, gain in bursts:
        level = level + gain * (time >= starts) * np.exp(-np.abs(time - starts) / 0.01)
    return level * random.standard_normal(level.shape)


@pytest.mark.parametrize('seed', range(3))
def test_the_pops_of_recorders_that_start_up_are_no_bang(seed):
    random = np.random.default_rng(seed)
    pops, bang = random.uniform(0.01, 0.03, len(FIELD)), 0.8 + arrivals(FIELD)
    (frame,) = frames_of(FIELD, noise_and_bursts(random, 1.5, (pops, 30), (bang, 15)))
    assert np.abs(errors(frame, FIELD)).max() < 0.002


@pytest.mark.parametrize('seed', range(3))
def test_recorders_that_come_back_from_a_dropout_still_time_a_bang(seed):
    random = np.random.default_rng(seed)
    samples = noise_and_bursts(random, 1.5, (0.7 + arrivals(FIELD), 8))
    samples[int(0.3 * RATE) : int(0.55 * RATE), :2] = 0.0
    (frame,) = frames_of(FIELD, samples)
    assert np.abs(errors(frame, FIELD)).max() < 0.002


def test_a_pick_is_the_mean_time_at_which_an_envelope_passes_its_levels():
    # An exponential rise passes levels that are even in decibels at times that are even too.
    envelope = np.minimum(np.exp((np.arange(2000) - 1500) / 100), 1.0)
    foot, shoulder = 1500 - 100 * np.log([5, 3])
    (pick,), (stddev,), (is_clear,) = pick_onsets(envelope[None], np.array([1 / 5]))
    assert is_clear
    assert pick == pytest.approx((foot + shoulder) / 2, abs=1)
    assert stddev == pytest.approx((shoulder - foot) / np.sqrt(12), abs=1.1)


@pytest.mark.parametrize('array', [ROOM, FIELD], ids=['room', 'field'])
def test_a_crackle_in_all_channels_at_once_is_electrical(array):
    samples = noise_and_bursts(np.random.default_rng(0), 1.0, (np.full(len(array), 0.4), 300))
    assert not frames_of(array, samples)


@pytest.mark.parametrize('seed', range(3))
def test_a_bang_at_the_very_start_of_a_recording_is_not_timed_by_a_level_that_was_cut_off(seed):
    starts = arrivals(ROOM) - arrivals(ROOM).min() + 0.002
    samples = noise_and_bursts(np.random.default_rng(seed), 0.5, (starts, 300))
    misses = [np.nanmax(np.abs(errors(frame, ROOM))) for frame in frames_of(ROOM, samples)]
    assert max(misses, default=0) < 0.0005  # no frame is better than a wrong one
