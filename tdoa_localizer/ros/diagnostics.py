"""Findings on /diagnostics, once a second (REP 107)."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from rclpy.clock import Clock, ClockType
from rclpy.node import Node

from ..diagnostics import Finding, Level
from ..pipeline import internal_error

PERIOD = 1.0  # seconds

Report = Mapping[str, Sequence[Finding]]


class Diagnostics:
    """Publishes what `report` returns: one status for each named, non-empty list of findings.

    A status has the level and the words of its worst findings, and every finding as a key and a
    value. The timer runs on steady time, so reports go on while a replay is paused or rewound.
    """

    def __init__(self, node: Node, report: Callable[[], Report]) -> None:
        self._node = node
        self._report = report
        self._publisher = node.create_publisher(DiagnosticArray, '/diagnostics', 10)
        node.create_timer(PERIOD, self.publish, clock=Clock(clock_type=ClockType.STEADY_TIME))

    def publish(self) -> None:
        """Publish a report now."""
        try:
            report = self._report()
        except Exception as error:  # a bug in a report must not end the work that it reports on
            finding = Finding('internal', Level.ERROR, internal_error(error))
            self._node.get_logger().error(finding.message, throttle_duration_sec=30.0)
            report = {'diagnostics': [finding]}
        message = DiagnosticArray()
        message.header.stamp = self._node.get_clock().now().to_msg()
        message.status = [self._status(*part) for part in report.items()]
        self._publisher.publish(message)

    def _status(self, part: str, findings: Sequence[Finding]) -> DiagnosticStatus:
        node_name = self._node.get_fully_qualified_name()
        level = max(finding.level for finding in findings)
        return DiagnosticStatus(
            level=bytes([level]),
            name=f'{node_name.lstrip("/")}: {part}',
            message=' '.join(finding.message for finding in findings if finding.level == level),
            hardware_id=node_name,
            values=[KeyValue(key=finding.topic, value=finding.message) for finding in findings],
        )


def log_finding(node: Node, finding: Finding) -> None:
    """Write a finding to the node's log, at its level."""
    # rclpy ties a severity to each line that logs, so these cannot be one call.
    if finding.level is Level.OK:
        node.get_logger().info(finding.message)
    elif finding.level is Level.WARNING:
        node.get_logger().warning(finding.message)
    else:
        node.get_logger().error(finding.message)
