"""From the types that need no ROS to messages. `io` has the way back."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any, TypeVar

from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import Header

_Message = TypeVar('_Message')

_POINTS = frozenset({'position', 'centroid', 'bearing', 'velocity'})
_POINT_LISTS = frozenset({'candidates', 'minimizers'})
# A header keeps its seconds in 32 bits.
_SECONDS = 2**31


def point(coordinates: Sequence[float]) -> Point:
    """Return [x, y, z] as a message."""
    x, y, z = coordinates
    return Point(x=x, y=y, z=z)


def vector(coordinates: Sequence[float]) -> Vector3:
    """Return [x, y, z] as a message."""
    x, y, z = coordinates
    return Vector3(x=x, y=y, z=z)


def header_at(stamp: int, frame_id: str) -> Header:
    """Return a header with the nearest stamp to these nanoseconds that it can hold."""
    header = Header(frame_id=frame_id)
    seconds, header.stamp.nanosec = divmod(stamp, 10**9)
    header.stamp.sec = min(max(seconds, -_SECONDS), _SECONDS - 1)
    return header


def filled(message: _Message, fields: Mapping[str, Any]) -> _Message:
    """Set the fields that a function of `io` gives, such as `estimate_fields`."""
    # A new message already holds its nested ones, and filling those is cheaper than making more.
    for name, value in fields.items():
        if name in _POINTS:
            target = getattr(message, name)
            target.x, target.y, target.z = value
        elif name in _POINT_LISTS:
            setattr(message, name, [point(coordinates) for coordinates in value])
        elif isinstance(value, dict):
            filled(getattr(message, name), value)
        else:
            setattr(message, name, value)
    return message
