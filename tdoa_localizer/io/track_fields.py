"""The fields of the tracker's messages, without ROS: the node and the command's bags share this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..core import Status
from ..tracking import Track
from .message_fields import STATUS_CODES, row_major, xyz

# A sound has no orientation. This is the variance of an angle that is uniform around the circle.
_UNKNOWN_ANGLE_VARIANCE = math.pi**2 / 3


def track_angles(track: Track) -> dict[str, float]:
    """Return the bearing's azimuth and elevation in degrees, by the names of their fields."""
    x, y, z = track.bearing.tolist()
    return {
        'azimuth_deg': math.degrees(math.atan2(y, x)),
        'elevation_deg': math.degrees(math.atan2(z, math.hypot(x, y))),
    }


def track_fields(track: Track) -> dict[str, Any]:
    """Return every field of `SourceTrack`."""
    return {
        'id': track.id,
        'status': STATUS_CODES[track.status.name],
        'reason': track.reason,
        'first_heard': _time(track.first_stamp),
        'last_heard': _time(track.stamp),
        'estimate_count': track.count,
        'position': xyz(track.position),
        'covariance': row_major(track.covariance),
        'velocity': xyz(track.velocity),
        'velocity_covariance': row_major(track.velocity_covariance),
        'centroid': xyz(track.centroid),
        'bearing': xyz(track.bearing),
        'bearing_covariance': row_major(track.bearing_covariance),
        'bearing_stddev': track.bearing_stddev,
        **track_angles(track),
        'range_min': float(track.range_interval[0]),
        'range_max': float(track.range_interval[1]),
    }


def best_pose_fields(tracks: Sequence[Track], updated: Track | None) -> dict[str, Any] | None:
    """Return the `PoseWithCovariance` of the best track, if it has a position and is `updated`."""
    if not (updated and tracks and tracks[0].id == updated.id and updated.status is Status.OK):
        return None
    covariance = _UNKNOWN_ANGLE_VARIANCE * np.eye(6)
    covariance[:3, :3] = updated.covariance
    return {
        'pose': {'position': xyz(updated.position), 'orientation': {'w': 1.0}},
        'covariance': covariance.ravel().tolist(),
    }


def _time(stamp: int) -> dict[str, int]:
    seconds, rest = divmod(stamp, 10**9)
    return {'sec': seconds, 'nanosec': rest}
