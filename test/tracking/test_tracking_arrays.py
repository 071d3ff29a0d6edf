"""Which array made an estimate, and how far it has travelled."""

import dataclasses
import math

import numpy as np
import pytest
from tracking_cases import ORIGIN, bearing, ids, position, rows, times, warnings

from tdoa_localizer.pipeline import Transform, TransformQueue
from tdoa_localizer.tracking import EstimateFeed, Tracker
from tdoa_localizer.tracking.arrays import Arrays

TALKER = np.array([10.0, 8.0, 1.0])
DRIFT = {'position_drift': 0.05, 'heading_drift': 0.5, 'max_speed': 0, 'max_silence': 100}


def drive(path, speed, name, stops=1):
    """Return estimates at each metre of a path of 20 m, `stops` of them at each place."""
    return [
        bearing((metre + k / 10) / speed, TALKER, path(metre), stddev=0.005, array=name)
        for metre in range(21)
        for k in range(stops)
    ]


def line(metre):
    return np.array([metre, 0.0, 0.0])


def curve(metre):
    return 6 * np.array([math.sin(metre / 6), 1 - math.cos(metre / 6), 0.0])


def shuttle(metre):
    return line(metre % 2)


def stddev(frames):
    return rows(frames, **DRIFT)[-1].position_stddev


def fed(frames, frame_id='map', **settings):
    feed = EstimateFeed(Tracker(**settings), '', TransformQueue(3.0))
    return [update for frame in frames for update in feed.push(frame, frame_id, 0.0)]


@pytest.mark.parametrize('speed', [4, 30, 200])
@pytest.mark.parametrize(
    ('path', 'name'), [(line, 'car'), (curve, 'car'), (shuttle, 'car'), (line, ''), (curve, '')]
)
def test_drift_counts_at_any_speed(path, name, speed):
    slow = stddev(drive(path, 1, 'car'))
    assert slow > 1.5 * rows(drive(path, 1, 'car'), max_speed=0)[-1].position_stddev
    assert stddev(drive(path, speed, name)) == pytest.approx(slow, rel=0.03)


def test_drift_counts_for_a_robot_with_no_name_that_stops_to_listen():
    assert stddev(drive(line, 1, '', stops=3)) == pytest.approx(stddev(drive(line, 1, 'a', 3)))


def test_a_fast_array_with_no_name_loses_none_of_its_travel():
    arrays = Arrays()
    for step in range(4):
        arrays.identify('', step * 100_000_000, line(5 * step))
    assert arrays.travel.tolist() == [15, 15, 0, 0]


def test_an_array_whose_name_is_dropped_stays_the_same_array():
    arrays = Arrays()
    assert arrays.identify('car', 0, line(0)) is arrays.identify('', 10**8, line(0.05))


def test_estimates_that_overtake_each_other_add_no_travel():
    arrays = Arrays()
    for metre in (0, 2, 1, 4, 3):
        arrays.identify('car', metre * 250_000_000, line(metre))
    assert arrays.travel.tolist() == [4, 4, 0, 0]


def test_an_array_that_starts_late_adds_its_travel_at_once():
    def frames(name):
        second = [bearing(21 + k, TALKER, line(20 + k), array=name) for k in range(10)]
        return [bearing(0, TALKER, line(20), array='other'), *drive(line, 1, 'car'), *second]

    assert stddev(frames('other')) == pytest.approx(stddev(frames('car')), rel=0.1)


def in_turn(names, turns):
    return [
        position(
            3 * turn + t, TALKER, line(3 * (turn % len(names))), array=names[turn % len(names)]
        )
        for turn in range(turns)
        for t in times(1)
    ]


def test_fixed_arrays_that_hear_in_turn_do_not_travel():
    frames = in_turn(['left', 'right'], 8)
    still = rows(frames, max_speed=0)[-1]
    assert rows(frames, **DRIFT)[-1].covariance == pytest.approx(still.covariance)


@pytest.mark.parametrize('count', [2, 3])
def test_fixed_arrays_with_no_names_stop_travelling_once_each_has_been_heard_again(count):
    frames = in_turn([''] * count, 16)
    tracker = Tracker(**DRIFT)
    rows(frames[:32], tracker)
    later = [dataclasses.replace(frame, candidates=[-TALKER]) for frame in frames[32:]]
    assert rows(later, tracker)[-1].covariance == pytest.approx(
        rows(later, max_speed=0)[-1].covariance
    )


@pytest.mark.parametrize('speed', [0, 0.4])
@pytest.mark.parametrize(('lag', 'start'), [(0.0, 0), (0.1, 2), (-1.2, 0), (-1.2, 2)])
def test_two_arrays_under_one_name_are_told_apart_as_if_they_had_none(lag, start, speed):
    def frames(name):
        return [
            position(t + late, TALKER, np.array([speed * (t + late), side, 0]), array=name)
            for t in times(6)
            for side, late in [(0, 0), (3, lag)][: 1 + (t >= start)]
        ]

    updates = fed(frames('/source/estimate'), **DRIFT)
    assert updates[-1].observation.array == '' and ids(one.track for one in updates) == {1}
    last = [one.track for one in updates if one.track][-1]
    expected = [track for track in rows(frames(''), **DRIFT) if track][-1]
    assert last.position_stddev == pytest.approx(expected.position_stddev, rel=0.15)


@pytest.mark.parametrize('speed', [1, 30])
def test_one_array_keeps_its_name_at_any_speed(speed):
    assert {one.observation.array for one in fed(drive(line, speed, '/car'))} == {'/car'}


@pytest.mark.parametrize(('topic', 'name'), [('', 'frame b'), ('/both', '/both in frame b')])
def test_arrays_that_share_a_topic_are_named_by_their_frames(topic, name):
    queue = TransformQueue(3.0)
    queue.add(Transform('map', 'ab'[k], None, line(3 * k), (0, 0, 0, 1)) for k in range(2))
    feed = EstimateFeed(Tracker(), 'map', queue)
    for time in times(2):
        for k, frame_id in enumerate('ab'):
            frame = bearing(time - 1.2 * k, TALKER - line(3 * k), ORIGIN, array=topic)
            list(feed.push(frame, frame_id, 0.0))
    assert f'from {name}, the last by 1.2 s' in warnings(feed)['late']


@pytest.mark.parametrize('is_first', [True, False])
def test_a_late_array_that_shares_a_name_is_left_out(is_first):
    def late(time):
        return [bearing(time - 1.2 + k / 20, TALKER, line(3), array='/both') for k in range(3)]

    frames = late(-0.25) if is_first else [bearing(t, TALKER, array='/both') for t in times(2, -2)]
    for time in times(3):
        frames += [bearing(time, TALKER, array='/both'), *late(time)]
    updates = fed(frames, max_silence=60)
    assert ids(one.track for one in updates) == {1} and updates[-4].track
