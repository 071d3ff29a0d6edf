"""An audio topic as the front end's input.

Two incompatible packages are called audio_common_msgs, and a system has one of them. That of
ros-drivers sends bytes, with their format on a second topic; that of mgonzs13 sends typed samples
with their format.
"""

from __future__ import annotations

import posixpath
import time
from collections import deque
from typing import Any

from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rclpy.subscription import SubscriptionEventCallbacks

from ...core import ConfigurationError, FrameError
from ...diagnostics import Finding, Level
from ...io.sounds import Chunk, typed_samples, untyped_samples
from ...io.tables import NANOSECONDS
from .stream import AudioInputSettings, Receiver

# Messages, of 10 ms or more as a rule: enough to outlast the 5 s between two AudioInfo.
_DEPTH = 1000
# Seconds without sound before the topic counts as silent.
_TIMEOUT = 3.0


class TopicInput:
    """Subscribes best-effort, which hears both drivers."""

    def __init__(self, node: Node, settings: AudioInputSettings, receiver: Receiver) -> None:
        try:
            from audio_common_msgs import msg as messages
        except ImportError as error:
            raise ConfigurationError(
                f'input.topic needs the audio_common_msgs of your audio driver ({error})'
            ) from None
        self._node, self._receiver = node, receiver
        self._problem = ''
        self._last_heard, self._reported_at = time.monotonic(), 0
        self._info: Any = None
        self._waiting: deque[tuple[Any, int]] = deque(maxlen=_DEPTH)
        self._kind: Any = getattr(messages, 'AudioDataStamped', None) or getattr(
            messages, 'AudioStamped', None
        )
        if self._kind is None:
            raise ConfigurationError('the installed audio_common_msgs has no stamped audio message')
        self._needs_info = self._kind.__name__ == 'AudioDataStamped'
        qos = QoSProfile(depth=_DEPTH, reliability=ReliabilityPolicy.BEST_EFFORT)
        try:
            self._topic = node.create_subscription(
                self._kind, settings.topic, self._on_audio, qos
            ).topic_name
            beside = posixpath.join(posixpath.dirname(self._topic), 'audio_info')
            self._info_topic = settings.info_topic or beside
            if self._needs_info:
                self._subscribe_to_info(messages.AudioInfo)
        except InvalidTopicNameException as error:
            raise ConfigurationError(str(error)) from None

    def finding(self) -> Finding:
        """Return how the topic stands."""
        # A replay that is paused, or waits between two laps, holds ROS time still.
        is_paused = 0 < (now := self._node.get_clock().now().nanoseconds) == self._reported_at
        self._reported_at = now
        if is_paused:
            self._last_heard = time.monotonic()
        if time.monotonic() - self._last_heard > _TIMEOUT:
            self._receiver.interrupt(lost=False)  # the last window will not be completed
            return Finding('source', Level.WARNING, self._why_silent())
        if self._waiting:
            text = (
                f'Sound arrives on {self._topic}; waiting for its format on {self._info_topic}, '
                'which audio_capture sends every 5 s.'
            )
            return Finding('source', Level.WARNING, text)
        if self._problem:
            return Finding('source', Level.ERROR, f'{self._topic}: {self._problem}.')
        return Finding('source', Level.OK, f'Listening to {self._topic}.')

    def close(self) -> None:
        """Do nothing: the subscriptions end with the node."""

    def _subscribe_to_info(self, kind: Any) -> None:
        """Hear a latched message at once, and one that is only repeated too.

        No one subscription matches both kinds of publisher, so a mismatch is nothing to warn of.
        """
        latched = QoSProfile(depth=1, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        for qos in (latched, QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)):
            quiet = SubscriptionEventCallbacks(use_default_callbacks=False)
            self._node.create_subscription(
                kind, self._info_topic, self._on_info, qos, event_callbacks=quiet
            )

    def _why_silent(self) -> str:
        wanted = f'audio_common_msgs/msg/{self._kind.__name__}'
        publishers = self._node.get_publishers_info_by_topic(self._topic)
        others = {publisher.topic_type for publisher in publishers} - {wanted}
        if others:
            hint = ' Of audio_capture, use the topic audio_stamped.' if self._needs_info else ''
            return f'{self._topic} carries {min(others)}, not {wanted}.{hint}'
        cause = 'its publisher sends none' if publishers else 'nothing publishes it'
        return f'No sound on {self._topic}: {cause}.'

    def _on_info(self, info: Any) -> None:
        self._info = info
        while self._waiting:
            self._deliver(*self._waiting.popleft())

    def _on_audio(self, message: Any) -> None:
        self._last_heard = time.monotonic()
        stamp = message.header.stamp.sec * NANOSECONDS + message.header.stamp.nanosec
        stamp = stamp or self._node.get_clock().now().nanoseconds
        if self._needs_info and self._info is None:
            self._waiting.append((message.audio, stamp))
        else:
            self._deliver(message.audio, stamp)

    def _deliver(self, audio: Any, stamp: int) -> None:
        try:
            samples, rate = (
                untyped_samples(audio, self._info) if self._needs_info else typed_samples(audio)
            )
        except FrameError as error:
            self._problem = str(error)
            self._receiver.interrupt(lost=False)
        else:
            self._problem = ''
            self._receiver.hear(Chunk(samples, rate, stamp))
