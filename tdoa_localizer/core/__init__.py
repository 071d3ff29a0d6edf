"""Sound source localization from arrival times, on NumPy and SciPy alone."""

from .cls import Case, ClsBatch, ClsSolution, ClsSolver, Uniqueness
from .errors import ConfigurationError, FrameError
from .estimate import Estimate, Status
from .geometry import MicrophoneArray, Pose, preset
from .localizer import Localizer
from .localizer import measure as measure
from .localizer import posed_localizer as posed_localizer
from .measurements import per_microphone as per_microphone
from .schema import Declared as Declared
from .schema import Setting as Setting
from .schema import setting as setting
from .settings import DEFAULT_SPEED_OF_SOUND as DEFAULT_SPEED_OF_SOUND
from .settings import MAX_DELAY_STDDEV as MAX_DELAY_STDDEV
from .settings import Settings as Settings
from .types import ArrayLike as ArrayLike
from .types import FloatArray as FloatArray
from .types import IndexArray as IndexArray

# The public interface, which later releases keep. The other names are for this project alone.
__all__ = [
    'Case',
    'ClsBatch',
    'ClsSolution',
    'ClsSolver',
    'ConfigurationError',
    'Estimate',
    'FrameError',
    'Localizer',
    'MicrophoneArray',
    'Pose',
    'Status',
    'Uniqueness',
    'preset',
]
