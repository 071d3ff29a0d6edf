"""The jumps of a localization are told from a robot's motion."""

import math

import numpy as np
import pytest

from tdoa_localizer.core import Pose
from tdoa_localizer.pipeline import Transform, TransformQueue


def level(x, y, angle):
    return Pose((x, y, 0), (0, 0, math.sin(angle / 2), math.cos(angle / 2)))


def arc(time):
    return level(2 * math.sin(time / 4), 2 - 2 * math.cos(time / 4), time / 4)


def link(parent, child, pose_at, rate):
    poses = [(round(k * 1e9 / rate), pose_at(k / rate)) for k in range(4 * rate + 1)]
    return [Transform(parent, child, at, pose.translation, pose.quaternion) for at, pose in poses]


def corrections(transforms, moments):
    queue = TransformQueue(3.0, is_complete=True)
    queue.add(transforms)
    return [queue.correction('map', 'base', round(time * 1e9)) for time in moments]


def gap(pose, other):
    return math.dist(pose.translation, other.translation) + abs(pose.turn_from(other))


@pytest.mark.parametrize('jump', [level(1, 0, 0.35), level(0, 0, -0.2), level(0.1, 0.05, 0)])
@pytest.mark.parametrize('moments', [(0.5, 1.9, 2.1, 3.5), (0.5, 1, 3.4, 3.5)])
def test_a_jump_on_an_arc_is_found_also_in_a_silence(jump, moments):
    poses = link('map', 'base', lambda t: jump @ arc(t) if t > 2 else arc(t), 25)
    for found, true in zip(corrections(poses, moments), (Pose(), Pose(), jump, jump)):
        assert gap(found, true) < 0.01  # a step of 2 cm may be before the turn or after it


def test_the_correction_is_the_link_from_map_to_odom_also_within_a_jump():
    jump, site = level(0.3, -0.2, 0.2), level(5, 1, 1)
    transforms = [
        Transform('map', 'site', None, site.translation, site.quaternion),
        *link('site', 'odom', lambda t: jump if t > 2 else Pose(), 10),
        *link('odom', 'base', arc, 50),
    ]
    _, half, whole = corrections(transforms, (1, 2.05, 3))
    assert gap(half, site @ level(0.15, -0.1, 0.1) @ site.inverse()) < 1e-9
    assert gap(whole, site @ jump @ site.inverse()) < 1e-9


@pytest.mark.parametrize('rate', [2, 10, 100])
@pytest.mark.parametrize('jitter', [0, 0.03])
def test_sudden_starts_and_turns_and_noisy_poses_are_no_jumps(rate, jitter):
    random = np.random.default_rng(0)

    def pose(time):
        return level(*random.normal((np.clip(time, 1, 2), 0, 2 * np.clip(time, 2, 3)), jitter))

    assert gap(corrections(link('map', 'base', pose, rate), (0, 4))[-1], Pose()) == 0


def test_poses_that_come_one_at_a_time_end_in_the_same_correction():
    jump, queue = level(1, 0, 0.35), TransformQueue(3.0)
    for one in link(
        'map', 'base', lambda t: jump @ level(max(t, 3), 0, 0) if t > 2 else level(3, 0, 0), 10
    ):
        queue.add([one])
        found = queue.correction('map', 'base', one.stamp)
        assert gap(found, jump if one.stamp > 2e9 else Pose()) < 0.15
    assert gap(found, jump) < 1e-9
