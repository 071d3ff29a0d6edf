"""`Localizer.locate` with a pose, against an array that was measured in the fixed frame."""

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from test_localizer import CEILING, ROOM, SOURCE, STDDEV, heard

from tdoa_localizer.core import FrameError, Localizer, MicrophoneArray, Pose, Status

TURN = Rotation.from_euler('xyz', (2.8, 0.3, 1.0))
SHIFT = np.array([10.0, -4.0, 6.0])
POSE = Pose(SHIFT, TURN.as_quat())


def test_every_result_is_in_the_fixed_frame():
    localizer, delays = Localizer(MicrophoneArray(ROOM)), heard(ROOM, SOURCE, STDDEV)
    own, fixed = localizer.locate(delays), localizer.locate(delays, pose=POSE)
    turn = TURN.as_matrix()
    assert fixed.position == pytest.approx(turn @ own.position + SHIFT)
    assert fixed.cls.position == pytest.approx(turn @ own.cls.position + SHIFT)
    assert fixed.bearing == pytest.approx(turn @ own.bearing, abs=1e-6)
    assert fixed.covariance == pytest.approx(turn @ own.covariance @ turn.T, abs=1e-8)


@pytest.mark.parametrize('half_space', [(0, 0, -1), (0, 0, -1, 0, 0, 2)])
def test_the_half_space_moves_with_the_array(half_space):
    localizer = Localizer(MicrophoneArray(CEILING), half_space=half_space, max_range=5)
    estimate = localizer.locate(heard(CEILING, SOURCE), pose=POSE)
    assert estimate.status is Status.OK
    assert estimate.position == pytest.approx(TURN.apply(SOURCE) + SHIFT)


def test_box_and_height_stay_in_the_fixed_frame():
    truth = TURN.apply(SOURCE) + SHIFT
    for prior in ({'bounding_box': (*truth - 1, *truth + 1)}, {'source_height': truth[2]}):
        estimate = Localizer(MicrophoneArray(CEILING), **prior).locate(
            heard(CEILING, SOURCE), pose=POSE
        )
        assert estimate.candidates == pytest.approx(truth[None])


def test_a_pose_at_which_the_priors_contradict_each_other_rejects_the_frame():
    localizer = Localizer(MicrophoneArray(ROOM), bounding_box=(0, 0, 0, 6, 5, 3), max_range=2)
    with pytest.raises(FrameError, match='at this pose, the priors contradict'):
        localizer.locate(heard(ROOM, SOURCE), pose=POSE)
