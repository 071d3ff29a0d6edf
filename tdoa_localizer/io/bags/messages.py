"""The package's messages without ROS: their definitions, and their bytes through rosbags."""

from __future__ import annotations

import functools
from pathlib import Path
from typing import Any

import numpy as np

from ...pipeline import Frame
from ..errors import InputError, require
from ..tables import NANOSECONDS

FRAME = 'tdoa_localizer/msg/TdoaFrame'
ESTIMATE = 'tdoa_localizer/msg/SourceEstimate'
DIRECTION = 'tdoa_localizer/msg/SourceDirection'
TRACKS = 'tdoa_localizer/msg/SourceTrackArray'
TF = 'tf2_msgs/msg/TFMessage'
POSE = 'geometry_msgs/msg/PoseWithCovarianceStamped'
POINT = 'geometry_msgs/msg/PointStamped'
VECTOR = 'geometry_msgs/msg/Vector3Stamped'
AUDIO = 'audio_common_msgs/msg/'
# A header keeps its seconds in 32 bits.
HEADER_STAMPS = range(-(2**31) * NANOSECONDS, 2**31 * NANOSECONDS)

# Fast DDS sizes its buffer as if empty lists of floats were padded, and hands over all of it.
# rosbags refuses those bytes beyond the last field, of which there are this many at most.
_MAX_SURPLUS = 8
# Two packages are called audio_common_msgs, and they define some types differently. So their
# fields are registered under this name of our own.
_OWN_AUDIO = 'recorded_audio/msg/'
_AUDIO_FIELDS = {
    'AudioData': 'uint8[] data',
    'AudioDataStamped': 'std_msgs/Header header; AudioData audio',
    'AudioInfo': 'uint8 channels; uint32 sample_rate; string sample_format; uint32 bitrate; '
    'string coding_format',
    'Samples': 'float32[] float32_data; int32[] int32_data; int16[] int16_data; int8[] int8_data; '
    'uint8[] uint8_data',
    'Format': 'int32 format; int32 channels; int32 rate; int32 chunk',
    'Audio': 'Samples audio_data; Format info',
    'AudioStamped': 'std_msgs/Header header; Audio audio',
}


def definitions_folder() -> Path:
    """Return the folder of the .msg files: in a wheel, a checkout or a colcon install."""
    here = Path(__file__).resolve()
    folders = [here.parent / 'definitions', here.parents[3] / 'msg']
    folders += [prefix / 'share' / 'tdoa_localizer' / 'msg' for prefix in here.parents]
    for folder in folders:
        if (folder / 'TdoaFrame.msg').is_file():
            return folder
    raise InputError(f'{here.parents[2]}: the message definitions are missing. Install it again')


@functools.cache
def typestore() -> Any:
    """Return a rosbags type store that knows the package's messages, and those of sound."""
    typesys = require('rosbags.typesys', 'bags')
    # The standard messages that ours build on are the same in every distribution.
    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    types = {}
    for path in sorted(definitions_folder().glob('*.msg')):
        text = path.read_text(encoding='utf-8')
        types.update(typesys.get_types_from_msg(text, f'tdoa_localizer/msg/{path.stem}'))
    for name, fields in _AUDIO_FIELDS.items():
        types.update(typesys.get_types_from_msg(fields.replace('; ', '\n'), _OWN_AUDIO + name))
    store.register(types)
    return store


def serialize(message_type: str, stamp: int, frame_id: str, fields: dict[str, Any]) -> bytes:
    """Return a stamped message as CDR.

    Args:
        message_type: such as `ESTIMATE`.
        stamp: nanoseconds, within `HEADER_STAMPS`.
        frame_id: of the header.
        fields: a nested message is a dict, or a list of its fields. Absent fields are zero.
    """
    header = [divmod(stamp, NANOSECONDS), frame_id]
    message = _message(message_type, {'header': header, **fields})
    return bytes(typestore().serialize_cdr(message, message_type))


def deserialize(message_type: str, data: bytes) -> Any:
    """Return a rosbags message. Bytes that are not one raise whatever rosbags runs into."""
    message_type = message_type.replace(AUDIO, _OWN_AUDIO)
    for surplus in range(0, _MAX_SURPLUS, 4):
        try:
            return typestore().deserialize_cdr(data[: len(data) - surplus], message_type)
        except require('rosbags.serde', 'bags').SerdeError:
            continue
    return typestore().deserialize_cdr(data[:-_MAX_SURPLUS], message_type)


def serialize_frame(frame: Frame) -> bytes:
    """Return a `TdoaFrame` as CDR."""
    fields = {
        'microphone_ids': frame.ids,
        'delays': frame.delays,
        'stddevs': frame.stddevs,
        'speed_of_sound': frame.speed_of_sound,
    }
    return serialize(FRAME, frame.stamp or 0, frame.frame_id, fields)


def _message(message_type: str, values: Any) -> Any:
    store = typestore()
    fields = store.fielddefs[message_type][1]
    if values is None or isinstance(values, dict):
        values = [(values or {}).get(name) for name, _ in fields]
    parts = (_field(kind, value) for (_, kind), value in zip(fields, values, strict=True))
    return store.types[message_type](*parts)


def _field(description: Any, value: Any) -> Any:
    """Return a value in the form that rosbags wants for a field of this description."""
    kind, details = description
    if kind.name == 'BASE':
        return value if value is not None else '' if details[0] == 'string' else 0
    if kind.name == 'NAME':
        return _message(details, value)
    element, length = details
    items = [0.0] * length if value is None else value
    if element[1][0] == 'float64':
        return np.array(items, dtype=float)
    return [_field(element, item) for item in items]
