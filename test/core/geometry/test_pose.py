"""Poses, against the rotations of SciPy and transforms3d."""

import dataclasses

import numpy as np
import pytest
from scipy.spatial.transform import Rotation, Slerp
from transforms3d.euler import euler2mat
from transforms3d.quaternions import qmult, quat2mat

from tdoa_localizer.core import ConfigurationError, MicrophoneArray
from tdoa_localizer.core.geometry import Pose
from tdoa_localizer.core.geometry.pose import interpolate


def random_pose(random):
    quaternion = random.normal(size=4)
    return Pose(random.normal(size=3), quaternion / np.linalg.norm(quaternion))


def test_a_quarter_turn_about_z_takes_x_to_y():
    assert Pose((1, 2, 3), (0, 0, 0.707, 0.707)).apply((1, 0, 0)) == pytest.approx((1, 3, 3))


@pytest.mark.parametrize('seed', range(5))
def test_poses_apply_compose_invert_and_interpolate(seed):
    random = np.random.default_rng(seed)
    a, b, points = random_pose(random), random_pose(random), random.normal(size=(4, 3))
    turns = Rotation.from_quat([a.quaternion, b.quaternion])
    assert a.apply(points) == pytest.approx(turns[0].apply(points) + a.translation)
    assert (a @ b).apply(points) == pytest.approx(a.apply(b.apply(points)))
    assert a.inverse().apply(a.apply(points)) == pytest.approx(points)
    between = interpolate(a, b, 0.3)
    assert between.rotation == pytest.approx(Slerp([0, 1], turns)(0.3).as_matrix())
    assert between.translation == pytest.approx(0.7 * a.translation + 0.3 * b.translation)
    assert interpolate(a, a, 0.3).rotation == pytest.approx(a.rotation)


@pytest.mark.parametrize('length', [1.0, -1.0, 0.996, 1.004])
def test_quaternions_follow_transforms3d_whatever_their_sign_and_length(length):
    random = np.random.default_rng(0)
    other = random_pose(random)
    for unit in [*np.eye(4), *(random_pose(random).quaternion for _ in range(10))]:
        pose, scalar_first = Pose(quaternion=length * unit), np.roll(length * unit, 1)
        assert pose.rotation == pytest.approx(quat2mat(scalar_first), abs=1e-14)
        product = qmult(scalar_first, np.roll(other.quaternion, 1)) / abs(length)
        assert (pose @ other).quaternion == pytest.approx(np.roll(product, -1), abs=1e-14)


@pytest.mark.parametrize('rpy', [(0, 0, 0), (0.3, -1.1, 2.5), (1, np.pi / 2, -2), (7, -9, 40)])
def test_an_array_turns_about_the_fixed_axes(rpy):
    axes = MicrophoneArray(np.eye(3)).transformed(rpy=rpy).positions.T
    assert axes == pytest.approx(euler2mat(*rpy, axes='sxyz'), abs=1e-14)


def test_a_pose_cannot_be_changed():
    given = np.zeros(3)
    pose = Pose(given)
    given[0] = 1.0
    assert not pose.translation.any()
    with pytest.raises(dataclasses.FrozenInstanceError):
        pose.translation = given
    for array in (pose.translation, pose.quaternion, pose.rotation):
        with pytest.raises(ValueError, match='read-only'):
            array[0] = 1.0


@pytest.mark.parametrize(
    ('translation', 'quaternion', 'words'),
    [
        ((0, 0), (0, 0, 0, 1), 'translation needs 3 numbers'),
        ('abc', (0, 0, 0, 1), 'translation needs 3 numbers'),
        ((0, 0, np.nan), (0, 0, 0, 1), 'translation must be finite'),
        ((0, 0, 0), (0, 0, 1.57), 'quaternion needs 4 numbers'),
        ((0, 0, 0), (0, 0, 0, 0), 'length 1'),
        ((0, 0, 0), (0, 0, 1.57, 1), 'length 1'),
        ((0, 0, 0), (0, 0, np.inf, 1), 'quaternion must be finite'),
    ],
)
def test_bad_numbers_are_named(translation, quaternion, words):
    with pytest.raises(ConfigurationError, match=words):
        Pose(translation, quaternion)
