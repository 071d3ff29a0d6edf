"""Where a run's transforms come from: a table of poses, or the TF of a bag."""

from __future__ import annotations

from typing import Any

from ..io.bags import TfSink
from ..io.tables import TimeUnits, read_poses
from ..pipeline import Mounting, Transform, TransformQueue

# The fixed frame of poses that the caller gives, where nothing names it.
_POSES_FRAME = 'map'
# Seconds of a recording for which an input waits for TF. Waiting costs a replay nothing, and a
# recorder may have found /tf_static long after the node that it listened to had.
BAG_WAIT = 30.0


def on_poses(mounting: Mounting) -> Mounting:
    """Return the two frames that the caller's poses link: the fixed one, and the array's."""
    fixed, own = mounting.fixed_frame or _POSES_FRAME, mounting.frame_id.lstrip('/')
    return Mounting(fixed, own if mounting.is_stated and own != fixed else f'array in {fixed}')


def from_table(
    path: str, units: TimeUnits, mounting: Mounting, max_gap: float
) -> TransformQueue[Any]:
    """Return a queue that has all poses of a table."""
    queue: TransformQueue[Any] = TransformQueue(max_gap, is_complete=True)
    queue.add(
        Transform(mounting.fixed_frame, mounting.frame_id, stamp, pose.translation, pose.quaternion)
        for stamp, pose in read_poses(path, units)
    )
    return queue


def from_bag(topic: str | None, max_gap: float) -> tuple[TransformQueue[Any], TfSink]:
    """Return an empty queue, and what fills it while a bag is read."""
    queue: TransformQueue[Any] = TransformQueue(max_gap, max(max_gap, BAG_WAIT))
    return queue, TfSink(queue.add, topic)
