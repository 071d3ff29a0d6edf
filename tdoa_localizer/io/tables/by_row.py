"""Tables with a row for each detection, or for each pair of microphones, in any order."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from decimal import Decimal
from typing import NamedTuple

from ..notes import warn
from ..text import check_decoded
from .cells import NANOSECONDS, CellError, from_text, label_text
from .delays import Cells, Conventions, Event, check_coverage, reference_index, spellings
from .names import CHANNEL_NAMES, EVENT_NAMES, SENSOR_NAMES, STAMP_NAMES
from .pairs import PairSolver, note_sign
from .table import Row, Table, folded, matching_columns, matching_pair
from .times import TimeUnits

_MICROPHONE_NAMES = (*SENSOR_NAMES, *CHANNEL_NAMES, 'file', 'id', 'name')
_SOURCE_NAMES = ('transmitter', 'transmitter id', 'tag', 'tag id', 'source', 'source id')
_ARRIVAL_NAMES = ('arrival time', 'arrival', 'time of arrival', 'toa', 'onset', 'detection time')
_DELAY_NAMES = ('delay', 'tdoa', 'time delay', 'time difference', 'dt', 'tau', 'lag')
_LENGTH_NAMES = tuple(
    thing + ending
    for thing in ('distance', 'range', 'path')
    for ending in ('diff', ' diff', ' difference')
)
_PAIRED = ('id', 'mic', 'microphone', 'sensor', 'receiver', 'anchor', 'channel', 'ch')
# The two columns of a pair. Its delay is the arrival at the second minus that at the first.
_PAIR_NAMES = (
    *(
        ([thing + gap + first], [thing + gap + second])
        for thing in _PAIRED
        for gap in ('', ' ')
        for first, second in ('ab', 'ij', '12')
    ),
    (['i'], ['j']),
    (['from'], ['to']),
    (['first'], ['second']),
    (['reference', 'ref', 'reference id', 'ref id'], _MICROPHONE_NAMES),
)


class _Detection(NamedTuple):
    """One row. `names` is its microphone, and then the other one of a pair."""

    line: int
    names: tuple[str, ...]
    value: Decimal
    stamp: int | None
    speed: float


def is_header(headings: list[str]) -> bool:
    """Return whether a line heads rows of detections or of pairs."""
    values = (*_ARRIVAL_NAMES, *_DELAY_NAMES, *_LENGTH_NAMES)
    if matching_columns(headings, _MICROPHONE_NAMES):
        return bool(matching_columns(headings, (*values, *STAMP_NAMES)))
    return bool(matching_columns(headings, values) and matching_pair(headings, _PAIR_NAMES))


class ByRow:
    """Reads a whole table, and groups its rows into events. The attributes are `ByColumn`'s."""

    def __init__(
        self, table: Table, ids: Sequence[str] | None, units: TimeUnits, conventions: Conventions
    ) -> None:
        self._table, self._window = table, conventions.event_window
        self._find_columns(units)
        self._bad: list[Event] = []
        # By the source and the event's label.
        self._groups: dict[tuple[str, str], list[_Detection]] = defaultdict(list)
        for row in table:
            self._read(row)
        found = dict.fromkeys(
            name for group in self._groups.values() for item in group for name in item.names
        )
        self._match(ids, list(found), conventions.reference)
        self._solver = PairSolver(len(self.ids))

    def __iter__(self) -> Iterator[Event]:
        yield from self._bad
        events = []
        for (source, label), group in self._groups.items():
            known = [item for item in group if all(name in self._index for name in item.names)]
            for part in self._split(known) if known else ():
                events.append((self._event(label or source, part), part))
        if self.has_stamps:
            events.sort(key=lambda item: item[0].stamp or 0)
        elif self.are_arrivals:
            events.sort(key=lambda item: min(detection.value for detection in item[1]))
        # Where each event's times start anew, they give no order, so the events' numbers decide.
        if not self.has_stamps and all(event.label.isdecimal() for event, _ in events):
            starts = [min(detection.value for detection in part) for _, part in events]
            if not self.are_arrivals or len(set(starts)) < len(starts):
                events.sort(key=lambda item: float(item[0].label))
        yield from (event for event, _ in events)

    def _find_columns(self, units: TimeUnits) -> None:
        table = self._table
        pair = matching_pair(table.headings, _PAIR_NAMES)
        names = reversed(pair) if pair else [_MICROPHONE_NAMES]
        self._microphones = list(filter(None, (table.column(*item) for item in names)))
        stamp, self._date = table.column(*STAMP_NAMES), None
        value = table.column(*_ARRIVAL_NAMES, *_DELAY_NAMES)
        if not value and (value := table.column(*_LENGTH_NAMES)) and units.delay == 's':
            value = value._replace(unit=value.unit or 'm')
        if not value:  # The only time is that of the arrival, so either unit applies to it.
            if pair:
                raise table.error('the pairs need a column such as delay')
            value, stamp = stamp, None
            units = replace(units, delay=units.stamp) if units.delay == 's' else units
        assert value is not None  # It is what made this line the header.
        if not pair and any(row.cell(value).count(':') == 2 for row in table.sample):
            self._date = table.column('date')
        self._value, self.cells = value, Cells(table, units, [value], stamp)
        self._keys = [table.column(*names) for names in (_SOURCE_NAMES, EVENT_NAMES)]
        self.has_stamps = stamp is not None
        is_difference = value in matching_columns(table.headings, _DELAY_NAMES)
        self.are_arrivals = not (pair or is_difference or self.cells.is_length)
        columns = (*self._microphones, value, self._date, *self._keys, *self.cells.columns)
        self._width = 1 + max(column.position for column in columns if column)
        table.warn_of_unused(columns, 'it is no event, microphone or time')
        if pair:
            note_sign(table, value, *(column.heading for column in self._microphones))

    def _read(self, row: Row) -> None:
        source, label = (label_text(row.cell(key)) if key else '' for key in self._keys)
        stamp = None
        try:
            stamp = self.cells.stamp(row)
            self._table.check_width(row, self._width)
            names = tuple(from_text(row.cells[column.position]) for column in self._microphones)
            if not all(names) or (self._keys[1] and not label):
                raise CellError('its microphone or its event is empty')
            cell = row.cells[self._value.position]
            if self._date and cell[:4].count(':'):
                cell = f'{row.cells[self._date.position].partition("T")[0]} {cell}'
            value, speed = self.cells.exact(cell, self._value), self.cells.speed(row)
            if math.isinf(value):
                raise CellError('its delay is infinite')
        except CellError as error:
            self._bad.append(Event(label, stamp, problem=f'{self._table.place(row.line)}: {error}'))
            return
        if value.is_finite():
            self._groups[source, label].append(_Detection(row.line, names, value, stamp, speed))

    def _match(self, ids: Sequence[str] | None, found: list[str], reference: str | None) -> None:
        """Settle which microphone each name in the table is."""
        table = self._table
        if ids is None:
            own = [check_decoded(name, table.name) for name in found]
            ids = sorted({*own, reference or own[0]}) if own else []
        self.ids, names = ids, spellings(ids, found)
        loose = {folded(name): index for index, name in enumerate(names)}
        self._index = {
            name: names.index(name) if name in names else loose[folded(name)]
            for name in found
            if folded(name) in loose
        }
        self._reference = None
        if reference is not None and len(self._microphones) == 1:
            self._reference = reference_index(table, names, ids, reference)
            self.are_arrivals = False
        elif reference is not None:
            warn(f'{table.name}: ignoring `reference`, as the pairs name theirs')
        present = {*self._index.values(), self._reference}
        absent = [name for index, name in enumerate(ids) if index not in present]
        if found:
            check_coverage(table, absent, [n for n in found if n not in self._index], 'row')

    def _split(self, group: list[_Detection]) -> list[list[_Detection]]:
        """Divide rows that have no event column: by equal stamps, or else at gaps in time."""
        if self._keys[1] or not (self.has_stamps or self.are_arrivals):
            return [group]
        by_stamp = defaultdict(list)
        for item in group:
            by_stamp[item.stamp].append(item)
        if self.has_stamps and (len(by_stamp) < len(group) or math.isnan(self._window)):
            return list(by_stamp.values())
        if math.isnan(self._window):
            raise self._table.error(
                'there is no event column, and no array to show which detections belong together. '
                'Give `event_window`'
            )
        parts: list[list[_Detection]] = []
        for item in sorted(group, key=self._time):
            if not parts or self._time(item) - self._time(parts[-1][-1]) > self._window:
                parts.append([])
            parts[-1].append(item)
        return parts

    def _time(self, item: _Detection) -> Decimal:
        return item.value if item.stamp is None else Decimal(item.stamp) / NANOSECONDS

    def _event(self, label: str, part: list[_Detection]) -> Event:
        place = self._table.place(min(item.line for item in part))
        stamp = min(item.stamp or 0 for item in part) if self.has_stamps else None
        event = Event(label, stamp, speed=max(item.speed for item in part))
        indices = [tuple(self._index[name] for name in item.names) for item in part]
        if len(self._microphones) == 2:
            pairs = [(later, earlier) for later, earlier in indices]
            event.values = self._solver.arrivals(pairs, [float(x.value) for x in part], place)
        else:
            times = [Decimal('nan')] * len(self.ids)
            if self._reference is not None:
                times[self._reference] = Decimal(0)
            for (index,), item in zip(indices, part):
                times[index] = item.value
            event.set_times(times)
        # Identical rows count once. Different rows for one microphone or pair are an error.
        readings = Counter(key for key, _ in {(key, x.value) for key, x in zip(indices, part)})
        repeated, count = readings.most_common(1)[0]
        span = max(map(self._time, part)) - min(map(self._time, part))
        is_by_time = not self._keys[1] and (self.has_stamps or self.are_arrivals)
        fix = 'Add an event column' + (', or give `event_window`' if is_by_time else '')
        if count > 1:
            name = '-'.join(self.ids[index] for index in repeated)
            event.problem = f'{place}: {name!r} has {count} different rows in this event'
            event.problem += '' if self._keys[1] else f'. {fix}'
        elif is_by_time and float(span) > self._window:
            event.problem = (
                f'{place}: these detections span {span:.3g} s, and one sound reaches all '
                f'microphones within {self._window:.3g} s. {fix}'
            )
        return event
