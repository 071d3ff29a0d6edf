"""Sensors tables: a row for each microphone."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core import MicrophoneArray
from ..errors import InputError, in_file
from ..geodetic import LocalFrame
from ..notes import inform, warn
from ..text import check_decoded
from .cells import from_text, is_number, label_text
from .coordinates import Coordinates, coordinate_count
from .names import CHANNEL_NAMES, ID_NAMES, SENSOR_NAMES
from .table import Column, Row, Table, matching_columns, open_table

_OTHER_ID_NAMES = (*SENSOR_NAMES, 'label', 'site', 'point', 'file', 'filename', 'path')
# Half the width of the smallest boards in metres, and as degrees about 2 km.
_DEGREES_EXTENT = 0.02


def read_sensors(path: str | Path) -> MicrophoneArray:
    """Return the 3D array in a sensors table; z is 0 where that column is absent or empty."""
    return read_survey(path)[0]


def read_survey(path: str | Path) -> tuple[MicrophoneArray, LocalFrame | None]:
    """Return what `read_sensors` does and, for latitudes and longitudes, the array's frame."""
    wanted = 'a header with id, x, y and optionally z, or with latitude and longitude'
    with open_table(path, _score, wanted, _assumed_headings) as table:
        coordinates = Coordinates(table)
        key = _id_column(table, {column.position for column in coordinates.used})
        coordinates.warn_of_others(key)
        rows = list(coordinates.rows(key))
    if not rows:
        raise table.error('there are no microphones below the header')
    if key in matching_columns(table.headings, CHANNEL_NAMES):
        # The channels of a sound file go to the microphones in order.
        rows.sort(key=lambda item: [float(n) for n in re.findall(r'\d+', item[0].cell(key))])
    ids = _ids(table, key, [row for row, _ in rows])
    for name, (row, point) in zip(ids, rows):
        if any(map(math.isnan, point)):
            raise table.error(f'microphone {name!r} lacks a coordinate', row)
    points, frame = [point for _, point in rows], None
    if coordinates.is_geodetic:
        frame = LocalFrame.around(points)
        points = [frame.to_metres(point) for point in points]
        origin = f'latitude {frame.latitude}, longitude {frame.longitude}'
        inform(f'{path}: x is east, y north and z up, in metres from {origin}')
    else:
        _check_metres(table, [row for row, _ in rows], points)
    with in_file(path):
        return MicrophoneArray(points, ids).in_dimension(3), frame


def _score(headings: list[str]) -> int:
    count = coordinate_count(headings)
    return count and count + bool(matching_columns(headings, ID_NAMES))


def _assumed_headings(rows: Sequence[list[str]]) -> list[str] | None:
    """Return the headings of rows that have none, or None unless there is one way to read them."""
    first, *others = zip(*rows)
    if not all(is_number(cell) for column in others for cell in column):
        return None
    are_whole = all(cell.isdecimal() for cell in first) and len(set(first)) == len(first)
    if not any(map(is_number, first)) or (len(others) == 3 and are_whole):
        return ['id', *'xyz'[: len(others)]] if len(others) in (2, 3) else None
    counts = ([str(start + index) for index in range(len(first))] for start in (0, 1))
    may_be_ids = len(others) == 2 and list(first) in counts
    if may_be_ids or len(others) not in (1, 2) or not all(map(is_number, first)):
        return None
    return [*'xyz'[: 1 + len(others)]]


def _id_column(table: Table, used: set[int]) -> Column | None:
    """Return the column of ids: by its heading, or else the first one that tells the rows apart."""
    if column := table.column(*ID_NAMES):
        return column
    named = [
        column
        for name in (*_OTHER_ID_NAMES, *CHANNEL_NAMES)
        for column in matching_columns(table.headings, [name])
    ]
    for column in [*named, *(Column(*item) for item in enumerate(table.headings))]:
        cells = [row.cell(column) for row in table.sample]
        if column.position in used or not all(cells) or len(set(cells)) < len(cells):
            continue
        if column in named:
            return column
        is_index = column.position == 0 or not column.heading
        is_count = is_index and all(label_text(cell).isdecimal() for cell in cells)
        if is_count or not all(map(is_number, cells)):
            inform(f'{table.name}: the ids are those in column {column.position + 1}')
            return column
    # Ids that repeat are a mistake to report, and no reason to read on without them.
    return named[0] if named else None


def _ids(table: Table, key: Column | None, rows: list[Row]) -> list[str]:
    lines: dict[str, int] = {}
    for index, row in enumerate(rows):
        place = table.place(row.line)
        name = check_decoded(from_text(row.cells[key.position]), place) if key else f'm{index}'
        if not name:
            raise InputError(f'{place}: the microphone has no id')
        if name in lines:
            raise InputError(f'{place}: id {name!r} is already used on line {lines[name]}')
        lines[name] = row.line
    return list(lines)


def _check_metres(table: Table, rows: list[Row], points: list[list[float]]) -> None:
    """Notice coordinates that are not all metres in one frame."""
    for column in matching_columns(table.headings, ('utm zone', 'zone'))[:1]:
        zones = {match[0] for row in rows if (match := re.match(r'\d+', row.cell(column)))}
        if len(zones) > 1 and matching_columns(table.headings, ('easting', 'utm easting')):
            raise InputError(
                f'{table.name}: the microphones are in the UTM zones {", ".join(sorted(zones))}. '
                'Give them all in one zone, or in latitude and longitude'
            )
    level = np.array(points)[:, :2]
    if 0 < np.ptp(level, axis=0).max() < _DEGREES_EXTENT and 1 < np.abs(level).max() <= 180:
        warn(
            f'{table.name}: x and y are read as metres, but look like degrees. If they are, head '
            'the columns latitude and longitude'
        )
