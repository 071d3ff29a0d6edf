"""Flags that several commands share, and those that derive from declared settings."""

from __future__ import annotations

import argparse
import functools
import math
import os
import re
from collections.abc import Collection, Iterator, Sequence
from typing import Any

from ..audio import AudioSettings
from ..core import Declared, Setting, Settings
from ..core.geometry import PRESETS
from ..io import OutputSettings
from ..pipeline import TfSettings
from ..workflows import DECLARED, PER_INPUT, SOUND_OPTIONS, TABLE_OPTIONS, ReadingOptions
from .flag_names import flag

UNIT_OPTIONS = ('delay_unit', 'stamp_unit', 'sample_rate')
# What the help calls the value of a flag. Other values are called by the flag's last word.
_VALUE_NAMES = {'poses': 'FILE', 'reference': 'ID', 'sample_rate': 'HZ', 'event_window': 'SECONDS'}


class _Once(argparse.Action):
    """Refuses a second value, which argparse would let replace the first without a word."""

    def __call__(self, parser: Any, parsed: Any, value: Any, name: str | None = None) -> None:
        if getattr(parsed, self.dest) not in (None, value):
            parser.error(f'this command takes one {name}')
        setattr(parsed, self.dest, value)


def readings(arguments: Sequence[str]) -> Iterator[list[str]]:
    """Yield the arguments with `--source -1 2 3` as `--source=-1,2,3`, the likeliest reading first.

    argparse takes -1e-3 and -1,2 for flags, and would let a list swallow the file name after it.
    Each later reading ends a list before a number that is also the name of a file or folder.
    """
    yield _with_lists_joined(arguments, None)
    for index, argument in reversed(list(enumerate(arguments))):
        if _is_numbers(argument) and os.path.exists(argument):
            yield _with_lists_joined(arguments, index)


def numbers(text: str) -> tuple[float, ...]:
    """Read a flag's list of numbers, such as '0,0,1'."""
    return tuple(float(part) for part in re.findall(r'[^\s,\[\]]+', text))


def positive_number(text: str) -> float:
    """Read a flag's number above zero."""
    if not 0 < float(text) < math.inf:
        raise argparse.ArgumentTypeError(f'must be a number above 0, not {text}')
    return float(text)


def add_array(
    parser: argparse.ArgumentParser, required: bool = True, per_input: bool = False
) -> None:
    """Add --array and --node. With `per_input`, they may be given once for each input."""
    parser.add_argument(
        '--array',
        required=required,
        action='append' if per_input else _Once,
        help=f"a preset ({', '.join(PRESETS)}), the node's YAML file, a sensors table or workbook, "
        'an ODAS .cfg, or the XML of Acoular or HARK'
        + '. Give one for all inputs, or one for each; likewise --node, --topic and --poses'
        * per_input,
    )
    add_reading(parser, ['node'], per_input)


def add_locating(parser: argparse.ArgumentParser) -> None:
    """Add the flags of `locate` and `track` for the inputs and the localizer."""
    add_reading(parser, ['topic', 'poses', 'tf_topic'], per_input=True)
    add_settings(parser, TfSettings, 'TF')
    add_reading(parser.add_argument_group('tables'), UNIT_OPTIONS + TABLE_OPTIONS)
    add_reading(parser.add_argument_group('raw PCM, and mono files'), SOUND_OPTIONS)
    add_settings(parser, Settings, 'localizer')
    add_settings(parser, OutputSettings, 'frame, and output bag')
    add_settings(parser, AudioSettings, 'sound file')


def add_reading(
    group: argparse._ActionsContainer, names: Collection[str], per_input: bool = False
) -> None:
    """Add the flags for these `ReadingOptions`."""
    for item in ReadingOptions.declarations():
        if item.name in names:
            how: dict[str, Any] = {'action': 'store_const', 'const': True}
            if item.kind is not bool:
                how = {'type': functools.partial(_reading_option, item)}
                how['metavar'] = _VALUE_NAMES.get(item.name, item.name.split('_')[-1].upper())
                how['action'] = 'append' if per_input and item.name in PER_INPUT else 'store'
            group.add_argument(flag(item.name), help=_help(item), **how)


def add_settings(
    parser: argparse.ArgumentParser,
    declared: type[Declared],
    title: str,
    only: Collection[str] | None = None,
) -> None:
    """Add a flag for each declared setting, or for those named in `only`."""
    group = parser.add_argument_group(f"{title} (these override the node's YAML file)")
    for item in declared.declarations():
        if only is not None and item.name not in only:
            continue
        how: dict[str, Any] = {'type': item.kind, 'metavar': 'TEXT' if item.kind is str else 'N'}
        if item.kind is bool:
            how = {'action': argparse.BooleanOptionalAction}
        elif item.kind is tuple:
            how = {'type': numbers, 'metavar': 'N,...'}
        group.add_argument(flag(item.name), help=_help(item), **how)


def _help(item: Setting) -> str:
    details = [item.unit] if item.unit else []
    if item.default is not None:
        default = ','.join(map(str, item.default)) if item.kind is tuple else item.default
        details.append(f'default: {default}')
    text = item.description + (f' [{"; ".join(details)}]' if details else '')
    return text.replace('%', '%%')


def _reading_option(item: Setting, text: str) -> Any:
    try:
        value = item.kind(text)
        ReadingOptions(**{item.name: value})
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None
    return value


def _with_lists_joined(arguments: Sequence[str], file_index: int | None) -> list[str]:
    kinds = {flag(item.name): item.kind for item in DECLARED} | {'--extent': tuple}
    joined: list[str] = []
    for index, argument in enumerate(arguments):
        name, has_value, _ = joined[-1].partition('=') if joined else ('', '', '')
        takes_more = kinds.get(name) is tuple and index != file_index
        if (takes_more if has_value else kinds.get(name) in (tuple, float)) and _is_numbers(
            argument
        ):
            joined[-1] += (',' if has_value else '=') + argument
        else:
            joined.append(argument)
    return joined


def _is_numbers(text: str) -> bool:
    try:  # Python reads 2024_06_01 and 'inf' as numbers, and people do not.
        return bool(numbers(text)) and not re.search(r'[^-+\d.eE,\s\[\]]', text)
    except ValueError:
        return False
