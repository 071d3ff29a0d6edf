"""Sound source localization from arrival times, on NumPy and SciPy alone."""

from .cls import Case, ClsBatch, ClsSolution, ClsSolver, Uniqueness
from .errors import ConfigurationError, FrameError
from .estimate import Estimate, Status, is_stretched
from .geometry import MicrophoneArray, Pose, preset
from .localizer import Localizer, locate_measured, measure, posed_localizer
from .measurements import per_microphone
from .pair import delay_cone
from .schema import Declared, Setting, check_names, setting
from .settings import DEFAULT_SPEED_OF_SOUND, MAX_DELAY_STDDEV, Settings
from .types import ArrayLike, FloatArray, IndexArray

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
