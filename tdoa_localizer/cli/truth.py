"""Errors against a truth table. The table and the errors stay on disk, so memory is constant."""

from __future__ import annotations

import logging
import math
import sqlite3
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..core import FloatArray, Status
from ..io import InputError, LocalFrame
from ..io.tables import MAX_STAMP, NANOSECONDS, TimeUnits, format_stamp, read_truth_lines
from ..pipeline import Rejection, Result

# Seconds. An epoch stamp that has been through a float is off by up to a quarter of this.
DEFAULT_TOLERANCE = 1e-6
# Seconds. Frames from audio fall wherever a sound is, so no truth has exactly their stamps.
# This is one period of a truth at 10 Hz, in which a walker moves about 0.1 m.
SOUND_TOLERANCE = 0.1
_QUANTILES = {'median': 0.5, '90th percentile': 0.9, 'worst': 1.0}

_log = logging.getLogger(__name__)


class Score(NamedTuple):
    """A frame's true position, and its errors in metres and degrees: infinite if rejected."""

    position: FloatArray
    error: float
    bearing_error: float


class TruthTable:
    """Joins results to the nearest stamp of a truth table, in whatever order either comes.

    Errors are taken in the coordinates that both have. For a sound file, a table of one stamp is
    of sources that stay there.
    """

    _ALLOWS_SEVERAL = False

    def __init__(
        self,
        path: str,
        units: TimeUnits,
        dimension: int,
        tolerance: float | None,
        is_sound: bool,
        place: LocalFrame | None = None,
    ) -> None:
        self._path, self._dimension = path, dimension
        self._frames = 0
        self._database = sqlite3.connect('')  # a temporary file that deletes itself
        try:
            with self._disk_errors():
                self._load(units, place)
        except BaseException:
            self.close()
            raise
        if tolerance is None:
            is_still = is_sound and self._count('(SELECT DISTINCT stamp FROM truth)') == 1
            tolerance = math.inf if is_still else SOUND_TOLERANCE if is_sound else DEFAULT_TOLERANCE
        self._tolerance = round(min(tolerance * NANOSECONDS, MAX_STAMP))

    def close(self) -> None:
        """Delete the temporary file."""
        self._database.close()

    def _note(self, error: float, angle: float, is_ok: bool) -> None:
        with self._disk_errors():
            self._database.execute('INSERT INTO errors VALUES (?, ?, ?)', (error, angle, is_ok))

    def _matched(self) -> int:
        """Return how many results had a truth, with a warning if none had."""
        matched = self._count('errors')
        if not matched:
            _log.warning(
                '%s: no stamp is within %g s of that of a frame. See --truth-tolerance',
                self._path,
                self._tolerance / NANOSECONDS,
            )
        return matched

    def _load(self, units: TimeUnits, place: LocalFrame | None) -> None:
        execute = self._database.execute
        key = 'stamp, x, y, z' if self._ALLOWS_SEVERAL else 'stamp'
        execute(f'CREATE TABLE truth (stamp INTEGER, x REAL, y REAL, z REAL, PRIMARY KEY ({key}))')
        execute('CREATE TABLE errors (position REAL, bearing REAL, is_ok INTEGER)')
        for line, stamp, position in read_truth_lines(self._path, units, place):
            self._dimension = min(self._dimension, len(position))
            row = (stamp, *position, 0.0)[:4]
            is_new = execute('INSERT OR IGNORE INTO truth VALUES (?, ?, ?, ?)', row).rowcount
            if not is_new and row not in execute('SELECT * FROM truth WHERE stamp = ?', [stamp]):
                raise InputError(
                    f'{self._path}, line {line}: stamp {format_stamp(stamp)} has two positions'
                )
        if not self._count('truth'):
            raise InputError(f'{self._path}: there are no positions below the header')

    def _nearest(self, stamp: int) -> list[FloatArray]:
        """Return the position of each source, or none where no stamp is near enough."""
        rows = self._database.execute(
            'SELECT * FROM (SELECT * FROM truth WHERE stamp <= :at ORDER BY stamp DESC LIMIT 1) '
            'UNION ALL '
            'SELECT * FROM (SELECT * FROM truth WHERE stamp > :at ORDER BY stamp LIMIT 1)',
            {'at': stamp},
        )
        found = min((row[0] for row in rows), key=lambda other: abs(other - stamp))
        if abs(found - stamp) > self._tolerance:
            return []
        rows = self._database.execute('SELECT x, y, z FROM truth WHERE stamp = ?', [found])
        return [np.array(row[: self._dimension]) for row in rows]

    def _count(self, rows: str) -> int:
        return int(self._database.execute(f'SELECT count(*) FROM {rows}').fetchone()[0])

    def _statistics(self, column: str, rows: str, unit: str) -> str:
        """Return quantiles, interpolated as NumPy does, and the root mean square."""
        count = self._count(rows)
        places = {name: share * (count - 1) for name, share in _QUANTILES.items()}
        wanted = {
            rounding(place) for place in places.values() for rounding in (math.floor, math.ceil)
        }
        found, squares = {}, 0.0
        with self._disk_errors():
            ordered = self._database.execute(f'SELECT {column} FROM {rows} ORDER BY 1')
            for index, (value,) in enumerate(ordered):
                squares += value * value
                if index in wanted:
                    found[index] = value
        figures = {}
        for name, place in places.items():
            low, high = found[math.floor(place)], found[math.ceil(place)]
            figures[name] = high if math.isinf(high) else low + (high - low) * (place % 1)
        figures['RMS'] = math.sqrt(squares / count)
        return ', '.join(f'{name} {value:.3g} {unit}' for name, value in figures.items())

    @contextmanager
    def _disk_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.OperationalError as error:
            raise InputError(f'{self._path}: its temporary copy failed: {error}') from None


class Truth(TruthTable):
    """Scores the estimates of one source."""

    def score(self, stamp: int | None, result: Result, centroid: FloatArray) -> Score | None:
        """Note and return a frame's errors; None where there is no truth for it."""
        self._frames += 1
        if stamp is None or not (positions := self._nearest(stamp)):
            return None
        (position,) = positions
        if isinstance(result, Rejection):
            error, angle, is_ok = math.inf, math.inf, False
        else:
            count, is_ok = self._dimension, result.status is Status.OK
            error = math.dist(result.position[:count], position)
            angle = angle_between(result.bearing[:count], position - centroid[:count])
        self._note(error, angle, is_ok)
        return Score(position, error, angle)

    def lines(self) -> list[str]:
        """Return the error statistics."""
        if not (matched := self._matched()):
            return []
        plane = ' in x and y' if self._dimension == 2 else ''
        lines = [
            f'Errors{plane} of the {matched} of {self._frames} frames with a truth '
            '(a rejected frame counts as infinitely wrong):',
            f'  position: {self._statistics("position", "errors", "m")}',
            f'  bearing: {self._statistics("bearing", "errors", "degrees")}',
        ]
        if 0 < self._count('errors WHERE is_ok') < matched:
            statistics = self._statistics('position', 'errors WHERE is_ok', 'm')
            lines.append(f'  position, ok frames only: {statistics}')
        return lines


def angle_between(first: FloatArray, second: FloatArray) -> float:
    """Return the angle between two vectors in degrees, accurately for small ones too."""
    first, second = first * math.hypot(*second), second * math.hypot(*first)
    return math.degrees(
        2 * math.atan2(math.hypot(*(first - second)), math.hypot(*(first + second)))
    )
