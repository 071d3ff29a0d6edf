"""Messages from bag files that end early or are damaged, which rosbags refuses as a whole.

Both scanners go through a file once, front to back, and use no index, since a file that was cut
short has lost it. The layouts are those of mcap.dev/spec and sqlite.org/fileformat.html.

SQLite's own recovery does not do as well. A query with `PRAGMA writable_schema` walks the B-tree,
whose interior pages are written after the leaves below them: of 40,000 frames cut to a quarter it
finds none, and the scan 9,900. `.recover` is in SQLite's shell only, and not in Python's module.
"""

from __future__ import annotations

import io
import struct
import sys
import zlib
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any, BinaryIO, NamedTuple

from ..errors import require

MCAP_MAGIC = b'\x89MCAP0\r\n'
SQLITE_MAGIC = b'SQLite format 3\x00'
ZSTD_MAGIC = b'\x28\xb5\x2f\xfd'

_SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 0x03, 0x04, 0x05, 0x06, 0x0F
_TABLE_LEAF = 0x0D
# Bytes taken by SQLite's serial types 0 to 9: null, six sizes of integer, a float, 0 and 1.
_VALUE_SIZES = (0, 1, 2, 3, 4, 6, 8, 8, 0, 0)


class Stored(NamedTuple):
    """One message in a bag, with the time of its recording in nanoseconds."""

    topic: str
    message_type: str
    time: int
    data: bytes


def zstd() -> ModuleType:
    """Return the Zstandard module that comes with Python or with rosbags."""
    return require('compression.zstd' if sys.version_info >= (3, 14) else 'backports.zstd', 'bags')


def is_whole_database(path: Path) -> bool:
    """Return whether an SQLite file is as long as it says. SQLite reads a lost end as zeros."""
    with path.open('rb') as file:
        header = file.read(32)
    size, pages = path.stat().st_size, int.from_bytes(header[28:], 'big')
    return size % _page_size(header) == 0 and size >= pages * _page_size(header)


def scan_mcap(path: Path) -> Iterator[Stored]:
    """Yield the messages of an MCAP file, those at the start of an unfinished chunk included."""
    types: dict[int, str] = {}
    channels: dict[int, tuple[str, str]] = {}
    with path.open('rb') as file:
        file.seek(len(MCAP_MAGIC))
        for opcode, record in _records(file, path.stat().st_size):
            try:
                key = int.from_bytes(record[:2], 'little')
                if opcode == _SCHEMA:
                    types[key] = _string(record, 2)
                elif opcode == _CHANNEL:
                    schema = int.from_bytes(record[2:4], 'little')
                    channels[key] = _string(record, 4), types.get(schema, '')
                elif opcode == _MESSAGE and key in channels:
                    yield Stored(
                        *channels[key], struct.unpack_from('<Q', record, 6)[0], record[22:]
                    )
            except struct.error:
                continue


def scan_database(path: Path) -> Iterator[Stored]:
    """Yield the messages in the whole pages of an SQLite bag, in the order of their writing."""
    # A row is known by the types of its columns. The first, the row's id, is stored as null.
    topics = {
        row_id: (row[1], row[2])
        for row_id, row in _rows(path)
        if [type(value) for value in row[:4]] == [type(None), str, str, str] and row[3] == 'cdr'
    }
    for _, row in _rows(path):
        if [type(value) for value in row] == [type(None), int, int, bytes] and row[1] in topics:
            yield Stored(*topics[row[1]], row[2], row[3])


def _records(file: BinaryIO, size: int) -> Iterator[tuple[int, bytes]]:
    """Yield the opcode and body of each whole record, going into chunks."""
    while len(head := file.read(9)) == 9 and head[0] not in (0, _DATA_END):
        length = int.from_bytes(head[1:], 'little')
        record = file.read(min(length, size))
        if head[0] == _CHUNK:
            content = _chunk_content(record, is_whole=len(record) == length)
            yield from _records(io.BytesIO(content), len(content))
        elif len(record) == length:
            yield head[0], record


def _chunk_content(record: bytes, is_whole: bool) -> bytes:
    """Return as much of a chunk as can be unpacked; nothing where its checksum is wrong."""
    try:
        (checksum,) = struct.unpack_from('<I', record, 24)
        compression = _string(record, 28)
        content = record[40 + len(compression) :]
        if compression == 'zstd':
            content = zstd().ZstdDecompressor().decompress(content)
        elif compression == 'lz4':
            content = require('lz4.frame', 'bags').LZ4FrameDecompressor().decompress(content)
    except (struct.error, RuntimeError, zstd().ZstdError):
        return b''
    return b'' if is_whole and checksum not in (0, zlib.crc32(content)) else content


def _string(record: bytes, offset: int) -> str:
    (length,) = struct.unpack_from('<I', record, offset)
    return record[offset + 4 : offset + 4 + length].decode(errors='replace')


def _page_size(header: bytes) -> int:
    size = int.from_bytes(header[16:18], 'big')
    return size if size >= 512 else 65536


def _rows(path: Path) -> Iterator[tuple[int, list[Any]]]:
    """Yield the id and the values of each row of any table."""
    with path.open('rb') as file:
        size = _page_size(file.read(32))
        for number in range(1, path.stat().st_size // size):
            file.seek(number * size)
            page = file.read(size)
            if page[0] != _TABLE_LEAF:
                continue
            for cell in range(int.from_bytes(page[3:5], 'big')):
                try:
                    (offset,) = struct.unpack_from('>H', page, 8 + 2 * cell)
                    length, offset = _varint(page, offset)
                    row_id, offset = _varint(page, offset)
                    yield row_id, _values(_payload(file, page, offset, length))
                except (IndexError, struct.error):
                    continue


def _payload(file: BinaryIO, page: bytes, offset: int, length: int) -> bytes:
    """Return a row's bytes. Those that do not fit its page follow in a chain of others."""
    size = len(page)
    most, least = size - 35, (size - 12) * 32 // 255 - 23
    if length <= most:
        return page[offset : offset + length]
    local = least + (length - least) % (size - 4)
    local = local if local <= most else least
    payload, link = bytearray(page[offset : offset + local]), page[offset + local :][:4]
    seen = {0}
    while len(payload) < length and (number := struct.unpack('>I', link)[0]) not in seen:
        seen.add(number)
        file.seek((number - 1) * size)
        link = file.read(4)
        payload += file.read(size - 4)
    return bytes(payload[:length])


def _values(payload: bytes) -> list[Any]:
    start, offset = _varint(payload, 0)
    header_end = start
    values: list[Any] = []
    while offset < header_end:
        serial, offset = _varint(payload, offset)
        end = start + ((serial - 12) // 2 if serial >= 12 else _VALUE_SIZES[serial])
        if end > len(payload):
            raise IndexError('the row ends early')
        raw, start = payload[start:end], end
        if serial >= 12:
            values.append(raw.decode(errors='replace') if serial % 2 else raw)
        elif serial >= 8:
            values.append(serial - 8)
        else:
            values.append(int.from_bytes(raw, 'big', signed=True) if serial else None)
    return values


def _varint(data: bytes, offset: int) -> tuple[int, int]:
    """Return the number at `offset`, and the offset after it."""
    value = 0
    for index in range(offset, offset + 8):
        value = value << 7 | data[index] & 0x7F
        if data[index] < 0x80:
            return value, index + 1
    return value << 8 | data[offset + 8], offset + 9
