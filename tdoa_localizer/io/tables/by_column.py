"""Tables with a row for each sound, and a column for each microphone or for each pair."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence

import numpy as np

from ..notes import warn
from ..text import check_decoded
from .cells import CellError, is_number, label_text, number_text
from .delays import (
    SPEED_NAME,
    Cells,
    Conventions,
    Event,
    check_coverage,
    reference_index,
    spellings,
)
from .names import EVENT_NAMES, STAMP_NAMES
from .pairs import PairSolver, note_sign
from .table import Column, Row, Table, folded, matching_columns, name_and_unit
from .times import TimeUnits
from .units import KNOWN_UNITS

# Below this many seconds a float resolves 1e-13 s. Larger arrival times are subtracted exactly.
_MAX_FLOAT_TIME = 1e3
_MINUS = re.compile('[-\u2212\u2013]')


def microphone_count(headings: list[str], ids: Sequence[str]) -> int:
    """Return how many of the microphones a line names, alone or in pairs."""
    known = {folded(name) for name in spellings(ids, _names_in(headings))}
    found = {name for text in headings for name in (folded(text), name_and_unit(text)[0])} & known
    return len(found.union(*(_pair(text, known) or () for text in headings)))


def has_stamp(headings: list[str]) -> bool:
    """Return whether a line can be the header of a table with stamps."""
    return len(headings) >= 3 and bool(matching_columns(headings, STAMP_NAMES))


class ByColumn:
    """Which column of one table holds what.

    Attributes:
        ids: the array's microphones or, without one, the table's.
        cells: reads the delays, and knows their unit.
        has_stamps: whether there is a stamp column.
        are_arrivals: whether values may be readings of a clock, and not only differences.
    """

    def __init__(
        self, table: Table, ids: Sequence[str] | None, units: TimeUnits, conventions: Conventions
    ) -> None:
        self._table = table
        taken = {folded(name) for name in ids or ()} - {'stamp'}
        stamp, self._event = (
            table.column(*(name for name in names if name not in taken))
            for names in (STAMP_NAMES, EVENT_NAMES)
        )
        fixed = stamp, self._event, table.column(SPEED_NAME)
        others = table.others(fixed)
        headings = [column.heading for column in others]
        self.ids = _own_ids(table, headings, conventions.reference) if ids is None else ids
        names = spellings(self.ids, _names_in(headings))
        # An exact spelling goes first, so that ids may differ by case alone.
        self._columns = [
            None if column and column.heading in set(names) - {name} else column
            for name, column in zip(names, map(table.column, names))
        ]
        self._pairs: list[tuple[int, int]] = []
        if not any(self._columns):
            self._columns = self._pair_columns(names, others) or self._columns
        used = list(filter(None, self._columns))
        self.cells = Cells(table, units, used, stamp)
        self._width = 1 + max((column.position for column in (*fixed, *used) if column), default=0)
        self._solver = PairSolver(len(names))
        present = {index for pair in self._pairs for index in pair} or {
            index for index, column in enumerate(self._columns) if column
        }
        absent = [index for index in range(len(names)) if index not in present]
        self._reference = None if self._pairs else self._find_reference(names, absent, conventions)
        if self._pairs and ids is not None and conventions.reference is not None:
            warn(f'{table.name}: ignoring `reference`, as the pairs name theirs')
        missing = [self.ids[index] for index in absent if index != self._reference]
        unknown = [column.heading for column in table.others([*fixed, *used])]
        check_coverage(table, missing, unknown, 'column')
        self.has_stamps = stamp is not None
        self.are_arrivals = not self._pairs and self._reference is None

    def __iter__(self) -> Iterator[Event]:
        for row in self._table:
            event = Event(label_text(row.cell(self._event)) if self._event else '')
            try:
                event.stamp = self.cells.stamp(row)
                self._table.check_width(row, self._width)
                self._read_delays(row, event)
                event.speed = self.cells.speed(row)
            except CellError as error:
                event.problem = f'{self._table.place(row.line)}: {error}'
            yield event

    def _pair_columns(self, names: Sequence[str], others: list[Column]) -> list[Column | None]:
        """Return the columns such as 'B-A', and note their pairs."""
        indices = {folded(name): index for index, name in enumerate(names)}
        columns: list[Column | None] = []
        for column in others:
            if pair := _pair(column.heading, indices):
                self._pairs.append((indices[pair[0]], indices[pair[1]]))
                columns.append(column._replace(unit=name_and_unit(column.heading)[1]))
                if len(columns) == 1:
                    note_sign(self._table, column, *(names[index] for index in self._pairs[0]))
        return columns

    def _find_reference(
        self, names: Sequence[str], absent: list[int], conventions: Conventions
    ) -> int | None:
        table = self._table
        if conventions.reference is not None:
            index = reference_index(table, names, self.ids, conventions.reference)
            if index not in absent:
                warn(f'{table.header_place}: ignoring `reference`, as it has a column')
            return index if index in absent else None
        # A microphone with no column may be dead, or the reference. It is taken for the reference
        # only if the others are too few for a position, and the values can be delays against it.
        if len(absent) != 1 or len(names) != conventions.needed:
            return None
        rows = []
        for row in table.sample:
            try:
                rows.append(np.abs(self._floats(row)))
            except CellError:
                continue
        limit = conventions.event_window * (conventions.speed if self.cells.is_length else 1)
        if all((row == 0).any() for row in rows) or any((row > limit).any() for row in rows):
            return None
        name = self.ids[absent[0]]
        warn(
            f'{table.header_place}: microphone {name!r} has no column, and the others are too few. '
            f'The delays are taken to be against it: confirm that with `reference` {name}'
        )
        return absent[0]

    def _floats(self, row: Row) -> np.ndarray:
        mark, per_unit = self._table.mark, float(self.cells.per_unit)
        return np.array([float(number_text(row.cell(c), mark)) / per_unit for c in self._columns])

    def _read_delays(self, row: Row, event: Event) -> None:
        try:
            event.values = self._floats(row)
            is_exact = not (np.abs(event.values) > _MAX_FLOAT_TIME).any()
        except CellError:
            is_exact = False
        if not is_exact:
            times = [self.cells.exact(row.cell(column), column) for column in self._columns]
            if self.are_arrivals:
                event.set_times(times)
            else:
                event.values = np.array(times, float)
        if self._pairs:
            if np.isinf(event.values).any():
                raise CellError('a delay is infinite')
            place = self._table.place(row.line)
            event.values = self._solver.arrivals(self._pairs, list(event.values), place)
        elif self._reference is not None:
            event.values[self._reference] = 0.0


def _names_in(headings: Collection[str]) -> set[str]:
    return {part.strip() for text in headings for part in _MINUS.split(name_and_unit(text)[0])}


def _pair(heading: str, known: Collection[str]) -> tuple[str, str] | None:
    """Return the two folded names in a heading such as 'B-A', 'tB - tA' or 'delay B-A (ms)'."""
    text = name_and_unit(heading)[0]
    for form in (text, re.sub(r'^(tdoa|delay|dt|tau) ', '', text), re.sub(r'\bt ?', '', text)):
        # Ids may have hyphens of their own.
        splits = [
            (form[: at.start()].strip(), form[at.end() :].strip()) for at in _MINUS.finditer(form)
        ]
        pairs = [pair for pair in splits if pair[0] in known and pair[1] in known]
        if len(pairs) == 1 and pairs[0][0] != pairs[0][1]:
            return pairs[0]
    return None


def _own_ids(table: Table, headings: Collection[str], reference: str | None) -> tuple[str, ...]:
    """Return the microphones of a table that is read without an array."""
    ids = [_without_unit(check_decoded(text, table.header_place)) for text in headings]
    if not ids or (not has_stamp(table.headings) and any('.' in x and is_number(x) for x in ids)):
        raise table.error('expected a header with the microphone ids')
    sides = [[side.strip() for side in _MINUS.split(name)] for name in ids]
    if all(len(pair) == 2 for pair in sides):
        if any(reference in pair for pair in sides):
            ids = [name for pair in sides for name in reversed(pair)]
        elif len({pair[1] for pair in sides}) == 1:
            warn(
                f'{table.header_place}: {ids[0]!r} is read as an id. If it is a pair, give an '
                f'array, or `reference` {sides[0][1]}'
            )
    return tuple(dict.fromkeys(ids if reference in (None, *ids) else [str(reference), *ids]))


def _without_unit(heading: str) -> str:
    """Return 'M1' for 'M1 (ms)'."""
    name, bracket, _ = heading.replace('[', '(').rpartition('(')
    return name.strip() if bracket and name_and_unit(heading)[1] in KNOWN_UNITS else heading
