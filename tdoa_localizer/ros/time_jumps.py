"""Jumps of ROS time, which a replay with `use_sim_time` makes when it loops or seeks."""

from __future__ import annotations

from collections.abc import Callable

from rclpy.clock import JumpHandle, JumpThreshold, TimeJump
from rclpy.duration import Duration
from rclpy.node import Node

from ..core.geometry import CLOCK_JUMP


def on_time_jump(node: Node, leap: float, follow: Callable[[int, int], None]) -> JumpHandle:
    """Call `follow` with the times before and after each jump, for as long as the result is kept.

    A jump is a step back by over `CLOCK_JUMP`, or ahead by over `leap`. All are nanoseconds.
    """
    clock = node.get_clock()

    def report(jump: TimeJump) -> None:
        after = clock.now().nanoseconds
        # ROS time is 0 while use_sim_time waits for its first /clock message.
        if before := after - jump.delta.nanoseconds:
            follow(before, after)

    threshold = JumpThreshold(
        min_forward=Duration(nanoseconds=round(leap) + 1),
        min_backward=Duration(nanoseconds=-CLOCK_JUMP - 1),
        on_clock_change=False,
    )
    return clock.create_jump_callback(threshold, post_callback=report)
