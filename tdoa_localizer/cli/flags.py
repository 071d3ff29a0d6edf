"""Flags that several commands share, and those that derive from declared settings."""

from __future__ import annotations

import argparse
import logging
import math
import os
import re
import warnings
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from typing import Any

from ..core import ConfigurationError, Declared, Localizer, Settings
from ..core.geometry import PRESETS
from ..io import array_or_stand_in
from ..io.arrays import ARRAY_SETTINGS, ArrayFile, array_from_parameters, load_array, misspellings
from ..io.tables import LENGTH_UNITS, TIME_UNITS, TimeUnits
from .flag_names import DECLARED, flag

TABLE_FLAGS = ('reference', 'negate_delays', 'event_window')
# Two ways to say one thing: a flag for either overrides both in a file.
_SPEED_SETTINGS = {'speed_of_sound', 'temperature'}

_log = logging.getLogger(__name__)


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


def add_array(parser: argparse.ArgumentParser, required: bool = True) -> None:
    """Add --array and --node."""
    parser.add_argument(
        '--array',
        required=required,
        help=f"a preset ({', '.join(PRESETS)}), the node's YAML file, a sensors table or workbook, "
        'an ODAS .cfg, or the XML of Acoular or HARK',
    )
    parser.add_argument('--node', help='the node to take from a YAML file that has several')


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
        details = [item.unit] if item.unit else []
        if item.default is not None:
            default = ','.join(map(str, item.default)) if item.kind is tuple else item.default
            details.append(f'default: {default}')
        text = item.description + (f' [{"; ".join(details)}]' if details else '')
        how: dict[str, Any] = {'type': item.kind, 'metavar': 'TEXT' if item.kind is str else 'N'}
        if item.kind is bool:
            how = {'action': argparse.BooleanOptionalAction}
        elif item.kind is tuple:
            how = {'type': numbers, 'metavar': 'N,...'}
        group.add_argument(flag(item.name), help=text.replace('%', '%%'), **how)


def add_units(parser: argparse.ArgumentParser) -> None:
    """Add the flags for the units and conventions of tables."""
    group = parser.add_argument_group('units of tables')
    group.add_argument(
        '--delay-unit',
        type=_unit,
        choices=[*TIME_UNITS, 'samples', *LENGTH_UNITS],
        help='of the arrival times in a table, or of its range differences; --delay-stddev stays '
        'in seconds [default: s]',
    )
    group.add_argument(
        '--sample-rate',
        type=positive_number,
        metavar='HZ',
        help='for --delay-unit samples, or of raw PCM',
    )
    group.add_argument(
        '--stamp-unit',
        type=_unit,
        choices=list(TIME_UNITS),
        help='of the stamps in the frames and truth tables [default: s]',
    )
    add = parser.add_argument_group('what a table of delays may leave open').add_argument
    add('--reference', metavar='ID', help='the microphone that has no column, as its delay is 0')
    add(
        '--negate-delays',
        action='store_const',
        const=True,
        help='reverse their sign. Without it, later is greater, and B-A or a row A,B is how much '
        'later B hears the sound',
    )
    add(
        '--event-window',
        type=positive_number,
        metavar='SECONDS',
        help='within which the detections of one sound lie, where no column names the event '
        '[default: a little more than sound needs to cross the array]',
    )


def units(options: argparse.Namespace) -> TimeUnits:
    """Return what the flags of `add_units` say."""
    if options.delay_unit == 'samples' and options.sample_rate is None:
        raise ConfigurationError('--delay-unit samples and --sample-rate go together')
    return TimeUnits(
        options.stamp_unit or 's', options.delay_unit or 's', options.sample_rate or math.nan
    )


def refuse_delay_unit(options: argparse.Namespace, name: str) -> None:
    """Raise if --delay-unit would be ignored for `name`, which is no table."""
    if units(options).delay != 's':
        raise ConfigurationError(f'--delay-unit is for tables, and {name} is not one')


def array_file(
    options: argparse.Namespace, role: str = 'localizer', has_tf: bool = False
) -> ArrayFile:
    """Load --array, and warn of unknown parameters that look like ours, as ROS does not."""
    build = array_or_stand_in if has_tf else array_from_parameters
    loaded = load_array(options.array, options.node, role, build)
    warn_of_unknown(options, [loaded.parameters, *loaded.front_ends.values()])
    return loaded


def warn_of_unknown(options: argparse.Namespace, sections: Iterable[Mapping[str, Any]]) -> None:
    """Warn of the parameters in these sections of --array that look like ours, and are not."""
    settings = [*DECLARED, *ARRAY_SETTINGS]
    known = {item.parameter for item in settings}
    groups = tuple(name.rpartition('.')[0] + '.' for name in known if '.' in name)
    for values in sections:
        names = [name for name in values if name not in known and not name.startswith('input.')]
        meant = misspellings(names, settings)
        for name in names:
            if name in meant:
                _log.warning('%s: ignoring %r. Is it %r?', options.array, name, meant[name])
            elif name.startswith(groups):
                _log.warning('%s: ignoring %r: there is no such parameter', options.array, name)


def names_of(declared: type[Declared]) -> list[str]:
    """Return the names under which the options hold the flags of `declared`."""
    return [item.name for item in declared.declarations()]


def warn_if_given(options: argparse.Namespace, names: Iterable[str], reason: str) -> None:
    """Warn of each flag among `names` that was given, and that has no effect for this `reason`."""
    for name in names:
        if getattr(options, name) is not None:
            _log.warning('ignoring %s: %s', flag(name), reason)


def keywords(
    declared: type[Declared], options: argparse.Namespace, file: ArrayFile | Mapping[str, Any]
) -> dict[str, Any]:
    """Return the settings of `declared` that the flags or else the file's parameters give."""
    parameters = file.parameters if isinstance(file, ArrayFile) else file
    flags = {item.name: getattr(options, item.name, None) for item in declared.declarations()}
    flags = {name: value for name, value in flags.items() if value is not None}
    overridden = _SPEED_SETTINGS if _SPEED_SETTINGS & set(flags) else ()
    values = {
        item.name: parameters[item.parameter]
        for item in declared.declarations()
        if item.parameter in parameters and item.name not in overridden
    }
    for item in declared.declarations():
        if item.name in values and item.name not in flags:
            try:
                item.checked(values[item.name])
            except ConfigurationError as error:
                raise ConfigurationError(f'{options.array}: {error}') from None
    return values | flags


def localizer(options: argparse.Namespace, loaded: ArrayFile, is_quiet: bool = False) -> Localizer:
    """Return the localizer that the node would run with this file and these overrides."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter('always', UserWarning)
        built = Localizer(loaded.array, **keywords(Settings, options, loaded))
    for warning in [] if is_quiet else caught:
        _log.warning('%s: %s', options.array, warning.message)
    return built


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


def _unit(text: str) -> str:
    return text.casefold().replace('\u03bc', 'u')
