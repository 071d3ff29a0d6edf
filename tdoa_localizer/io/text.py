"""The one place that turns a user's bytes into text."""

from __future__ import annotations

import codecs
import io
import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from .errors import InputError
from .pipes import SNIFFED_BYTES, open_binary

ZIP_SIGNATURE = b'PK\x03\x04'
# Characters, of a file that is parsed whole. The largest array needs a fifth of it.
MAX_DOCUMENT_LENGTH = 2**21
# UTF-32 comes first because its little-endian mark starts like that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, 'utf-32'),
    (codecs.BOM_UTF32_BE, 'utf-32'),
    (codecs.BOM_UTF16_LE, 'utf-16'),
    (codecs.BOM_UTF16_BE, 'utf-16'),
)
_NOT_TEXT = (
    (ZIP_SIGNATURE, 'a workbook or a zip archive, where text is expected'),
    (b'\xd0\xcf\x11\xe0', 'an old or encrypted Excel workbook: save it as .xlsx or CSV'),
    (b'\x1f\x8b', 'compressed with gzip: unpack it first'),
    (b'\x89HDF', 'an HDF5 file: export its sound as WAV, or its table as CSV'),
    (b'#ROSBAG V', 'a ROS 1 bag, and only ROS 2 bags are read'),
)
_UNDECODABLE = '\ufffd'
# Control characters, but for the Ctrl-Z that ends some files and a terminal's escapes.
_CONTROL = re.compile('[\x01-\x08\x0e-\x19\x1c-\x1f]')
# Random bytes are a tenth such characters, and quiet sound more. A damaged row has a few.
_BINARY_SHARE, _BINARY_COUNT = 0.02, 8
# What looks like a space, or like nothing, and is neither to a parser.
_ODD_SPACE = re.compile('[\u00a0\u2000-\u200f\u202f\u205f\u2060\u3000\ufeff]')


@contextmanager
def open_text(path: str | Path) -> Iterator[io.TextIOWrapper]:
    """Open UTF-8, UTF-16 or UTF-32 text, with or without a byte-order mark; '-' is standard input.

    Other bytes become U+FFFD, so that they do no harm in a title or a comment. Pass text that
    matters through `check_decoded`.
    """
    with open_binary(path) as binary:
        start = binary.peek(SNIFFED_BYTES)[:SNIFFED_BYTES]
        for signature, what in _NOT_TEXT:
            if start.startswith(signature):
                raise InputError(f'{path}: this is {what}')
        if is_binary(start):
            raise InputError(f'{path}: this is binary data, where text is expected')
        yield io.TextIOWrapper(binary, encoding=_encoding(start), errors='replace')


def read_text(path: str | Path) -> str:
    """Return the whole text of a small file."""
    with open_text(path) as file:
        text = file.read(MAX_DOCUMENT_LENGTH + 1)
    if len(text) > MAX_DOCUMENT_LENGTH:
        raise InputError(f'{path}: it exceeds the limit of {MAX_DOCUMENT_LENGTH:,} characters')
    return text


def is_binary(start: bytes) -> bool:
    """Return whether a file's first bytes are of no text, and of no format that has a message."""
    text = start.decode(_encoding(start), 'replace')
    # Digital silence is all zeros, which may only pad the end of a text.
    count = len(_CONTROL.findall(text)) + (text.rstrip('\0') or text).count('\0')
    # 8-bit sound lies around 128. A table in a code page is mostly digits.
    is_garbled = len(start) == SNIFFED_BYTES and 3 * text.count(_UNDECODABLE) > len(text)
    is_known = any(start.startswith(signature) for signature, _ in _NOT_TEXT)
    return not is_known and (is_garbled or count >= max(_BINARY_COUNT, _BINARY_SHARE * len(text)))


def odd_space(path: str | Path, text: str) -> str:
    """Return a message on the first no-break or invisible space outside quotes and comments."""
    for number, line in enumerate(text.split('\n'), 1):
        if found := _ODD_SPACE.search(re.sub(r'"[^"]*"|\'[^\']*\'|#.*', '', line)):
            name = unicodedata.name(found[0]).lower()
            return (
                f'{path}, line {number}: there is a {name} (U+{ord(found[0]):04X}), as comes with '
                'text copied from a web page. Type a plain space in its place'
            )
    return ''


def check_decoded(text: str, place: str) -> str:
    """Return `text`, or raise where it held bytes of a code page, which cannot be told apart."""
    if _UNDECODABLE in text:
        raise InputError(
            f'{place}: {text[:40]!r} is not in UTF-8 or UTF-16, and the file does not say which '
            'encoding it has. Save it as UTF-8'
        )
    return text


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    start = start.rstrip(b'\0') or start
    # Unmarked UTF-16 shows in the zero half of every Latin letter.
    if start[1::2].count(0) > len(start) // 4:
        return 'utf-16-le'
    if start[::2].count(0) > len(start) // 4:
        return 'utf-16-be'
    return 'utf-8-sig'
