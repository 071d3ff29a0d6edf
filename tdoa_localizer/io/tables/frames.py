"""Frames from a table of arrival times or delays, in whichever layout it has."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from itertools import chain, islice, pairwise
from pathlib import Path

import numpy as np

from ...pipeline import Frame
from ..notes import inform
from . import by_column, by_row
from .cells import MAX_STAMP, NANOSECONDS
from .delays import Conventions, Event
from .table import open_table
from .times import SECONDS, TimeUnits

# Added to the score of a line that has a stamp or a layout's columns, so that it beats any other.
_CERTAIN = 10**6
# This many events show whether arrival times are readings of one clock.
_SAMPLED_EVENTS = 100
# Seconds. No sound travels this long, so a later arrival time must be the reading of a clock.
_LONGEST_DELAY = 1000
_UNSTATED = Conventions()


@dataclass(frozen=True, eq=False)
class TableFrame(Frame):
    """A frame, what the table calls its event or its source, and whether its stamp is a time."""

    event: str = ''
    is_timed: bool = True


def read_frames(
    path: str | Path,
    ids: Sequence[str] | None = None,
    units: TimeUnits = SECONDS,
    conventions: Conventions = _UNSTATED,
) -> Iterator[TableFrame]:
    """Yield one frame for each sound; a bad row gives a frame with a `problem`.

    Args:
        path: the table, or '-' for standard input.
        ids: the array's microphones. Each frame then has one delay for each, in this order.
            None: the table's names are the microphones, which the frames name.
        units: of the stamps and the arrival times.
        conventions: what else the table may leave open.
    """

    def is_by_row(headings: list[str]) -> bool:
        return by_row.is_header(headings) and by_column.microphone_count(headings, ids or ()) < 2

    def score(headings: list[str]) -> int:
        if is_by_row(headings):
            return _CERTAIN + len(headings)
        count = (
            sum(map(bool, headings)) if ids is None else by_column.microphone_count(headings, ids)
        )
        if by_column.has_stamp(headings):
            return _CERTAIN + count
        return count if count >= 2 else 0

    wanted = 'a header with stamp and the microphone ids, or with event, sensor and time'
    with open_table(path, score, wanted) as table:
        kind = by_row.ByRow if is_by_row(table.headings) else by_column.ByColumn
        layout = kind(table, ids, units, conventions)
        events: Iterable[Event] = layout
        if not layout.has_stamps:
            may_be_clock = layout.are_arrivals and not layout.cells.is_length
            events = _stamped(iter(layout), table.name, may_be_clock)
        names = tuple(layout.ids) if ids is None else ()
        for event in events:
            if event.problem:
                yield TableFrame(event.stamp, problem=event.problem, event=event.label)
                continue
            delays, speed = -event.values if conventions.is_negated else event.values, event.speed
            if layout.cells.is_length:
                # The frame carries this speed, so that its lengths hold whatever the true one is.
                speed = speed or conventions.speed
                delays = delays / speed
            yield TableFrame(
                event.stamp, delays, names, speed_of_sound=speed,
                event=event.label, is_timed=event.is_timed,
            )  # fmt: skip


def _stamped(events: Iterator[Event], name: str, may_be_clock: bool) -> Iterator[Event]:
    """Stamp events with their first arrival where a clock gave that, and else with their number."""
    sample = list(islice(events, _SAMPLED_EVENTS))
    spans = [span for span in map(_span, sample) if span]
    # A clock runs on from each sound to the next. Delays start anew, so their spans overlap.
    advances = [before[1] < after[0] for before, after in pairwise(spans)]
    is_clock = may_be_clock and (
        2 * sum(advances) > len(advances) or any(first > _LONGEST_DELAY for first, _ in spans[:1])
    )
    are_numbered = all(_number(event) is not None for event in sample if not event.problem)
    source = 'first arrival' if is_clock else 'event number' if are_numbered else 'count from 0'
    inform(f'{name}: there is no stamp column, so each stamp is the {source}')
    for count, event in enumerate(chain(sample, events)):
        seconds: Decimal | int | None = _number(event) if are_numbered else count
        event.is_timed = is_clock
        if is_clock:
            seconds = span[0] if (span := _span(event)) else None
        if seconds is not None and -MAX_STAMP <= seconds * NANOSECONDS <= MAX_STAMP:
            event.stamp = round(seconds * NANOSECONDS)
        elif not event.problem:
            event.problem = f'{name}: frame {count + 1} has no {source} that can be its stamp'
            event.problem += '. If its times are not in seconds, give `delay_unit`' * is_clock
        yield event


def _span(event: Event) -> tuple[Decimal, Decimal] | None:
    """Return the first and the last arrival, in seconds."""
    values = event.values[np.isfinite(event.values)]
    if not len(values):
        return None
    return event.offset + Decimal(values.min()), event.offset + Decimal(values.max())


def _number(event: Event) -> int | None:
    is_small = event.label.isdecimal() and len(event.label) < len(str(MAX_STAMP // NANOSECONDS))
    return int(event.label) if is_small else None
