"""Two microphones, against exact geometry and the textbook delays of a spherical head."""

import math
import pickle

import numpy as np
import pytest

from tdoa_localizer.core import (
    ConfigurationError,
    FrameError,
    Localizer,
    MicrophoneArray,
    Pose,
    Status,
)

EARS = MicrophoneArray([[0, 0.09, 0], [0, -0.09, 0]])
TRAVEL = 0.18 / 343.0
IN_FRONT = {'dimension': 2, 'half_space': (1, 0, 0)}


def delays(source, array=EARS):
    return np.linalg.norm(array.positions - source, axis=1) / 343.0


def at(degrees, distance=2.0, z=0.0):
    angle = math.radians(degrees)
    return np.array([distance * math.cos(angle), distance * math.sin(angle), z])


@pytest.mark.parametrize('degrees', [-90, -70, -20, 0, 5, 45, 85, 90])
def test_a_plane_and_a_side_give_the_exact_bearing(degrees):
    localizer = Localizer(EARS, **IN_FRONT)
    for distance, tolerance in ((2.0, 1e-4), (1.5, 0.03), (1e4, 0.03)):
        estimate = localizer.locate(delays(at(degrees, distance)))
        assert estimate.status is Status.BEARING_ONLY
        assert math.degrees(estimate.azimuth) == pytest.approx(degrees, abs=tolerance)
        assert estimate.range_interval[1] == math.inf and not estimate.range_observable
        assert estimate.cls.certified


@pytest.mark.parametrize('dimension', [2, 3])
def test_without_a_side_both_level_candidates_are_given(dimension):
    estimate = Localizer(EARS, dimension=dimension).locate(delays(at(150)))
    assert estimate.status is Status.AMBIGUOUS
    assert estimate.candidates == pytest.approx(np.array([at(30), at(150)])[:, :dimension])
    assert not estimate.prior_applied


def test_the_error_covers_the_whole_cone():
    estimate = Localizer(EARS, max_range=4.0).locate(delays(at(30)))
    information, angles = np.linalg.inv(estimate.covariance), []
    for roll in np.radians(np.arange(-179.0, 180.0, 2.0)):
        source = np.array([math.sqrt(3) * math.cos(roll), 1.0, math.sqrt(3) * math.sin(roll)])
        offset = source - estimate.position
        assert offset @ information @ offset < 7.8
        if source[0] > 0.0:
            angles.append(math.acos(source @ estimate.bearing / 2.0))
    assert estimate.bearing_stddev == pytest.approx(np.sqrt(np.mean(np.square(angles))), rel=0.05)
    assert Localizer(EARS, half_space=(1, 0, 0)).locate(delays(at(30))).status is Status.AMBIGUOUS


def test_the_error_covers_a_head_at_high_and_low_frequencies():
    localizer, within = Localizer(EARS, **IN_FRONT), []
    for angle in np.radians(np.arange(-90.0, 91.0)):
        woodworth, kuhn = 0.5 * (angle + math.sin(angle)), 1.5 * math.sin(angle)
        high, low = (localizer.locate([0.0, ratio * TRAVEL]) for ratio in (woodworth, kuhn))
        for estimate in (high, low):
            assert estimate.status is Status.BEARING_ONLY
            assert abs(estimate.azimuth - angle) < 3.0 * estimate.bearing_stddev
        within.append(abs(high.azimuth - angle) < math.radians(20.0))
    assert np.mean(within) > 0.94


@pytest.mark.parametrize(('spacing', 'ratio'), [(0.18, 2.2), (0.18, -1e300), (3.0, 1.2)])
def test_a_delay_that_no_head_explains_is_inconsistent(spacing, ratio):
    array = MicrophoneArray([[0, spacing], [0, 0]])
    estimate = Localizer(array).locate([0.0, ratio * spacing / 343.0])
    assert estimate.status is Status.INCONSISTENT and 'too long' in estimate.reason
    assert np.sign(estimate.residuals[1]) == np.sign(ratio)
    assert np.isfinite([*estimate.covariance.flat, estimate.chi_square, estimate.cls.cost]).all()


def test_a_known_height_and_range_give_the_direction_in_space():
    source = at(40, 3.0, z=1.2)
    distance = math.hypot(*source)
    priors = {'min_range': distance - 0.01, 'max_range': distance + 0.01, 'half_space': (1, 0, 0)}
    estimate = Localizer(EARS, source_height=1.2, **priors).locate(delays(source))
    assert estimate.status is Status.BEARING_ONLY
    assert estimate.position == pytest.approx(source, abs=0.02)
    assert estimate.covariance[2, 2] == 0.0


def test_a_box_picks_the_side_or_contradicts_the_delay():
    localizer = Localizer(EARS, dimension=2, bounding_box=(-5, 2, -3, 4))
    estimate = localizer.locate(delays(at(140, 5.0)))
    assert estimate.status is Status.BEARING_ONLY and estimate.prior_applied
    assert math.degrees(estimate.azimuth) == pytest.approx(140, abs=0.05)
    outside = localizer.locate(delays(at(-140, 5.0)))
    assert outside.status is Status.INCONSISTENT and 'priors' in outside.reason
    assert -5.001 < outside.position[0] < -2.999 and 1.999 < outside.position[1] < 4.001


def test_a_delay_from_straight_behind_the_side_still_has_a_bearing():
    estimate = Localizer(EARS, dimension=2, half_space=(0, -1, 0)).locate([0.0, TRAVEL])
    assert estimate.status is Status.INCONSISTENT
    assert np.linalg.norm(estimate.bearing) == pytest.approx(1.0)


def test_a_stated_delay_stddev_leaves_no_allowance_for_a_head():
    localizer = Localizer(EARS, delay_stddev=5e-6, speed_of_sound=343.0, **IN_FRONT)
    expected = math.sqrt(2.0) * 5e-6 / TRAVEL / math.cos(math.radians(45))
    assert localizer.locate(delays(at(45))).bearing_stddev == pytest.approx(expected, rel=0.05)
    assert localizer.locate([0.0, 1.2 * TRAVEL]).status is Status.INCONSISTENT


def test_a_pose_turns_the_side_with_the_head():
    pose = Pose((5, 1, 0), (0, 0, math.sin(1.0), math.cos(1.0)))
    localizer = pickle.loads(pickle.dumps(Localizer(EARS, **IN_FRONT)))
    estimate = localizer.locate(delays(at(20)), pose=pose)
    assert estimate.position == pytest.approx(pose.apply(at(20))[:2])


def test_random_pairs_and_priors_give_honest_bearings():
    random, misses = np.random.default_rng(0), []
    for trial in range(300):
        array = MicrophoneArray(random.normal(size=(2, 3)) * random.choice([0.03, 0.1, 1.0]))
        source = random.normal(size=3) * 2.0
        box = (*source - random.uniform(0.1, 3, 3), *source + random.uniform(0.1, 3, 3))
        priors = [{}, {'bounding_box': box}][trial % 2]
        priors.update([{}, {'source_height': source[2]}, {'max_range': 12.0}][trial % 3])
        estimate = Localizer(array, **priors).locate(
            delays(source, array) + random.normal(size=2) * 2e-5
        )
        assert np.isfinite(estimate.covariance).all()
        assert np.linalg.norm(estimate.bearing) == pytest.approx(1.0)
        assert estimate.status in (Status.AMBIGUOUS, Status.BEARING_ONLY)
        if 'bounding_box' in priors:
            assert np.clip(estimate.position, box[:3], box[3:]) == pytest.approx(estimate.position)
        rays = np.vstack((source, estimate.candidates)) - array.centroid
        rays /= np.linalg.norm(rays, axis=1, keepdims=True)
        misses.append(math.acos(min((rays[1:] @ rays[0]).max(), 1.0)) / estimate.bearing_stddev)
    assert np.mean(np.array(misses) < 3.0) > 0.95


def test_what_two_microphones_cannot_do_is_refused():
    with pytest.raises(FrameError, match='1 of 2 have a delay'):
        Localizer(EARS).locate([0.0, math.nan])
    with pytest.raises(ConfigurationError, match='one above the other'):
        Localizer(MicrophoneArray([[0, 0, 0], [0, 0, 0.2]]), source_height=1.0)
    with pytest.raises(FrameError, match='2 of 3 have a delay'):
        Localizer(MicrophoneArray([[0, 0], [0.1, 0], [0, 0.1]])).locate([0.0, 0.0, math.nan])
