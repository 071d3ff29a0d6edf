"""Where something was at each stamp: the truth of a source, or the poses of an array."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path

from ...core import ConfigurationError, Pose
from ..errors import InputError
from ..geodetic import LocalFrame
from .cells import CellError, format_stamp, is_number, number_text
from .coordinates import Coordinates, coordinate_count
from .names import STAMP_NAMES
from .table import matching_columns, open_table
from .times import SECONDS, TimeUnits, stamp_reader
from .units import PER_METRE

_POSE_HEADINGS = ('stamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw')
# The names of each column: ours, TUM's, and those of a ROS message.
_POSE_NAMES = (
    *((axis, f't{axis}', f'p{axis}', f'position.{axis}') for axis in 'xyz'),
    *((f'q{axis}', f'q {axis}', f'orientation.{axis}') for axis in 'xyzw'),
)


def read_truth(path: str | Path, units: TimeUnits = SECONDS) -> Iterator[tuple[int, list[float]]]:
    """Yield what `read_truth_lines` does, without the lines."""
    return ((stamp, position) for _, stamp, position in read_truth_lines(path, units))


def read_truth_lines(
    path: str | Path, units: TimeUnits, frame: LocalFrame | None = None
) -> Iterator[tuple[int, int, list[float]]]:
    """Yield (line, stamp in nanoseconds, [x, y, z] in metres), with no z where the table has none.

    A row with an empty coordinate is a frame with no truth, and is left out. Latitudes and
    longitudes need the `frame` of the array.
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
                raise table.error(error, row) from None
            if frame and coordinates.is_geodetic:
                position = frame.to_metres(position)
            yield row.line, stamp, position


def read_poses(path: str | Path, units: TimeUnits = SECONDS) -> list[tuple[int, Pose]]:
    """Return (stamp in nanoseconds, pose), by ascending stamp.

    The columns are `stamp,x,y,z,qx,qy,qz,qw`: in that order where there is no header, as in TUM's
    format.
    """
    names = ', '.join(_POSE_HEADINGS)
    wanted = f'a header with {names}, or the eight numbers of a TUM trajectory'
    with open_table(path, _is_pose_header, wanted, _tum_headings) as table:
        stamp = table.column(*STAMP_NAMES)
        columns = [column for each in _POSE_NAMES if (column := table.column(*each))]
        assert stamp is not None  # These are what made the line the header.
        read_stamp = stamp_reader(table, stamp, units)
        for _, heading, unit in columns:
            if unit not in PER_METRE:
                raise table.error(f'column {heading!r} is not in m, cm or mm')
        table.warn_of_unused([stamp, *columns], f'only {names} are read')
        rows, width = [], 1 + max(column.position for column in (stamp, *columns))
        for row in table:
            try:
                table.check_width(row, width)
                when = read_stamp(row)
                values = [
                    float(number_text(row.cells[position], table.mark)) / PER_METRE[unit]
                    for position, _, unit in columns
                ]
                rows.append((when, Pose(values[:3], values[3:]), row.line))
            except (CellError, ConfigurationError) as error:
                raise table.error(error, row) from None
    if not rows:
        raise InputError(f'{path}: there are no poses below the header')
    rows.sort(key=lambda row: row[0])
    for (before, first, _), (after, second, line) in pairwise(rows):
        if before == after and repr(first) != repr(second):
            raise InputError(f'{table.place(line)}: stamp {format_stamp(after)} has two poses')
    return [(when, pose) for when, pose, _ in rows]


def _tum_headings(rows: Sequence[list[str]]) -> list[str] | None:
    is_tum = len(rows[0]) == len(_POSE_HEADINGS) and all(map(is_number, rows[0]))
    return list(_POSE_HEADINGS) if is_tum else None


def _is_pose_header(headings: list[str]) -> bool:
    return all(matching_columns(headings, names) for names in (STAMP_NAMES, *_POSE_NAMES))
