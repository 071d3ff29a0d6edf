"""The `tdoa` subscription, and how it stands: silent, flowing or overloaded."""

from __future__ import annotations

import time
from collections import deque
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from rclpy.exceptions import ParameterException
from rclpy.node import Node
from rclpy.qos import ReliabilityPolicy
from rclpy.qos_overriding_options import QoSOverridingOptions
from rclpy.subscription import Subscription

from ..core import ConfigurationError, Declared, setting
from ..diagnostics import Finding, Level
from ..msg import TdoaFrame
from .input_qos import RELIABLE_DEPTH, declare_qos

TOPIC = 'tdoa'
_TYPE_NAME = 'tdoa_localizer/msg/TdoaFrame'
# Seconds for which waiting frames are served in a row, before timers and services get a turn.
_TIME_SLICE = 0.05
# The node is overloaded when it spends more than this share of its time on frames,
_MAX_BUSY_SHARE = 0.9
# or drops more than this share of them: on a busy machine, its queue overflows while it waits for
# the processor. A wireless link that works loses a few per cent.
_MAX_DROPPED_SHARE = 0.1
# Drops are counted for up to this many publishers, which bounds the work for each frame.
_MAX_PUBLISHERS = 16
# Humble gives a callback the message alone, with no sequence number.
_HAS_MESSAGE_INFO = hasattr(Subscription, 'CallbackType')
# Background work gets this share of the latest gap between frames, so that it has ended before the
# next frame even if that comes early. Gaps count up to these seconds, as services wait meanwhile.
_BACKGROUND_SHARE, _LONGEST_GAP = 0.25, 1.0
# Seconds without a frame after which no stream is under way: the slowest send a few a second.
_SILENCE = 0.5

_Info = Mapping[str, Any]


@dataclass(frozen=True)
class InputSettings(Declared):
    """How frames are received."""

    reliable: bool = setting(
        bool,
        False,
        'Queue frames and serve every one; a best-effort publisher is then not heard. '
        'Off: sensor-data QoS, which hears any publisher and drops frames when overloaded.',
        group='input',
    )
    timeout: float = setting(
        float,
        3.0,
        'Warn in the diagnostics after this long without a frame. 0: silence is normal.',
        group='input',
        unit='s',
        minimum=0.0,
        maximum=1e9,
    )


class _DropCounter:
    """Counts the gaps in the publishers' sequence numbers.

    rclpy does not say whose a number is, so it is taken to follow the nearest one below it.
    """

    def __init__(self) -> None:
        self._latest: deque[int] = deque(maxlen=_MAX_PUBLISHERS)  # of each publisher so far
        self._publishers = self._dropped = 0

    def note(self, info: _Info) -> None:
        """Note a frame that was received."""
        if (number := info.get('publication_sequence_number')) is None:  # as on some middleware
            return
        previous = max([latest for latest in self._latest if latest < number], default=None)
        # While a publisher has not been heard, a jump may be its first frame.
        if previous and (previous == number - 1 or len(self._latest) >= self._publishers):
            self._latest.remove(previous)
            self._dropped += number - previous - 1
        self._latest.append(number)

    def take(self, publishers: int) -> int:
        """Return how many frames were dropped since the last call; 0 if the publishers changed."""
        dropped = self._dropped if publishers == self._publishers <= _MAX_PUBLISHERS else 0
        self._publishers, self._dropped = publishers, 0
        return dropped


class FrameInput:
    """Hands each frame to `serve`, and keeps the figures for the diagnostics.

    Args:
        reliable, overrides: as for `declare_qos`.
        background_step: does a little work that can wait, and returns whether more remains. It is
            called when a frame is least likely to arrive.
    """

    def __init__(
        self,
        node: Node,
        reliable: bool | None,
        overrides: Mapping[str, Any],
        serve: Callable[[TdoaFrame], None],
        background_step: Callable[[], bool],
    ) -> None:
        self._node = node
        self._serve, self._background_step = serve, background_step
        self._topic = node.resolve_topic_name(TOPIC)
        try:
            declare_qos(node, self._topic, reliable, overrides)
            self._subscription = node.create_subscription(
                TdoaFrame,
                TOPIC,
                self._on_frame if _HAS_MESSAGE_INFO else lambda frame: self._on_frame(frame, {}),
                RELIABLE_DEPTH,
                qos_overriding_options=QoSOverridingOptions.with_default_policies(),
            )
        except (ParameterException, RuntimeError, ValueError, AssertionError) as error:
            message = f'cannot subscribe to {self._topic}; check its qos_overrides: {error}'
            raise ConfigurationError(message) from None
        self._total = self._count = 0
        self._is_sound = False
        self._drops = _DropCounter()
        self._served_at = time.monotonic()
        self._busy = self._silence = 0.0
        self._steady_start, self._ros_start = time.monotonic(), 0

    def is_sound(self) -> bool:
        """Return whether the frames come from our front end, going by its node's name."""
        if publishers := self._node.get_publishers_info_by_topic(self._topic):
            self._is_sound = all('audio_frontend' in info.node_name for info in publishers)
        return self._is_sound

    def use_silence(self) -> None:
        """Do background work if frames have stopped coming. The next frame interrupts it."""
        gap = time.monotonic() - self._served_at
        if gap > _SILENCE:
            self._work_in_background(gap)

    def _on_frame(self, frame: TdoaFrame, info: _Info) -> None:
        self._drops.note(info)
        gap = time.monotonic() - self._served_at
        self._serve_waiting(frame)
        self._work_in_background(gap)  # just after a frame, the next one is farthest off

    def _serve_waiting(self, frame: TdoaFrame | None) -> None:
        # Taking waiting frames here saves a turn of the executor each, which costs as much as a
        # solve. It also makes the time spent in this function a true measure of the load.
        start = time.monotonic()
        while frame is not None:
            self._serve(frame)
            self._count += 1
            self._served_at = time.monotonic()
            frame = self._take() if self._served_at - start <= _TIME_SLICE else None
        self._busy += time.monotonic() - start

    def _work_in_background(self, gap: float) -> None:
        """Do at least one step, so that the work ends under any load, and more as `gap` allows."""
        end = time.monotonic() + _BACKGROUND_SHARE * min(gap, _LONGEST_GAP)
        while self._background_step() and time.monotonic() < end:
            if (frame := self._take()) is not None:
                self._serve_waiting(frame)
                return

    def _take(self) -> TdoaFrame | None:
        with self._subscription.handle:  # rclpy has no public call that takes a waiting message
            taken = self._subscription.handle.take_message(TdoaFrame, False)
        if taken is None:
            return None
        frame, info = taken
        self._drops.note(info)
        return frame

    def findings(self, timeout: float, away: float) -> list[Finding]:
        """Say how the input stood since the last call, `away` seconds of which went to reports."""
        steady_now, ros_now = time.monotonic(), self._node.get_clock().now().nanoseconds
        elapsed = steady_now - self._steady_start
        # A paused or rewound replay adds no silence, and a jump ahead no more than really passed.
        # ROS time is 0 while use_sim_time waits for its first /clock message.
        passed = min(max((ros_now - self._ros_start) * 1e-9, 0.0), elapsed) if ros_now else elapsed
        self._total += self._count
        self._silence = 0.0 if self._count else self._silence + passed
        if self._count:
            rate = self._flowing(self._count / elapsed)
        else:
            rate = self._silent(timeout, is_paused=passed == 0.0)
        busy_share = self._busy / max(elapsed - away, self._busy, 1e-9)
        dropped = self._drops.take(self._node.count_publishers(self._topic))
        findings = [rate, _load(busy_share, self._count, dropped)]
        self._count, self._busy = 0, 0.0
        self._steady_start, self._ros_start = steady_now, ros_now
        return findings

    def _flowing(self, rate: float) -> Finding:
        message = f'Serving {rate:.0f} frames a second from {self._topic}, {self._total} so far.'
        return Finding('rate', Level.OK, message)

    def _silent(self, timeout: float, is_paused: bool) -> Finding:
        if not self._total:
            level = Level.WARNING if timeout else Level.OK
            return Finding('rate', level, f'No frame on {self._topic} yet. {self._cause()}')
        if is_paused:
            message = f'ROS time stands still or jumped back; waiting for frames on {self._topic}.'
            return Finding('rate', Level.OK, message)
        message = f'No frame on {self._topic} for {self._silence:.0f} s.'
        if 0.0 < timeout <= self._silence:
            return Finding('rate', Level.WARNING, f'{message} {self._cause()}')
        return Finding('rate', Level.OK, message)

    def _cause(self) -> str:
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        if not publishers:
            return 'Nothing publishes there: start the source, or check its topic and namespace.'
        typed = [info for info in publishers if info.topic_type == _TYPE_NAME]
        if not typed:
            return f'Its publisher sends {publishers[0].topic_type}; it must send {_TYPE_NAME}.'
        if self._subscription.qos_profile.reliability == ReliabilityPolicy.RELIABLE and all(
            info.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT for info in typed
        ):
            return 'Its publisher is best-effort and this node reliable: turn input.reliable off.'
        return 'Its publisher is silent. If that is normal between sounds, set input.timeout to 0.'


def _load(busy_share: float, served: int, dropped: int) -> Finding:
    if busy_share > _MAX_BUSY_SHARE:
        message = (
            'Overloaded: frames arrive faster than they can be served, so some are dropped or '
            'late. Publish fewer frames, or fewer microphones.'
        )
    elif dropped > _MAX_DROPPED_SHARE * (served + dropped):
        message = (
            f'Overloaded: {dropped} of the last {served + dropped} frames were dropped. They come '
            'in bursts, or the computer or the network is busy. Publish fewer frames, or turn '
            'input.reliable on.'
        )
    else:
        return Finding('load', Level.OK, f'Frames take {busy_share:.0%} of the time.')
    return Finding('load', Level.WARNING, message)
