"""Compact arrays whose delays are not those of their stated positions in free field."""

import numpy as np
import pytest
from audio_cases import RATE, errors, frames_of, heard
from scipy import fft

from benchmarks import audio_bodies, audio_sphere
from benchmarks.audio_clips import Clip, direction, listen, our_figures
from benchmarks.audio_recordings import angle
from benchmarks.audio_signals import SPEED_OF_SOUND, speech, with_noise
from tdoa_localizer.core import MicrophoneArray, Status, preset

CUBE = np.array([[x, y, z] for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)]) / np.sqrt(3)
TETRAHEDRON = CUBE[[1, 2, 4, 7]]


def on_a_sphere(radius, normals, bearing):
    """Two seconds of a talker 2 m away, by the exact series for a rigid sphere."""
    random = np.random.default_rng(0)
    spectrum = fft.rfft(speech(random, 2.0, RATE))
    coarse, fine = np.linspace(1, RATE / 2, 400), fft.rfftfreq(2 * RATE, 1 / RATE)
    response = audio_sphere.response(radius, 2.0, coarse, normals @ bearing)
    gains = np.array([np.interp(fine, coarse, one) for one in response.T])
    return with_noise(random, fft.irfft(gains * spectrum).T, 20)


@pytest.mark.parametrize(
    ('radius', 'normals', 'azimuth'),
    [(0.05, TETRAHEDRON, 20), (0.09, CUBE, 130), (0.14, CUBE, -70)],
)
def test_a_talker_beside_a_sphere_has_the_right_azimuth(radius, normals, azimuth):
    bearing, array = direction(np.radians(azimuth), 0.2), MicrophoneArray(radius * normals)
    estimates, tracks = listen(Clip(array, on_a_sphere(radius, normals, bearing), RATE, []))
    misses = np.degrees([angle(one.bearing, bearing) for one in estimates])
    assert len(misses) >= 8 and np.percentile(misses, 80) < 10
    assert np.mean([one.status is Status.INCONSISTENT for one in estimates]) < 0.2
    assert len({track.id for _, track in tracks}) == 1


def test_delays_round_a_head_are_not_cut_to_those_of_free_field():
    radius, ears = 0.09, np.array([[0, 1, 0], [0, -1, 0]])
    samples = on_a_sphere(radius, ears, direction(np.radians(75), 0.0))
    delays = [one.delays[1] for one in frames_of(MicrophoneArray(radius * ears), samples)]
    # Woodworth's path round a sphere is 2.3 radii here, and low frequencies take up to 2.9.
    assert 2.2 < np.median(delays) * SPEED_OF_SOUND / radius < 3.0


@pytest.mark.parametrize('order', [[1, 0, 2, 3, 4, 5], [2, 1, 0, 3, 4, 5]])
def test_swapped_channels_on_a_board_keep_their_true_delays(order):
    board = preset('respeaker_6mic')
    frames = frames_of(board, heard(board, speech, 2.0)[:, order])
    as_wired = MicrophoneArray(board.positions[order])
    misses = [np.abs(errors(one, as_wired)).max() for one in frames]
    assert len(frames) >= 4 and np.median(misses) < 1e-5


@pytest.mark.parametrize('count', [32, 48])
def test_many_microphones_within_25_cm(count):
    array = MicrophoneArray(np.random.default_rng(0).uniform(-0.07, 0.07, (count, 3)))
    frames = frames_of(array, heard(array, speech, 0.8))
    assert frames and max(np.abs(errors(one, array)).max() for one in frames) < 2e-5


@pytest.mark.parametrize(
    ('name', 'held'), [('rigid_sphere', 95), ('eigenmike, 4 capsules', 95), ('head_pair', 85)]
)
def test_talkers_round_real_bodies_are_held(recordings, name, held):
    pytest.importorskip('soundfile')
    figures = our_figures(audio_bodies.cases(recordings)[name]())
    assert figures['held'] >= held and figures['false'] <= 5
    assert figures['OK within 0.5 m'] == 0 and figures['within 3 sigma'] >= 90
