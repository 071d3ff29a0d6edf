import math

import pytest

from tdoa_localizer.pipeline import Transform, TransformQueue
from tdoa_localizer.pipeline.transform_queue import MAX_WAITING

SECOND = 10**9
LINK = [('odom', 'base')]


def odometry(*seconds):
    """A robot that is at x = t."""
    return [Transform('odom', 'base', round(t * SECOND), (t, 0, 0), (0, 0, 0, 1)) for t in seconds]


def push(queue, *seconds, now=0.0):
    for time in seconds:
        queue.push(time, round(time * SECOND), LINK, now)


def taken(queue, now=0.0):
    """Return each item with the robot's x, or with why there is none."""
    return [
        (item, answer if isinstance(answer, str) else round(answer[0].translation[0], 9))
        for item, answer in queue.take(now)
    ]


@pytest.fixture
def queue():
    return TransformQueue(max_gap=3.0, max_wait=1.0)


def test_an_item_waits_until_tf_covers_it_and_holds_back_those_behind_it(queue):
    queue.add(odometry(1, 2))
    push(queue, 1.5, 2.5, 1.75)
    assert taken(queue) == [(1.5, 1.5)]
    queue.add(odometry(3))
    assert taken(queue) == [(2.5, 2.5), (1.75, 1.75)]
    assert not len(queue)


def test_nothing_is_extrapolated_and_the_link_is_named_after_the_wait(queue):
    queue.add(odometry(1, 2))
    push(queue, 2.25, 1.5)
    assert taken(queue, now=0.9) == []
    assert taken(queue, now=1.1) == [
        (2.25, "the transform 'odom' -> 'base' ends 0.25 s before this stamp"),
        (1.5, 1.5),
    ]
    (finding,) = queue.findings()
    assert 'covered 1 of the last 2' in finding.message


def test_what_no_later_transform_can_cover_does_not_wait(queue):
    queue.add(odometry(5, 5.5, 9))
    push(queue, 4.5, 7)
    (_, early), (_, gap) = taken(queue)
    assert 'begins 0.5 s after' in early
    assert 'gap of 3.5 s' in gap


def test_the_queue_is_bounded_and_loses_nothing(queue):
    stamps = [1 + index / 1000 for index in range(MAX_WAITING + 5)]
    push(queue, *stamps)
    early = taken(queue)
    assert (len(early), len(queue)) == (5, MAX_WAITING)
    assert 'more wait for TF' in early[0][1]
    assert [item for item, _ in early + taken(queue, math.inf)] == stamps


@pytest.mark.parametrize('first', ['tf', 'item'])
def test_when_time_jumps_back_old_items_are_rejected_and_new_ones_served(queue, first):
    queue.add(odometry(50, 51))
    push(queue, 51.5)
    if first == 'item':
        push(queue, 1.25)
    queue.add(odometry(1))
    push(queue, *[1.25] * (first == 'tf'), 1.5)
    queue.add(odometry(2))
    assert taken(queue) == [
        (51.5, 'time jumped back before TF covered this stamp'),
        (1.25, 1.25),
        (1.5, 1.5),
    ]


def test_stamp_0_is_the_latest_as_in_tf2_unless_tf_has_that_time(queue):
    queue.add(odometry(7, 8))
    push(queue, 0)
    assert taken(queue) == [(0, 8)]
    assert 'were 0' in queue.findings()[-1].message
    from_zero = TransformQueue(3.0, 1.0)
    from_zero.add(odometry(0, 1))
    push(from_zero, 0)
    assert taken(from_zero) == [(0, 0)]


def test_a_complete_table_makes_nothing_wait_and_has_no_latest():
    queue = TransformQueue(3.0, is_complete=True)
    queue.add(odometry(*range(1, 100)))
    push(queue, 0, 200, 1.5)
    assert [isinstance(answer, str) for _, answer in taken(queue)] == [True, True, False]


def test_an_invalid_transform_is_named_by_the_item_that_lacks_it(queue):
    queue.add([Transform('odom', 'base', SECOND, (0, 0, 0), (0, 0, 0, 0))])
    push(queue, 1)
    assert 'quaternion must have length 1' in taken(queue, math.inf)[0][1]
