"""What input messages hold. The messages of rclpy and of rosbags have the same fields."""

from __future__ import annotations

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
            [*_xyz(item.transform.rotation), item.transform.rotation.w],
        )
        for item in message.transforms
    ]


def _xyz(point: Any) -> list[float]:
    return [point.x, point.y, point.z]
