"""What goes to standard error: messages, and progress where that is a terminal."""

from __future__ import annotations

import logging
import re
import sys
import textwrap
import time
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

from ..diagnostics import Finding, Level

_Item = TypeVar('_Item')
# Seconds between two progress lines. A run that is shorter shows none.
_REFRESH = 0.25
_ERASE_LINE = '\r\x1b[K'
_WIDTH = 100
_ARGUMENT = re.compile(
    '`(node|topic|tf_topic|stamp_unit|delay_unit|reference|negate_delays|event_window|in_order'
    '|sample_format|sample_rate|channel_count)`'
)


class MessageHandler(logging.Handler):
    """Prints 'tdoa-localizer: warning: ...', in place of a progress line if there is one."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        """Print a message, unless it has been printed before."""
        erase = _ERASE_LINE if sys.stderr.isatty() else ''
        message = printable(with_flags(record.getMessage()))
        if message in self._said:
            return
        self._said.add(message)
        level = 'note' if record.levelno == logging.INFO else record.levelname.lower()
        print(f'{erase}tdoa-localizer: {level}: {message}', file=sys.stderr)


def flag(name: str) -> str:
    """Return the flag for a setting or an argument."""
    return '--' + name.replace('_', '-')


def with_flags(message: str) -> str:
    """Return a message of `io` with the flag in place of each argument that it names."""
    return _ARGUMENT.sub(lambda match: flag(match[1]), message)


def printable(text: str) -> str:
    """Return text from a file with its control characters spelled out, so they stay text."""
    return ''.join(letter if letter.isprintable() else repr(letter)[1:-1] for letter in text)


def finding_text(finding: Finding, prefix: str = '') -> str:
    """Return a finding as a paragraph."""
    label = '' if finding.level is Level.OK else f'{finding.level.name.lower()}: '
    text = f'{finding.topic.capitalize() + ":":<13}{label}{prefix}{printable(finding.message)}'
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
                print(_ERASE_LINE + line, end='', file=sys.stderr, flush=True)
    finally:
        if shown > start:
            print(_ERASE_LINE, end='', file=sys.stderr, flush=True)
