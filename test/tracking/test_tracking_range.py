"""When a track has a position, and whether its covariance is honest."""

import dataclasses

import numpy as np
import pytest
from scipy.optimize import least_squares
from tracking_cases import ORIGIN, around, bearing, ids, position, rows, times

from benchmarks import tracking_scenes as scenes
from tdoa_localizer.core import MicrophoneArray, Status
from tdoa_localizer.tracking import Tracker

TALKER = np.array([2.0, 3.0, 1.0])


def path(time):
    return np.array([0.4 * time, 0.01 * time**2, 0.0])


def test_for_a_standing_source_the_filter_is_the_batch_fit():
    random = np.random.default_rng(0)
    frames = [bearing(t, TALKER, path(t), random) for t in times(10)]
    centroids, rays = np.array([(frame.centroid, frame.bearing) for frame in frames]).swapaxes(0, 1)

    def residuals(point):
        offsets = point - centroids
        return (offsets / np.linalg.norm(offsets, axis=1, keepdims=True) - rays).ravel() / 0.02

    fit, track = least_squares(residuals, TALKER), rows(frames, max_speed=0)[-1]
    stddevs = np.sqrt(np.linalg.inv(fit.jac.T @ fit.jac).diagonal())
    assert (np.abs(track.position - fit.x) < 0.4 * stddevs).all()
    assert np.sqrt(track.covariance.diagonal()) == pytest.approx(stddevs, rel=0.2)
    assert track.status is Status.OK and not track.velocity.any()


def test_the_conventional_point_of_a_bearing_is_not_used():
    frames = [bearing(t, TALKER, path(t)) for t in times(10)]
    moved = [dataclasses.replace(f, candidates=[f.centroid + 9 * f.bearing]) for f in frames]
    assert rows(moved)[-1].position.tolist() == rows(frames)[-1].position.tolist()


def test_a_bearing_only_track_claims_no_range():
    random = np.random.default_rng(1)
    track = rows([bearing(t, around(30, 6), random=random) for t in times(10)])[-1]
    assert track.status is Status.BEARING_ONLY and 'range is not observable' in track.reason
    assert track.range_interval[0] < 1 and track.range_interval[1] == np.inf
    error = np.linalg.norm(track.bearing - around(30, 6) / np.linalg.norm(around(30, 6)))
    assert error < 2 * track.bearing_stddev < 0.03


def test_the_parallax_of_turning_on_the_spot_is_not_trusted():
    frames = [bearing(t, TALKER, 0.3 * around(40 * t, 1), stddev=0.002) for t in times(18)]
    track = rows(frames)[-1]
    assert track.range_interval[1] < 1.2 * track.range_interval[0]
    assert track.status is Status.BEARING_ONLY


def test_one_frame_of_another_array_gives_no_position():
    frames = [bearing(t, TALKER) for t in times(4)]
    frames.insert(10, bearing(2.3, TALKER / 2, np.array([3.0, 0, 0])))
    assert {track.status for track in rows(frames) if track} == {Status.BEARING_ONLY}


def test_a_position_is_lost_when_the_source_walks_off_and_found_again_when_it_stands():
    tracker = Tracker()
    assert rows([bearing(t, TALKER, path(t)) for t in times(8)], tracker)[-1].status is Status.OK
    walk = [bearing(t, (2 + 0.8 * (t - 8), 3, 1), path(8)) for t in times(5, 8)]
    assert rows(walk, tracker)[-1].status is Status.BEARING_ONLY
    stop = TALKER + np.array([4, 0, 0])
    track = rows([bearing(t + 5, stop, path(t)) for t in times(10, 8)], tracker)[-1]
    assert (track.id, track.status) == (1, Status.OK)
    assert track.position == pytest.approx(stop, abs=0.1)


def test_a_talker_who_has_circled_one_array_for_long_is_still_placed_by_a_second():
    def talker(time):
        return around(25 * time)

    frames = [bearing(t, talker(t)) for t in times(60)]
    frames += [bearing(t, talker(t), at) for t in times(2, 60) for at in (ORIGIN, around(0, 3))]
    tracks = rows(frames)
    assert ids(tracks) == {1} and tracks[-1].status is Status.OK


def test_late_estimates_count_at_their_own_time():
    def heard(time, centroid):
        return bearing(time, (time - 1, 2, 0.5), centroid, stddev=0.005)

    other = np.array([3.0, 0, 0])
    track = rows([heard(*at) for t in times(4) for at in ((t, ORIGIN), (t - 0.4, other))])[-1]
    assert track.stamp == 3_750_000_000
    assert track.position == pytest.approx((2.75, 2, 0.5), abs=0.03)
    assert track.velocity == pytest.approx((1, 0, 0), abs=0.05)


def test_errors_that_repeat_do_not_average_away():
    steady = rows([position(t, TALKER, stddev=0.1) for t in times(25)], max_speed=0)[-1]
    assert np.sqrt(steady.covariance.diagonal()) == pytest.approx(0.09, abs=0.01)

    def last(chi_square):
        fit = {'chi_square': chi_square, 'degrees_of_freedom': 3}
        return rows([bearing(t, TALKER, **fit) for t in times(25)], max_speed=0)[-1]

    stated = 0.02 * np.sqrt(2)
    assert last(3.0).bearing_stddev < 0.2 * stated
    assert last(0.3).bearing_stddev > 0.8 * stated


def test_a_wrong_speed_of_sound_stays_within_the_covariance():
    track, step = scenes.follow(scenes.drive(1, speed_of_sound=355.0))[-1]
    assert track.position[2] - step.truths[0, 2] > 0.2
    assert track.status is Status.OK and scenes.squared_distance(track, step.truths[0]) < 7.8


def test_stated_drift_widens_the_covariance_enough():
    steps = scenes.drive(0, odometry_scale_error=0.1, odometry_heading_error=-3.0)
    unaware, aware = (
        scenes.squared_distance(scenes.follow(steps, **drift)[-1][0], steps[-1].truths[0])
        for drift in ({}, {'position_drift': 0.1, 'heading_drift': 3.0})
    )
    assert aware < 7.8 < unaware


def test_the_step_between_two_arrays_is_no_travel():
    frames = [bearing(t, TALKER, at) for t in times(4) for at in (ORIGIN, np.array([3.0, 0, 0]))]
    drifting = rows(frames, position_drift=0.1, heading_drift=5)[-1]
    assert drifting.covariance == pytest.approx(rows(frames)[-1].covariance)


@pytest.mark.parametrize('seed', [1, 3])
def test_a_level_drive_leaves_the_mirror_open(seed):
    steps, tracker = scenes.drive(seed, localizer={'delay_stddev': 1e-5}), Tracker()
    track = [item for item in rows([step.observation for step in steps], tracker) if item][-1]
    truth = steps[-1].truths[0]
    for image in (truth, (*truth[:2], 2 * track.centroid[2] - truth[2])):
        assert scenes.squared_distance(track, image) < 7.8
    is_named = any('half_space' in finding.message for finding in tracker.findings())
    assert is_named == (track.status is Status.BEARING_ONLY)


@pytest.mark.parametrize('side', [1, -1])
def test_a_curve_settles_the_mirror_of_a_line_of_microphones_in_2d(side):
    line = MicrophoneArray([[x, 0] for x in (-0.1, -0.03, 0.03, 0.1)])
    robot = {'driving_speed': 0.4, 'turn_rate': 8, 'source': (2, 3 * side)}
    steps = scenes.simulate(line, times(10), {'delay_stddev': 1e-5}, **robot)
    assert all(len(step.observation.candidates) > 1 for step in steps[:20])
    track = scenes.follow(steps)[-1][0]
    assert track.status is Status.OK
    assert track.position == pytest.approx((2, 3 * side, 0), abs=0.15)
    assert not track.covariance[2].any()


def test_a_second_array_settles_the_mirror_of_positions():
    image = TALKER * (1, 1, -1)
    both = {'status': Status.AMBIGUOUS, 'candidates': [image, TALKER]}
    tracker = Tracker()
    track = rows([position(t, image, **both) for t in times(3)], tracker)[-1]
    assert track.status is Status.BEARING_ONLY and track.covariance[2, 2] > 1
    track = rows([bearing(t, TALKER, np.array([4.0, 0, 2])) for t in times(1, 3)], tracker)[-1]
    assert track.status is Status.OK and track.position == pytest.approx(TALKER, abs=0.02)


def test_a_known_height_is_kept():
    localizer = {**scenes.BOARD, 'source_height': 1.5}
    track, step = scenes.follow(scenes.drive(0, localizer=localizer, source=(2, 2.5, 1.5)))[-1]
    assert track.status is Status.OK and not track.covariance[2].any()
    assert track.position == pytest.approx(step.truths[0], abs=0.2)
    assert track.position[2] == pytest.approx(1.5)


def test_a_vehicle_is_followed_over_kilometres_in_map_coordinates():
    random, centre = np.random.default_rng(4), np.array([5e5, 6e6])
    frames = [
        position(t, centre + np.array([30 * t - 600, 800]), centre, random, stddev=5.0)
        for t in times(40, rate=0.5)
    ]
    tracks = rows(frames, max_speed=50)
    assert ids(tracks) == {1} and all(tracks[6:])
    assert tracks[-1].velocity == pytest.approx((30, 0, 0), abs=5)
