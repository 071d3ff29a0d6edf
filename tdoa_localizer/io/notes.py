"""What readers have to say besides their results, such as a column that they leave unread."""

from __future__ import annotations

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from ..diagnostics import Finding, Level

NOTE_TOPIC = 'input'


def _log(note: Finding) -> None:
    level = logging.INFO if note.level is Level.OK else logging.WARNING
    logging.getLogger(__name__).log(level, '%s', note.message)


_receiver: ContextVar[Callable[[Finding], None]] = ContextVar('receiver', default=_log)


@contextmanager
def notes_to(receiver: Callable[[Finding], None]) -> Iterator[None]:
    """Hand this thread's notes to `receiver`. Outside such a block they are logged."""
    token = _receiver.set(receiver)
    try:
        yield
    finally:
        _receiver.reset(token)


def tell(finding: Finding) -> None:
    """Hand a finding to the user, at its own level."""
    _receiver.get()(finding)


def warn(message: str, topic: str = NOTE_TOPIC) -> None:
    """Tell the user of something that may be a mistake."""
    tell(Finding(topic, Level.WARNING, message))


def inform(message: str) -> None:
    """Tell the user how something was understood."""
    tell(Finding(NOTE_TOPIC, Level.OK, message))
