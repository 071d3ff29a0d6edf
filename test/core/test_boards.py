"""Arrays too small to sense range: a source is distant unless the delays show otherwise."""

import numpy as np
import pytest

from benchmarks.hardware import heard, plane_wave, talker
from benchmarks.recordings import angle_between
from tdoa_localizer.core import Localizer, MicrophoneArray, Status, preset

pytestmark = pytest.mark.filterwarnings('error')

UP = (0, 0, 1)
TRIANGLE = MicrophoneArray([[0.05, 0, 0], [-0.025, 0.0433, 0], [-0.025, -0.0433, 0]])


def towards(azimuth, elevation, distance=2.0):
    azimuth, elevation = np.radians([azimuth, elevation])
    level = np.cos(elevation)
    return distance * np.array(
        [level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)]
    )


def estimates(array, source, noise, count=20, **settings):
    random, localizer = np.random.default_rng(0), Localizer(array, **settings)
    return [localizer.locate(heard(array.positions, source, noise, random)) for _ in range(count)]


@pytest.mark.parametrize('azimuth', [0, 20, 45])
def test_a_square_gives_a_tight_bearing_even_where_range_and_elevation_trade_off(azimuth):
    source = towards(azimuth, 40)
    for estimate in estimates(
        preset('respeaker_4mic'), source, 5e-6, delay_stddev=5e-6, half_space=UP
    ):
        assert estimate.status is Status.BEARING_ONLY
        assert np.linalg.norm(estimate.position) > 0.3
        assert (
            angle_between(estimate.bearing, source) < 3 * estimate.bearing_stddev < np.radians(20)
        )
        assert estimate.range_interval[0] <= 2.0 <= estimate.range_interval[1]


@pytest.mark.parametrize(
    ('name', 'source', 'noise'),
    [
        ('respeaker_4mic', (0.05, 0.01, 0.03), 1e-6),
        ('respeaker_6mic', (0.1, 0.05, 0.05), 1e-6),
        ('uma8', (0.02, 0.01, 0.04), 5e-6),
    ],
)
def test_a_source_that_is_measurably_near_is_found(name, source, noise):
    for estimate in estimates(preset(name), source, noise, delay_stddev=noise, half_space=UP):
        assert estimate.position == pytest.approx(source, abs=0.04)
        assert estimate.range_interval[1] < 0.3


def test_exact_delays_give_a_near_source_that_the_stated_noise_would_hide():
    (estimate,) = estimates(preset('respeaker_6mic'), (0.2, 0.1, 0.1), 0.0, 1, half_space=UP)
    assert estimate.position == pytest.approx((0.2, 0.1, 0.1))


@pytest.mark.parametrize('distance', [0.1, 0.3, 1.0])
def test_the_range_interval_holds_a_near_source_that_is_taken_for_distant(distance):
    found = estimates(
        preset('respeaker_6mic'),
        towards(10, 30, distance),
        1e-5,
        60,
        delay_stddev=1e-5,
        half_space=UP,
    )
    assert (
        np.mean([item.range_interval[0] <= distance <= item.range_interval[1] for item in found])
        > 0.9
    )


@pytest.mark.parametrize('array', [TRIANGLE, preset('respeaker_4mic'), preset('respeaker_6mic')])
@pytest.mark.parametrize(('azimuth', 'elevation'), [(45, 30), (60, 30), (200, 15), (-70, 60)])
@pytest.mark.parametrize('noise', [0.0, 3e-6])
def test_in_2d_a_talker_above_a_board_gives_a_bearing(array, azimuth, elevation, noise):
    source = towards(azimuth, elevation)
    for estimate in estimates(array, source, noise, 5, dimension=2, delay_stddev=3e-6):
        assert estimate.status is Status.BEARING_ONLY
        assert angle_between(estimate.bearing, source[:2]) < 4 * estimate.azimuth_stddev < 0.3
        assert (estimate.elevation, estimate.elevation_stddev) == (0.0, 0.0)


def test_in_2d_a_source_beside_a_board_is_still_found():
    for estimate in estimates(
        preset('respeaker_6mic'), (0.08, 0.03, 0), 1e-6, dimension=2, delay_stddev=1e-6
    ):
        assert estimate.status is Status.OK
        assert estimate.position == pytest.approx((0.08, 0.03), abs=0.01)


def test_three_microphones_give_the_bearing_of_a_plane_wave():
    random, localizer = np.random.default_rng(0), Localizer(TRIANGLE, half_space=UP)
    for _ in range(20):
        delays = heard(TRIANGLE.positions, talker(random, (30, 60)), 5e-6, random)
        estimate = localizer.locate(delays)
        assert estimate.status is Status.BEARING_ONLY
        assert angle_between(estimate.bearing, plane_wave(TRIANGLE.positions, delays)) < 0.03


def test_three_microphones_need_a_side_and_possible_delays():
    localizer = Localizer(TRIANGLE)
    assert localizer.locate([0, 1e-4, 0]).status is Status.AMBIGUOUS
    assert localizer.locate([0, 1e-3, 0]).status is Status.INCONSISTENT


def test_a_board_that_loses_a_microphone_still_gives_a_bearing():
    array, source = preset('respeaker_4mic'), towards(100, 40)
    delays = heard(array.positions, source, 0.0, np.random.default_rng(0)) + np.array(
        [0, np.nan, 0, 0]
    )
    estimate = Localizer(array, half_space=UP).locate(delays)
    assert estimate.status is Status.BEARING_ONLY
    assert angle_between(estimate.bearing, source) < 0.01


@pytest.mark.parametrize(
    'prior',
    [
        {'bounding_box': (-1, -1, 0, 1, 1, 1)},
        {'half_space': UP, 'max_range': 1.2},
        {'half_space': UP, 'min_range': 0.5},
        {'half_space': (0, 0, 1, 0, 0, 0.2)},
    ],
)
def test_a_distant_source_is_put_within_the_priors_on_its_own_bearing(prior):
    array, source = preset('respeaker_6mic'), towards(30, 40, 1.0)
    usual = estimates(array, source, 1e-5, half_space=UP)
    for estimate, expected in zip(estimates(array, source, 1e-5, **prior), usual):
        assert estimate.status is Status.BEARING_ONLY
        assert angle_between(estimate.bearing, expected.bearing) < 0.01
        assert np.abs(estimate.position).max() <= (1.000001 if 'bounding_box' in prior else 2)
        assert np.linalg.norm(estimate.position) <= prior.get('max_range', 2) + 1e-9


def test_a_known_height_just_above_a_board_keeps_the_bearing_honest():
    source = towards(20, 35, 0.35)
    for estimate in estimates(
        preset('respeaker_6mic'), source, 1e-5, delay_stddev=1e-5, source_height=source[2]
    ):
        assert angle_between(estimate.bearing, source) < 4 * estimate.bearing_stddev


def test_of_two_exact_solutions_the_one_beside_a_small_array_comes_second():
    array, random = (
        MicrophoneArray(np.vstack([np.zeros(3), 0.25 * np.eye(3)])),
        np.random.default_rng(0),
    )
    localizer, errors = Localizer(array, speed_of_sound=343, delay_stddev=3e-6), []
    for _ in range(100):
        source = towards(random.uniform(-180, 180), -15, random.uniform(3, 12))
        estimate = localizer.locate(heard(array.positions, source, 3e-6, random))
        errors.append(angle_between(estimate.bearing, source - array.centroid))
    assert np.degrees(np.percentile(errors, 90)) < 2


def test_azimuth_and_elevation_have_the_errors_that_they_state():
    found = estimates(
        preset('uma8'),
        towards(120, 30),
        5e-6,
        300,
        delay_stddev=5e-6,
        speed_of_sound=343,
        half_space=UP,
    )
    for name, truth in (('azimuth', 120), ('elevation', 30)):
        errors = [getattr(item, name) - np.radians(truth) for item in found]
        stated = np.median([getattr(item, f'{name}_stddev') for item in found])
        assert np.sqrt(np.mean(np.square(errors))) == pytest.approx(stated, rel=0.15)


def test_azimuth_is_unknown_at_the_zenith():
    estimate = Localizer(preset('uma8'), half_space=UP).locate(np.zeros(7))
    assert estimate.elevation == pytest.approx(np.pi / 2, abs=0.01)
    assert estimate.azimuth_stddev == pytest.approx(np.pi / 3**0.5)


def test_of_two_exact_solutions_a_small_solid_array_takes_the_distant_one():
    array = MicrophoneArray(np.vstack([np.zeros(3), 0.25 * np.eye(3)]))
    source = np.array([-0.2, -11.1, -1.3])  # a point 0.8 m away has the same delays
    delays = np.linalg.norm(array.positions - source, axis=1) / 1480.0
    estimate = Localizer(array, speed_of_sound=1480.0, delay_stddev=1.6e-6).locate(delays)
    assert angle_between(estimate.bearing, source - array.centroid) < np.radians(0.1)
