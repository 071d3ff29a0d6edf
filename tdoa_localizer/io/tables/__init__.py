"""Delimited tables: frames, positions and results."""

from .cells import MAX_STAMP, NANOSECONDS, TIME_UNITS, format_stamp
from .frames import TimeUnits, read_frames
from .poses import read_poses
from .positions import read_sensors, read_truth_lines
from .tracks import TrackTable
from .writers import REJECTED, EstimateTable, number_cells, text_cell, write_row, write_sensors

__all__ = [
    'MAX_STAMP',
    'NANOSECONDS',
    'REJECTED',
    'TIME_UNITS',
    'EstimateTable',
    'TimeUnits',
    'TrackTable',
    'format_stamp',
    'number_cells',
    'read_frames',
    'read_poses',
    'read_sensors',
    'read_truth_lines',
    'text_cell',
    'write_row',
    'write_sensors',
]
