"""Two microphones on a spherical head, with Woodworth's delays."""

import math

import pytest
from tracking_cases import ORIGIN, ids, rows, times

from tdoa_localizer.core import Localizer, MicrophoneArray, Pose
from tdoa_localizer.tracking import Observation

EARS = MicrophoneArray([[0, 0.09, 0], [0, -0.09, 0]])


def follow(degrees, turn_rate, **settings):
    """Return the tracks of a talker at this azimuth, and the angle by which the last one is off."""
    localizer, azimuth, frames = Localizer(EARS, **settings), math.radians(degrees), []
    for time in times(6):
        yaw = math.radians(turn_rate * time)
        sine = math.sin(azimuth - yaw)
        pose = Pose(ORIGIN, (0, 0, math.sin(yaw / 2), math.cos(yaw / 2)))
        estimate = localizer.locate([0.0, 0.09 * (math.asin(sine) + sine) / 343.0], pose=pose)
        frames.append(Observation.from_estimate(round(time * 1e9), ORIGIN, estimate))
    tracks = rows(frames)
    return tracks, math.acos(tracks[-1].bearing @ (math.cos(azimuth), math.sin(azimuth), 0.0))


@pytest.mark.parametrize('dimension', [2, 3])
@pytest.mark.parametrize('degrees', [20, 200, 230])
def test_a_head_that_turns_settles_front_and_back(degrees, dimension):
    tracks, error = follow(degrees, 15, dimension=dimension)
    assert ids(tracks) == {1} and tracks[9] is not None
    assert error < math.radians(20) and 'several positions' not in tracks[-1].reason


@pytest.mark.parametrize('degrees', [130, 175])
def test_a_head_that_stands_admits_that_the_talker_may_be_behind(degrees):
    tracks, error = follow(degrees, 0, dimension=2)
    assert 'several positions' in tracks[-1].reason
    assert error < 3 * tracks[-1].bearing_stddev


def test_the_error_that_a_head_causes_does_not_average_away():
    tracks, error = follow(61, 0, dimension=2, half_space=(1, 0, 0))
    assert math.radians(10) < error < 2 * tracks[-1].bearing_stddev
