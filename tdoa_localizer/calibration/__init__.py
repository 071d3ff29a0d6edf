"""Find where the microphones are from sounds made around them. No ROS, no files."""

from .calibrator import calibrate
from .claps import clap_delays
from .request import ROUGH_SHARE
from .result import Calibration, CalibrationError

# The public interface, which later releases keep. The other names are for this project alone.
__all__ = ['Calibration', 'CalibrationError', 'calibrate', 'clap_delays']
