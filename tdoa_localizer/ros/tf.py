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
from ..io import transforms_from
from ..pipeline import TransformQueue
from .conversion import vector
from .input_qos import RELIABLE_DEPTH

# Absolute, as in tf2, so that the usual remapping of /tf to tf applies.
_TOPIC, _STATIC_TOPIC = '/tf', '/tf_static'
# tf2's depth. A listener's is deeper: this one shares its thread with the solver.
_DEPTH = 100
# Seconds between two looks for inputs whose wait is over.
_POLL = 0.1


def queue_time(node: Node) -> float:
    """Return the seconds by which inputs wait: ROS time, so that a paused replay costs none."""
    # ROS time is 0 while use_sim_time waits for its first /clock message.
    return node.get_clock().now().nanoseconds * 1e-9 or time.monotonic()


class TfListener:
    """Once started, feeds `queue`, and calls `serve` whenever an item's wait may be over."""

    def __init__(self, node: Node, queue: TransformQueue[Any], serve: Callable[[], None]) -> None:
        self._node, self._queue, self._serve = node, queue, serve
        self._is_started = False

    def start(self) -> None:
        """Subscribe, unless that is done. Raises `ConfigurationError` without `tf2_msgs`."""
        if self._is_started:
            return
        kind, node = _message_type(), self._node
        latched = QoSProfile(depth=_DEPTH, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_subscription(kind, _TOPIC, lambda one: self._add(one, False), RELIABLE_DEPTH)
        node.create_subscription(kind, _STATIC_TOPIC, lambda one: self._add(one, True), latched)
        node.create_timer(_POLL, self._poll, clock=Clock(clock_type=ClockType.STEADY_TIME))
        self._is_started = True

    def _add(self, message: Any, is_static: bool) -> None:
        self._queue.add(transforms_from(message, is_static))
        self._poll()

    def _poll(self) -> None:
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
