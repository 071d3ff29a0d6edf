"""A subscription's quality of service, from `input.reliable` and the standard `qos_overrides`."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data

# Whoever asks for reliability wants every frame, so the queue must outlast a burst or a stall.
RELIABLE_DEPTH = 2000
# The policies that each value of input.reliable stands for.
_POLICIES: dict[bool, dict[str, Any]] = {
    True: {'reliability': 'reliable', 'history': 'keep_last', 'depth': RELIABLE_DEPTH},
    False: {
        'reliability': 'best_effort',
        'history': 'keep_last',
        'depth': qos_profile_sensor_data.depth,
    },
}


def declare_qos(
    node: Node, topic: str, reliable: bool | None, overrides: Mapping[str, Any]
) -> None:
    """Declare the `qos_overrides` of a subscription, which rclpy then reads as it creates it.

    Args:
        topic: its full name.
        reliable: `input.reliable`, or None where that was not given.
        overrides: what the node was given at start-up, by parameter name.
    """
    prefix = f'qos_overrides.{topic}.subscription'
    names = {policy: f'{prefix}.{policy}' for policy in _POLICIES[True]}
    given = {policy: overrides[name] for policy, name in names.items() if name in overrides}
    if reliable is not None and given == _POLICIES[not reliable]:
        # `ros2 param dump` writes all three, and input.reliable was edited after that.
        node.get_logger().warning(
            f'Ignoring {prefix}, which was dumped before input.reliable changed. Delete it.'
        )
        given = {}
    is_reliable = bool(reliable)
    if 'reliability' in given:
        is_reliable = str(given['reliability']).lower() == 'reliable'
        if reliable is not None and reliable != is_reliable:
            node.get_logger().warning(
                f'Ignoring input.reliable: {names["reliability"]} is {given["reliability"]}, '
                'and wins. Delete one of them.'
            )
    for policy, default in _POLICIES[is_reliable].items():
        descriptor = ParameterDescriptor(description=f'The {policy} of {topic}.', read_only=True)
        # From the default, rclpy learns which type an override must have.
        node.declare_parameter(names[policy], default, descriptor, policy not in given)
