import math

import numpy as np
import pytest

from tdoa_localizer.core.geometry import TransformError
from tdoa_localizer.diagnostics import Level
from tdoa_localizer.pipeline import Interruption, Transform, TransformQueue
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
        (51.5, Interruption.BEFORE_JUMP),
        (1.25, 1.25),
        (1.5, 1.5),
    ]


def play(queue, *parts, period=1, lead=0.05, others=lambda time: []):
    """Play (start, end, x at time 0) in real time, with odometry at 10 Hz and an item each period.

    An item is stamped `lead` after its odometry. It is its true x, and is returned with its answer.
    """
    results, now = [], 0.0
    for start, end, origin in parts:
        for tick in range(round(start * 10), round(end * 10)):
            time, now = tick / 10, now + 0.1
            own = Transform('odom', 'base', tick * 10**8, (origin + time, 0, 0), (0, 0, 0, 1))
            queue.add([own, *others(time)], now)
            if tick % period == period - 1:
                queue.push(round(origin + time + lead, 9), round((time + lead) * SECOND), LINK, now)
            results += taken(queue, now)
    return results


def assert_no_fault(queue, results, interrupted):
    wrong = [answer for item, answer in results if answer != item]
    assert wrong == interrupted and len(results) > len(wrong)
    assert all(finding.level is Level.OK for finding in queue.findings())


@pytest.mark.parametrize('landing', [100, 115, 118, 150])
@pytest.mark.parametrize(
    ('lead', 'lost'), [(0.05, [Interruption.BEFORE_JUMP]), (-0.15, [Interruption.AT_JUMP] * 2)]
)
def test_a_jump_costs_only_the_items_that_it_cuts_and_no_old_pose_is_used(
    queue, landing, lead, lost
):
    results = play(queue, (100, 120, 0), (landing, landing + 5, 1000), lead=lead)
    assert_no_fault(queue, results[2:], lost)


@pytest.mark.parametrize(('landing', 'origin'), [(105, 1000), (108.6, 1000), (109.4, 0)])
def test_a_jump_back_is_followed_though_the_items_are_too_rare_to_show_it(queue, landing, origin):
    """The only items are at 99.95 s and, after the jump, at 109.95 s."""
    results = play(queue, (99, 109.9, 0), period=100)
    queue.add(odometry(*np.arange(110, 130, 0.1)))
    results += play(queue, (landing, 112, origin), period=100)
    assert len(results) == 2
    assert_no_fault(queue, results, [])


@pytest.mark.parametrize('child', ['wheel', 'odom', 'base'])
@pytest.mark.parametrize('offset', [-30, -2, 2])
def test_a_second_publisher_of_one_link_costs_no_item(queue, child, offset):
    parent = {'wheel': 'base', 'odom': 'map', 'base': 'odom'}[child]

    def twice(time):
        return [one._replace(parent=parent, child=child) for one in odometry(time, time + offset)]

    results = play(queue, (100, 115, 0), others=twice)
    assert len(results) >= 149
    assert_no_fault(queue, results, [])


def test_a_link_off_the_path_may_leap(queue):
    def localization(time):
        return [one._replace(parent='map', child='odom') for one in odometry(time * (time // 101))]

    assert_no_fault(queue, play(queue, (100, 103, 0), others=localization), [])


def test_a_jump_of_the_callers_clock_ends_the_wait_of_earlier_items_alone(queue):
    queue.add(odometry(50, 51))
    push(queue, 51.5, 1.25, now=51.5)
    queue.jump(52 * SECOND, SECOND, now=1.0)
    queue.add(odometry(1, 2))
    assert taken(queue, now=1.1) == [(51.5, Interruption.BEFORE_JUMP), (1.25, 1.25)]


def test_after_a_jump_a_late_item_is_no_fault_but_lasting_want_of_tf_is(queue):
    queue.jump(52 * SECOND, SECOND, now=1.0)
    push(queue, 51.9, 1.5, now=1.5)
    late, wanting = taken(queue, now=3.0)
    assert late == (51.9, Interruption.BEFORE_JUMP) and 'no transform links' in wanting[1]
    assert queue.findings()[0].level is Level.WARNING


def test_the_newest_pose_stands_in_for_a_stamp_but_not_across_a_jump_back(queue):
    queue.add(odometry(50, 51))
    assert queue.latest(*LINK[0], 52 * SECOND).translation[0] == 51
    queue.add(odometry(1, 1.5))
    with pytest.raises(TransformError, match='begins'):
        queue.latest(*LINK[0], SECOND)
    queue.add(odometry(2.5))
    assert queue.latest(*LINK[0], 3 * SECOND).translation[0] == 2.5


def test_an_outage_of_tf_is_no_jump(queue):
    queue.add(odometry(10), now=10.0)
    push(queue, 10, 14.5, now=14.5)
    queue.add(odometry(15), now=15.0)
    assert 'gap of 5 s' in taken(queue, now=15.0)[1][1]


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
