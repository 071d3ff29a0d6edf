"""What Ctrl-C, SIGTERM and SIGHUP do to a command."""

from __future__ import annotations

import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from ..io import end_pipes

# Shells report a process that a signal ended as this plus the signal's number.
SIGNALLED = 128


@contextmanager
def signals_handled(inputs: Sequence[str]) -> Iterator[None]:
    """Let a signal end the inputs that are live pipes, so that the run finishes as usual.

    Without such an input, a signal ends the run and leaves earlier outputs as they were. So does a
    second Ctrl-C. The other two signals often come twice, as from `timeout` or a closing terminal.
    """
    has_ended = False

    def stop(number: int, _: object) -> None:
        nonlocal has_ended
        if not (has_ended and number == signal.SIGINT) and end_pipes(inputs):
            has_ended = True
        elif number != signal.SIGINT:
            sys.exit(SIGNALLED + number)
        elif previous[signal.SIGINT] != signal.SIG_IGN:
            raise KeyboardInterrupt

    numbers = [signal.SIGINT, signal.SIGTERM]
    # Windows has no SIGHUP, and `nohup` asks that it be ignored.
    if hasattr(signal, 'SIGHUP') and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:
        numbers.append(signal.SIGHUP)
    previous = {number: signal.getsignal(number) for number in numbers}
    for number in numbers:
        signal.signal(number, stop)
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
