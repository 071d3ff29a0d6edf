"""Frames tables: `stamp`, then each microphone's arrival time."""

from __future__ import annotations

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path

import numpy as np

from ...core import FloatArray
from ...pipeline import Frame
from ..errors import InputError
from ..text import check_decoded
from .cells import TIME_UNITS, CellError, exact_seconds, number_text, parse_stamp
from .table import (
    Column,
    Row,
    Table,
    folded,
    listed,
    matching_columns,
    name_and_unit,
    open_table,
)
from .units import KNOWN_UNITS, SPEED_UNITS, TIME_SCALES

STAMP_NAMES = ('stamp', 'timestamp', 'time stamp', 'time', 't')
_SPEED_NAME = 'speed_of_sound'
# Below this many seconds a float resolves 1e-13 s. Larger arrival times are subtracted exactly.
_MAX_FLOAT_TIME = 1e3

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class TimeUnits:
    """The units of a table: keys of `TIME_UNITS`, or 'samples' at `sample_rate` hertz."""

    stamp: str = 's'
    delay: str = 's'
    sample_rate: float = math.nan

    def per_second(self, unit: str) -> Fraction | float:
        """Return how many of `unit` make a second."""
        return self.sample_rate if unit == 'samples' else TIME_UNITS[unit]


SECONDS = TimeUnits()


def read_frames(
    path: str | Path, ids: Sequence[str] | None = None, units: TimeUnits = SECONDS
) -> Iterator[Frame]:
    """Yield one frame per row; a bad row gives a frame with a `problem`.

    Args:
        path: the table, or '-' for standard input.
        ids: the array's microphones. Each frame then has one delay for each, in this order.
            None: every column but the stamp is a microphone, which the frames name.
        units: of the stamps and the arrival times.
    """
    known = {folded(name) for name in ids or ()}

    def score(headings: list[str]) -> int:
        if len(headings) < 3 or not matching_columns(headings, STAMP_NAMES):
            return 0
        if ids is None:
            return sum(map(bool, headings))
        return 1 + sum(bool({folded(text), name_and_unit(text)[0]} & known) for text in headings)

    with open_table(path, score, 'a header with stamp and the microphone ids') as table:
        layout = _Layout(table, ids, units)
        yield from map(layout.frame, table)


def check_time_unit(table: Table, column: Column, unit: str, argument: str) -> None:
    """Refuse a heading such as 'm1 (ms)' where `argument` gives another `unit`."""
    heading, stated = table.headings[column.position], column.unit
    place = f'{table.header_place}: column {heading!r}'
    if stated in ('', unit) or stated in TIME_SCALES:
        return
    if stated in TIME_UNITS or (stated, argument) == ('samples', 'delay_unit'):
        raise InputError(
            f'{place} is in {stated}, but {unit} is expected. Give `{argument}` {stated}'
        )
    if stated in KNOWN_UNITS:
        raise InputError(f'{place} is not a time in {", ".join(TIME_UNITS)}. Convert it to seconds')
    _log.warning(
        '%s is read in %s, as %r is no known unit. See `%s`', place, unit, stated, argument
    )


class _Layout:
    """Which column of one table holds what."""

    def __init__(self, table: Table, ids: Sequence[str] | None, units: TimeUnits) -> None:
        self._table = table
        self._stamps_per_second = units.per_second(units.stamp)
        self._delays_per_second = units.per_second(units.delay)
        stamp = table.column(*STAMP_NAMES)
        assert stamp is not None  # It is what made this line the header.
        check_time_unit(table, stamp, units.stamp, 'stamp_unit')
        speed = table.column(_SPEED_NAME)
        if speed and speed.unit and speed.unit not in SPEED_UNITS:
            raise InputError(
                f'{table.header_place}: column {table.headings[speed.position]!r} is not in '
                f'{", ".join(SPEED_UNITS)}. Convert it to m/s'
            )
        self._speed_unit = SPEED_UNITS[speed.unit] if speed and speed.unit else 1.0
        self._stamp, self._speed = stamp.position, speed.position if speed else None
        others = {
            index: check_decoded(text, table.header_place) if ids is None else text
            for index, text in enumerate(table.headings)
            if text and index not in (self._stamp, self._speed)
        }
        self._ids = tuple(map(_without_unit, others.values())) if ids is None else ()
        names = self._ids if ids is None else ids
        # An exact spelling goes first, so that ids may differ by case alone.
        columns = [table.column(name) for name in names]
        columns = [
            None if column and table.headings[column.position] in set(names) - {name} else column
            for name, column in zip(names, columns, strict=True)
        ]
        for column in filter(None, columns):
            check_time_unit(table, column, units.delay, 'delay_unit')
            others.pop(column.position, None)
        self._columns = [column.position if column else None for column in columns]
        self._width = 1 + max(filter(None, (self._stamp, self._speed, *self._columns)), default=0)
        absent = [name for name, column in zip(names, columns, strict=True) if column is None]
        self._check_coverage(absent, list(others.values()))

    def frame(self, row: Row) -> Frame:
        """Return the frame in a row."""
        stamp = None
        try:
            if self._stamp < len(row.cells):
                stamp = self._read_stamp(row.cells[self._stamp])
            self._table.check_width(row, self._width)
            delays = self._read_delays(row.cells)
            speed = self._read_speed(row.cells)
        except CellError as error:
            return Frame(stamp, problem=f'{self._table.place(row.line)}: {error}')
        return Frame(stamp, delays, self._ids, speed_of_sound=speed)

    def _check_coverage(self, absent: list[str], unknown: list[str]) -> None:
        place = self._table.header_place
        if absent and unknown:
            for heading in unknown:
                check_decoded(heading, place)
            raise InputError(
                f'{place}: the array has no microphone {listed(unknown)}, and the table has no '
                f'column for {listed(absent)}. Make the ids agree, or remove the extra columns'
            )
        if absent:
            _log.warning('%s: no column for microphone %s', place, listed(absent))
        self._table.warn_of_unused(unknown, 'no such microphone')

    def _read_stamp(self, cell: str) -> int:
        try:
            return parse_stamp(cell, self._table.mark, self._stamps_per_second)
        except CellError as error:
            raise CellError(f'stamp: {error}') from None

    def _read_speed(self, cells: list[str]) -> float:
        if self._speed is None:
            return 0.0
        try:
            speed = float(number_text(cells[self._speed], self._table.mark))
        except CellError as error:
            raise CellError(f'{_SPEED_NAME}: {error}') from None
        return 0.0 if math.isnan(speed) else speed * self._speed_unit

    def _read_delays(self, row: list[str]) -> FloatArray:
        cells = ['' if index is None else row[index] for index in self._columns]
        try:
            delays = np.array([float(number_text(cell, self._table.mark)) for cell in cells])
        except CellError:
            return self._read_exactly(cells)
        delays /= float(self._delays_per_second)
        return self._read_exactly(cells) if (np.abs(delays) > _MAX_FLOAT_TIME).any() else delays

    def _read_exactly(self, cells: list[str]) -> FloatArray:
        """Return the arrival times less the earliest; a float would round an epoch to 0.2 us."""
        times = []
        for index, cell in zip(self._columns, cells, strict=True):
            try:
                times.append(exact_seconds(cell, self._table.mark, self._delays_per_second))
            except CellError as error:
                raise CellError(f'{self._table.headings[index or 0]}: {error}') from None
        earliest = min((time for time in times if time.is_finite()), default=0)
        return np.array([float(time - earliest) for time in times])


def _without_unit(heading: str) -> str:
    """Return 'M1' for 'M1 (ms)'."""
    name, bracket, _ = heading.replace('[', '(').rpartition('(')
    return name.strip() if bracket and name_and_unit(heading)[1] in KNOWN_UNITS else heading
