"""TF in and out. `tf2_msgs` is imported only by a node that is configured to use it."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile
from std_msgs.msg import Header

from ..core import ConfigurationError, Pose
from ..io import transforms_from_cdr
from ..pipeline import Transform, TransformQueue
from .conversion import vector
from .input_qos import RELIABLE_DEPTH
from .time_jumps import on_time_jump

# Absolute, as in tf2, so that the usual remapping of /tf to tf applies.
_TOPIC, _STATIC_TOPIC = '/tf', '/tf_static'
# tf2's depth. A listener's is deeper: this one shares its thread with the solver.
_DEPTH = 100
# Seconds between two looks for inputs whose wait is over.
_POLL = 0.1
# Seconds for which waiting messages are read in a row, before the node's inputs get a turn.
_TIME_SLICE = 0.05
# Seconds for which static transforms are kept from inputs that wait. A new playback begins with
# them, and its clock and moving links need a moment to show that those inputs are of the last one.
_STATIC_DELAY = 0.25


def queue_time(node: Node) -> float:
    """Return the seconds by which inputs wait: ROS time, so that a paused replay costs none."""
    # ROS time is 0 while use_sim_time waits for its first /clock message.
    return node.get_clock().now().nanoseconds * 1e-9 or time.monotonic()


class TfListener:
    """Once started, feeds `queue`, and calls `serve` whenever an item's wait may be over."""

    def __init__(self, node: Node, queue: TransformQueue[Any], serve: Callable[[], None]) -> None:
        self._node, self._queue, self._serve = node, queue, serve
        self._is_started = False
        self._static: list[Transform] = []
        self._static_due = 0.0

    def start(self) -> None:
        """Subscribe, unless that is done. Raises `ConfigurationError` without `tf2_msgs`."""
        if self._is_started:
            return
        kind, node = _message_type(), self._node
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        # Raw, as rclpy needs many times longer to build a message than we do to read its bytes.
        self._moving = node.create_subscription(
            kind, _TOPIC, self._on_moving, RELIABLE_DEPTH, raw=True
        )
        node.create_subscription(kind, _STATIC_TOPIC, self._on_static, latched, raw=True)
        node.create_timer(_POLL, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._jumps = on_time_jump(node, self._queue.leap, self._on_jump)
        self._is_started = True

    def take_waiting(self) -> None:
        """Add the moving transforms that have arrived and are still queued for the executor."""
        transforms, end = [], time.monotonic() + _TIME_SLICE
        with (handle := self._moving.handle):  # rclpy has no public call that takes a message
            while time.monotonic() < end and (
                taken := handle.take_message(self._moving.msg_type, True)
            ):
                transforms += transforms_from_cdr(taken[0], False)
        self._queue.add(transforms, queue_time(self._node))

    def _on_moving(self, data: bytes) -> None:
        self._queue.add(transforms_from_cdr(data, False), queue_time(self._node))
        self.take_waiting()  # This saves a turn of the executor for each, the greatest cost.
        self._poll()

    def _on_static(self, data: bytes) -> None:
        if not self._static:
            self._static_due = time.monotonic() + _STATIC_DELAY
        self._static += transforms_from_cdr(data, True)
        self._poll()

    def _on_jump(self, before: int, after: int) -> None:
        self._queue.jump(before, after, queue_time(self._node))

    def _poll(self) -> None:
        if self._static and (not len(self._queue) or time.monotonic() >= self._static_due):
            self._queue.add(self._static)
            self._static = []
        if len(self._queue):
            self._serve()


class TfBroadcaster:
    """Publishes on /tf. Making one raises `ConfigurationError` without `tf2_msgs`."""

    def __init__(self, node: Node) -> None:
        self._kind = _message_type()
        self._publisher = node.create_publisher(self._kind, _TOPIC, _DEPTH)

    def send(self, header: Header, child: str, pose: Pose) -> None:
        """Publish the pose of `child` in the header's frame."""
        stamped = TransformStamped(header=header, child_frame_id=child)
        x, y, z, w = pose.quaternion.tolist()
        stamped.transform.translation = vector(pose.translation.tolist())
        stamped.transform.rotation = Quaternion(x=x, y=y, z=z, w=w)
        self._publisher.publish(self._kind(transforms=[stamped]))


def _message_type() -> Any:
    try:
        from tf2_msgs.msg import TFMessage
    except ImportError:
        raise ConfigurationError(
            'TF needs the ROS package tf2_msgs, which is not installed'
        ) from None
    return TFMessage
