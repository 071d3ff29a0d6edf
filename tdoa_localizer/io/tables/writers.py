"""The tables that the command writes. People store them, so columns are only ever appended."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from typing import TextIO

from ...core import Estimate, FloatArray, MicrophoneArray
from ...pipeline import Outcome, Rejection
from ...tracking import Track
from ..geodetic import LocalFrame
from ..message_fields import (
    ANGLE_NAMES,
    angles_in_degrees,
    position_stddev,
    row_major,
    track_angles,
    xyz,
)
from .cells import as_text, format_stamp
from .frames import TableFrame

REJECTED = 'rejected'
GEODETIC_COLUMNS = ('latitude', 'longitude', 'altitude')
ESTIMATE_COLUMNS = (
    *('stamp', 'status', 'x', 'y', 'z', 'bearing_x', 'bearing_y', 'bearing_z'),
    *('position_stddev', 'bearing_stddev', 'range_min', 'range_max', 'range_observable'),
    *('cov_xx', 'cov_xy', 'cov_xz', 'cov_yy', 'cov_yz', 'cov_zz'),
    *('candidate_count', 'second_x', 'second_y', 'second_z'),
    *('outlier_ids', 'chi_square', 'degrees_of_freedom', 'prior_applied'),
    *('cls_x', 'cls_y', 'cls_z', 'cls_case', 'cls_uniqueness', 'cls_certified', 'cls_margin'),
    *('cls_condition_number', 'cls_jacobian_condition', 'reason'),
    *ANGLE_NAMES,
    *GEODETIC_COLUMNS,
    'event',
)
TRACK_COLUMNS = (
    *('stamp', 'track', 'status', 'x', 'y', 'z', 'bearing_x', 'bearing_y', 'bearing_z'),
    *('position_stddev', 'cov_xx', 'cov_xy', 'cov_xz', 'cov_yy', 'cov_yz', 'cov_zz'),
    *('bearing_stddev', 'range_min', 'range_max', 'azimuth_deg', 'elevation_deg'),
    *('velocity_x', 'velocity_y', 'velocity_z', 'velocity_stddev'),
    *('centroid_x', 'centroid_y', 'centroid_z', 'estimate_count', 'reason'),
    *GEODETIC_COLUMNS,
)
_UPPER_TRIANGLE = (0, 1, 2, 4, 5, 8)
_FORMULA_STARTS = ('=', '+', '-', '@', '\t', '\r')
# Spreadsheets split at semicolons and tabs as well.
_NEEDS_QUOTES = re.compile('[,;\t"\r\n]')


class EstimateTable:
    """Writes one row of `ESTIMATE_COLUMNS` for each frame. `place` is the frame of the results."""

    def __init__(self, file: TextIO, place: LocalFrame | None = None) -> None:
        self._file, self._place = file, place
        write_row(file, ESTIMATE_COLUMNS)

    def write(self, outcome: Outcome) -> None:
        """Add the row for an estimate, or for a rejection."""
        frame, result, array = outcome
        stamp = '' if frame.stamp is None else format_stamp(frame.stamp)
        if isinstance(result, Rejection):
            cells = [REJECTED] + [''] * (ESTIMATE_COLUMNS.index('reason') - 2)
            degrees = [''] * (len(ANGLE_NAMES) + len(GEODETIC_COLUMNS))
        else:
            cells = self._cells(result, array)
            degrees = number_cells(angles_in_degrees(result).values())
            degrees += _geodetic_cells(self._place, result.position)
        reason = f"'{result.reason}" if result.reason.startswith(_FORMULA_STARTS) else result.reason
        event = frame.event if isinstance(frame, TableFrame) else ''
        label = event if re.fullmatch('0|[1-9][0-9]{0,14}', event) else text_cell(event)
        write_row(self._file, [stamp, *cells, _quoted(reason), *degrees, label])

    def _cells(self, estimate: Estimate, array: MicrophoneArray) -> list[str]:
        solution, covariance = estimate.cls, row_major(estimate.covariance)
        second = xyz(estimate.candidates[1]) if len(estimate.candidates) > 1 else [math.nan] * 3
        return [
            estimate.status.value,
            *number_cells([*xyz(estimate.position), *xyz(estimate.bearing)]),
            *number_cells([position_stddev(estimate), estimate.bearing_stddev]),
            *number_cells(estimate.range_interval),
            _flag(estimate.range_observable),
            *number_cells(covariance[index] for index in _UPPER_TRIANGLE),
            str(len(estimate.candidates)),
            *number_cells(second),
            text_cell('|'.join(array.ids[index] for index in estimate.outliers)),
            *number_cells([estimate.chi_square]),
            str(estimate.degrees_of_freedom),
            _flag(estimate.prior_applied),
            *number_cells(xyz(solution.position)),
            solution.case.value,
            solution.uniqueness.value,
            _flag(solution.certified),
            *number_cells(
                [solution.margin, solution.condition_number, solution.jacobian_condition]
            ),
        ]


class TrackTable:
    """Writes one row of `TRACK_COLUMNS` for each update of a track."""

    def __init__(self, file: TextIO, place: LocalFrame | None = None) -> None:
        self._file, self._place = file, place
        write_row(file, TRACK_COLUMNS)

    def write(self, stamp: int, track: Track) -> None:
        """Add the row for a track that the estimate with this stamp has updated."""
        numbers = [
            *(*track.position.tolist(), *track.bearing.tolist(), track.position_stddev),
            *track.covariance.take(_UPPER_TRIANGLE).tolist(),
            *(track.bearing_stddev, *track.range_interval, *track_angles(track).values()),
            *(*track.velocity, max(track.velocity_covariance.trace(), 0.0) ** 0.5),
            *track.centroid,
        ]
        cells = [format_stamp(stamp), str(track.id), track.status.value, *number_cells(numbers)]
        degrees = _geodetic_cells(self._place, track.position)
        write_row(self._file, [*cells, str(track.count), text_cell(track.reason), *degrees])


def write_sensors(file: TextIO, array: MicrophoneArray) -> None:
    """Write a sensors table."""
    write_row(file, ('id', 'x', 'y', 'z'))
    for name, position in zip(array.ids, array.positions, strict=True):
        write_row(file, [text_cell(name), *number_cells(xyz(position))])


def write_row(file: TextIO, cells: Iterable[str]) -> None:
    """Write cells that are safe as they stand."""
    file.write(','.join(cells) + '\n')


def number_cells(numbers: Iterable[float]) -> list[str]:
    """Return the shortest cells that read back as the same floats; empty for NaN."""
    return ['' if math.isnan(number) else repr(float(number)) for number in numbers]


def _geodetic_cells(place: LocalFrame | None, position: FloatArray) -> list[str]:
    return number_cells(place.to_degrees(position)) if place else [''] * len(GEODETIC_COLUMNS)


def text_cell(text: str) -> str:
    """Return a cell that stays text in a spreadsheet."""
    return _quoted(as_text(text))


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _flag(value: bool) -> str:
    return 'true' if value else 'false'
