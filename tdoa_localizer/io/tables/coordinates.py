"""The columns of a table that hold a position: in metres, or in latitude and longitude."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator

from ...core.geometry import MAX_COORDINATE
from ..notes import warn
from .cells import CellError, is_number, number_text
from .table import Column, Row, Table, matching_columns, matching_pair
from .units import PER_METRE


def _spellings(axis: str) -> tuple[str, ...]:
    words = ('pos', 'position', 'coord', 'coordinate', 'mic', 'sensor', 'utm')
    return axis, *(f'{word} {axis}' for word in words), *(f'{axis} {word}' for word in words)


_DEGREES = (
    ('latitude', 'lat', 'decimallatitude', 'lat dd', 'lat deg', 'latitude deg', 'gps latitude'),
    ('longitude', 'lon', 'long', 'lng', 'decimallongitude', 'lon dd', 'long dd', 'lon deg',
     'longitude deg', 'gps longitude'),
)  # fmt: skip
# The names of the two level coordinates. Of several pairs in one table, the first is read.
_LEVEL_NAMES = (
    (_spellings('x'), _spellings('y')),
    (
        ('easting', 'eastings', 'east', 'utm easting', 'utm e', 'utme', 'e'),
        ('northing', 'northings', 'north', 'utm northing', 'utm n', 'utmn', 'n'),
    ),
    _DEGREES,
)
_HEIGHT_NAMES = (
    *_spellings('z'),
    *('elevation', 'elev', 'ele', 'altitude', 'alt', 'height', 'up', 'depth'),
)
_DEGREE_UNITS = ('', '°', 'deg', 'degrees', 'decimal degrees', 'dd', 'dms', 'wgs84', 'wgs 84')
# What spreadsheets and people call a row that sums up the others.
_SUMMARY_ROWS = frozenset({'total', 'totals', 'grand total', 'sum', 'mean', 'average'})
_PART = r'(\d{1,3}(?:[.,]\d+)?)'
_ANGLE = re.compile(
    rf'([-+NSEW]?) ?{_PART}(?:[°º:d ] ?(?:{_PART}(?:[\'′’:m ] ?(?:{_PART}(?:["″”]|\'\')?)?)?)?)?'
    r' ?([NSEW]?)'
)


def coordinate_count(headings: list[str]) -> int:
    """Return how many coordinates a header names: 0, 2 or 3."""
    count = len(matching_pair(headings, _LEVEL_NAMES))
    return count and count + bool(matching_columns(headings, _HEIGHT_NAMES))


class Coordinates:
    """Which columns of one table hold the coordinates.

    Attributes:
        is_geodetic: whether the first two are latitude and longitude.
        used: their columns.
    """

    def __init__(self, table: Table) -> None:
        self._table = table
        pair = matching_pair(table.headings, _LEVEL_NAMES)
        self.is_geodetic = pair is _DEGREES
        self._axes = list(filter(None, (table.column(*names) for names in pair)))
        self.used = list(self._axes)
        # Beside an azimuth, an elevation is an angle.
        is_polar = matching_columns(table.headings, ['azimuth'])
        height = table.column(*(_spellings('z') if is_polar else _HEIGHT_NAMES))
        if height:
            self.used.append(height)
            if not table.is_blank(height) or table.is_blank(self._axes[0]):
                self._axes.append(height)
        depths = matching_columns(table.headings, ['depth'])
        self._up = -1 if height in depths else 1
        for index, (_, heading, unit) in enumerate(self._axes):
            is_angle = self.is_geodetic and index < 2
            if unit not in (_DEGREE_UNITS if is_angle else PER_METRE):
                fix = 'degrees. Convert it' if is_angle else 'm, cm or mm. Convert it to metres'
                raise table.error(f'column {heading!r} is not in {fix}')

    def warn_of_others(self, *also_used: Column | None) -> None:
        """Name the columns that are not read."""
        table, used = self._table, [*self.used, *also_used]
        why = 'only the key and the coordinates are read'
        if len(self._axes) == 2 and any(
            is_number(row.cell(other)) for row in table.sample for other in table.others(used)
        ):
            why = 'there is no z column, so if that is the height, rename it to z'
        table.warn_of_unused(used, why)

    def rows(self, key: Column | None) -> Iterator[tuple[Row, list[float]]]:
        """Yield each row but one of totals, and its metres or degrees; NaN for an empty cell."""
        table = self._table
        width = 1 + max(column.position for column in filter(None, (key, *self._axes)))
        for row in table:
            label = row.cell(key) if key else row.cells[0]
            if label.lower().rstrip(':') in _SUMMARY_ROWS:
                warn(f'{table.place(row.line)}: ignoring the row {label!r}')
                continue
            try:
                table.check_width(row, width)
                values = [self._value(row, axis) for axis in range(len(self._axes))]
            except CellError as error:
                raise table.error(error, row) from None
            yield row, values

    def _value(self, row: Row, axis: int) -> float:
        position, _, unit = self._axes[axis]
        if self.is_geodetic and axis < 2:
            return _degrees(row.cells[position], self._table.mark, is_latitude=axis == 0)
        value = float(number_text(row.cells[position], self._table.mark)) / PER_METRE[unit]
        if abs(value) > MAX_COORDINATE:
            raise CellError(f'a coordinate exceeds {MAX_COORDINATE:g} m')
        return value * self._up if axis == 2 else value


def _degrees(cell: str, mark: str, is_latitude: bool) -> float:
    """Read decimal degrees, or degrees, minutes and seconds with a sign or a hemisphere."""
    name, hemispheres, limit = ('latitude', 'NS', 90) if is_latitude else ('longitude', 'EW', 360)
    try:
        value = float(number_text(cell, mark))
    except CellError:
        if not (match := _ANGLE.fullmatch(cell)):
            raise
        before, *parts, after = match.groups()
        degrees, minutes, seconds = (float((part or '0').replace(',', '.')) for part in parts)
        value = degrees + minutes / 60 + seconds / 3600
        if before + after not in ('', '+', '-', *hemispheres) or max(minutes, seconds) >= 60:
            value = math.inf
        value *= -1 if before + after in ('-', 'S', 'W') else 1
    if abs(value) > limit:
        raise CellError(f'{cell[:40]!r} is not a {name} in degrees')
    return value
