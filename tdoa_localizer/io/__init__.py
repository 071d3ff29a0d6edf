"""Files: array descriptions, tables, bags and sound."""

from .array_frames import array_or_stand_in, has_positions, microphone_frames, mounting_from
from .errors import InputError, TruncatedError, require, writing
from .geodetic import LocalFrame
from .message_contents import frame_from, observation_from, stamp_of, transforms_from_cdr
from .message_fields import (
    OutputSettings,
    best_pose_fields,
    direction_fields,
    estimate_fields,
    position_stddev,
    rejection_fields,
    track_fields,
    xyz,
)
from .notes import NOTE_TOPIC, inform, notes_to, tell, warn
from .pipes import STANDARD_STREAM, end_pipes, is_flowing, peek
from .sounds import SoundFile, is_sound_file
from .staging import Staging
from .text import is_binary
