"""Files: array descriptions, tables, bags and sound."""

from .array_frames import array_or_stand_in, has_positions, microphone_frames
from .errors import InputError, TruncatedError, require, writing
from .geodetic import LocalFrame
from .message_contents import frame_from, observation_from, stamp_of, transforms_from
from .message_fields import (
    OutputSettings,
    direction_fields,
    estimate_fields,
    position_stddev,
    rejection_fields,
    xyz,
)
from .sounds import SoundFile, is_sound_file
from .staging import Staging
from .text import STANDARD_STREAM, is_binary, peek
from .track_fields import best_pose_fields, track_fields

__all__ = [
    'STANDARD_STREAM',
    'InputError',
    'LocalFrame',
    'OutputSettings',
    'SoundFile',
    'Staging',
    'TruncatedError',
    'array_or_stand_in',
    'best_pose_fields',
    'direction_fields',
    'estimate_fields',
    'frame_from',
    'has_positions',
    'is_binary',
    'is_sound_file',
    'microphone_frames',
    'observation_from',
    'peek',
    'position_stddev',
    'rejection_fields',
    'require',
    'stamp_of',
    'track_fields',
    'transforms_from',
    'writing',
    'xyz',
]
