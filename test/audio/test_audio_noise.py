"""A compact array in a robot's noise: what the background model learns, and what it leaves."""

import numpy as np
import pytest
from audio_cases import RATE, SOURCE, arrivals, errors, frames_of, heard, hiss
from scipy import signal

from benchmarks.audio_bodies import empty_rooms
from benchmarks.audio_rooms import talker_scenes
from benchmarks.audio_signals import (
    changing_motor,
    delayed,
    diffuse_noise,
    motor,
    speech,
    with_noise,
)
from tdoa_localizer.audio.noise_covariance import NoiseCovariance
from tdoa_localizer.core import preset

BOARD = preset('respeaker_6mic')
FAN = np.array([-0.5, 2.5, 0.9])
NEAR = 3e-5  # seconds; on this board, about 13 degrees
WINDOW = 64  # slices


def fan(sound, seconds, decibels):
    return 10 ** (decibels / 20) * heard(BOARD, sound, seconds, snr=30, source=FAN, seed=1)


def from_all_sides(seconds):
    return diffuse_noise(np.random.default_rng(2), BOARD.positions, seconds, RATE)


def stamps_of(frames, source=SOURCE):
    """In seconds, of the frames that have this source's delays."""
    own = [one for one in frames if np.abs(errors(one, BOARD, source)).max() < NEAR]
    return np.array([one.stamp / 1e9 for one in own])


def seconds_with_frames(stamps):
    return set(stamps.astype(int).tolist())


def whitened_windows(samples):
    """The (bins, slices) whitened power of each window but the first, before it is learned."""
    spectra = signal.stft(samples, nperseg=256, axis=0, boundary=None)[2][2:120]
    first, *windows = (
        np.ascontiguousarray(spectra[..., start : start + WINDOW], np.complex64)
        for start in range(0, spectra.shape[2] - WINDOW, WINDOW)
    )
    noise, powers = NoiseCovariance(first), []
    for cells in windows:
        powers.append(noise.whitened_power(cells))
        noise.learn(cells, powers[-1])
    return np.array(powers)


@pytest.mark.parametrize('is_diffuse', [False, True], ids=['fan', 'diffuse'])
def test_whitened_noise_is_like_independent_noise_of_power_one(is_diffuse):
    powers = whitened_windows(from_all_sides(4.0) if is_diffuse else fan(hiss, 4.0, 20))[2:]
    assert 0.7 < powers.mean() < 1.3
    # Six independent channels give 0.41. A fan that is scaled and not whitened gives 1.
    assert powers.std() < 0.6


def test_a_motor_that_starts_is_learned_within_two_seconds():
    running = fan(motor, 5.0, 20) * (np.arange(5 * RATE) > 2.1 * RATE)[:, None]
    powers = whitened_windows(from_all_sides(5.0) + running).mean(axis=(1, 2))
    assert powers[3] > 10
    assert powers[7] < 1.5


def test_a_noise_that_stops_is_forgotten_after_one_window():
    running = fan(hiss, 4.0, 30) * (np.arange(4 * RATE) < 2 * RATE)[:, None]
    hushed = fan(hiss, 4.0, 0)
    assert whitened_windows(running + hushed)[4].mean() > 0.3


def test_a_faint_talker_is_heard_soon_after_a_loud_noise_stops():
    noise = 30 * from_all_sides(2.0)
    frames = frames_of(BOARD, np.vstack([noise, heard(BOARD, speech, 2.0)]))
    assert np.histogram(stamps_of(frames), [2.5, 3.5])[0] >= 2


@pytest.mark.parametrize(('sound', 'decibels'), [(hiss, 15), (motor, 15), (changing_motor, 6)])
def test_a_talker_is_found_beside_a_louder_fan_and_so_is_the_fan(sound, decibels):
    samples = heard(BOARD, speech, 5.0) + fan(sound, 5.0, decibels)
    frames = frames_of(BOARD, samples, max_sources=3)
    talker, machine = stamps_of(frames), stamps_of(frames, FAN)
    assert seconds_with_frames(talker) >= {1, 2, 3, 4}
    assert len(seconds_with_frames(machine)) >= 4
    assert len(talker) + len(machine) >= 0.9 * len(frames)


def test_a_talker_is_found_again_after_a_motor_starts():
    samples = heard(BOARD, speech, 6.0)
    samples[2 * RATE :] += fan(motor, 4.0, 12)
    frames = frames_of(BOARD, samples, max_sources=3)
    # By then the motor is background.
    assert (stamps_of(frames) > 3.5).sum() >= 3 and (stamps_of(frames, FAN) > 3.5).sum() >= 2


def test_a_talker_is_found_in_diffuse_noise_that_is_3_decibels_louder():
    frames = frames_of(BOARD, heard(BOARD, speech, 5.0) + 1.4 * from_all_sides(5.0), max_sources=3)
    talker = stamps_of(frames)
    assert len(seconds_with_frames(talker)) >= 4
    assert len(talker) >= 0.6 * len(frames)


def test_a_talker_is_found_beside_louder_hiss_in_a_room():
    pytest.importorskip('pyroomacoustics')
    random, (talker, other) = np.random.default_rng(0), talker_scenes('respeaker_6mic', 0.3, 0, 2)
    voice = talker.heard(speech(random, 5.0, RATE), RATE)
    noise = other.heard(hiss(random, 5.0, RATE), RATE)
    frames = frames_of(BOARD, voice / voice.std() + 3 * noise / noise.std(), max_sources=3)
    for scene in (talker, other):
        place = scene.source - scene.microphones.mean(axis=0) + BOARD.centroid
        assert len(seconds_with_frames(stamps_of(frames, place))) >= 3


def test_a_long_talk_is_not_learned():
    samples = np.tile(heard(BOARD, speech, 4.0), (5, 1)) + fan(hiss, 20.0, 6)
    talker = stamps_of(frames_of(BOARD, samples, max_sources=2))
    _, early, *_, late = np.histogram(talker, np.arange(0, 21, 4))[0]
    assert early >= 6 and late >= 0.6 * early


def test_the_background_under_a_talker_stays_as_it_was():
    noise, talker = from_all_sides(8.0), 5 * heard(BOARD, speech, 8.0, snr=60)
    powers = whitened_windows(noise + talker * (np.arange(8 * RATE) > 2 * RATE)[:, None])
    assert powers[-4:].mean() > 0.5 * powers[3:5].mean() > 3


@pytest.mark.parametrize('most', [1, 3])
def test_the_tail_of_a_clap_gives_no_second_frame(most):
    def claps(random, seconds, rate):
        since = (np.arange(int(seconds * rate)) / rate + 0.25) % 0.5
        return hiss(random, seconds, rate) * np.exp(-since / 0.0125) * (since < 0.05)

    frames = frames_of(BOARD, heard(BOARD, claps, 2.0, snr=25), max_sources=most)
    assert stamps_of(frames) == pytest.approx([0.25, 0.75, 1.25, 1.75], abs=0.01)


def test_the_reverberation_of_a_clap_seldom_gives_a_frame():
    board, strays = preset('respeaker_4mic'), 0
    since = (np.arange(6 * RATE) / RATE - 1) % 1.5
    for seed in range(3):
        random = np.random.default_rng(seed)
        sound = random.standard_normal(len(since)) * np.exp(-since / 0.002)
        tail = diffuse_noise(random, board.positions, 6.0, RATE)
        tail *= (0.3 / tail.std() * 10 ** (-3 * since / 0.6) * (since > 0.005))[:, None]
        samples = with_noise(random, delayed(sound, arrivals(board), RATE) + tail, 30)
        stamps = [frame.stamp / 1e9 for frame in frames_of(board, samples)]
        at_claps = [stamp for stamp in stamps if (stamp - 0.98) % 1.5 < 0.04]
        assert len(at_claps) == 4
        strays += len(stamps) - len(at_claps)
    assert strays <= 2


@pytest.mark.filterwarnings('error')
@pytest.mark.parametrize('gain', [1e-9, 2.0**31])
@pytest.mark.parametrize('sound', [hiss, speech])
def test_a_sound_of_any_scale_before_and_after_digital_silence(sound, gain):
    samples = gain * heard(BOARD, sound, 1.5)
    frames = frames_of(BOARD, np.vstack([samples, 0 * samples, samples]), max_sources=3)
    assert seconds_with_frames(stamps_of(frames)) >= {0, 3}


def test_real_empty_rooms_give_hardly_a_frame(recordings):
    pytest.importorskip('soundfile')
    figures = empty_rooms(recordings)
    assert figures['seconds'] >= 10 and figures['frames'] <= 2
