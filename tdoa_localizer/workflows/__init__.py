"""Locating and tracking from any input: the steps joined once, for Python, the command and ROS."""

from .api import load_array, locate, track
from .frames import open_frames, open_table
from .hearing import Hearing
from .inputs import PER_INPUT, ArrayInputs, Input, Kind, by_array
from .listener import Listener
from .options import DECLARED, SOUND_OPTIONS, TABLE_OPTIONS, Options, ReadingOptions
from .runs import Locating, Run, raise_all
from .samples import open_samples, report_flaws
from .sound_frames import named_errors
from .tracking import Tracking
