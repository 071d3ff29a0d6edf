"""Raw PCM, and WAV from a pipe: read as it arrives, and never sought in."""

from __future__ import annotations

import os
import struct
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from ...core import FloatArray, FrameError
from ..errors import InputError
from ..pipes import open_binary, was_ended
from .endings import LEAST_SURPLUS, UNFINISHED, UNKNOWN_LENGTH, is_more_sound
from .pcm import decoded, sample_size
from .sound import Sound

# What a pipe holds on Linux. Less is taken as soon as it is there.
_READ_BYTES = 1 << 16
# Metadata before the samples, such as a cover picture, is smaller.
_MAX_HEADER_BYTES = 1 << 24
_WAV_STARTS = (b'RIFF', b'RF64')
_INTEGER, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE


@dataclass(frozen=True)
class PcmFormat:
    """Of interleaved samples. `sample_format` is one that `decoded` takes."""

    sample_format: str
    sample_rate: float
    channel_count: int


class SoundStream(Sound):
    """Samples in a given format or, where none is given, behind a WAV header."""

    def __init__(self, path: str | Path, raw: PcmFormat | None = None) -> None:
        super().__init__()
        self.path, self._file = path, self.enter_context(open_binary(path))
        try:
            self._format, self._stated = (raw, 0) if raw else self._header(self._file.read(4))
            self._width = sample_size(self._format.sample_format) * self._format.channel_count
        except (InputError, FrameError) as error:
            self.close()
            raise InputError(f'{path}: {error}') from None
        self.sample_rate, self.channel_count = self._format.sample_rate, self._format.channel_count
        self.length = os.path.getsize(path) // self._width if os.path.isfile(path) else 0

    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, channels) samples as they arrive."""
        rest = b''
        for block in self._blocks():
            rest += block
            if whole := len(rest) - len(rest) % self._width:
                samples = decoded(rest[:whole], self._format.sample_format)
                rest = rest[whole:]
                self.position += whole // self._width
                yield samples.reshape(-1, self.channel_count)
        # A recorder that is stopped may end a pipe anywhere.
        if rest and os.path.isfile(self.path):
            self._note_damage(
                f'its size does not suit {self.channel_count} channels of this format'
            )

    def _blocks(self) -> Iterator[bytes]:
        while left := self._stated:
            while left and (block := self._file.read1(min(left, _READ_BYTES))):
                left -= len(block)
                yield block
            if left and self._stated < UNKNOWN_LENGTH:
                self._note_damage('its header states more')
            # Another header may follow, as where a recorder starts anew at the limit of 2 GiB.
            start = self._file.read(4)
            if start not in _WAV_STARTS:
                yield from self._unstated(start)
                return
            try:
                following, self._stated = self._header(start)
                if following != self._format:
                    raise InputError('its format changes')
            except InputError as error:
                self._note_damage(str(error))
                return
        yield from iter(lambda: self._file.read1(_READ_BYTES), b'')

    def _unstated(self, start: bytes) -> Iterator[bytes]:
        """Yield what follows the stated samples, unless it is metadata."""
        is_stated, is_silent = self._stated < UNKNOWN_LENGTH, True
        block = start + self._file.read(LEAST_SURPLUS)
        if is_stated and not is_more_sound(block):
            return
        while block:
            is_silent = is_silent and not any(block)
            yield block
            block = self._file.read1(_READ_BYTES)
        if is_stated and not is_silent:
            self._note_damage(UNFINISHED)

    def _header(self, start: bytes) -> tuple[PcmFormat, int]:
        """Read on from its first four bytes. Return the format, and the stated bytes of samples."""
        if start not in _WAV_STARTS or self._file.read(8)[4:] != b'WAVE':
            raise InputError('only WAV and raw PCM are read from a pipe. Name the file instead')
        found, long_size = None, 0
        while len(head := self._file.read(8)) == 8:
            name, size = struct.unpack('<4sI', head)
            if name == b'data' and found:
                return found, long_size or size
            if name == b'data' or size > _MAX_HEADER_BYTES:
                break
            body = self._file.read(size + size % 2)
            if name == b'fmt ' and len(body) >= 16:
                found = _format(body)
            elif name == b'ds64':  # RF64 states the size of the samples here.
                long_size = int.from_bytes(body[8:16], 'little')
        raise InputError('its WAV header is cut off or damaged')

    def _note_damage(self, cause: str) -> None:
        if not was_ended(self.path):
            self.cut_off(cause)


def _format(chunk: bytes) -> PcmFormat:
    tag, channels, rate, _, width, bits = struct.unpack_from('<HHIIHH', chunk)
    # arecord's S24_LE lies in the lower three of four bytes. The standard form uses the upper.
    is_padded = tag == _INTEGER and bits == 24 and width == 4 * channels
    if tag == _EXTENSIBLE:
        tag = int.from_bytes(chunk[24:26], 'little')
    if tag not in (_INTEGER, _FLOAT) or not channels or not rate or width % channels:
        raise InputError('its WAV header is damaged, or its samples are compressed')
    bits = 8 * width // channels
    kind = 'F' if tag == _FLOAT else 'U' if bits == 8 else 'S'
    return PcmFormat('S24_32LE' if is_padded else f'{kind}{bits}LE', rate, channels)
