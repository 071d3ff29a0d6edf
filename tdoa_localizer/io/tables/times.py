"""The units of a table's times: what the caller says, checked against what the headings say."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

from ..errors import InputError
from ..notes import warn
from .cells import TIME_UNITS, CellError, parse_stamp
from .table import Column, Row, Table
from .units import KNOWN_UNITS, TIME_SCALES


@dataclass(frozen=True)
class TimeUnits:
    """The units of a table: keys of `TIME_UNITS`, or 'samples' at `sample_rate` hertz.

    Delays may also be lengths of path, in one of `LENGTH_UNITS`.
    """

    stamp: str = 's'
    delay: str = 's'
    sample_rate: float = math.nan

    def per_second(self, unit: str) -> Fraction | float:
        """Return how many of `unit` make a second."""
        return self.sample_rate if unit == 'samples' else TIME_UNITS[unit]


SECONDS = TimeUnits()


def stamp_reader(table: Table, column: Column, units: TimeUnits) -> Callable[[Row], int]:
    """Return a function that gives a row's stamp in nanoseconds, or raises a `CellError`."""
    check_time_unit(table, column, units.stamp, 'stamp_unit')
    per_second = units.per_second(units.stamp)

    def read(row: Row) -> int:
        try:
            return parse_stamp(row.cells[column.position], table.mark, per_second)
        except CellError as error:
            raise CellError(f'stamp: {error}') from None

    return read


def check_time_unit(table: Table, column: Column, unit: str, argument: str) -> None:
    """Refuse a heading such as 'm1 (ms)' where `argument` gives another `unit`."""
    stated, place = column.unit, f'{table.header_place}: column {column.heading!r}'
    if stated in ('', unit) or stated in TIME_SCALES:
        return
    if stated in TIME_UNITS or (stated, argument) == ('samples', 'delay_unit'):
        raise InputError(
            f'{place} is in {stated}, but {unit} is expected. Give `{argument}` {stated}'
        )
    if stated in KNOWN_UNITS:
        raise InputError(f'{place} is not a time in {", ".join(TIME_UNITS)}. Convert it to seconds')
    warn(f'{place} is read in {unit}, as {stated!r} is no known unit. See `{argument}`')
