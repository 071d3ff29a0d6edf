"""Tables, as text or in a workbook: frames, positions and results."""

from .cells import MAX_STAMP, NANOSECONDS, TIME_UNITS, format_stamp
from .delays import Conventions
from .frames import TableFrame, read_frames
from .positions import read_poses, read_truth_lines
from .sensors import read_sensors, read_survey
from .table import listed
from .times import TimeUnits
from .units import LENGTH_UNITS
from .workbook import is_workbook
from .writers import (
    REJECTED,
    EstimateTable,
    TrackTable,
    number_cells,
    text_cell,
    write_row,
    write_sensors,
)
