"""A quiet stream is examined seldom, and no sound is missed or delayed for that."""

import numpy as np
import pytest
from audio_cases import RATE, errors, frames_of, heard, hiss
from scipy import signal

from benchmarks.audio_signals import clap, speech
from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.audio.arbiter import Arbiter
from tdoa_localizer.core import preset

BOARD = preset('respeaker_6mic')


def quiet(seconds, seed=3):
    """The noise that `heard` adds to a sound."""
    return 0.1 * np.random.default_rng(seed).standard_normal((int(seconds * RATE), len(BOARD)))


def test_a_quiet_stream_is_examined_a_few_times_a_second(monkeypatch):
    front_end, calls, decide = FrontEnd(BOARD, RATE, max_sources=3), [], Arbiter.decide
    assert not front_end.push(quiet(1.0))
    monkeypatch.setattr(Arbiter, 'decide', lambda *given: calls.append(1) or decide(*given))
    assert not front_end.push(quiet(4.0, seed=4))
    assert 4 <= len(calls) <= 4 * 6


@pytest.mark.parametrize('seconds', [3.0, 3.07, 3.14, 3.21])
@pytest.mark.parametrize('sound', [hiss, speech])
def test_a_sound_after_a_long_quiet_has_its_frame_within_a_fifth_of_a_second(sound, seconds):
    front_end = FrontEnd(BOARD, RATE)
    assert not front_end.push(quiet(seconds))
    frames = front_end.push(heard(BOARD, sound, 0.2))
    assert frames and np.abs(errors(frames[0], BOARD)).max() < 3e-5
    assert seconds - 0.02 < frames[0].stamp / 1e9 < seconds + 0.2


@pytest.mark.parametrize('size', [97, 4099])
def test_chunking_changes_not_one_bit_across_quiet_spells(size):
    parts = quiet(1.5), heard(BOARD, speech, 0.4), quiet(1.5, seed=4), heard(BOARD, clap, 0.5) / 3
    samples, front_end = np.vstack([*parts, quiet(1.0, seed=5)]), FrontEnd(BOARD, RATE)
    chunks = np.split(samples, np.arange(size, len(samples), size))
    cut = [frame for chunk in chunks for frame in front_end.push(chunk)] + front_end.flush()
    whole = frames_of(BOARD, samples)
    assert {one.stamp // 10**9 for one in whole} == {1, 3}
    assert [one.stamp for one in cut] == [one.stamp for one in whole]
    for one, other in zip(cut, whole):
        assert np.array_equal([one.delays, one.stddevs], [other.delays, other.stddevs])


@pytest.mark.parametrize('seconds', [2.0, 2.07, 2.14, 2.21])
def test_flush_examines_a_sound_that_was_too_faint_to_wake_the_search(seconds):
    samples, low_pass = quiet(seconds), signal.butter(4, 1500, fs=RATE)
    samples[-1600:] += 0.3 * signal.lfilter(*low_pass, heard(BOARD, hiss, 0.1, snr=60), axis=0)
    frame, *_ = frames_of(BOARD, samples)
    assert np.abs(errors(frame, BOARD)).max() < 3e-5
