"""What all layouts of a table of delays share: its conventions, its values and its microphones."""

from __future__ import annotations

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from decimal import Decimal

import numpy as np

from ...core import DEFAULT_SPEED_OF_SOUND, FloatArray
from ..errors import InputError
from ..notes import warn
from ..text import check_decoded
from .cells import CellError, exact_seconds, number_text
from .table import Column, Row, Table, listed
from .times import TimeUnits, check_time_unit, stamp_reader
from .units import LENGTH_UNITS, SPEED_UNITS

SPEED_NAME = 'speed_of_sound'


@dataclass(frozen=True)
class Conventions:
    """What a table of delays may leave open.

    Attributes:
        reference: the microphone that has no column or row, because its delay is 0.
        is_negated: whether the table's delays have the opposite sign.
        event_window: seconds within which one sound reaches all microphones; NaN if unknown.
        speed: of sound in m/s, which turns lengths into delays.
        needed: how many microphones give a position.
    """

    reference: str | None = None
    is_negated: bool = False
    event_window: float = math.nan
    speed: float = DEFAULT_SPEED_OF_SOUND
    needed: int = 0


@dataclass
class Event:
    """One sound in a table, or why a part of the table has none.

    Attributes:
        label: what an event column calls it.
        stamp: nanoseconds, from a stamp column.
        values: seconds or metres, one for each microphone; NaN where missing.
        offset: the seconds that were taken off `values`, to keep their precision.
        speed: of sound in m/s, or 0 where the table states none.
        is_timed: whether the stamp is a time, and not just the event's number.
    """

    label: str = ''
    stamp: int | None = None
    values: FloatArray = field(default_factory=lambda: np.zeros(0))
    offset: Decimal = Decimal(0)
    speed: float = 0.0
    problem: str = ''
    is_timed: bool = True

    def set_times(self, times: Sequence[Decimal]) -> None:
        """Keep arrival times less the earliest; a float would round an epoch to 0.2 us."""
        self.offset = min((time for time in times if time.is_finite()), default=Decimal(0))
        self.values = np.array([float(time - self.offset) for time in times])


class Cells:
    """Reads the cells that every layout may have: delays, the stamp and the speed of sound.

    Attributes:
        is_length: whether the delays are in metres, and not in seconds.
        per_unit: how many of the table's unit make one of those.
        columns: those of the stamp and the speed that the table has.
    """

    def __init__(
        self, table: Table, units: TimeUnits, delays: Sequence[Column], stamp: Column | None
    ) -> None:
        self._table, self._stamp = table, stamp
        self._read_stamp = stamp and stamp_reader(table, stamp, units)
        self._speed = speed = table.column(SPEED_NAME)
        if speed and speed.unit and speed.unit not in SPEED_UNITS:
            known = ', '.join(SPEED_UNITS)
            raise table.error(f'column {speed.heading!r} is not in {known}. Convert it to m/s')
        self.columns = list(filter(None, (stamp, speed)))
        stated = {column.unit for column in delays}
        unit = units.delay
        if unit == 's' and len(stated) == 1 and stated <= set(LENGTH_UNITS):
            (unit,) = stated
        for column in delays:
            check_time_unit(table, column, unit, 'delay_unit')
        self.is_length = unit in LENGTH_UNITS
        self.per_unit = LENGTH_UNITS[unit] if self.is_length else units.per_second(unit)

    def exact(self, cell: str, column: Column | None) -> Decimal:
        """Return a delay in seconds or metres, NaN where there is none."""
        if column is None:
            return Decimal('nan')
        try:
            return exact_seconds(cell, self._table.mark, self.per_unit)
        except CellError as error:
            raise CellError(f'{column.heading}: {error}') from None

    def stamp(self, row: Row) -> int | None:
        """Return the row's stamp in nanoseconds, or None if it has no such cell."""
        if self._stamp and self._read_stamp and self._stamp.position < len(row.cells):
            return self._read_stamp(row)
        return None

    def speed(self, row: Row) -> float:
        """Return the row's speed of sound in m/s, or 0 where it has none."""
        if not self._speed:
            return 0.0
        try:
            speed = float(number_text(row.cells[self._speed.position], self._table.mark))
        except CellError as error:
            raise CellError(f'{SPEED_NAME}: {error}') from None
        return 0.0 if math.isnan(speed) else speed * SPEED_UNITS[self._speed.unit or 'm/s']


def spellings(ids: Sequence[str], found: Collection[str]) -> Sequence[str]:
    """Return what a table with the names `found` calls each microphone.

    That is its id. Microphones with the default ids m0, m1, ... may go by their numbers instead,
    if the table shows whether those start at 0 or at 1.
    """
    starts = [start for start, proof in enumerate(('0', str(len(ids)))) if proof in found]
    are_unnamed = all(name == f'm{index}' for index, name in enumerate(ids))
    if len(starts) == 1 and are_unnamed and not set(ids) & set(found):
        return [str(starts[0] + index) for index in range(len(ids))]
    return ids


def check_coverage(table: Table, absent: list[str], unknown: list[str], part: str) -> None:
    """Report the microphones and the table's names that do not match. `part` is column or row."""
    place = table.header_place
    if absent and unknown:
        for name in unknown:
            check_decoded(name, place)
        raise InputError(
            f'{place}: the array has no microphone {listed(unknown)}, and the table has no '
            f'{part} for {listed(absent)}. Make the ids agree, or remove the extra {part}s'
        )
    if absent:
        hint = '. If the delays are against it, give `reference`' if len(absent) == 1 else ''
        warn(f'{place}: no {part} for microphone {listed(absent)}{hint}')
    if unknown:
        warn(f'{place}: ignoring {part} {listed(unknown)}: no such microphone')


def reference_index(table: Table, names: Sequence[str], ids: Sequence[str], name: str) -> int:
    """Return which microphone is the reference, by its id or by the table's name for it."""
    for known in (ids, names):
        if name in known:
            return known.index(name)
    raise InputError(f'{table.name}: `reference` {name!r} is none of {listed(list(ids))}')
