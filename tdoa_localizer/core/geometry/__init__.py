"""Where the microphones are: arrays, the presets of common boards, and poses over time."""

from .array import MAX_COORDINATE, MicrophoneArray, check_is_array, typical_microphone_stddev
from .pose import Pose, interpolate
from .presets import PRESETS, Preset, preset
from .transform_buffer import CLOCK_JUMP, MovingLink, TransformBuffer, TransformError
