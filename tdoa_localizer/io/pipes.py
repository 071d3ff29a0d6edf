"""Inputs that are pipes: they can be opened only once, and may never end by themselves."""

from __future__ import annotations

import io
import os
import stat
import sys
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError

STANDARD_STREAM = '-'
SNIFFED_BYTES = 4096

# By name: the pipes that wait for `open_binary` after a `peek`, and all that have sent something.
_peeked: dict[str, io.BufferedReader] = {}
_flowing: dict[str, io.BufferedReader] = {}
_ended: set[str] = set()


def open_binary(path: str | Path) -> io.BufferedReader:
    """Open a file or a pipe at its first byte; '-' is standard input."""
    piped = str(path) == STANDARD_STREAM
    try:
        return _peeked.pop(str(path), None) or open(
            sys.stdin.fileno() if piped else path, 'rb', closefd=not piped
        )
    except OSError as error:
        raise InputError(f'{path}: {error.strerror}') from None


def peek(path: str | Path) -> bytes:
    """Return the first bytes, or those that a pipe has so far. `open_binary` gives them again."""
    binary = open_binary(path)
    start = binary.peek(SNIFFED_BYTES)[:SNIFFED_BYTES]
    is_stored = stat.S_ISREG(os.fstat(binary.fileno()).st_mode)
    if is_stored and str(path) != STANDARD_STREAM:
        binary.close()
    else:
        _peeked[str(path)] = binary
    if start and not is_stored:
        _flowing[str(path)] = binary
    return start


def is_flowing(path: str | Path) -> bool:
    """Return whether this input is a pipe that has sent something."""
    return str(path) in _flowing


def end_pipes(paths: Iterable[str]) -> bool:
    """Make the pipes among these inputs end where they are, and return whether there are any.

    A signal handler may call this. The read that the signal broke into then finds the end of the
    file, so every reader finishes off what it holds in its usual way.
    """
    names = {*paths} & _flowing.keys()
    _ended.update(names)
    with open(os.devnull, 'rb') as nothing:
        for name in names:
            if not _flowing[name].closed:
                os.dup2(nothing.fileno(), _flowing[name].fileno())
    return bool(names)


def was_ended(path: str | Path) -> bool:
    """Return whether `end_pipes` has ended this input, which may be in the middle of a row."""
    return str(path) in _ended
