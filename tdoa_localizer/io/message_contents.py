"""What input messages hold. The messages of rclpy and of rosbags have the same fields."""

from __future__ import annotations

import struct
from contextlib import suppress
from typing import Any

from ..core import Status
from ..pipeline import Frame, Transform
from ..tracking import Observation
from .message_fields import STATUS_CODES

_STATUSES = {STATUS_CODES[status.name]: status for status in Status}


def stamp_of(header: Any) -> int:
    """Return a header's stamp in nanoseconds."""
    return int(header.stamp.sec * 10**9 + header.stamp.nanosec)


def frame_from(message: Any, received: int | None = None) -> Frame:
    """Return the content of a `TdoaFrame`."""
    return Frame(
        stamp_of(message.header),
        message.delays,
        message.microphone_ids,
        message.stddevs,
        message.speed_of_sound,
        received=received,
        frame_id=message.header.frame_id,
    )


def observation_from(message: Any, array: str = '') -> Observation | None:
    """Return the content of a `SourceEstimate`; None if it is rejected, or of an unknown status."""
    if message.status not in _STATUSES:
        return None
    return Observation(
        stamp_of(message.header),
        _xyz(message.centroid),
        _STATUSES[message.status],
        [_xyz(point) for point in message.candidates or [message.position]],
        message.covariance,
        _xyz(message.bearing),
        message.bearing_covariance,
        (message.range_min, message.range_max),
        message.range_observable,
        message.chi_square,
        message.degrees_of_freedom,
        array,
    )


def transforms_from(message: Any, is_static: bool) -> list[Transform]:
    """Return the content of a `TFMessage`."""
    return [
        Transform(
            item.header.frame_id,
            item.child_frame_id,
            None if is_static else stamp_of(item.header),
            _xyz(item.transform.translation),
            (*_xyz(item.transform.rotation), item.transform.rotation.w),
        )
        for item in message.transforms
    ]


def transforms_from_cdr(data: bytes, is_static: bool) -> list[Transform]:
    """Return the content of a serialized `TFMessage`, as far as its bytes are valid.

    In CDR, four bytes give the byte order. After those, each number is aligned to its own size,
    and a string is its length and then its characters, which end in a zero.
    """
    order, body = '<' if data[1:2] == b'\x01' else '>', data[4:]
    transforms, at = [], 4
    with suppress(struct.error):
        for _ in range(*struct.unpack_from(order + 'I', body)):
            seconds, nanoseconds = struct.unpack_from(order + 'iI', body, at)
            parent, at = _cdr_string(order, body, at + 8)
            child, at = _cdr_string(order, body, at + -at % 4)
            at += -at % 8
            numbers = struct.unpack_from(order + '7d', body, at)
            at += 7 * 8
            stamp = None if is_static else seconds * 10**9 + nanoseconds
            transforms.append(Transform(parent, child, stamp, numbers[:3], numbers[3:]))
    return transforms


def _cdr_string(order: str, body: bytes, at: int) -> tuple[str, int]:
    """Return the string that begins at `at`, and where it ends."""
    end = at + 4 + struct.unpack_from(order + 'I', body, at)[0]
    return body[at + 4 : end - 1].decode(errors='replace'), end


def _xyz(point: Any) -> tuple[float, float, float]:
    return point.x, point.y, point.z
