"""What goes to standard error: messages, and progress where that is a terminal."""

from __future__ import annotations

import os
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TypeVar

from ..diagnostics import Finding, Level
from ..io import NOTE_TOPIC
from .flag_names import with_flags, with_flags_beside

_Item = TypeVar('_Item')
# Seconds between two progress lines. A run that is shorter shows none.
_REFRESH = 0.25
_ERASE_LINE = '\r\x1b[K'
_WIDTH = 100


class Messages:
    """Prints 'tdoa-localizer: warning: ...', in place of a progress line if there is one."""

    def __init__(self) -> None:
        self._said: set[str] = set()

    def note(self, note: Finding) -> None:
        """Print a reader's note, or a finding on the sound, which is worded for the nodes."""
        message = note.message if note.topic == NOTE_TOPIC else with_flags_beside(note.message)
        self.show('note' if note.level is Level.OK else 'warning', message)

    def show(self, label: str, message: str) -> None:
        """Print a message, unless it has been printed before."""
        if message not in self._said:
            self._said.add(message)
            erase = _ERASE_LINE if sys.stderr.isatty() else ''
            say(f'{erase}tdoa-localizer: {label}: {printable(with_flags(message))}')


def say(text: str, end: str = '\n') -> None:
    """Print on standard error. A terminal that has been closed must not cost the results."""
    try:
        print(text, end=end, file=sys.stderr, flush=True)
    except OSError:
        # The text stays buffered, and failing to write it at exit would give status 120.
        with suppress(OSError), open(os.devnull, 'w') as nowhere:
            os.dup2(nowhere.fileno(), sys.stderr.fileno())


def printable(text: str) -> str:
    """Return text from a file with its control characters spelled out, so they stay text."""
    return ''.join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def counted(count: int, noun: str) -> str:
    """Return '1 row' or '2 rows'."""
    return f'{count} {noun}{"" if count == 1 else "s"}'


def finding_text(finding: Finding) -> str:
    """Return a finding as a paragraph."""
    label = '' if finding.level is Level.OK else f'{finding.level.name.lower()}: '
    message = printable(with_flags_beside(with_flags(finding.message)))
    text = f'{finding.topic.capitalize() + ":":<12} {label}{message}'
    return textwrap.fill(text, _WIDTH, subsequent_indent=' ' * 13, break_on_hyphens=False)


def with_progress(
    items: Iterable[_Item], share: Callable[[int], float | None], rows_on_stdout: bool = False
) -> Iterator[_Item]:
    """Pass frames through, and count them on the terminal.

    Args:
        items: the frames.
        share: from the count so far to the share that is done, or None where that is unknown.
        rows_on_stdout: whether rows go to standard output. On a terminal they show the progress.
    """
    if not sys.stderr.isatty() or (rows_on_stdout and sys.stdout.isatty()):
        yield from items
        return
    start = shown = time.monotonic()
    try:
        for count, item in enumerate(items, 1):
            yield item
            if (now := time.monotonic()) - shown >= _REFRESH:
                shown, done = now, min(share(count) or 0.0, 1.0)
                line = f'{count:,} frames, {count / (now - start):,.0f} a second'
                if done:
                    line += f', {done:.0%}, {(now - start) * (1 - done) / done:.0f} s left'
                say(_ERASE_LINE + line, end='')
    finally:
        if shown > start:
            say(_ERASE_LINE, end='')


@contextmanager
def steps_shown() -> Iterator[Callable[[str], None]]:
    """Yield a function that shows a step on the terminal, in place of the last."""

    def show(step: str) -> None:
        if sys.stderr.isatty():
            say(_ERASE_LINE + step, end='')

    try:
        yield show
    finally:
        show('')
