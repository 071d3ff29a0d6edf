"""Errors against a truth table. A row of the table and its errors take about 50 bytes."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core import Estimate, FloatArray, Status
from ..io import InputError, LocalFrame, warn
from ..io.tables import MAX_STAMP, NANOSECONDS, TimeUnits, format_stamp, read_truth_lines
from ..pipeline import Rejection, Result
from ..tracking import Track

# Seconds. An epoch stamp that has been through a float is off by up to a quarter of this.
DEFAULT_TOLERANCE = 1e-6
# Seconds. Frames from audio fall wherever a sound is, so no truth has exactly their stamps.
# This is one period of a truth at 10 Hz, in which a walker moves about 0.1 m.
SOUND_TOLERANCE = 0.1
_QUANTILES = {'median': 0.5, '90th percentile': 0.9, 'worst': 1.0}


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
        # Compact arrays, as a long run has millions. Position errors are split by the status.
        self._bearing_errors, self._ok_errors, self._other_errors = (array('d') for _ in range(3))
        self._load(units, place)
        if tolerance is None:
            is_still = is_sound and self._stamps[0] == self._stamps[-1]
            tolerance = math.inf if is_still else SOUND_TOLERANCE if is_sound else DEFAULT_TOLERANCE
        self._tolerance = round(min(tolerance * NANOSECONDS, MAX_STAMP))

    def close(self) -> None:
        """Free the table and the errors."""
        self._stamps, self._positions = np.zeros(0, np.int64), np.zeros((0, 3))
        del self._bearing_errors[:], self._ok_errors[:], self._other_errors[:]

    def _load(self, units: TimeUnits, place: LocalFrame | None) -> None:
        """Read the table, and sort it by stamp."""
        lines, stamps, coordinates = array('q'), array('q'), array('d')
        for line, stamp, position in read_truth_lines(self._path, units, place):
            self._dimension = min(self._dimension, len(position))
            lines.append(line)
            stamps.append(stamp)
            coordinates.extend(position)
        if not stamps:
            raise InputError(f'{self._path}: there are no positions below the header')
        order = np.argsort(stamps, kind='stable')
        self._stamps = np.asarray(stamps)[order]
        self._positions = np.reshape(coordinates, (len(stamps), -1))[order]
        is_moved = (self._positions[1:] != self._positions[:-1]).any(axis=1)
        conflicts = order[1:][is_moved & (self._stamps[1:] == self._stamps[:-1])]
        if len(conflicts) and not self._ALLOWS_SEVERAL:
            line, stamp = lines[conflicts.min()], stamps[conflicts.min()]
            raise InputError(
                f'{self._path}, line {line}: stamp {format_stamp(stamp)} has two positions'
            )

    def _nearest(self, stamp: int) -> list[FloatArray]:
        """Return the position of each source, or none where no stamp is near enough."""
        after = self._stamps.searchsorted(stamp)
        neighbours = self._stamps[max(after - 1, 0) : after + 1].tolist()
        found = min(neighbours, key=lambda other: abs(other - stamp))
        if abs(found - stamp) > self._tolerance:
            return []
        rows = slice(self._stamps.searchsorted(found), self._stamps.searchsorted(found, 'right'))
        return list(self._positions[rows, : self._dimension].copy())

    def _score(self, source: FloatArray, result: Estimate | Track, centroid: FloatArray) -> Score:
        size = self._dimension
        angle = angle_between(result.bearing[:size], source - centroid[:size])
        return Score(source, math.dist(result.position[:size], source), angle)

    def _note(self, score: Score, is_ok: bool) -> None:
        self._bearing_errors.append(score.bearing_error)
        (self._ok_errors if is_ok else self._other_errors).append(score.error)

    def _heading(self, rest: str) -> list[str]:
        """Return the line that counts the results with a truth; if none has, warn instead."""
        if matched := len(self._bearing_errors):
            plane = ' in x and y' if self._dimension == 2 else ''
            return [f'Errors{plane} of the {matched} of {self._frames} {rest}:']
        warn(
            f'{self._path}: no stamp is within {self._tolerance / NANOSECONDS:g} s of that of a '
            'frame. See --truth-tolerance'
        )
        return []


class Truth(TruthTable):
    """Scores the estimates of one source."""

    def score(self, stamp: int | None, result: Result, centroid: FloatArray) -> Score | None:
        """Note and return a frame's errors; None where there is no truth for it."""
        self._frames += 1
        if stamp is None or not (positions := self._nearest(stamp)):
            return None
        if isinstance(result, Rejection):
            score, is_ok = Score(positions[0], math.inf, math.inf), False
        else:
            score, is_ok = self._score(positions[0], result, centroid), result.status is Status.OK
        self._note(score, is_ok)
        return score

    def lines(self) -> list[str]:
        """Return the error statistics."""
        lines = self._heading('frames with a truth (a rejected frame counts as infinitely wrong)')
        if lines:
            lines.append(f'  position: {statistics(self._ok_errors + self._other_errors, "m")}')
            lines.append(f'  bearing: {statistics(self._bearing_errors, "degrees")}')
        if self._ok_errors and self._other_errors:
            lines.append(f'  position, ok frames only: {statistics(self._ok_errors, "m")}')
        return lines


def statistics(errors: Sequence[float], unit: str) -> str:
    """Return the quantiles and the root mean square of errors, some of which may be infinite."""
    ordered, figures = np.sort(errors), {}
    for name, share in _QUANTILES.items():  # np.quantile would give NaN beside an infinite one.
        place = share * (len(ordered) - 1)
        low, high = ordered[math.floor(place)], ordered[math.ceil(place)]
        figures[name] = high if math.isinf(high) else low + (high - low) * (place % 1)
    figures['RMS'] = math.sqrt(ordered @ ordered / len(ordered))
    return ', '.join(f'{name} {value:.3g} {unit}' for name, value in figures.items())


def angle_between(first: FloatArray, second: FloatArray) -> float:
    """Return the angle between two vectors in degrees, accurately for small ones too."""
    first, second = first * math.hypot(*second), second * math.hypot(*first)
    return math.degrees(
        2 * math.atan2(math.hypot(*(first - second)), math.hypot(*(first + second)))
    )
