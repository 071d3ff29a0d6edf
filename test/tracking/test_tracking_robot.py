"""On a robot: poses that jump, sources that ride on it, echoes that change, and late stamps."""

import dataclasses
import math
import re

import numpy as np
import pytest
from tracking_cases import bearing, ids, rows, times, warnings

from benchmarks.hostile import drives
from benchmarks.hostile.run import Run
from tdoa_localizer.core import Pose, Status
from tdoa_localizer.pipeline import Transform, TransformQueue
from tdoa_localizer.tracking import EstimateFeed, Tracker

TALKER = np.array([1.5, -2.5, 1.2])


def level(x, y, angle):
    return Pose((x, y, 0), (0, 0, math.sin(angle / 2), math.cos(angle / 2)))


JUMP = level(-0.8, -0.6, math.radians(20))


def standing(time):
    return Pose()


def straight(time):
    return level(0.4 * time, 0, 0)


def arc(time):
    return level(2 * math.sin(time / 5), 2 - 2 * math.cos(time / 5), time / 5)


def turning(time):
    return level(0, 0, 0.6 * time)


def weaving(time):
    return level(0.3 * time, 0, 0.5 * math.sin(2 * time))


def jumping(path):
    return lambda time: JUMP @ path(time) if time > 5 else path(time)


def heard(path, stated, moments, source=TALKER, mounts=((0.2, 0, 0.3),), lag=0.0):
    """Return the estimates of arrays on a robot, placed by its `stated` pose at their stamps."""
    random, frames = np.random.default_rng(0), []
    for time in moments:
        near = path(time).inverse().apply(source(time) if callable(source) else source)
        pose = stated(time + lag)
        frames += [
            bearing(time + lag, pose.apply(near), pose.apply(mount), random, array=f'board {index}')
            for index, mount in enumerate(mounts)
        ]
    return frames


def fed(frames, stated, frame_id='map'):
    """Return the rows and the feed of a tracker that has the stated poses in TF."""
    queue = TransformQueue(3.0, is_complete=True)
    poses = [(round(time * 1e9), stated(time)) for time in times(20, -1, rate=25)]
    queue.add(Transform('map', 'base', at, one.translation, one.quaternion) for at, one in poses)
    feed = EstimateFeed(Tracker(), 'map', queue, 'base')
    return [one.track for frame in frames for one in feed.push(frame, frame_id, 0.0)], feed


def statuses(tracks):
    return {track.status for track in tracks if track}


def aim(track, source):
    """Return the angle by which a track points beside `source`."""
    return math.acos(track.bearing @ (source - track.centroid) / math.dist(source, track.centroid))


@pytest.mark.parametrize('silence', [0, 1.5])
@pytest.mark.parametrize('has_poses', [True, False])
def test_a_jump_of_the_pose_is_no_baseline(silence, has_poses):
    jump = level(1.5, -2.5, 0.35) @ level(-1.5, 2.5, 0)

    def stated(time):  # It turns about the talker, so the rays from before and after it meet.
        return jump if time > 5 else Pose()

    frames = heard(standing, stated, [t for t in times(10, 0.1) if abs(t - 5) > silence])
    tracks = fed(frames, stated)[0] if has_poses else rows(frames)
    assert statuses(tracks) == {Status.BEARING_ONLY}
    assert aim(tracks[-1], jump.apply(TALKER)) < 0.03


@pytest.mark.parametrize('mounts', [[(0.2, 0, 0.3)], [(0.2, 0, 0.3), (-0.5, 0, 0.3)]])
def test_a_track_moves_once_with_a_jump_and_keeps_its_id_and_its_position(mounts):
    frames = heard(straight, jumping(straight), times(10, 0.1), mounts=mounts)
    tracks, feed = fed(frames, jumping(straight))
    smooth = rows(heard(straight, straight, times(10, 0.1), mounts=mounts))[-1]
    assert ids(tracks) == {1} and tracks[-1].count == smooth.count and not warnings(feed)
    assert tracks[-1].status is Status.OK
    assert tracks[-1].position == pytest.approx(JUMP.apply(TALKER), abs=0.1)


def test_estimates_in_the_robots_frame_follow_its_jumps_too():
    tracks, _ = fed(heard(straight, standing, times(10, 0.1)), jumping(straight), 'base')
    assert ids(tracks) == {1} and tracks[-1].position == pytest.approx(JUMP.apply(TALKER), abs=0.1)


def test_a_source_that_a_fixed_array_hears_stays_when_the_robots_pose_is_corrected():
    def stated(time):
        return straight(time) if time > 5 else level(0, 0.1, 0) @ straight(time)

    fixed = [bearing(t, TALKER, np.array([4.0, -3, 0]), array='wall') for t in times(5.2)]
    frames = heard(straight, stated, times(5.2, 0.1)) + fixed
    tracks, _ = fed(sorted(frames, key=lambda one: one.stamp), stated)
    assert math.dist(tracks[-1].position, tracks[-3].position) < 0.03


def test_a_drive_in_a_silence_is_a_baseline_where_the_poses_show_it():
    def path(time):
        return straight(3 * np.clip(time - 4, 0, 1.5))

    tracks, _ = fed(heard(path, path, [t for t in times(12) if not 4 < t < 5.5]), path)
    assert tracks[-1].status is Status.OK and tracks[-1].position == pytest.approx(TALKER, abs=0.15)


@pytest.mark.parametrize('has_poses', [True, False])
@pytest.mark.parametrize(
    ('path', 'fan'),
    [(arc, (0.15, 0.3, 0.4)), (straight, (0.2, 0.3, 0.4)), (turning, (-0.1, 0, 0.4))],
)
def test_a_source_on_the_robot_gets_no_position(path, fan, has_poses):
    frames = heard(path, path, times(12, rate=8), lambda time: path(time).apply(fan))
    tracks = fed(frames, path)[0] if has_poses else rows(frames)
    assert statuses(tracks) == {Status.BEARING_ONLY}
    assert path is not arc or any('on the robot' in track.reason for track in tracks if track)


def test_a_source_that_stands_inside_the_arc_gets_its_position():
    source = np.array([1.0, 2.5, 1.2])
    track = fed(heard(arc, arc, times(12), source), arc)[0][-1]
    assert track.status is Status.OK and track.position == pytest.approx(source, abs=0.1)


def test_an_elevation_that_echoes_hold_steady_does_not_put_the_talker_far_away():
    talker, fit = np.array([5.0, 0.0, 0.4]), {'chi_square': 0.0, 'degrees_of_freedom': 1}
    ray, up = np.array([0.93, 0.0, 0.37]), np.array([-0.37, 0.0, 0.93])
    covariance = np.diag([0, 0.05**2, 0]) + 0.17**2 * np.outer(up, up)
    places = [(t, straight(t).translation) for t in times(8, rate=8)]
    frames = [bearing(t, at + ray, at, bearing_covariance=covariance, **fit) for t, at in places]
    for track in filter(None, rows(frames)):
        assert track.range_interval[0] < math.dist(talker, track.centroid) < track.range_interval[1]


@pytest.mark.parametrize(('lag', 'words'), [(0.1, 'late.*Raise'), (-0.2, 'early.*Lower')])
def test_stamps_that_lag_the_poses_are_measured_and_named(lag, words):
    tracks, feed = fed(heard(weaving, weaving, times(12, rate=8), lag=lag), weaving)
    assert list(warnings(feed)) == ['latency'] and statuses(tracks) == {Status.BEARING_ONLY}
    assert re.search(f'about {abs(lag):.2f} s too {words} audio.latency', warnings(feed)['latency'])


@pytest.mark.parametrize(
    'source',
    [
        TALKER,
        lambda t: TALKER + np.array([-0.5 * t, 0, 0]),
        lambda t: weaving(t).apply((0, 0.3, 0.4)),
    ],
    ids=['standing', 'walking', 'riding'],
)
def test_stamps_that_match_the_poses_get_no_warning(source):
    assert not warnings(fed(heard(weaving, weaving, times(12, rate=8), source), weaving)[1])


@pytest.mark.parametrize('delay', [0, 0.6])
def test_an_estimate_that_arrives_twice_counts_once(delay):
    frames = heard(arc, arc, times(6))
    arrivals = [(frame.stamp + late * 1e9, frame) for late in (0, delay) for frame in frames]
    twice = [dataclasses.replace(one) for _, one in sorted(arrivals, key=lambda item: item[0])]
    once, again = ([one for one in fed(some, arc)[0] if one] for some in (frames, twice))
    np.testing.assert_equal(list(map(vars, again)), list(map(vars, once)))


def test_a_replay_that_loops_and_seeks_gets_no_warning_at_any_time():
    frames, feed = heard(arc, arc, times(6)), fed([], arc)[1]
    for frame in frames * 3 + frames[8:14] + frames[20:] + frames[10:]:
        (update,) = feed.push(frame, 'map', 0.0)
        assert update.observation.array and not warnings(feed)
    assert update.track.id == 5


def test_a_scene_of_the_benchmark():
    _, row = drives.drives(Run(range(1), 'jump on a drive'))
    _, count, ok, wrong = row.strip('|').split('|')[:4]
    assert int(count) > int(ok) > int(wrong) == 0
