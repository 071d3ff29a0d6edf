"""The delays against those that the geometry gives."""

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, ROOM, SOURCE, arrivals, errors, frames_of, heard, hiss
from scipy import signal

from benchmarks.audio_signals import clap, delayed, motor, speech, with_noise
from tdoa_localizer.audio.dsp import CrossSpectra
from tdoa_localizer.core import Localizer, MicrophoneArray, Status


@pytest.mark.parametrize('sound', [speech, motor, clap])
@pytest.mark.parametrize('name', ARRAYS)
def test_delays_are_right_to_a_fraction_of_a_sample(name, sound):
    array = ARRAYS[name]
    frames = frames_of(array, heard(array, sound))
    assert len(frames) >= (1 if sound is clap else 2)
    for frame in frames:
        assert np.abs(errors(frame, array)).max() < 0.25 / RATE
        assert frame.delays.min() == 0


@pytest.mark.parametrize('rate', [8000, 11025, 44100, 96000])
@pytest.mark.parametrize('name', ['uma8', 'room'])
def test_any_sample_rate(name, rate):
    array = ARRAYS[name]
    frames = frames_of(array, heard(array, speech, rate=rate), rate)
    assert len(frames) >= 2
    assert max(np.abs(errors(frame, array)).max() for frame in frames) < 5e-5
    assert np.median([np.abs(errors(frame, array)) for frame in frames]) < 5e-6


@pytest.mark.parametrize('band', [(2000, 6000), (12000, 20000)])
@pytest.mark.parametrize('name', ['cube', 'room'])
def test_a_ping_gives_one_frame_at_its_time(name, band):
    def ping(_, seconds, rate):
        time = np.arange(int(0.01 * rate)) / rate
        sweep = np.sin(2 * np.pi * (band[0] + (band[1] - band[0]) * time / 0.02) * time)
        return np.pad(sweep * np.hanning(len(time)), int(0.61 * rate))

    array = ARRAYS[name]
    (frame,) = frames_of(array, heard(array, ping, rate=48000, snr=0), 48000)
    assert np.abs(errors(frame, array)).max() < 5e-6
    assert frame.stamp / 1e9 == pytest.approx(0.615, abs=0.02)


@pytest.mark.parametrize('name', ['respeaker_4mic', 'room'])
def test_a_clap_is_found_once_wherever_it_falls_among_the_windows(name):
    array, random = ARRAYS[name], np.random.default_rng(1)
    times = 0.03 + 0.81 * np.arange(8)
    sound = np.zeros(int((times[-1] + 0.06) * RATE))
    for start in (times * RATE).astype(int):
        sound[start : start + 100] = random.standard_normal(100) * np.exp(-np.arange(100) / 30)
    frames = frames_of(array, with_noise(random, delayed(sound, arrivals(array), RATE), 10))
    assert [frame.stamp / 1e9 for frame in frames] == pytest.approx(times, abs=0.02)
    assert max(np.abs(errors(frame, array)).max() for frame in frames) < 1e-5


@pytest.mark.parametrize('name', ['uma8', 'room', 'field'])
def test_sound_with_no_noise_at_all(name):
    array = ARRAYS[name]
    for sound in (hiss, speech, clap):
        samples = heard(array, sound, snr=300)
        # Without the smoothing, an exact delay rings at half the sample rate all through the clip.
        frames = frames_of(array, np.round(1000 * (samples[1:] + samples[:-1])))
        assert frames
        assert max(np.abs(errors(frame, array)).max() for frame in frames) < 1e-5


def test_a_slices_leakage_is_not_whitened_into_a_band_that_holds_no_sound():
    def bass(random, seconds, rate):
        band = signal.butter(10, [300, 1500], 'band', fs=rate, output='sos')
        return signal.sosfilt(band, hiss(random, seconds, rate))

    array = ARRAYS['uma8']
    frames = frames_of(array, heard(array, bass, snr=300))
    assert frames
    assert max(np.abs(errors(frame, array)).max() for frame in frames) < 1e-5


@pytest.mark.parametrize('channel', [0, 1])
def test_a_spread_pair_does_not_take_an_echo_for_an_earlier_sound_at_the_other(channel):
    array = MicrophoneArray(ROOM.positions[[0, 3]])
    samples = heard(array)
    samples[:, channel] += 0.7 * np.roll(samples[:, channel], 45)
    frames = frames_of(array, samples)
    assert frames
    assert max(np.abs(errors(frame, array)).max() for frame in frames) < 1e-5


def test_a_source_straight_above_a_board():
    array, above = ARRAYS['respeaker_4mic'], np.array([0, 0, 2])
    frames = frames_of(array, heard(array, speech, source=above))
    assert len(frames) >= 2
    assert max(frame.delays.max() for frame in frames) < 1e-5


@pytest.mark.parametrize('fault', ['zero', 'noise', 'nan', 'offset'])
@pytest.mark.parametrize('name', ['respeaker_4mic', 'five', 'room'])
def test_a_dead_channel_is_nan_and_spoils_nothing(name, fault):
    array = ARRAYS[name]
    samples = heard(array)
    noise = np.random.default_rng(5).standard_normal(len(samples))
    samples[:, 0] = {'zero': 0.0, 'noise': 30 * noise, 'nan': np.nan, 'offset': 0.5}[fault]
    frames = frames_of(array, samples)
    assert len(frames) >= 3
    for frame in frames:
        assert np.isnan(frame.delays[0]) and np.isnan(frame.stddevs[0])
        assert np.abs(errors(frame, array)[1:]).max() < 1e-5


@pytest.mark.parametrize('name', ['four', 'five', 'room'])
@pytest.mark.parametrize('strength', [0.7, 1.3])
def test_an_echo_on_one_channel_is_passed_over_even_if_it_is_the_louder(name, strength):
    array = ARRAYS[name]
    samples = heard(array)
    samples[:, 1] += strength * np.roll(samples[:, 1], 45)
    frames = frames_of(array, samples)
    assert len(frames) >= 3
    assert max(np.abs(errors(frame, array)).max() for frame in frames) < 1e-5


def test_a_lag_that_the_geometry_forbids_is_not_found():
    array = ARRAYS['uma8']
    samples = heard(array)
    samples[:, 2] = np.roll(samples[:, 2], 40)
    frames = frames_of(array, samples)
    assert frames
    assert all(np.isnan(frame.delays).tolist() == [i == 2 for i in range(7)] for frame in frames)


def test_the_band_chooses_between_two_sources():
    array, other = ARRAYS['cube'], np.array([-2.0, 1.0, 0.0])

    def within(low, high):
        def sound(random, seconds, rate):
            spectrum = np.fft.rfft(hiss(random, seconds, rate))
            frequencies = np.fft.rfftfreq(int(seconds * rate), 1 / rate)
            return np.fft.irfft(spectrum * ((frequencies > low) & (frequencies < high)))

        return sound

    samples = heard(array, within(200, 2500)) + heard(array, within(3500, 7500), source=other)
    for settings, source in (({'max_frequency': 2500}, SOURCE), ({'min_frequency': 3500}, other)):
        frames = frames_of(array, samples, **settings)
        assert frames
        assert max(np.abs(errors(frame, array, source)).max() for frame in frames) < 1e-5


@pytest.mark.parametrize('size', [0.2, 5.0])
def test_a_large_array_with_its_first_channels_dead(size):
    array = MicrophoneArray(np.random.default_rng(3).uniform(0, size, (40, 3)))
    samples = heard(array, seconds=0.6)
    samples[:, :13] = 0.0
    frames = frames_of(array, samples)
    assert frames
    for frame in frames:
        assert np.isnan(frame.delays[:13]).all()
        assert np.abs(errors(frame, array)[13:]).max() < 1e-5


@pytest.mark.parametrize('snr', [-5, 10])
def test_stddevs_match_the_errors(snr):
    array = ARRAYS['cube']
    frames = frames_of(array, heard(array, motor, seconds=6, snr=snr), min_stddev=0)
    scaled = np.concatenate([errors(frame, array) / frame.stddevs for frame in frames])
    assert len(frames) > 15
    assert 0.5 < np.sqrt(np.nanmean(scaled**2)) < 1.2


def test_min_stddev_is_a_floor_for_each_microphone():
    array, floors = ARRAYS['respeaker_4mic'], [1e-4, 2e-4, 3e-4, 4e-4]
    frame = frames_of(array, heard(array), min_stddev=floors)[0]
    assert frame.stddevs == pytest.approx(floors, rel=1e-3)


def test_swapped_channels_are_not_bent_into_a_position():
    samples = heard(ROOM)[:, [3, 6, 0, 7, 1, 2, 5, 4]]
    localizer = Localizer(ROOM)
    for frame in frames_of(ROOM, samples):
        if np.isfinite(frame.delays).sum() > 4:
            assert localizer.locate(frame.delays, frame.stddevs).status is not Status.OK


def test_under_water_at_a_high_rate():
    array, rate, speed = ARRAYS['cube'], 192000, 1480.0
    random, times = np.random.default_rng(0), arrivals(array) * 343.0 / speed
    samples = with_noise(random, delayed(hiss(random, 0.6, rate), times, rate), 10)
    frames = frames_of(array, samples, rate, speed_of_sound=speed)
    assert frames
    assert max(np.ptp(frame.delays - times) for frame in frames) < 4e-6


def test_a_bang_whose_waveform_differs_at_each_microphone_is_timed_by_its_onset():
    random, rate = np.random.default_rng(2), 8000
    array = MicrophoneArray(random.uniform(-200, 200, (6, 3)) * [1, 1, 0.02])
    samples = 0.02 * random.standard_normal((12 * rate, 6))
    time = np.arange(rate // 2) / rate
    for bang in (1.0, 8.0):
        for channel, arrival in enumerate(arrivals(array)[:5]):  # the last hears nothing
            for lag, gain in ((0.0, 1.0), (random.uniform(0.05, 0.3), 1.5)):
                start = int((bang + arrival + lag) * rate)
                burst = gain * random.standard_normal(len(time)) * np.exp(-time / 0.04)
                samples[start : start + len(time), channel] += burst
    frames = frames_of(array, samples, rate)
    assert len(frames) == 2
    for frame in frames:
        assert np.isnan(frame.delays[5])
        assert np.abs(errors(frame, array)[:5]).max() < 0.004


@pytest.mark.parametrize('seed', range(3))
@pytest.mark.parametrize(('rise', 'gain'), [(0.02, 4), (0.1, 20)])
def test_a_sound_that_swells_out_of_noise_outdoors_has_stddevs_that_cover_it(rise, gain, seed):
    array = MicrophoneArray(ARRAYS['room'].positions[:5] * [4, 4, 1])
    random = np.random.default_rng(seed)
    time = np.arange(2 * RATE)[:, None] / RATE - 0.6 - arrivals(array)
    swell = np.clip(time / (rise * random.uniform(0.5, 2, 5)), 0, 1) * np.exp(-time / 0.2)
    (frame,) = frames_of(array, (1 + gain * swell) * random.standard_normal(time.shape))
    assert np.nanmax(np.abs(errors(frame, array)) / frame.stddevs) < 3


@pytest.mark.parametrize(('snr', 'seed'), [(5, 3), (15, 0)])
def test_a_syllable_in_noise_is_not_timed_by_its_onset_as_a_bang_is(snr, seed):
    array = ARRAYS['four']
    frames = frames_of(array, heard(array, speech, 1.5, snr=snr, seed=seed))
    assert frames
    assert max(np.nanmax(np.abs(errors(frame, array))) for frame in frames) < 1e-4


def test_a_faint_earlier_peak_that_may_be_the_direct_sound_widens_the_stddev():
    array = ARRAYS['four']
    samples = heard(array)
    samples[:, 1] = 0.7 * samples[:, 1] + 1.3 * np.roll(samples[:, 1], 45)
    frames = frames_of(array, samples)
    assert frames
    for frame in frames:
        assert np.ptp(errors(frame, array)) < 1.5 * frame.stddevs.max()


def test_a_channel_whose_stddev_has_no_bound_is_unusable(monkeypatch):
    scatter = CrossSpectra.scatter
    monkeypatch.setattr(
        CrossSpectra, 'scatter', lambda *given: scatter(*given) + 1e30 * (np.arange(8) == 2)
    )
    frames = frames_of(ROOM, heard(ROOM))
    assert {tuple(np.flatnonzero(np.isnan(frame.delays))) for frame in frames} == {(2,)}
