"""Compact arrays whose delays are stretched by a body, or whose stated size is wrong."""

import numpy as np
import pytest

from benchmarks import audio_bodies
from benchmarks.audio_clips import our_figures
from benchmarks.hardware import ON_A_SPHERE, SOUND_STDDEV, heard, round_a_sphere, spheres, talker
from benchmarks.recordings import angle_between
from tdoa_localizer.core import Localizer, MicrophoneArray, Status, is_stretched, preset

pytestmark = pytest.mark.filterwarnings('error')

UP = (0, 0, 1)
HEAD = 0.0875
CUBE, RING = HEAD * ON_A_SPHERE['A cube'], HEAD * ON_A_SPHERE['A ring of 6']
TETRAHEDRON = HEAD * ON_A_SPHERE['A tetrahedron']


def sources(count=20, elevations=(0, 30)):
    random = np.random.default_rng(0)
    return [talker(random, elevations) for _ in range(count)]


def on_sphere(positions, source, is_low=False):
    return round_a_sphere(positions, source / np.linalg.norm(source), is_low)


def in_the_open(positions, source, noise=1e-6):
    return heard(positions, source, noise, np.random.default_rng(0))


def locate(positions, delays, stddevs=SOUND_STDDEV, **settings):
    prior = {} if np.ptp(positions[:, 2]) else {'half_space': UP}
    return Localizer(MicrophoneArray(positions), **prior, **settings).locate(delays, stddevs)


def azimuth_error(estimate, source):
    return angle_between(estimate.bearing[:2], source[:2])


def test_spheres_of_any_size_and_layout_meet_their_targets():
    assert not [str(figure) for figure in spheres(40) if not figure.is_met]


@pytest.mark.parametrize('stddevs', [None, SOUND_STDDEV])
@pytest.mark.parametrize('size', [0.83, 1.25])
@pytest.mark.parametrize('positions', [TETRAHEDRON, CUBE, 2 * TETRAHEDRON])
def test_a_wrong_size_gives_a_bearing_and_no_near_source(positions, size, stddevs):
    for source in sources(10):
        estimate = locate(positions, in_the_open(size * positions, source), stddevs)
        assert (estimate.status, estimate.outliers) == (Status.BEARING_ONLY, ())
        assert angle_between(estimate.bearing, source) < 2 * estimate.bearing_stddev < 0.4


@pytest.mark.parametrize('settings', [{}, {'dimension': 2}, {'source_height': 0.3}], ids=str)
def test_a_triangle_that_is_stated_too_small_keeps_its_azimuth(settings):
    triangle = 0.1 * ON_A_SPHERE['A ring of 3']
    for source in sources(10):
        source[2] = 0.3
        localizer = Localizer(MicrophoneArray(triangle), **settings or {'half_space': UP})
        estimate = localizer.locate(in_the_open(1.2 * triangle, source), SOUND_STDDEV)
        assert estimate.status is Status.BEARING_ONLY
        assert 'wrong size' in estimate.reason
        assert azimuth_error(estimate, source) < estimate.azimuth_stddev < np.radians(7)


def test_a_stated_error_of_scale_makes_the_elevation_of_too_large_a_board_honest():
    for source in sources(10):
        estimate = locate(RING, in_the_open(0.85 * RING, source), speed_of_sound_stddev=60)
        assert angle_between(estimate.bearing, source) < 3 * estimate.bearing_stddev
        assert estimate.azimuth_stddev < np.radians(2)


def test_a_body_s_many_microphones_do_not_average_away_a_turn_of_the_bearing():
    normals = np.random.default_rng(0).standard_normal((32, 3))
    positions = 0.05 * normals / np.linalg.norm(normals, axis=1, keepdims=True)
    source = np.array([2.0, 2.0, 0.0])
    estimate = locate(positions, in_the_open(positions * (1.4, 1.1, 1.1), source))
    assert np.radians(5) < azimuth_error(estimate, source) < 2 * estimate.azimuth_stddev


def test_a_size_that_is_too_large_along_one_axis_has_an_error_that_covers_the_turn():
    source = np.array([2.0, 2.0, 0.0])
    estimate = locate(CUBE, in_the_open(CUBE * (0.75, 0.95, 0.95), source))
    assert np.radians(5) < azimuth_error(estimate, source) < 3 * estimate.azimuth_stddev


def test_a_wrong_delay_that_shortens_the_wave_is_not_put_down_to_a_body():
    pyramid = HEAD * np.array([[1, 0, 0], [0, 1, 0], [-1, 0, 0], [0, -1, 0], [0, 0, 1]])
    delays = in_the_open(pyramid, np.array([2.0, 0.0, 0.5]))
    delays[2] -= 0.25 * HEAD / 343
    assert locate(pyramid, delays).status is Status.INCONSISTENT


@pytest.mark.parametrize('is_on_a_body', [False, True])
def test_an_outlier_is_still_named(is_on_a_body):
    for index, source in enumerate(sources(8)):
        delays = on_sphere(CUBE, source) if is_on_a_body else in_the_open(CUBE, source)
        delays[index] += (-1) ** index * 1.5 * HEAD / 343
        estimate = locate(CUBE, delays)
        assert index in estimate.outliers
        assert angle_between(estimate.bearing, source) < np.radians(5)


@pytest.mark.parametrize('is_on_a_body', [False, True])
def test_a_wrong_channel_order_is_still_inconsistent(is_on_a_body):
    for source in sources(10):
        delays = on_sphere(RING, source) if is_on_a_body else in_the_open(RING, source)
        assert locate(RING, delays[[0, 2, 4, 1, 3, 5]]).status is Status.INCONSISTENT


@pytest.mark.parametrize('factor', [0.5, 2.0, 1e3])
def test_no_body_stretches_the_delays_that_far(factor):
    for source in sources(5):
        delays = factor * in_the_open(2 * CUBE, source)
        assert locate(2 * CUBE, delays).status is Status.INCONSISTENT


@pytest.mark.parametrize(('noise', 'stddevs'), [(0.0, None), (0.0, SOUND_STDDEV), (5e-7, 1e-6)])
def test_exact_or_precise_delays_still_give_a_near_source(noise, stddevs):
    positions = preset('respeaker_6mic').positions
    for source in sources(10, (20, 50)):
        source *= 0.1 / np.linalg.norm(source)
        estimate = locate(positions, in_the_open(positions, source, noise), stddevs)
        assert estimate.position == pytest.approx(source, abs=0.02 if noise else 1e-6)


@pytest.mark.parametrize('positions', [TETRAHEDRON, CUBE])
def test_a_point_inside_a_head_is_ok_only_from_precise_delays(positions):
    source = np.array([0.01, 0.02, 0.0])
    assert locate(positions, in_the_open(positions, source, 4e-6)).status is Status.INCONSISTENT
    assert locate(positions, in_the_open(positions, source), 1e-6).status is Status.OK


def test_a_point_beside_the_array_is_not_believed_if_its_nearest_delays_are_wrong():
    delays = in_the_open(CUBE, np.array([0.08, 0.05, 0.02]), 4e-6)
    assert locate(CUBE, delays).status is Status.OK
    delays[[6, 7]] += 2e-4, -3e-4
    assert locate(CUBE, delays).status is Status.INCONSISTENT


def test_a_stretched_flat_array_states_the_error_of_elevation_that_its_model_implies():
    estimate = locate(RING, in_the_open(1.3 * RING, np.array([2.0, 0.0, 0.0])))
    elevations = np.radians(np.arange(0.5, 90))
    density = np.exp(-0.5 * ((1.3 / np.cos(elevations) - 1.0) / 0.2) ** 2)
    expected = np.sqrt(np.average(elevations**2, weights=density))
    assert estimate.elevation_stddev == pytest.approx(expected, rel=0.1)


def test_a_stated_delay_stddev_is_kept_unless_the_frame_brings_its_own():
    delays = on_sphere(CUBE, sources(1)[0], is_low=True)
    assert locate(CUBE, delays, None, delay_stddev=SOUND_STDDEV).status is Status.INCONSISTENT
    assert locate(CUBE, delays, delay_stddev=SOUND_STDDEV).status is Status.BEARING_ONLY


def test_a_stretched_fit_is_known_as_one_whatever_its_status():
    localizer, source = Localizer(MicrophoneArray(RING)), np.array([2.0, 0.0, 1.0])
    estimate = localizer.locate(on_sphere(RING, source), SOUND_STDDEV)
    assert estimate.status is Status.AMBIGUOUS and is_stretched(estimate)
    assert not is_stretched(localizer.locate(in_the_open(RING, source), SOUND_STDDEV))


def test_a_spread_array_gets_no_allowance():
    positions = 10 * CUBE
    delays = in_the_open(1.2 * positions, np.array([9.0, 5.0, 2.0]))
    assert locate(positions, delays, None).status is Status.INCONSISTENT


@pytest.mark.parametrize(('name', 'word'), [('rigid_sphere', 'tetra4'), ('eigenmike', 'hall_4')])
def test_a_talker_is_held_on_a_real_sphere(name, word, recordings):
    figures = our_figures(audio_bodies.labelled(recordings / name, word))
    assert figures['held'] >= 95
    assert figures['within 3 sigma'] >= 90
    assert figures['OK within 0.5 m'] == 0
