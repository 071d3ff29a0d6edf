"""Tells the jumps of a robot's localization from its motion.

REP 105 lets the pose in `map` jump. Only the moving link nearest to the fixed frame can, be that
`map` -> `odom` or a table of poses. A robot that starts, stops or turns changes its velocity and
then keeps it. A jump is a spike in the velocity, which a running median removes (Hampel's filter).
"""

from __future__ import annotations

import math
from bisect import bisect_right

import numpy as np

from ..core import FloatArray, Pose
from ..core.geometry import MovingLink, TransformBuffer, interpolate

# The median looks this many steps to either side, so a jump may be spread over as many.
_SIDE = 2
# The least jump, in metres or radians. Less moves a bearing by less than a board resolves.
_MIN_JUMP = 0.01
# In m/s³ or rad/s³. Between poses that are far apart, a robot can make a spike itself. With this
# jerk, it may turn by 20 degrees and stop again in a quarter of a second.
_JERK = 20.0
# A jump is this many times the jitter of so many steps before it, which noise alone hardly is. The
# jitter is the lower quartile of their changes, as the others may be from manoeuvres and jumps.
_JITTERS, _JITTER_STEPS = 7.0, 20


class PoseJumps:
    """Adds up the jumps of the pose of `source` in `target`."""

    def __init__(self, buffer: TransformBuffer, target: str, source: str) -> None:
        self._buffer, self._frames = buffer, (target, source)
        # The product of the jumps up to this stamp, which no later pose can change.
        self._settled = Pose()
        self._stamp: int | None = None

    def correction(self, stamp: int) -> Pose | None:
        """Return the product of all jumps up to `stamp`: what REP 105 calls `map` -> `odom`.

        The newest steps are judged by the poses so far, and again once those after them have come.
        There is no correction where all links are static.
        """
        link = self._buffer.moving_link(*self._frames, stamp)
        if link is None:
            return None
        if self._stamp is None or stamp < self._stamp:
            self._stamp = stamp
        stamps, correction = link.stamps, self._settled
        for end in range(max(bisect_right(stamps, self._stamp), 1), len(stamps)):
            if stamps[end - 1] >= stamp:
                break
            if jump := _jump(link, end):
                base = self._buffer.lookup(self._frames[0], link.samples[end][0], stamp)
                share = min((stamp - stamps[end - 1]) / (stamps[end] - stamps[end - 1]), 1.0)
                before, after = jump
                part = interpolate(before, after, share) @ before.inverse()
                correction = base @ part @ base.inverse() @ correction
            if stamps[end] <= stamp and end + _SIDE < len(stamps):
                self._settled, self._stamp = correction, stamps[end]
        return correction


def _jump(link: MovingLink, end: int) -> tuple[Pose, Pose] | None:
    """If the step to sample `end` is a jump, return where the motion alone led, and that sample."""
    stamps, last = link.stamps, min(end + _SIDE, len(link.stamps) - 1)
    seconds = 1e-9 * (stamps[end] - stamps[end - 1])
    least = _MIN_JUMP + _JERK * seconds**3
    if end <= _SIDE:
        return None
    earlier, step, later = (_step(link, index) for index in (end - 1, end, min(end + 1, last)))
    if max(math.dist(step, earlier), math.dist(step, later)) < least:
        return None  # This saves the median for nearly every step.
    first = max(end - _JITTER_STEPS, 1)
    steps = np.array([_step(link, index) for index in range(first, last + 1)])
    steps *= (stamps[end] - stamps[end - 1]) / np.diff(stamps[first - 1 : last + 1])[:, None]
    motion: FloatArray = np.median(steps[end - first - _SIDE :], axis=0)
    jitter = np.quantile(np.linalg.norm(np.diff(steps, axis=0), axis=1), 0.25)
    if math.dist(step, motion) < least + _JITTERS * jitter:
        return None
    before, half = link.samples[end - 1][1], 0.5 * motion[3]
    turned = Pose(quaternion=(0.0, 0.0, math.sin(half), math.cos(half))) @ before
    return Pose(before.translation + motion[:3], turned.quaternion), link.samples[end][1]


def _step(link: MovingLink, end: int) -> list[float]:
    """Return the shift to sample `end` from the one before, and then the turn about z."""
    (_, before), (_, after) = link.samples[end - 1 : end + 1]
    return [*(after.translation - before.translation).tolist(), after.turn_from(before)]
