"""The table of tracks. People store it, so columns are only ever appended."""

from __future__ import annotations

from typing import TextIO

import numpy as np

from ...tracking import Track
from ..geodetic import LocalFrame
from ..track_fields import track_angles
from .cells import format_stamp
from .writers import GEODETIC_COLUMNS, geodetic_cells, number_cells, text_cell, write_row

TRACK_COLUMNS = (
    *('stamp', 'track', 'status', 'x', 'y', 'z', 'bearing_x', 'bearing_y', 'bearing_z'),
    *('position_stddev', 'cov_xx', 'cov_xy', 'cov_xz', 'cov_yy', 'cov_yz', 'cov_zz'),
    *('bearing_stddev', 'range_min', 'range_max', 'azimuth_deg', 'elevation_deg'),
    *('velocity_x', 'velocity_y', 'velocity_z', 'velocity_stddev'),
    *('centroid_x', 'centroid_y', 'centroid_z', 'estimate_count', 'reason'),
    *GEODETIC_COLUMNS,
)


class TrackTable:
    """Writes one row of `TRACK_COLUMNS` for each update of a track."""

    def __init__(self, file: TextIO, place: LocalFrame | None = None) -> None:
        self._file, self._place = file, place
        write_row(file, TRACK_COLUMNS)

    def write(self, stamp: int, track: Track) -> None:
        """Add the row for a track that the estimate with this stamp has updated."""
        numbers = [
            *(*track.position, *track.bearing, track.position_stddev),
            *track.covariance[np.triu_indices(3)],
            *(track.bearing_stddev, *track.range_interval, *track_angles(track).values()),
            *(*track.velocity, max(track.velocity_covariance.trace(), 0.0) ** 0.5),
            *track.centroid,
        ]
        cells = [format_stamp(stamp), str(track.id), track.status.value, *number_cells(numbers)]
        degrees = geodetic_cells(self._place, track.position)
        write_row(self._file, [*cells, str(track.count), text_cell(track.reason), *degrees])
