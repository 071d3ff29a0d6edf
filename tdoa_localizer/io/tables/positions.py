"""Truth tables: where the source was at each stamp."""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError
from ..geodetic import LocalFrame
from .cells import CellError
from .coordinates import Coordinates, coordinate_count
from .names import STAMP_NAMES
from .table import matching_columns, open_table
from .times import SECONDS, TimeUnits, stamp_reader


def read_truth(path: str | Path, units: TimeUnits = SECONDS) -> Iterator[tuple[int, list[float]]]:
    """Yield (stamp in nanoseconds, [x, y, z] in metres), with no z where there is no such column.

    A row with an empty coordinate is a frame with no truth, and is left out.
    """
    return ((stamp, position) for _, stamp, position in read_truth_lines(path, units))


def read_truth_lines(
    path: str | Path, units: TimeUnits, frame: LocalFrame | None = None
) -> Iterator[tuple[int, int, list[float]]]:
    """Yield what `read_truth` does, each after the number of its line.

    Latitudes and longitudes need the `frame` of the array.
    """

    def score(headings: list[str]) -> int:
        return coordinate_count(headings) if matching_columns(headings, STAMP_NAMES) else 0

    with open_table(path, score, 'a header with stamp, x, y and optionally z') as table:
        coordinates, key = Coordinates(table), table.column(*STAMP_NAMES)
        assert key is not None  # It is what made this line the header.
        if coordinates.is_geodetic and frame is None:
            raise InputError(f'{path}: it is in latitude and longitude, and the array is not')
        read_stamp = stamp_reader(table, key, units)
        # A truth names its sources where it has several.
        coordinates.warn_of_others(key, *matching_columns(table.headings, ['source']))
        for row, position in coordinates.rows(key):
            if any(map(math.isnan, position)):
                continue
            try:
                stamp = read_stamp(row)
            except CellError as error:
                raise InputError(f'{table.place(row.line)}: {error}') from None
            if frame and coordinates.is_geodetic:
                position = frame.to_metres(position)
            yield row.line, stamp, position
