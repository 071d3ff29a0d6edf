"""Sound files that end before or after the place that their header states.

A file that was cut is shorter than stated. A recorder that dies leaves a longer one, because it
writes the true length only on closing: until then it states 0, or the length at its last update.
"""

from __future__ import annotations

import io
import os
import re
from pathlib import Path
from typing import Any, BinaryIO

from ...core import FloatArray
from ..errors import require
from .pcm import decoded, sample_size

UNFINISHED = 'the recorder did not finish its header, so all that the file holds was read'
# A recorder that writes to a pipe cannot know the length, and claims one of about 2 GiB or more.
UNKNOWN_LENGTH = 0x7F000000
# Fewer bytes than this after the stated samples are padding or a stray tag, and too short to hear.
LEAST_SURPLUS = 1024

# A tag, another file, or a chunk: four letters and a size below 16 MiB in either byte order.
_METADATA = re.compile(rb'\0?(ID3|TAG|APETAGEX|RIFF|RF64|[\w ]{4}(\0...|...\0))', re.DOTALL)
# libsndfile shortens a cut file to what is there, and says so only in its log.
_SHORTENED = re.compile(r'^ *(data|SSND|Data Size|riff|Riff size) *: (\d+) \(should be (\d+)', re.M)
# It mends the WAV and W64 headers that it leaves unfinished itself, and logs that too.
_MENDED = re.compile(r"wasn't closed properly|^riff : 0 ", re.M)
# The formats that state a length, and their usual byte order.
_BYTE_ORDERS = {'WAV': 'LE', 'WAVEX': 'LE', 'RF64': 'LE', 'AIFF': 'BE', 'AU': 'BE', 'CAF': 'BE'}
# What `decoded` calls libsndfile's uncompressed samples, and the full scale that it gives them.
_SAMPLES = {
    'PCM_U8': ('U8', 2**7),
    'PCM_16': ('S16', 2**15),
    'PCM_24': ('S24', 2**31),
    'PCM_32': ('S32', 2**31),
    'FLOAT': ('F32', 1),
    'DOUBLE': ('F64', 1),
}
# Bytes that hold a CAF file's header, or the largest page of an Ogg file (RFC 3533).
_BLOCK = 1 << 16


def is_more_sound(following: bytes) -> bool:
    """Return whether the bytes that follow the stated samples are samples too."""
    return len(following) >= LEAST_SURPLUS and not _METADATA.match(following)


def open_all_samples(path: str | Path) -> tuple[Any, str | None]:
    """Return a reader of all that a file holds, and what is wrong with it.

    That is None for a whole file, '' for one that is cut, and else `UNFINISHED`.
    """
    soundfile = require('soundfile', 'audio')
    with open(path, 'rb') as file:  # libsndfile would call any failure here a "System error".
        try:
            sound = soundfile.SoundFile(str(path))
        except RuntimeError:
            # libsndfile refuses a cut CAF file, but takes its header with no samples.
            before, name, rest = file.read(_BLOCK).partition(b'data\0\0\0')
            if before.startswith(b'caff') and b'lpcm' in before and rest:
                emptied = before + name + b'\0\0\0\0\4' + rest[5:9]
                with soundfile.SoundFile(io.BytesIO(emptied)) as header:
                    if header.subtype in _SAMPLES:
                        return _RawSamples(path, header, len(emptied)), ''
            raise
        if sound.format == 'OGG':
            file.seek(max(os.path.getsize(path) - _BLOCK, 0))
            return sound, None if _has_last_page(file.read()) else ''
        if sound.format in _BYTE_ORDERS and sound.subtype in _SAMPLES:
            with soundfile.SoundFile(file):  # Opening leaves the file at its first sample.
                start = file.tell()
            if _has_sound_from(file, start + sound.frames * _frame_size(sound)):
                with sound:
                    return _RawSamples(path, sound, start), UNFINISHED
    if _MENDED.search(sound.extra_info) and sound.frames:
        return sound, UNFINISHED
    return sound, '' if _is_shortened(sound.extra_info) else None


class _RawSamples:
    """Stands in for the `soundfile.SoundFile` `header`, and reads from byte `start` to the end."""

    def __init__(self, path: str | Path, header: Any, start: int) -> None:
        self.samplerate, self.channels = header.samplerate, header.channels
        self.format, self._start, self._size = header.format, start, _frame_size(header)
        self.frames = (os.path.getsize(path) - start) // self._size
        self._kind, self._full_scale = _SAMPLES[header.subtype]
        self._order = {'LITTLE': 'LE', 'BIG': 'BE'}.get(header.endian, _BYTE_ORDERS[header.format])
        self._file = open(path, 'rb')  # noqa: SIM115
        self.close = self._file.close
        self.seek(0)

    def read(self, count: int, always_2d: bool) -> FloatArray:
        data = self._file.read(count * self._size)
        values = decoded(data[: len(data) - len(data) % self._size], self._kind + self._order)
        middle = self._full_scale if self._kind == 'U8' else 0
        return (values.reshape(-1, self.channels) - middle) / self._full_scale

    def seek(self, position: int) -> None:
        self._file.seek(self._start + position * self._size)


def _frame_size(sound: Any) -> int:
    """Return the bytes of one sample of all channels."""
    return int(sound.channels) * sample_size(_SAMPLES[sound.subtype][0])


def _has_sound_from(file: BinaryIO, offset: int) -> bool:
    file.seek(offset)
    block = file.read(_BLOCK)
    if not is_more_sound(block):
        return False
    # Some recorders reserve space, and leave what they did not use at zero.
    while block and not block.strip(b'\0'):
        block = file.read(_BLOCK)
    return bool(block)


def _is_shortened(log: str) -> bool:
    # Only W64 and RF64, whose sizes are called 'riff', can mean one above that of a pipe.
    return any(
        int(found) < int(stated) < (2**62 if name.lower().startswith('riff') else UNKNOWN_LENGTH)
        for name, stated, found in _SHORTENED.findall(log)
    )


def _has_last_page(end: bytes) -> bool:
    """Return whether an Ogg file ends with a whole page that has the end-of-stream flag."""
    page = end[end.rfind(b'OggS\0') :]
    if len(page) < 27 or not page[5] & 4:
        return False
    return len(page) >= 27 + page[26] + sum(page[27 : 27 + page[26]])
