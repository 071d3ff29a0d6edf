"""Poses over time: a table `stamp,x,y,z,qx,qy,qz,qw`, or a TUM trajectory."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from ...core import ConfigurationError, Pose
from ..errors import InputError
from .cells import CellError, format_stamp, is_number, number_text
from .names import STAMP_NAMES
from .table import matching_columns, open_table
from .times import SECONDS, TimeUnits, stamp_reader
from .units import PER_METRE

_HEADINGS = ('stamp', 'x', 'y', 'z', 'qx', 'qy', 'qz', 'qw')
# The names of each column: ours, TUM's, and those of a ROS message.
_NAMES = (
    *((axis, f't{axis}', f'p{axis}', f'position.{axis}') for axis in 'xyz'),
    *((f'q{axis}', f'q {axis}', f'orientation.{axis}') for axis in 'xyzw'),
)


def read_poses(path: str | Path, units: TimeUnits = SECONDS) -> list[tuple[int, Pose]]:
    """Return (stamp in nanoseconds, pose), by ascending stamp.

    A file with no header has the columns in the order above, as TUM's format has.
    """
    names = ', '.join(_HEADINGS)
    wanted = f'a header with {names}, or the eight numbers of a TUM trajectory'
    with open_table(path, _score, wanted, _assumed_headings) as table:
        stamp = table.column(*STAMP_NAMES)
        columns = [column for each in _NAMES if (column := table.column(*each))]
        assert stamp is not None  # These are what made the line the header.
        read_stamp = stamp_reader(table, stamp, units)
        for position, unit in columns:
            if unit not in PER_METRE:
                heading = table.headings[position]
                raise InputError(f'{table.header_place}: column {heading!r} is not in m, cm or mm')
        table.warn_of_unused([stamp, *columns], f'only {names} are read')
        rows, width = [], 1 + max(column.position for column in (stamp, *columns))
        for row in table:
            try:
                table.check_width(row, width)
                when = read_stamp(row)
                values = [
                    float(number_text(row.cells[position], table.mark)) / PER_METRE[unit]
                    for position, unit in columns
                ]
                rows.append((when, Pose(values[:3], values[3:]), row.line))
            except (CellError, ConfigurationError) as error:
                raise InputError(f'{table.place(row.line)}: {error}') from None
    if not rows:
        raise InputError(f'{path}: there are no poses below the header')
    rows.sort(key=lambda row: row[0])
    for (before, first, _), (after, second, line) in pairwise(rows):
        if before == after and repr(first) != repr(second):
            raise InputError(f'{table.place(line)}: stamp {format_stamp(after)} has two poses')
    return [(when, pose) for when, pose, _ in rows]


def _assumed_headings(rows: Sequence[list[str]]) -> list[str] | None:
    is_tum = len(rows[0]) == len(_HEADINGS) and all(map(is_number, rows[0]))
    return list(_HEADINGS) if is_tum else None


def _score(headings: list[str]) -> int:
    return all(matching_columns(headings, names) for names in (STAMP_NAMES, *_NAMES))
