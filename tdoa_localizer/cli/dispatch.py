"""From the arguments to a command, and from its errors to a message and an exit status."""

from __future__ import annotations

import argparse
import io
import os
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import NoReturn

from ..core import ConfigurationError
from ..io import InputError, TruncatedError, notes_to
from ..version import VERSION
from .commands import calibrate, check, convert, locate, simulate, track
from .flag_names import with_flags_beside
from .flags import readings
from .signals import SIGNALLED, signals_handled
from .terminal import Messages

_COMMANDS = {
    'locate': locate,
    'track': track,
    'calibrate': calibrate,
    'convert': convert,
    'simulate': simulate,
    'check': check,
}
_FAILED = 1
_PIPE_CLOSED = SIGNALLED + 13  # SIGPIPE


def dispatch(arguments: Sequence[str]) -> int:
    """Run the command, and return its exit status."""
    flags = vars(_parsed(arguments))
    command, messages = _COMMANDS[flags.pop('command')], Messages()
    if isinstance(sys.stdout, io.TextIOWrapper):  # tables are UTF-8, whatever the locale
        sys.stdout.reconfigure(encoding='utf-8', errors='backslashreplace')
    with notes_to(messages.note), signals_handled(flags.get('inputs', ())):
        try:
            command.run(**flags)
        except TruncatedError as error:
            messages.show('warning', str(error))
        except ConfigurationError as error:
            messages.show('error', with_flags_beside(str(error)))
        except InputError as error:
            messages.show('error', str(error))
        except BrokenPipeError:
            # The reader, such as `head`, has had enough. Python would flush once more on exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return _PIPE_CLOSED
        except OSError as error:
            place = f'{error.filename}: ' if error.filename else ''
            messages.show('error', f'{place}{error.strerror or error}')
        else:
            return 0
    return _FAILED


class _TrialParser(argparse.ArgumentParser):
    """Raises where argparse would print the usage and exit."""

    def error(self, message: str) -> NoReturn:
        raise ValueError(message)


def _parsed(arguments: Sequence[str]) -> argparse.Namespace:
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
