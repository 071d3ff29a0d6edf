"""The transform buffer, against the real tf2 and in the cases that robots meet."""

import json
import math
import os
import subprocess
from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer.core.geometry import Pose, TransformBuffer, TransformError
from tdoa_localizer.core.geometry.transform_buffer import MAX_LINKS, MAX_SAMPLES

SECOND = 10**9
EPOCH = 100 * SECOND  # ROS 1 interpolates in floating-point seconds, which are coarse at real dates
LEVEL = (0, 0, 0, 1)
# A Python that has ROS 1's tf2. The system's is isolated from any ROS 2 that is sourced.
TF2_PYTHON = os.environ.get('TDOA_TF2_PYTHON', '/usr/bin/python3 -I').split()


def driving(times, **settings):
    """Return a buffer in which `base` is at x = time in `odom`, with `board` 1 m above it."""
    buffer = TransformBuffer(**settings)
    buffer.add('base', 'board', None, (0, 0, 1), LEVEL)
    for time in times:
        buffer.add('odom', 'base', round(time * SECOND), (time, 0, 0), LEVEL)
    return buffer


def failure(buffer, time, target='odom', source='board'):
    with pytest.raises(TransformError) as caught:
        buffer.lookup(target, source, round(time * SECOND))
    return str(caught.value), caught.value.can_wait


def has_tf2():
    command = [*TF2_PYTHON, '-c', 'import genpy, geometry_msgs.msg, tf2_py']
    return Path(command[0]).exists() and not subprocess.run(command, capture_output=True).returncode


def assert_matches_tf2(transforms, lookups, history):
    """Compare each answer, and return how many of the lookups fail."""
    if not has_tf2():
        pytest.skip("needs Debian's python3-tf2 and python3-geometry-msgs")
    oracle = [*TF2_PYTHON, str(Path(__file__).with_name('tf2_oracle.py'))]
    given = json.dumps([transforms, lookups, history])
    answers = json.loads(subprocess.check_output(oracle, input=given, text=True))
    buffer = TransformBuffer(history)
    for transform in transforms:
        buffer.add(*transform)
    for lookup, answer in zip(lookups, answers):
        if answer is None:
            with pytest.raises(TransformError):
                buffer.lookup(*lookup)
        else:
            ours, theirs = buffer.lookup(*lookup), Pose(*answer)
            assert ours.apply(np.eye(3)) == pytest.approx(theirs.apply(np.eye(3)), abs=1e-11)
    return answers.count(None)


def random_pose(random):
    turn = random.normal(size=4)
    return tuple(random.normal(size=3).tolist()), tuple((turn / np.linalg.norm(turn)).tolist())


def test_lookups_and_failures_match_the_real_tf2():
    random = np.random.default_rng(0)
    parents = {'odom': 'map', 'base': 'odom', 'neck': 'base', 'head': 'neck', 'board': 'base'}
    parents |= {'dock': 'map', 'cart': 'island'}
    transforms = []
    for child, parent in parents.items():
        stamps = EPOCH + np.cumsum(random.integers(1, SECOND // 3, 50))
        for stamp in [None] if child in ('neck', 'board', 'dock') else stamps.tolist():
            transforms.append([parent, child, stamp, *random_pose(random)])
    transforms.sort(key=lambda item: (item[2] or EPOCH) + int(random.integers(SECOND // 2)))
    stamps = (EPOCH + random.integers(-SECOND, 10 * SECOND, 400)).tolist()
    stamps += [None] * 50 + [item[2] for item in transforms[::4]]
    lookups = [[*random.choice([*parents, 'map'], 2).tolist(), stamp] for stamp in stamps]
    assert 100 < assert_matches_tf2(transforms, lookups, 1000) < len(lookups) - 200


@pytest.mark.parametrize('stepping', ['wheel', 'base'])
@pytest.mark.parametrize(('step', 'is_for_good'), [(2, False), (15, False), (4, True), (15, True)])
def test_a_link_whose_time_steps_back_matches_the_real_tf2(stepping, step, is_for_good):
    """From 17 s on, the link has a second publisher that is behind, or its only one is."""
    random = np.random.default_rng(step)
    parents, transforms = {'odom': 'map', 'base': 'odom', 'wheel': 'base'}, []
    for tick in range(200):
        for child, parent in parents.items():
            lags = [0] if child != stepping or tick < 170 else [0, step][is_for_good:]
            for lag in lags:
                stamp = EPOCH + tick * 10**8 - lag * SECOND + int(random.integers(10**7))
                transforms.append([parent, child, stamp, *random_pose(random)])
    # Ours keeps one sample beyond the history, so no stamp is near its start.
    stamps = EPOCH + np.r_[random.uniform(0, 6, 20), random.uniform(10.5, 21, 180)] * SECOND
    stamps = [*stamps.astype(int).tolist(), *[None] * 20]
    lookups = [[*random.choice([*parents, 'map'], 2, False).tolist(), stamp] for stamp in stamps]
    assert 20 < assert_matches_tf2(transforms, lookups, 10) < 100


def test_it_never_extrapolates_and_says_whether_to_wait():
    buffer = driving([1, 2])
    assert buffer.lookup('odom', 'board', 3 * SECOND // 2).translation.tolist() == [1.5, 0, 1]
    link = "the transform 'odom' -> 'base'"
    assert failure(buffer, 2.001) == (f'{link} ends 0.001 s before this stamp', True)
    assert failure(buffer, 0.5) == (f'{link} begins 0.5 s after this stamp', False)


def test_waiting_cannot_help_if_any_link_begins_too_late():
    buffer = driving([1, 2])
    buffer.add('map', 'odom', 5 * SECOND, (0, 0, 0), LEVEL)
    message, can_wait = failure(buffer, 3, 'map')
    assert "'map' -> 'odom'" in message and not can_wait


def test_a_missing_link_is_named():
    message, can_wait = failure(driving([1]), 1, 'map')
    assert "'board' leads up to 'odom'" in message and "no transform names 'map'" in message
    assert can_wait


def test_stamp_zero_is_a_time_and_none_is_the_latest():
    assert driving([0, 1]).lookup('odom', 'base', 0).translation[0] == 0
    assert driving([0, 1]).lookup('odom', 'base', None).translation[0] == 1
    assert 'which is 0' in failure(driving([1, 2]), 0)[0]


def test_a_leading_slash_is_ignored():
    buffer = driving([1])
    buffer.add('/board', '/m0', None, (0, 1, 0), LEVEL)
    assert buffer.lookup('/odom', 'm0', SECOND).translation.tolist() == [1, 1, 1]


def test_a_long_gap_is_bridged_only_if_nothing_moved():
    message, can_wait = failure(driving([1, 6]), 2)
    assert 'gap of 5 s' in message and not can_wait
    assert driving([1, 6], max_gap=math.inf).lookup('odom', 'base', 2 * SECOND).translation[0] == 2
    parked = driving([1])
    parked.add('odom', 'base', 60 * SECOND, (1, 0, 0), LEVEL)
    assert parked.lookup('odom', 'base', 55 * SECOND).translation[0] == 1
    parked.add('odom', 'base', 65 * SECOND, (1, 0, 0), (0, 0, 1, 0))
    assert 'gap' in failure(parked, 62)[0]


def test_a_loop_is_named():
    buffer = driving([1])
    buffer.add('board', 'odom', None, (0, 0, 0), LEVEL)
    message, can_wait = failure(buffer, 1)
    assert "loop: 'odom' -> 'base' -> 'board' -> 'odom'" in message and not can_wait


def test_poses_in_two_parents_are_not_interpolated():
    buffer = driving([1, 2])
    buffer.add('odom', 'lift', None, (0, 0, 5), LEVEL)
    buffer.add('lift', 'base', 3 * SECOND, (0, 0, 0), LEVEL)
    assert buffer.lookup('odom', 'base', 2 * SECOND).translation.tolist() == [2, 0, 0]
    assert buffer.lookup('odom', 'base', 3 * SECOND).translation.tolist() == [0, 0, 5]
    assert 'replaces' in failure(buffer, 2.5)[0]


def test_a_refused_transform_is_recalled_by_the_lookup_that_needs_it():
    buffer = driving([1])
    for parent, child, quaternion in [('a', 'a', LEVEL), ('', 'a', LEVEL), ('a', 'b' * 999, LEVEL)]:
        with pytest.raises(TransformError, match='refused'):
            buffer.add(parent, child, None, (0, 0, 0), quaternion)
    for parent, child in [('odom', 'base'), ('board', 'm0')]:
        with pytest.raises(TransformError, match='length 1'):
            buffer.add(parent, child, 2 * SECOND, (0, 0, 0), (0, 0, 0, 0))
    assert 'length 1' in failure(buffer, 2)[0] and 'length 1' in failure(buffer, 1, source='m0')[0]


def test_only_a_rewind_forgets_moving_links_and_it_keeps_what_came_after_the_step():
    buffer, path = driving([5, 5.2, 5.1]), [('map', 'board')]
    buffer.add('map', 'odom', 5 * SECOND, (0, 0, 0), LEVEL)
    assert buffer.suspected_rewind(path) is None
    buffer.add('odom', 'base', SECOND, (7, 0, 0), LEVEL)
    assert buffer.suspected_rewind(path) == (round(5.2 * SECOND), SECOND, False)
    assert buffer.lookup('map', 'board', 5 * SECOND).translation[0] == 5
    buffer.rewind(SECOND)
    assert buffer.lookup('odom', 'board', SECOND).translation[0] == 7
    assert failure(buffer, 1, 'map')[1] and failure(buffer, 5)[1]


def test_a_flood_of_links_displaces_none_that_is_needed_and_blocks_no_new_one():
    buffer = driving([1, 2])
    buffer.lookup('odom', 'board', SECOND)
    for index in range(MAX_LINKS + 10):
        buffer.add('map', f'tag{index}', SECOND, (0, 0, 0), LEVEL)
    buffer.add('map', 'odom', SECOND, (3, 0, 0), LEVEL)
    assert buffer.lookup('map', 'board', SECOND).translation.tolist() == [4, 0, 1]
    assert "no transform names 'tag0'" in failure(buffer, 1, 'map', 'tag0')[0]


def test_memory_is_bounded():
    assert 'begins' in failure(driving(range(30)), 17)[0]
    assert driving(range(30)).lookup('odom', 'base', 19 * SECOND).translation[0] == 19
    assert 'begins' in failure(driving(np.linspace(1, 2, MAX_SAMPLES + 1)), 1)[0]
    buffer = TransformBuffer()
    with pytest.raises(TransformError, match=f'already {MAX_LINKS} links'):
        for index in range(MAX_LINKS + 1):
            buffer.add('map', f'tag{index}', None, (0, 0, 0), LEVEL)
