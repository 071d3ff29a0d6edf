"""From the arguments to a command, and from its errors to a message and an exit status."""

from __future__ import annotations

import argparse
import io
import logging
import os
import signal
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import NoReturn

from ..core import ConfigurationError
from ..io import InputError, TruncatedError
from ..version import VERSION
from .commands import calibrate, check, convert, locate, simulate, track
from .flags import readings
from .reports import ReportError
from .terminal import MessageHandler

_COMMANDS = {
    'locate': locate,
    'track': track,
    'calibrate': calibrate,
    'convert': convert,
    'simulate': simulate,
    'check': check,
}
_FAILED = 1
# Shells report a process that a signal ended as 128 plus its number.
_PIPE_CLOSED, _TERMINATED = 141, 143

_log = logging.getLogger('tdoa_localizer')


def dispatch(arguments: Sequence[str]) -> int:
    """Run the command, and return its exit status."""
    options = _options(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):  # tables are UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding='utf-8', errors='backslashreplace')
    with _messages_and_signals():
        try:
            _COMMANDS[options.command].run(options)
        except TruncatedError as error:
            _log.warning('%s', error)
        except (InputError, ConfigurationError, ReportError) as error:
            _log.error('%s', error)
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would flush once more on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        except OSError as error:
            place = f'{error.filename}: ' if error.filename else ''
            _log.error('%s%s', place, error.strerror or error)
        else:
            return 0
    return _FAILED


class _TrialParser(argparse.ArgumentParser):
    """Raises where argparse would print the usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _options(arguments: Sequence[str]) -> argparse.Namespace:
    """Return the first reading of the arguments that is valid, or else exit with the usage."""
    trial = _parser(_TrialParser)
    for reading in readings(arguments):
        with suppress(ValueError):
            return trial.parse_args(reading)
    return _parser(argparse.ArgumentParser).parse_args(next(readings(arguments)))


def _parser(kind: type[argparse.ArgumentParser]) -> argparse.ArgumentParser:
    # No abbreviations: a flag added later would break the scripts that use them.
    parser = kind(
        prog='tdoa-localizer',
        description='Locate a sound from its times of arrival at a microphone array.',
        allow_abbrev=False,
    )
    parser.add_argument('--version', action='version', version=f'%(prog)s {VERSION}')
    commands = parser.add_subparsers(dest='command', required=True, metavar='COMMAND')
    for name, module in _COMMANDS.items():
        summary = (module.__doc__ or '').partition('\n')[0]
        module.add_arguments(
            commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        )
    return parser


@contextmanager
def _messages_and_signals() -> Iterator[None]:
    """Send the package's log to standard error, and let SIGTERM clean up as Ctrl-C does."""
    handler, level = MessageHandler(), _log.level
    _log.addHandler(handler)
    _log.setLevel(logging.INFO)
    previous = signal.signal(signal.SIGTERM, lambda *_: sys.exit(_TERMINATED))
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)
        _log.setLevel(level)
        _log.removeHandler(handler)
