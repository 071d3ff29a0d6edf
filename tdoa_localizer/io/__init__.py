"""Files: array descriptions, tables, bags and sound."""

from .errors import InputError, TruncatedError, require
from .message_fields import (
    OutputSettings,
    direction_fields,
    estimate_fields,
    position_stddev,
    rejection_fields,
    xyz,
)
from .sound import SoundFile, is_sound_file
from .staging import Staging
from .text import STANDARD_STREAM

__all__ = [
    'STANDARD_STREAM',
    'InputError',
    'OutputSettings',
    'SoundFile',
    'Staging',
    'TruncatedError',
    'direction_fields',
    'estimate_fields',
    'is_sound_file',
    'position_stddev',
    'rejection_fields',
    'require',
    'xyz',
]
