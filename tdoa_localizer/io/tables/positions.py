"""Tables of positions: sensors (`id,x,y,z`) and truth (`stamp,x,y,z`)."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from pathlib import Path

from ...core import ConfigurationError, MicrophoneArray
from ...core.geometry import MAX_COORDINATE
from ..errors import InputError
from ..text import check_decoded
from .cells import CellError, from_text, number_text, parse_stamp
from .frames import SECONDS, STAMP_NAMES, TimeUnits, check_time_unit
from .table import Row, Table, matching_columns, open_table

_ID_NAMES = ('id', 'name', 'microphone', 'mic', 'sensor', 'microphone_id', 'mic_id', 'sensor_id')
# The units that a heading such as 'x (mm)' may state, and how many make a metre.
_PER_METRE = {'': 1, 'm': 1, 'cm': 100, 'mm': 1000}
# What spreadsheets and people call a row that sums up the others.
_SUMMARY_ROWS = frozenset({'total', 'totals', 'grand total', 'sum', 'mean', 'average'})

_log = logging.getLogger(__name__)


def read_sensors(path: str | Path) -> MicrophoneArray:
    """Return the 3D array in a sensors table; z is 0 where that column is absent or empty."""
    lines: dict[str, int] = {}
    positions = []
    with _open(path, _ID_NAMES) as table:
        layout = _Layout(table, _ID_NAMES)
        for row in layout.rows():
            place = table.place(row.line)
            position = layout.position(row)
            name = check_decoded(from_text(row.cells[layout.key.position]), place)
            if not name:
                raise InputError(f'{place}: the microphone has no id')
            if name in lines:
                raise InputError(f'{place}: id {name!r} is already used on line {lines[name]}')
            lines[name] = row.line
            positions.append([*position, 0.0][:3])
            if any(map(math.isnan, positions[-1])):
                raise InputError(f'{place}: microphone {name!r} lacks a coordinate')
    if not positions:
        raise InputError(f'{table.header_place}: there are no microphones below the header')
    try:
        return MicrophoneArray(positions, list(lines))
    except ConfigurationError as error:
        raise InputError(f'{path}: {error}') from None


def read_truth(path: str | Path, units: TimeUnits = SECONDS) -> Iterator[tuple[int, list[float]]]:
    """Yield (stamp in nanoseconds, [x, y, z] in metres), with no z where there is no such column.

    A row with an empty coordinate is a frame with no truth, and is left out.
    """
    return ((stamp, position) for _, stamp, position in read_truth_lines(path, units))


def read_truth_lines(path: str | Path, units: TimeUnits) -> Iterator[tuple[int, int, list[float]]]:
    """Yield what `read_truth` does, each after the number of its line."""
    with _open(path, STAMP_NAMES) as table:
        layout = _Layout(table, STAMP_NAMES)
        check_time_unit(table, layout.key, units.stamp, 'stamp_unit')
        per_second = units.per_second(units.stamp)
        for row in layout.rows():
            position = layout.position(row)
            if any(map(math.isnan, position)):
                continue
            try:
                stamp = parse_stamp(row.cells[layout.key.position], table.mark, per_second)
            except CellError as error:
                raise InputError(f'{table.place(row.line)}: stamp: {error}') from None
            yield row.line, stamp, position


def _open(path: str | Path, key_names: Sequence[str]) -> AbstractContextManager[Table]:
    def score(headings: list[str]) -> int:
        found = [bool(matching_columns(headings, names)) for names in (key_names, 'x', 'y', 'z')]
        return sum(found) if all(found[:3]) else 0

    return open_table(path, score, f'a header with {key_names[0]}, x, y and optionally z')


class _Layout:
    """Which columns of one table hold the key (an id or a stamp) and the coordinates."""

    def __init__(self, table: Table, key_names: Sequence[str]) -> None:
        self._table = table
        self.key, *self._axes = filter(None, (table.column(*key_names), *map(table.column, 'xyz')))
        used = {column.position for column in (self.key, *self._axes)}
        if (
            len(self._axes) == 3
            and table.is_blank(self._axes[2])
            and not table.is_blank(self._axes[0])
        ):
            del self._axes[2]
        self._width = 1 + max(column.position for column in (self.key, *self._axes))
        for position, unit in self._axes:
            if unit not in _PER_METRE:
                raise InputError(
                    f'{table.header_place}: column {table.headings[position]!r} is not in m, cm '
                    'or mm. Convert it to metres'
                )
        others = [text for index, text in enumerate(table.headings) if text and index not in used]
        if key_names is STAMP_NAMES:  # A truth names its sources where it has several.
            others = [text for text in others if text != 'source']
        if len(self._axes) == 2 and others:
            _log.warning(
                '%s: there is no z column. If %r is the height, rename it to z',
                table.header_place,
                others[0],
            )
        table.warn_of_unused(others, f'only {key_names[0]}, x, y and z are read')

    def rows(self) -> Iterator[Row]:
        """Yield the table's rows, but for a row of totals."""
        for row in self._table:
            key = ''.join(row.cells[self.key.position : self.key.position + 1])
            if key.lower().rstrip(':') in _SUMMARY_ROWS:
                _log.warning('%s: ignoring the row %r', self._table.place(row.line), key)
            else:
                yield row

    def position(self, row: Row) -> list[float]:
        """Return the row's coordinates in metres; NaN for an empty cell."""
        table = self._table
        try:
            table.check_width(row, self._width)
            values = [
                float(number_text(row.cells[position], table.mark)) / _PER_METRE[unit]
                for position, unit in self._axes
            ]
        except CellError as error:
            raise InputError(f'{table.place(row.line)}: {error}') from None
        if any(abs(value) > MAX_COORDINATE for value in values):
            raise InputError(f'{table.place(row.line)}: a coordinate exceeds {MAX_COORDINATE:g} m')
        return values
