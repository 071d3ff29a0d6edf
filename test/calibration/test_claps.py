"""Claps are timed to a fraction of a sample, with echoes and with no geometry."""

import numpy as np
import pytest
from scipy import signal

from benchmarks.audio_signals import clap, delayed
from tdoa_localizer.calibration import clap_delays
from tdoa_localizer.core import ConfigurationError, Localizer
from tdoa_localizer.io import SoundFile
from tdoa_localizer.io.tables import read_sensors

RATE, CROSSING = 16000, 0.02


def recording(random, noise=1e-3):
    """Return the delays of three claps, and samples in which each has an echo as loud as itself."""
    delays, parts = random.uniform(0, CROSSING, (3, 6)), []
    for each in delays:
        echoes = each + random.uniform(0.003, 0.02, 6)
        both = delayed(clap(random, 0.3, RATE), np.append(each, echoes), RATE)
        parts.append(both[:, :6] + both[:, 6:])
    samples = np.concatenate(parts)
    return delays, samples + noise * np.abs(samples).max() * random.standard_normal(samples.shape)


@pytest.mark.parametrize(('noise', 'pieces'), [(1e-4, 1), (1e-3, 7), (1e-2, 500)])
def test_each_clap_is_timed_once_however_the_stream_is_cut(noise, pieces):
    delays, samples = recording(np.random.default_rng(0), noise)
    found = np.array(list(clap_delays(np.array_split(samples, pieces), RATE, CROSSING)))
    assert found.shape == delays.shape
    errors = RATE * (found - delays)
    assert np.abs(errors - errors.mean(axis=1, keepdims=True)).max() < 0.1


def test_a_clap_that_reverberation_follows_is_timed_by_its_fainter_direct_sound():
    random = np.random.default_rng(0)
    delays, time = random.uniform(0, CROSSING, 6), np.arange(RATE)[:, None] / RATE
    direct = delayed(clap(random, 1.0, RATE), delays, RATE)
    late = time - 0.404 - (delays - delays.min())
    reverberation = (late > 0) * np.exp(-np.abs(late) / 0.06) * random.standard_normal(direct.shape)
    samples = 6 * direct / direct.max() + 5 * reverberation + random.standard_normal(direct.shape)
    (found,) = clap_delays([samples], RATE, CROSSING)
    assert np.ptp(found - delays) < 0.001


@pytest.mark.parametrize(('count', 'crossing'), [(1, 0.0), (2, 0.0), (2, 1.0)])
def test_times_count_from_the_first_sample_however_few_the_channels(count, crossing):
    random = np.random.default_rng(4)
    samples = clap(random, 1.0, RATE)[:, None] + 0.01 * random.standard_normal((RATE, count))
    (found,) = clap_delays([samples], RATE, crossing)
    assert found == pytest.approx([0.4] * count, abs=0.0005)


def test_in_heavy_noise_few_peaks_of_the_noise_are_taken_for_the_onset():
    random, wrong = np.random.default_rng(0), []
    for _ in range(40):
        delays = random.uniform(0, CROSSING, 8)
        direct = delayed(clap(random, 0.3, RATE), delays, RATE)
        noise = signal.lfilter([1], [1, -0.7], random.standard_normal(direct.shape), axis=0)
        (found,) = clap_delays([20 * direct / direct.max() + noise], RATE, CROSSING)
        wrong += list(RATE * np.abs(found - delays - np.median(found - delays)) > 1)
    assert np.mean(wrong) < 0.03  # If peaks before the last dip counted, it would be 0.2.


def test_hum_that_is_louder_than_the_claps_changes_nothing():
    _, samples = recording(np.random.default_rng(3))
    hum = 2 * samples.max() * np.sin(2 * np.pi * 100 / RATE * np.arange(len(samples)))[:, None]
    plain, hummed = (list(clap_delays([one], RATE, CROSSING)) for one in (samples, samples + hum))
    assert np.ptp(np.subtract(hummed, plain), axis=1).max() < 0.1 / RATE


@pytest.mark.parametrize('rate', [50, 1000, 44100, 192000, 1e6])
def test_any_sample_rate_will_do(rate):
    random, delays = np.random.default_rng(5), np.array([0, 3, 11])
    samples = 0.001 * random.standard_normal((round(0.07 * max(rate, RATE)), 3))
    start, burst = len(samples) // 2, random.standard_normal(len(samples) // 20)
    for channel, delay in enumerate(delays):
        samples[start + delay :][: len(burst), channel] += burst
    (found,) = clap_delays([samples], rate, 12 / rate)
    assert np.ptp(rate * found - delays) < 0.1


def test_a_silent_or_broken_channel_has_no_delay():
    _, samples = recording(np.random.default_rng(1))
    samples[:, 1], samples[:, 4] = 0.0, np.nan
    found = np.array(list(clap_delays([samples], RATE, CROSSING)))
    assert np.isnan(found).tolist() == [[False, True, False, False, True, False]] * 3


@pytest.mark.parametrize('length', [0, 5, RATE])
def test_noise_holds_no_clap(length):
    samples = 0.3 + np.random.default_rng(2).normal(0, 0.01, (length, 6))
    assert not list(clap_delays([samples], RATE, CROSSING))


@pytest.mark.parametrize(
    ('pieces', 'rate', 'crossing', 'words'),
    [
        (np.zeros((100, 6)), RATE, CROSSING, r'sequence of .* shape \(6,\)'),
        ([np.zeros((100, 6)), np.zeros((100, 5))], RATE, CROSSING, 'same channels'),
        ([], 0, CROSSING, 'sample_rate'),
        ([], RATE, -1.0, 'crossing'),
        ([], RATE, np.nan, 'crossing'),
    ],
)
def test_bad_arguments_are_named(pieces, rate, crossing, words):
    with pytest.raises(ConfigurationError, match=words):
        list(clap_delays(pieces, rate, crossing))


def test_real_claps_are_timed_well_enough_to_locate_them(recordings):
    folder = recordings / 'room20_claps'
    localizer = Localizer(read_sensors(folder / 'sensors.csv'), microphone_stddev=0.05)
    errors = []
    for path in sorted(folder.glob('*.wav'))[::2]:
        with SoundFile(path) as sound:
            [delays] = clap_delays(sound.pieces(), sound.sample_rate, 0.03)
        errors.append(np.linalg.norm(localizer.locate(delays).position - [2.9, 3.0, 1.24]))
    assert np.median(errors) < 0.4  # The stated position itself is good to 0.2 m.
