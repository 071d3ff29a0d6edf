"""Transforms and diagnostics, for the tests of the nodes that use TF."""

from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import Quaternion, TransformStamped
from rclpy.qos import DurabilityPolicy, QoSProfile

from scripts import tf_messages
from tdoa_localizer.ros.conversion import header_at, vector

SECOND = 10**9
LEVEL = (0.0, 0.0, 0.0, 1.0)


def message_type():
    tf_messages.provide()
    from tf2_msgs.msg import TFMessage

    return TFMessage


class Broadcaster:
    """Publishes as tf2's two broadcasters do."""

    def __init__(self, ros):
        self._kind = message_type()
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        self.moving = ros.publisher(self._kind, 'tf')
        self._static = ros.publisher(self._kind, 'tf_static', latched)

    def send(self, seconds, *links):
        """Publish (parent, child, translation, quaternion); with no `seconds`, as static."""
        transforms = []
        for parent, child, shift, turn in links:
            header = header_at(round((seconds or 0) * SECOND), parent)
            item = TransformStamped(header=header, child_frame_id=child)
            item.transform.translation = vector([float(value) for value in shift])
            item.transform.rotation = Quaternion(**dict(zip('xyzw', map(float, turn))))
            transforms.append(item)
        publisher = self._static if seconds is None else self.moving
        publisher.publish(self._kind(transforms=transforms))


def await_finding(ros, key, words):
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')

    def found():
        values = (item for one in reports for status in one.status for item in status.values)
        return any(item.key == key and words in item.value for item in values)

    ros.wait(found, f'the finding {words!r}')
