"""Errors against a truth table. A row of the table and its errors take about 50 bytes."""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..core import Estimate, FloatArray, Status
from ..io import InputError, warn
from ..io.tables import MAX_STAMP, NANOSECONDS, format_stamp, read_truth_lines
from ..pipeline import Outcome, Rejection
from ..tracking import Track, Update
from ..workflows import Kind, Run

# Seconds. An epoch stamp that has been through a float is off by up to a quarter of this.
DEFAULT_TOLERANCE = 1e-6
# Seconds. Frames from audio fall wherever a sound is, so no truth has exactly their stamps.
# This is one period of a truth at 10 Hz, in which a walker moves about 0.1 m.
SOUND_TOLERANCE = 0.1
_QUANTILES = {'median': 0.5, '90th percentile': 0.9, 'worst': 1.0}
# A variance below this share of the largest is of a coordinate that was given, as a height is.
_KNOWN = 1e-12


class Score(NamedTuple):
    """A result's errors against the nearest of the true `sources`, which comes first.

    They are in metres and degrees, and infinite for a rejected frame.
    """

    sources: list[FloatArray]
    error: float
    bearing_error: float


class _TruthTable:
    """Joins results to the nearest stamp of a truth table, in whatever order either comes.

    Errors are taken in the coordinates that both have. For a sound file, a table of one stamp is
    of sources that stay there.
    """

    _ALLOWS_SEVERAL = False

    def __init__(self, path: str, tolerance: float | None, run: Run) -> None:
        self._path, self._dimension = path, run.dimension
        self._frames = 0
        # Compact arrays, as a long run has millions. Position errors are split by the status.
        self._bearing_errors, self._ok_errors, self._other_errors = (array('d') for _ in range(3))
        self._load(run)
        if tolerance is None:
            is_sound = Kind.SOUND in run.kinds
            is_still = is_sound and self._stamps[0] == self._stamps[-1]
            tolerance = math.inf if is_still else SOUND_TOLERANCE if is_sound else DEFAULT_TOLERANCE
        self._tolerance = round(min(tolerance * NANOSECONDS, MAX_STAMP))

    def _load(self, run: Run) -> None:
        """Read the table, and sort it by stamp."""
        lines, stamps, coordinates = array('q'), array('q'), array('d')
        rows = read_truth_lines(self._path, run.options.reading.units, run.place)
        for line, stamp, position in rows:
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

    def _score(
        self, stamp: int | None, result: Estimate | Track | Rejection, centroid: FloatArray
    ) -> Score | None:
        """Note and return a result's errors; None where there is no truth for it.

        The nearest source is found by position if the result is OK, and else by bearing.
        """
        self._frames += 1
        if stamp is None or not (sources := self._nearest(stamp)):
            return None
        errors, is_ok, size = [(math.inf, math.inf)], False, self._dimension
        if not isinstance(result, Rejection):
            position, bearing = result.position[:size], result.bearing[:size]
            is_ok = result.status is Status.OK
            errors = [
                (math.dist(position, source), _angle_between(bearing, source - centroid[:size]))
                for source in sources
            ]
        best = min(errors, key=lambda pair: pair[0 if is_ok else 1])
        sources.insert(0, sources.pop(errors.index(best)))
        (self._ok_errors if is_ok else self._other_errors).append(best[0])
        self._bearing_errors.append(best[1])
        return Score(sources, *best)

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


class Truth(_TruthTable):
    """Scores the estimates of one source."""

    def score(self, outcome: Outcome) -> Score | None:
        """Note and return a frame's errors; None where there is no truth for it."""
        return self._score(outcome.frame.stamp, outcome.result, outcome.array.centroid)

    def lines(self) -> list[str]:
        """Return the error statistics."""
        lines = self._heading('frames with a truth (a rejected frame counts as infinitely wrong)')
        if lines:
            lines.append(f'  position: {_statistics(self._ok_errors + self._other_errors, "m")}')
            lines.append(f'  bearing: {_statistics(self._bearing_errors, "degrees")}')
        if self._ok_errors and self._other_errors:
            lines.append(f'  position, ok frames only: {_statistics(self._ok_errors, "m")}')
        return lines


class TrackTruth(_TruthTable):
    """Scores the rows of `track`, for any number of sources."""

    _ALLOWS_SEVERAL = True
    _covered = 0

    def score(self, update: Update) -> Score | None:
        """Note and return a row's errors; None where there is no row, or no truth for it."""
        observation, track = update
        if track is None:
            return None
        score = self._score(observation.stamp, track, track.centroid)
        if score and track.status is Status.OK:
            size = self._dimension
            error = score.sources[0] - track.position[:size]
            self._covered += _is_covered(error, track.covariance[:size, :size])
        return score

    def lines(self) -> list[str]:
        """Return the error statistics."""
        if not self._frames:
            return []
        if lines := self._heading('rows with a truth, each against the nearest source'):
            lines.append(f'  bearing: {_statistics(self._bearing_errors, "degrees")}')
        if placed := len(self._ok_errors):
            lines += [
                f'  position, ok rows: {_statistics(self._ok_errors, "m")}',
                f'  {self._covered} of those {placed} ({100 * self._covered / placed:.3g} %) hold '
                'the truth in their 95 % region',
            ]
        return lines


def _is_covered(error: FloatArray, covariance: FloatArray) -> bool:
    """Return whether the Mahalanobis distance is within the 95 % point of its distribution."""
    variances, axes = np.linalg.eigh(covariance)
    is_estimated = variances > _KNOWN * variances[-1]
    square = ((error @ axes[:, is_estimated]) ** 2 / variances[is_estimated]).sum()
    return bool(square <= chdtri(is_estimated.sum(), 0.05))


def _statistics(errors: Sequence[float], unit: str) -> str:
    """Return the quantiles and the root mean square of errors, some of which may be infinite."""
    ordered, figures = np.sort(errors), {}
    for name, share in _QUANTILES.items():  # np.quantile would give NaN beside an infinite one.
        place = share * (len(ordered) - 1)
        low, high = ordered[math.floor(place)], ordered[math.ceil(place)]
        figures[name] = high if math.isinf(high) else low + (high - low) * (place % 1)
    figures['RMS'] = math.sqrt(ordered @ ordered / len(ordered))
    return ', '.join(f'{name} {value:.3g} {unit}' for name, value in figures.items())


def _angle_between(first: FloatArray, second: FloatArray) -> float:
    """Return the angle between two vectors in degrees, accurately for small ones too."""
    first, second = first * math.hypot(*second), second * math.hypot(*first)
    return math.degrees(
        2 * math.atan2(math.hypot(*(first - second)), math.hypot(*(first + second)))
    )
