"""Bags that `ros2 bag play` takes on Humble and on later distributions."""

from __future__ import annotations

import re
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import yaml

from ...core import ConfigurationError
from ...pipeline import Frame, Outcome, Rejection
from ...tracking import Track
from ..errors import InputError, final_name, require, writing
from ..message_fields import (
    OutputSettings,
    best_pose_fields,
    direction_fields,
    estimate_fields,
    rejection_fields,
    track_fields,
)
from . import messages
from .storage import METADATA_NAME

STORAGES = ('sqlite3', 'mcap')
STORAGE_OF_SUFFIX = {'.db3': 'sqlite3', '.mcap': 'mcap'}
DEFAULT_TOPIC = '/tdoa'
# Version 9 turned the QoS profiles from a string into a list, on which Humble's parser fails.
_VERSION = 8
_QUEUE_DEPTH = 10
# Marks the bags that this package may replace.
_MARK = ('written_by', 'tdoa_localizer')
# Bytes at each end of a bag's one file. Its copy of the metadata, with that mark, is in them.
_MARK_REACH = 1 << 20
_TOPIC_NAME = re.compile(r'(/[A-Za-z_]\w*)+', re.A)


class BagWriter:
    """Writes messages so that they play in the order of writing."""

    def __init__(self, writer: Any) -> None:
        self._writer = writer
        self._connections: dict[str, Any] = {}
        self._time = 0

    def add_topic(self, topic: str, message_type: str) -> None:
        """Declare a topic. It is offered reliably, which suits best-effort subscribers too."""
        if not _TOPIC_NAME.fullmatch(topic):
            raise ConfigurationError(f'{topic!r} is not a valid name for a ROS topic')
        kinds = require('rosbags.interfaces', 'bags')
        unspecified = kinds.QosTime(0, 0)
        profile = kinds.Qos(
            history=kinds.QosHistory.KEEP_LAST,
            depth=_QUEUE_DEPTH,
            reliability=kinds.QosReliability.RELIABLE,
            durability=kinds.QosDurability.VOLATILE,
            deadline=unspecified,
            lifespan=unspecified,
            liveliness=kinds.QosLiveliness.AUTOMATIC,
            liveliness_lease_duration=unspecified,
            avoid_ros_namespace_conventions=False,
        )
        self._connections[topic] = self._writer.add_connection(
            topic, message_type, typestore=messages.typestore(), offered_qos_profiles=[profile]
        )

    def write(self, topic: str, frame: Frame, data: bytes) -> None:
        """Add a message at the time of `frame`, or of the one before if that is later."""
        self._time = max(
            self._time, (frame.stamp or 0) if frame.received is None else frame.received
        )
        self._writer.write(self._connections[topic], self._time, data)


class EstimateBag:
    """Writes what the node would publish for each frame."""

    def __init__(
        self, bag: BagWriter, input_topic: str, frame_id: str, settings: OutputSettings
    ) -> None:
        self._bag, self._frame_id, self._settings = bag, frame_id, settings
        self._prefix = input_topic.rpartition('/')[0] + '/source/'
        bag.add_topic(self._prefix + 'estimate', messages.ESTIMATE)
        bag.add_topic(self._prefix + 'position', messages.POINT)
        bag.add_topic(self._prefix + 'bearing', messages.VECTOR)
        bag.add_topic(self._prefix + 'direction', messages.DIRECTION)

    def write(self, outcome: Outcome) -> None:
        """Add the messages for an estimate, or for a rejection."""
        frame, result, array = outcome
        if isinstance(result, Rejection):
            self._write('estimate', messages.ESTIMATE, frame, rejection_fields(result.reason))
            return
        fields = estimate_fields(result, array)
        self._write('estimate', messages.ESTIMATE, frame, fields)
        if not self._settings.withholds(result):
            self._write('position', messages.POINT, frame, {'point': fields['position']})
        if not self._settings.withholds_bearing(result):
            self._write('bearing', messages.VECTOR, frame, {'vector': fields['bearing']})
        self._write('direction', messages.DIRECTION, frame, direction_fields(result))

    def _write(self, name: str, message_type: str, frame: Frame, fields: dict[str, Any]) -> None:
        data = messages.serialize(message_type, frame.stamp or 0, self._frame_id, fields)
        self._bag.write(self._prefix + name, frame, data)


class TrackBag:
    """Writes what the tracker node would publish for each estimate."""

    def __init__(self, bag: BagWriter, input_topic: str) -> None:
        self._bag = bag
        self._prefix = input_topic.rpartition('/')[0] + '/source/'
        bag.add_topic(self._prefix + 'tracks', messages.TRACKS)
        bag.add_topic(self._prefix + 'pose', messages.POSE)

    def write(
        self, stamp: int, frame_id: str, tracks: Sequence[Track], updated: Track | None
    ) -> None:
        """Add all `tracks`, and the pose of the best if it is the one that was updated."""
        every: dict[str, Any] = {'tracks': [track_fields(track) for track in tracks]}
        contents = [('tracks', messages.TRACKS, every)]
        if pose := best_pose_fields(tracks, updated):
            contents.append(('pose', messages.POSE, {'pose': pose}))
        for name, message_type, fields in contents:
            data = messages.serialize(message_type, stamp, frame_id, fields)
            self._bag.write(self._prefix + name, Frame(stamp), data)


def fit_for_header(frame: Frame) -> Frame:
    """Return the frame, or a bad one where its stamp does not fit a message's header."""
    if frame.stamp is None or frame.stamp in messages.HEADER_STAMPS:
        return frame
    problem = f'a ROS header cannot hold the stamp {frame.stamp / 1e9:g} s. Check `stamp_unit`'
    return Frame(None, problem=problem)


@contextmanager
def open_bag(path: Path, storage: str | None = None) -> Iterator[BagWriter]:
    """Create a bag: one file where `path` ends in .mcap or .db3, else a folder.

    `storage` is one of `STORAGES`. By default it is SQLite, as Humble comes without MCAP.
    """
    rosbag2 = require('rosbags.rosbag2', 'bags')
    single = STORAGE_OF_SUFFIX.get(path.suffix.lower())
    if single and storage and single != storage:
        raise ConfigurationError(f'{path.name} is named for {single}, not for {storage}')
    plugin = rosbag2.StoragePlugin[(single or storage or STORAGES[0]).upper()]
    with writing(path), TemporaryDirectory(dir=path.parent) as work, ExitStack() as stack:
        # rosbags puts the path into an SQLite URI as it is.
        parent = Path(work)
        if re.search('[?#%]', work):
            parent = Path(stack.enter_context(TemporaryDirectory()), 'parent')
            parent.symlink_to(Path(work).resolve())
        folder = parent / re.sub(r'[^\w-]', '_', path.stem)
        try:
            with rosbag2.Writer(folder, version=_VERSION, storage_plugin=plugin) as writer:
                writer.set_custom_data(*_MARK)
                yield BagWriter(writer)
        except sqlite3.Error as error:
            raise InputError(f'{final_name(path)}: cannot be written: {error}') from None
        (next(folder.glob(f'*{path.suffix.lower()}')) if single else folder).rename(path)


def is_own_bag(path: Path) -> bool:
    """Return whether a file or a folder holds a bag that this package wrote, and nothing else."""
    if path.is_file():
        with path.open('rb') as file:
            start = file.read(_MARK_REACH)
            file.seek(max(path.stat().st_size - _MARK_REACH, 0))
            return ': '.join(_MARK).encode() in start + file.read()
    try:
        metadata = yaml.safe_load((path / METADATA_NAME).read_bytes())
        information = metadata['rosbag2_bagfile_information']
        names = {METADATA_NAME, *information['relative_file_paths']}
        is_marked = _MARK in information['custom_data'].items()
    except (OSError, yaml.YAMLError, KeyError, TypeError, AttributeError):
        return False
    return is_marked and all(file.name in names for file in path.iterdir())
