"""`FrontEnd` as a stream: chunks, stamps, gaps, memory and bad input."""

import itertools
import tracemalloc

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, errors, frames_of, heard

from benchmarks.audio_signals import clap, speech
from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import ConfigurationError, FrameError, MicrophoneArray

BOARD = ARRAYS['respeaker_4mic']


def contents(frames):
    return [(frame.stamp, frame.delays.tobytes(), frame.stddevs.tobytes()) for frame in frames]


@pytest.mark.parametrize('name', ['respeaker_4mic', 'room', 'field'])
@pytest.mark.parametrize('sizes', [[160], [4096], [1, 0, 7, 5000, 333]])
def test_chunking_changes_not_one_bit(name, sizes):
    array = ARRAYS[name]
    samples = heard(array, speech, seconds=1.3)
    front_end, frames = FrontEnd(array, RATE), []
    for size in itertools.cycle(sizes):
        if front_end.position == len(samples):
            break
        frames += front_end.push(samples[front_end.position :][:size])
    whole = frames_of(array, samples)
    assert len(whole) >= 2
    assert contents(frames + front_end.flush()) == contents(whole)


def test_stamps_rise_and_stay_within_the_sound():
    stamps = [frame.stamp for frame in frames_of(BOARD, heard(BOARD, speech, seconds=4))]
    assert len(stamps) >= 10
    assert stamps[0] >= 0 and stamps[-1] < 4e9
    assert (np.diff(stamps) > 0).all()


@pytest.mark.parametrize('start', [10**12, 100, -RATE])
def test_a_gap_is_counted_and_stamps_follow_the_new_count(start):
    samples, front_end = heard(BOARD, clap, seconds=0.25), FrontEnd(BOARD, RATE)
    assert not front_end.push(samples[:1000], start=RATE)
    assert not front_end.push(samples[1000:1700], start=RATE + 1000)
    assert front_end.gaps == 0
    (before,) = front_end.push(samples[:1700], start=start)
    (after,) = front_end.flush()
    assert front_end.gaps == 1
    assert before.stamp / 1e9 == pytest.approx(1.1, abs=0.01)
    assert after.stamp - before.stamp == pytest.approx((start - RATE) * 10**9 // RATE, abs=20)
    assert after.delays.tobytes() == before.delays.tobytes()


def test_flushing_nothing_or_twice_gives_nothing():
    front_end = FrontEnd(BOARD, RATE)
    assert front_end.flush() == []
    front_end.push(heard(BOARD, seconds=0.1))
    assert len(front_end.flush()) == 1
    assert front_end.flush() == []


def test_memory_does_not_grow():
    samples, front_end = heard(BOARD), FrontEnd(BOARD, RATE)
    tracemalloc.start()
    try:
        sizes = []
        for _ in range(12):
            front_end.push(samples)
            sizes.append(tracemalloc.get_traced_memory()[0])
    finally:
        tracemalloc.stop()
    assert sizes[-1] - sizes[2] < samples.nbytes / 4


@pytest.mark.parametrize(
    'convert',
    [
        lambda samples: (5000 * samples).astype(np.int16),
        lambda samples: (3e8 * samples).astype(np.int32),
        lambda samples: (128 + 25 * samples).astype(np.uint8),
        lambda samples: (1e-8 * samples).astype(np.float32),
        lambda samples: samples * [1, 100, 0.01, 1],
        lambda samples: np.clip(samples, -0.3, 0.3),
        lambda samples: samples.tolist(),
    ],
)
def test_type_scale_gain_and_clipping_do_not_matter(convert):
    frames = frames_of(BOARD, convert(heard(BOARD)))
    assert len(frames) >= 3
    assert max(np.abs(errors(frame, BOARD)).max() for frame in frames) < 3e-6


@pytest.mark.filterwarnings('error')
def test_wild_samples_spoil_nothing_and_are_left_as_they_were():
    samples = heard(BOARD)
    samples[3000:3004, 1] = np.nan, np.inf, -1e308, 9e11
    given = samples.copy()
    frames = frames_of(BOARD, samples)
    np.testing.assert_array_equal(samples, given)
    assert len(frames) >= 2
    assert max(np.nanmax(np.abs(errors(frame, BOARD))) for frame in frames) < 2e-5


def test_the_channel_map_picks_and_orders():
    samples = heard(BOARD)
    card = np.column_stack([0 * samples[:, 0], samples[:, ::-1], samples[:, 0]])
    mapped = frames_of(BOARD, card, channels=[4, 3, 2, 1])
    assert mapped and contents(mapped) == contents(frames_of(BOARD, samples))


@pytest.mark.parametrize(
    ('samples', 'settings', 'words'),
    [
        (np.zeros(8), {}, 'shape'),
        (np.zeros((8, 4), complex), {}, 'real numbers'),
        ([[0, 0], [0]], {}, 'samples must be'),
        (np.zeros((4, 100)), {}, 'got 100 channels for 4 microphones'),
        (np.zeros((8, 4)), {'channels': [1, 2, 3, 4]}, 'audio.channels needs 5'),
    ],
)
def test_bad_samples_are_refused_whole(samples, settings, words):
    front_end = FrontEnd(BOARD, RATE, **settings)
    with pytest.raises(FrameError, match=words):
        front_end.push(samples, start=50)
    assert front_end.position == 0


@pytest.mark.parametrize(
    ('settings', 'words'),
    [
        ({'sample_rate': 0}, 'sample rate'),
        ({'sample_rate': float('nan')}, 'sample rate'),
        ({'speed_of_sound': -1}, 'speed_of_sound'),
        ({'windows': 1}, "unknown setting 'windows'"),
        ({'window': 0.01}, r'at least 0\.06'),
        ({'min_frequency': 9000}, 'half the sample rate'),
        ({'min_frequency': 3000, 'max_frequency': 300}, 'must span'),
        ({'channels': [0, 1, 2]}, '3 values for 4'),
        ({'channels': [0, 1, 2, 2]}, 'twice'),
        ({'channels': [0, 1, 2, 2.5]}, 'whole'),
        ({'min_stddev': [1e-5, 1e-5]}, '2 values for 4'),
        ({'array': MicrophoneArray(ARRAYS['room'].positions * 1e4)}, 'in metres'),
    ],
)
def test_bad_settings_name_their_cause(settings, words):
    with pytest.raises(ConfigurationError, match=words):
        FrontEnd(**{'array': BOARD, 'sample_rate': RATE, **settings})


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('seed', range(40))
def test_odd_but_allowed_settings_give_finite_frames_or_none(seed):
    random = np.random.default_rng(seed)
    rate = int(random.choice([200, 3000, 16000, 22050]))
    positions = random.integers(0, 3, (random.integers(2, 15), 3)) * random.integers(0, 2, 3)
    positions[0, 0] = 3  # with lines, planes and microphones at one place
    array = MicrophoneArray(positions * 10 ** random.uniform(-3, 1.5))
    low = random.uniform(0, 0.3) * rate
    settings = {
        'window': max(600 / rate, 0.07, np.ptp(array.positions) / 60),
        'min_frequency': low,
        'max_frequency': low + random.choice([0.04, 1]) * rate,
        'threshold': random.choice([0.1, 1]),
        'min_stddev': random.choice([0, 1e-5, 1]),
    }
    samples = heard(array, seconds=2 * settings['window'], rate=rate, snr=random.choice([-9, 99]))
    for frame in frames_of(array, samples, rate, **settings):
        usable = np.isfinite(frame.delays)
        assert usable.sum() >= min(3, len(array))
        assert (frame.stddevs[usable] > 0).all() and np.isfinite(frame.stddevs[usable]).all()
