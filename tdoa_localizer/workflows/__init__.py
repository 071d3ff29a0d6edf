"""Locating and tracking from any input: the steps joined once, for Python, the command and ROS."""

from .api import FrameResult, Results, load_array, locate, track
from .frames import open_delays, open_sound, open_table
from .hearing import Hearing
from .inputs import PER_INPUT, ArrayInputs, Input, Kind, by_array
from .listener import Heard, Listener, StampedEstimate
from .locating import Locating, raise_all
from .options import DECLARED, SOUND_OPTIONS, TABLE_OPTIONS, Options, ReadingOptions
from .samples import open_samples, report_flaws
from .sound_frames import named_errors
from .tracking import EstimateTracking, FrameTracking, open_tracking
