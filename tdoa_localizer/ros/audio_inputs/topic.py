"""An audio topic as the front end's input.

Two incompatible packages are called audio_common_msgs, and a system has one of them. That of
ros-drivers sends bytes, with their format on a second topic; that of mgonzs13 sends typed samples
with their format.
"""

from __future__ import annotations

import posixpath
import re
import time
from collections import deque
from typing import Any

import numpy as np
from rclpy.exceptions import InvalidTopicNameException
from rclpy.node import Node
from rclpy.qos import QoSProfile, ReliabilityPolicy

from ...core import ConfigurationError, FloatArray, FrameError
from ...diagnostics import Finding, Level
from .stream import NANOSECONDS, AudioInputSettings, Chunk, Listener

# Messages, of 10 ms or more as a rule: enough to outlast the 5 s between two AudioInfo.
_DEPTH = 1000
# Seconds without sound before the topic counts as silent.
_TIMEOUT = 3.0
_RAW_CODINGS = ('wave', 'wav', 'pcm', 'raw', '')
# GStreamer's names, such as S16LE, F32BE, U8, and S24_32LE for 24 bits stored in 32.
_SAMPLE_FORMAT = re.compile(r'([SU](?=8|16|24|32)|F(?=32|64))(\d\d?)(_32)?(LE|BE)?')
# By PortAudio's code for the format.
_TYPED_FIELDS = {1: 'float32', 2: 'int32', 8: 'int16', 16: 'int8', 32: 'uint8'}


class TopicInput:
    """Subscribes best-effort, which hears both drivers."""

    def __init__(self, node: Node, settings: AudioInputSettings, listener: Listener) -> None:
        try:
            from audio_common_msgs import msg as messages
        except ImportError as error:
            raise ConfigurationError(
                f'input.topic needs the audio_common_msgs of your audio driver ({error})'
            ) from None
        self._node, self._listener = node, listener
        self._problem = ''
        self._last_heard = time.monotonic()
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
                node.create_subscription(messages.AudioInfo, self._info_topic, self._on_info, qos)
        except InvalidTopicNameException as error:
            raise ConfigurationError(str(error)) from None

    def finding(self) -> Finding:
        """Return how the topic stands."""
        if time.monotonic() - self._last_heard > _TIMEOUT:
            self._listener.interrupt(lost=False)  # the last window will not be completed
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
            samples, rate = _untyped(audio, self._info) if self._needs_info else _typed(audio)
        except FrameError as error:
            self._problem = str(error)
            self._listener.interrupt(lost=False)
        else:
            self._problem = ''
            self._listener.hear(Chunk(samples, rate, stamp))


def _typed(audio: Any) -> tuple[FloatArray, int]:
    kind = _TYPED_FIELDS.get(audio.info.format)
    if kind is None:
        raise FrameError(f'the sample format {audio.info.format} is none of {[*_TYPED_FIELDS]}')
    values = np.frombuffer(getattr(audio.audio_data, f'{kind}_data'), kind)
    if not len(values):
        raise FrameError(f'the format is {kind}, but {kind}_data is empty')
    return _by_channel(values, audio.info.channels), audio.info.rate


def _untyped(audio: Any, info: Any) -> tuple[FloatArray, int]:
    if info.coding_format.lower() not in _RAW_CODINGS:
        raise FrameError(
            f'the audio is compressed ({info.coding_format!r:.40}), which destroys delays. Start '
            "audio_capture with format:=wave, and with channels:= set to the sound card's"
        )
    values = decoded(bytes(audio.data), info.sample_format)
    return _by_channel(values, info.channels), info.sample_rate


def decoded(data: bytes, sample_format: str) -> FloatArray:
    """Return the samples in `data`, at any scale and offset, or raise a `FrameError`."""
    match = _SAMPLE_FORMAT.fullmatch(
        sample_format.upper().replace('_LE', 'LE').replace('_BE', 'BE')
    )
    if match is None or (match[3] and match[2] != '24') or int(match[2]) % 8:
        raise FrameError(f'the sample format {sample_format!r:.40} is not one such as S16LE')
    kind = {'S': 'i', 'U': 'u', 'F': 'f'}[match[1]]
    order = '>' if match[4] == 'BE' else '<'
    used = int(match[2]) // 8
    stored = 4 if match[3] else used
    if len(data) % stored:
        raise FrameError(f'{len(data)} bytes are no whole number of {sample_format} samples')
    if used == 3:  # move the three bytes to the top of four
        cells = np.frombuffer(data, np.uint8).reshape(-1, stored)
        lowest_first = cells if order == '<' else cells[:, ::-1]
        data, order, used = np.pad(lowest_first[:, :3], ((0, 0), (1, 0))).tobytes(), '<', 4
    return np.frombuffer(data, f'{order}{kind}{used}').astype(float)


def _by_channel(values: FloatArray, channels: int) -> FloatArray:
    if channels < 1 or len(values) % channels:
        raise FrameError(f'{len(values)} samples do not divide among {channels} channels')
    return values.reshape(-1, channels)
