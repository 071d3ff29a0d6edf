"""Changes of the localizer's parameters that the audio front end needs too.

The two nodes read the array from one file, and a user changes it on the localizer. That node sends
all its changes since start-up on a hidden topic below that of the frames. The topic is latched, so
the nodes agree again after either has restarted.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterEvent
from rclpy.node import Node
from rclpy.parameter import Parameter
from rclpy.qos import DurabilityPolicy, QoSProfile

from ..diagnostics import Finding, Level
from .frame_input import TOPIC
from .parameters import ConfiguredNode

_LATCHED = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class ChangeSender:
    """The localizer's end."""

    def __init__(self, node: Node) -> None:
        self._name = node.get_fully_qualified_name()
        self._publisher = node.create_publisher(ParameterEvent, _topic(node), _LATCHED)
        self._first: Mapping[str, Any] | None = None

    def send(self, stated: Mapping[str, Any]) -> None:
        """Publish how these parameters differ from those of the first call."""
        self._first = stated if self._first is None else self._first
        changes = [
            Parameter(name, value=stated.get(name)).to_parameter_msg()
            for name in sorted({*stated, *self._first})
            if stated.get(name) != self._first.get(name)
        ]
        self._publisher.publish(ParameterEvent(node=self._name, changed_parameters=changes))


class ChangeFollower:
    """The front end's end: it changes those of the parameters that the node has too.

    Attributes:
        findings: why the latest change was refused; empty if it was not.
    """

    def __init__(self, node: ConfiguredNode) -> None:
        self._node = node
        self._followed: dict[str, dict[str, Any]] = {}  # the changes so far, by localizer
        self.findings: list[Finding] = []
        node.create_subscription(ParameterEvent, _topic(node), self._follow, _LATCHED)

    def _follow(self, event: ParameterEvent) -> None:
        before = self._followed.get(event.node, {})
        changes = map(Parameter.from_parameter_msg, event.changed_parameters)
        now = {one.name: one.value for one in changes if self._node.has_parameter(one.name)}
        news = {name: self._node.overrides.get(name) for name in before if name not in now}
        news |= dict(item for item in now.items() if item not in before.items())
        result = self._node.set_parameters_atomically(
            [Parameter(name, value=value) for name, value in news.items()]
        )
        names, self.findings = ', '.join(news), []
        if not result.successful:
            text = f'{event.node} has changed {names}, and this node cannot: {result.reason}.'
            self.findings = [Finding('parameters', Level.WARNING, text)]
        elif news:
            self._followed[event.node] = now
            self._node.get_logger().info(f'Following {event.node} in its change of {names}.')


def _topic(node: Node) -> str:
    return f'{node.resolve_topic_name(TOPIC)}/_parameters'
