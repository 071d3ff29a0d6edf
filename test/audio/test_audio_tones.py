"""Tones, pings and short calls, against the delays that the geometry gives."""

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, errors, frames_of, heard, hiss
from scipy import signal

from benchmarks import audio_sphere, audio_tones
from benchmarks.audio_signals import clap, with_noise
from benchmarks.audio_tones import HYDROPHONES, WATER, burst, ping_scene
from tdoa_localizer.audio import Drop, FrontEnd
from tdoa_localizer.core import MicrophoneArray


def tone(frequency):
    return lambda _, seconds, rate: np.sin(2 * np.pi * frequency * np.arange(seconds * rate) / rate)


@pytest.mark.parametrize(
    ('name', 'frequency'), [('respeaker_4mic', 2800), ('uma8', 1000), ('uma8', 4300)]
)
def test_a_steady_tone_gives_its_delays_where_the_phase_is_unique(name, frequency):
    frames = frames_of(ARRAYS[name], heard(ARRAYS[name], tone(frequency)))
    assert len(frames) >= 3
    assert max(np.abs(errors(frame, ARRAYS[name])).max() for frame in frames) < 3e-6


@pytest.mark.parametrize(
    ('name', 'frequency'), [('pair', 3000), ('respeaker_4mic', 7000), ('room', 1000)]
)
def test_an_ambiguous_tone_is_named_and_not_guessed(name, frequency):
    front_end = FrontEnd(ARRAYS[name], RATE)
    assert not front_end.push(heard(ARRAYS[name], tone(frequency), seconds=1.5)[RATE // 10 :])
    assert front_end.drops.counts[Drop.TONE]
    assert front_end.drops.tone == pytest.approx(frequency, abs=5)


def test_a_tone_with_an_echo_has_a_stddev_that_covers_it():
    array = ARRAYS['respeaker_4mic']
    samples = heard(array, tone(2000)) + 0.4 * heard(array, tone(2000), source=np.array([1, -3, 0]))
    frames = frames_of(array, samples, min_stddev=0)
    assert frames
    assert all((np.abs(errors(frame, array)) < 3 * frame.stddevs).all() for frame in frames)


@pytest.mark.parametrize(('frequency', 'is_a_source'), [(300, False), (345, False), (480, True)])
def test_a_low_tone_that_all_channels_share_is_mains_hum(frequency, is_a_source):
    array, above = ARRAYS['respeaker_4mic'], np.array([0, 0, 2])
    samples = heard(array, tone(frequency), source=above)
    assert bool(frames_of(array, samples)) == is_a_source


def sweep(_, seconds, rate):
    time = np.arange(seconds * rate) / rate
    return signal.chirp(time, 1000, 1.0, 1030)


@pytest.mark.parametrize(('echo', 'is_timed'), [(0.0, True), (0.7, False)])
def test_a_tone_that_sweeps_is_timed_in_the_open_but_not_among_echoes(echo, is_timed):
    array = ARRAYS['respeaker_4mic']
    late = np.roll(heard(array, sweep, 2.0, source=np.array([1, -3, 0]), seed=1), 100, axis=0)
    frames = frames_of(array, heard(array, sweep, 2.0) + echo * late)
    later = [frame for frame in frames if frame.stamp > 0.5e9]  # once the sweep can be seen
    assert (len(later) >= 8) == is_timed
    assert all(np.abs(errors(frame, array)).max() < 2e-5 for frame in later)


def on_a_head(normals, sound, seed):
    """Return an array on a rigid sphere, what it hears, and the times of rays that go round it."""
    random, radius = np.random.default_rng(seed), 0.0875
    normals = normals / np.linalg.norm(normals, axis=1, keepdims=True)
    direction = random.normal(size=3)
    cosines = normals @ direction / np.linalg.norm(direction)
    gains = audio_sphere.response(radius, 2.0, np.fft.rfftfreq(256, 1 / RATE)[1:], cosines)
    responses = np.roll(np.fft.irfft(np.pad(gains, ((1, 0), (0, 0))), axis=0), 100, axis=0)
    samples = with_noise(random, signal.fftconvolve(sound(random)[:, None], responses, axes=0), 20)
    paths = radius * np.where(cosines > 0, -cosines, -np.arcsin(cosines))
    return MicrophoneArray(radius * normals), samples, paths / 343.0


def beep(random):
    return np.pad(burst(random.uniform(1400, 3600), 0.05, 0.002, RATE), (RATE // 5, RATE // 20))


@pytest.mark.parametrize(
    ('sound', 'least'),
    [(beep, 6), (lambda random: clap(random, 0.3, RATE), 10)],
    ids=['beep', 'clap'],
)
@pytest.mark.parametrize(
    'normals',
    [[[0, 1, 0], [0, -1, 0]], [[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]],
    ids=['ears', 'tetrahedron'],
)
def test_an_abrupt_sound_that_goes_round_a_head_is_not_a_period_off(normals, sound, least):
    timed = 0
    for seed in range(10):
        array, samples, times = on_a_head(np.array(normals), sound, seed)
        for frame in frames_of(array, samples)[:1]:
            misses = frame.delays - times
            assert np.nanmax(misses) - np.nanmin(misses) < 1.4e-4  # half of the shortest period
            timed += 1
    assert timed >= least


def test_the_rest_of_a_beep_gives_no_second_frame():
    # In these scenes the broadband search finds a beep again, unless its bins are muted.
    assert audio_tones.beeps([38, 48], 0.0)['frames a beep'] == 1


def test_each_beep_gives_one_frame():
    figures = audio_tones.beeps(range(3), 0.0)
    assert figures['frames a beep'] == 1
    assert figures['median error, degrees'] <= 3


@pytest.mark.parametrize(('seed', 'rate'), [(0, 96000), (1, 192000), (2, 192000), (3, 1000000)])
def test_a_ping_gives_one_frame_from_before_its_echoes(seed, rate):
    samples, source = ping_scene(seed, 25.0, rate)
    (frame,) = frames_of(HYDROPHONES, samples, rate, speed_of_sound=WATER)
    assert (
        np.ptp(frame.delays - np.linalg.norm(HYDROPHONES.positions - source, axis=1) / WATER) < 3e-6
    )


@pytest.mark.parametrize('seed', range(3))
def test_a_ping_that_swells_too_slowly_to_count_its_periods_is_not_guessed(seed):
    random, rate = np.random.default_rng(seed), 192000
    sound = audio_tones.repeated(burst(35e3, 0.004, 0.002, rate), [0.1], 0.2, rate)
    samples = audio_tones.by_paths(sound, HYDROPHONES, random.normal(0, 9, (1, 3)), WATER, rate)
    front_end = FrontEnd(HYDROPHONES, rate, WATER)
    assert (
        not front_end.push(samples + 0.3 * random.standard_normal(samples.shape))
        + front_end.flush()
    )
    assert front_end.drops.counts == {Drop.TONE: 1}


@pytest.mark.parametrize('seed', range(6))
def test_the_curved_wave_of_a_near_pinger_does_not_cost_a_period(seed):
    random, rate = np.random.default_rng(seed), 192000
    direction = random.normal(size=3)
    source = HYDROPHONES.centroid + 2 * direction / np.linalg.norm(direction)
    sound = audio_tones.repeated(
        burst(random.uniform(25e3, 40e3), 0.004, 5e-4, rate), [0.1], 0.2, rate
    )
    samples = audio_tones.by_paths(sound, HYDROPHONES, source[None], WATER, rate)
    samples += 0.1 * random.standard_normal(samples.shape)
    exact = {'microphone_stddev': 1e-4, 'speed_of_sound': WATER, 'speed_of_sound_stddev': 1}
    (frame,) = frames_of(HYDROPHONES, samples, rate, **exact)
    ranges = np.linalg.norm(HYDROPHONES.positions - source, axis=1)
    assert np.ptp(frame.delays - ranges / WATER) < 8e-6


def test_calls_in_quick_succession_give_a_frame_each():
    figures = audio_tones.calls(range(3))
    assert figures['OK'] == figures['calls']
    assert figures['worst error, m'] < 0.01 and figures['worst, in stddevs'] < 3


@pytest.mark.parametrize('settings', [{}, {'min_frequency': 5000, 'max_frequency': 8000}])
def test_a_wide_array_hears_treble(settings):
    def treble(random, seconds, rate):
        band = signal.butter(8, [5000, 8000], 'band', fs=rate, output='sos')
        return signal.sosfilt(band, hiss(random, seconds, rate))

    array = MicrophoneArray(ARRAYS['field'].positions[:6])
    frames = frames_of(array, heard(array, treble, 1.2, 24000), 24000, **settings)
    assert frames
    assert max(np.abs(errors(frame, array)).max() for frame in frames) < 2e-5
