"""Samples from bytes, and from the messages of the two packages called audio_common_msgs."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from ...core import FloatArray, FrameError

_RAW_CODINGS = ('wave', 'wav', 'pcm', 'raw', '')
# GStreamer's names, such as S16LE, F32BE, U8, and S24_32LE for 24 bits stored in 32.
_SAMPLE_FORMAT = re.compile(r'([SU](?=8|16|24|32)|F(?=32|64))(\d\d?)(_32)?(LE|BE)?')
# By PortAudio's code for the format.
_TYPED_FIELDS = {1: 'float32', 2: 'int32', 8: 'int16', 16: 'int8', 32: 'uint8'}


def typed_samples(audio: Any) -> tuple[FloatArray, int]:
    """Return the (length, channels) samples and the rate of an `Audio` of mgonzs13."""
    kind = _TYPED_FIELDS.get(audio.info.format)
    if kind is None:
        raise FrameError(f'the sample format {audio.info.format} is none of {[*_TYPED_FIELDS]}')
    values = np.frombuffer(getattr(audio.audio_data, f'{kind}_data'), kind)
    if not len(values):
        raise FrameError(f'the format is {kind}, but {kind}_data is empty')
    return _by_channel(values, audio.info.channels), audio.info.rate


def untyped_samples(audio: Any, info: Any) -> tuple[FloatArray, int]:
    """Return the same of an `AudioData` and an `AudioInfo` of ros-drivers."""
    if info.coding_format.lower() not in _RAW_CODINGS:
        raise FrameError(
            f'the audio is compressed ({info.coding_format!r:.40}), which destroys delays. Start '
            "audio_capture with format:=wave, and with channels:= set to the sound card's"
        )
    values = decoded(bytes(audio.data), info.sample_format)
    return _by_channel(values, info.channels), info.sample_rate


def decoded(data: bytes, sample_format: str) -> FloatArray:
    """Return the samples in `data`, at any scale and offset, or raise a `FrameError`."""
    match = _parsed(sample_format)
    kind = {'S': 'i', 'U': 'u', 'F': 'f'}[match[1]]
    order = '>' if match[4] == 'BE' else '<'
    used, stored = int(match[2]) // 8, sample_size(sample_format)
    if len(data) % stored:
        raise FrameError(f'{len(data)} bytes are no whole number of {sample_format} samples')
    if used == 3:  # move the three bytes to the top of four
        cells = np.frombuffer(data, np.uint8).reshape(-1, stored)
        lowest_first = cells if order == '<' else cells[:, ::-1]
        data, order, used = np.pad(lowest_first[:, :3], ((0, 0), (1, 0))).tobytes(), '<', 4
    with np.errstate(invalid='ignore'):  # Bytes of another format may be a signalling NaN.
        return np.frombuffer(data, f'{order}{kind}{used}').astype(float)


def sample_size(sample_format: str) -> int:
    """Return how many bytes hold one sample, or raise a `FrameError`."""
    match = _parsed(sample_format)
    return 4 if match[3] else int(match[2]) // 8


def _parsed(sample_format: str) -> re.Match[str]:
    match = _SAMPLE_FORMAT.fullmatch(
        sample_format.upper().replace('_LE', 'LE').replace('_BE', 'BE')
    )
    if match is None or (match[3] and match[2] != '24') or int(match[2]) % 8:
        raise FrameError(f'the sample format {sample_format!r:.40} is not one such as S16LE')
    return match


def _by_channel(values: FloatArray, channels: int) -> FloatArray:
    if channels < 1 or len(values) % channels:
        raise FrameError(f'{len(values)} samples do not divide among {channels} channels')
    return values.reshape(-1, channels)
