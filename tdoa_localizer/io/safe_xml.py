"""XML with a limit on its size and no document type, where entities would be declared."""

from __future__ import annotations

import re
from contextlib import suppress
from pathlib import Path
from typing import IO, NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from .errors import InputError
from .text import read_text


class _RootReachedError(Exception):
    """Ends the parsing of a prolog."""


def read_xml(path: str | Path) -> ElementTree.Element:
    """Return the root element of a file that `read_text` takes."""
    text = read_text(path)
    # Only the declaration can name a code page. Where it says Unicode, the bytes know better.
    declared = re.match(r'\s*<\?xml[^>]*encoding=["\']((?!utf)[\w-]+)', text, re.I)
    if declared and '\ufffd' in text:
        with suppress(LookupError, ValueError):
            text = Path(path).read_bytes().decode(declared[1])
    if '<!DOCTYPE' in text:
        _refuse(str(path))
    # Space before the declaration is an error to XML, and common in pasted files.
    skipped = text[: len(text) - len(text.lstrip())].count('\n')
    try:
        return ElementTree.fromstring(text.lstrip())
    except ElementTree.ParseError as error:
        line, cause = error.position[0] + skipped, str(error).rpartition(': line')[0]
        raise InputError(f'{path}, line {line}: this is not valid XML: {cause}') from None


def check_prolog(stream: IO[bytes], name: str) -> None:
    """Refuse XML that has a document type, before another library parses it. Other data passes."""

    def stop(*_: object) -> None:
        raise _RootReachedError

    parser = expat.ParserCreate()
    parser.StartDoctypeDeclHandler = lambda *_: _refuse(name)
    parser.StartElementHandler = stop
    with suppress(_RootReachedError, expat.ExpatError):
        parser.ParseFile(stream)


def _refuse(name: str) -> NoReturn:
    raise InputError(f'{name}: XML with a DOCTYPE or entities is not read. Remove the DOCTYPE')
