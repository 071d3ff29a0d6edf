"""Between ROS messages and the types that need no ROS."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import Header

from ..msg import SourceEstimate, TdoaFrame
from ..pipeline import Frame

_POINTS = frozenset({'position', 'centroid', 'bearing'})
_POINT_LISTS = frozenset({'candidates', 'minimizers'})


def point(coordinates: Sequence[float]) -> Point:
    """Return [x, y, z] as a message."""
    x, y, z = coordinates
    return Point(x=x, y=y, z=z)


def vector(coordinates: Sequence[float]) -> Vector3:
    """Return [x, y, z] as a message."""
    x, y, z = coordinates
    return Vector3(x=x, y=y, z=z)


def frame_from(message: TdoaFrame) -> Frame:
    """Return the content of a message."""
    stamp = message.header.stamp
    return Frame(
        stamp.sec * 10**9 + stamp.nanosec,
        message.delays,
        message.microphone_ids,
        message.stddevs,
        message.speed_of_sound,
    )


def estimate_message(header: Header, fields: Mapping[str, Any]) -> SourceEstimate:
    """Return the message for `io.estimate_fields` or `io.rejection_fields`."""
    message = SourceEstimate(header=header)
    _fill(message, fields)
    return message


def _fill(message: Any, fields: Mapping[str, Any]) -> None:
    # A new message already holds its nested ones, and filling those is cheaper than making more.
    for name, value in fields.items():
        if name in _POINTS:
            target = getattr(message, name)
            target.x, target.y, target.z = value
        elif name in _POINT_LISTS:
            setattr(message, name, [point(coordinates) for coordinates in value])
        elif isinstance(value, dict):
            _fill(getattr(message, name), value)
        else:
            setattr(message, name, value)
