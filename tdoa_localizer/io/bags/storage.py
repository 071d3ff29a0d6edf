"""The messages in a ROS 2 bag: MCAP or SQLite, one file or many, compressed or not."""

from __future__ import annotations

import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import yaml

from ..errors import InputError, require, writing
from ..notes import warn
from . import messages, salvage
from .salvage import MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, Stored

METADATA_NAME = 'metadata.yaml'
_STORAGE_NAME = re.compile(r'.*\.(mcap|db3)(\.zstd?)?', re.I)
# Bytes unpacked at a time. Few, because the last block of a cut file is lost.
_UNPACKED_BYTES = 1 << 16


def is_bag(path: Path) -> bool:
    """Return whether `path` is meant as a bag: a folder, its metadata, or a file of messages."""
    if path.is_dir() or path.name == METADATA_NAME or _STORAGE_NAME.fullmatch(path.name):
        return True
    return path.is_file() and _start(path).startswith((MCAP_MAGIC, SQLITE_MAGIC))


def has_bag_files(folder: Path) -> bool:
    """Return whether a folder holds any part of a bag."""
    return any(x.name == METADATA_NAME or _STORAGE_NAME.fullmatch(x.name) for x in folder.iterdir())


class Topic(NamedTuple):
    """A topic's name, and the type of its messages."""

    name: str
    message_type: str


class Bag:
    """Reads the messages of chosen topics, and all that survives of a damaged bag.

    Attributes:
        path: the folder, or the one file.
        damage: what was found wrong with it so far.
    """

    def __init__(self, path: Path) -> None:
        messages.typestore()  # Says what to install before anything is written.
        self.path = path.parent if path.name == METADATA_NAME else path
        self.damage: list[str] = []
        self._counts: Counter[tuple[str, str]] = Counter()
        self._files = self._listed_files() if self.path.is_dir() else [self.path]
        self._seen = {Topic(*topic): None for topic, count in self._counts.items() if count}
        if not self._seen:
            for _ in self.read(()):
                pass

    def topics(self, message_type: str) -> list[Topic]:
        """Return the topics of this type that have messages."""
        return [topic for topic in self._seen if topic.message_type == message_type]

    def count(self, topics: Collection[Topic]) -> int:
        """Return how many messages the bag says that they have; 0 where it does not say."""
        return sum(self._counts[topic] for topic in topics)

    def read(self, topics: Collection[Topic]) -> Iterator[Stored]:
        """Yield their messages in the order of recording."""
        for file in self._files:
            if not file.is_file():
                self.damage.append(f'{file.name} is missing')
                continue
            with TemporaryDirectory() as scratch:
                yield from self._messages(file, Path(scratch), topics)

    def held(self) -> str:
        """Return its topics and their types, for a message."""
        return ', '.join(f'{topic} ({kind})' for topic, kind in self._seen) or 'no messages'

    def _listed_files(self) -> list[Path]:
        try:
            text = (self.path / METADATA_NAME).read_bytes()
            metadata = yaml.safe_load(text)['rosbag2_bagfile_information']
            for entry in metadata['topics_with_message_count']:
                topic = entry['topic_metadata']
                self._counts[topic['name'], topic['type']] += int(entry['message_count'])
            return [self.path / Path(name).name for name in metadata['relative_file_paths']]
        except FileNotFoundError:
            self.damage.append(f'{METADATA_NAME} is missing, so the recording did not finish')
        except (yaml.YAMLError, KeyError, TypeError, ValueError):
            self.damage.append(f'{METADATA_NAME} cannot be read')
        files = [file for file in self.path.iterdir() if _STORAGE_NAME.fullmatch(file.name)]
        if not files:
            raise InputError(
                f'{self.path}: this folder is not a bag, as it has no .mcap or .db3 file. '
                'It has no sound files either. To read a table, name the file'
            )
        # A file that was being compressed exists twice: take the plain one. Sort by number.
        files = [file for file in files if file.with_suffix('') not in files]
        return sorted(files, key=lambda file: list(map(int, re.findall(r'\d+', file.name))))

    def _messages(
        self, original: Path, scratch: Path, topics: Collection[Topic]
    ) -> Iterator[Stored]:
        """Yield one file's messages through rosbags and, where that fails, by a scan."""
        with writing(f'{original}, as unpacked in {scratch.parent}'):
            file = self._prepared(original, scratch)
        is_database = file.suffix == '.db3'
        delivered = 0
        if is_database and not salvage.is_whole_database(file):
            self.damage.append(f'{original.name} ends early')
        else:
            try:
                for stored in self._indexed_messages(file, topics):
                    delivered += 1
                    yield stored
                return
            except InputError:
                raise
            except KeyError:
                pass  # rosbags knows no definition of encoding 'unknown'. The file is intact.
            except Exception as error:  # Damage surfaces as any error of rosbags' libraries.
                cause = str(error).replace(str(file), original.name).rstrip('.')
                self.damage.append(f'{original.name}: {cause or type(error).__name__}')
        scan = salvage.scan_database if is_database else salvage.scan_mcap
        wanted = (item for item in scan(file) if self._is_among(Topic(*item[:2]), topics))
        yield from islice(wanted, delivered, None)

    def _indexed_messages(self, file: Path, topics: Collection[Topic]) -> Iterator[Stored]:
        with require('rosbags.rosbag2', 'bags').Reader(file) as reader:
            used = [item for item in reader.connections if item.msgcount]
            wanted = [one for one in used if self._is_among(Topic(one.topic, one.msgtype), topics)]
            if not wanted:
                return
            store = messages.typestore()
            for item in wanted:
                is_known = item.digest and item.msgtype in store.types
                if is_known and item.digest != store.hash_rihs01(item.msgtype):
                    name = item.msgtype.rpartition('/')[2]
                    warn(f'{self.path}: it was recorded with another definition of {name}')
            for connection, time, data in reader.messages(wanted):
                yield Stored(connection.topic, connection.msgtype, time, data)

    def _is_among(self, topic: Topic, topics: Collection[Topic]) -> bool:
        """Take note of a topic, and return whether it is one of `topics`."""
        self._seen[topic] = None
        return topic in topics

    def _prepared(self, file: Path, scratch: Path) -> Path:
        """Return the file unpacked, under a name that rosbags takes. The bag is never written."""
        if _start(file).startswith(ZSTD_MAGIC):
            file = self._unpacked(file, scratch / 'unpacked')
        if not _start(file).startswith(SQLITE_MAGIC):
            return _alias(file, scratch / 'bag.mcap')
        log = file.with_name(f'{file.name}-wal')
        if not log.is_file() or not log.stat().st_size:
            return _alias(file, scratch / 'bag.db3')
        # An interrupted recorder leaves its last messages in this log, which rosbags ignores.
        copy = Path(shutil.copyfile(file, scratch / 'bag.db3'))
        shutil.copyfile(log, scratch / 'bag.db3-wal')
        try:
            with closing(sqlite3.connect(copy)) as database:
                database.execute('PRAGMA journal_mode = DELETE')
        except sqlite3.Error as error:
            self.damage.append(f'{log.name}: {error}')
        return copy

    def _unpacked(self, file: Path, target: Path) -> Path:
        zstd = salvage.zstd()
        with zstd.open(file) as packed, target.open('wb') as unpacked:
            try:
                while block := packed.read1(_UNPACKED_BYTES):
                    unpacked.write(block)
            except (EOFError, zstd.ZstdError) as error:
                self.damage.append(f'{file.name}: {error}')
        return target


def decoded(stored: Stored) -> Any:
    """Return a rosbags message, or None where the bytes are not one."""
    data = stored.data
    try:
        if data[: len(ZSTD_MAGIC)] == ZSTD_MAGIC:
            data = salvage.zstd().decompress(data)
        return messages.deserialize(stored.message_type, data)
    except Exception:  # rosbags does not check a message; a bad one raises any error.
        return None


def _start(file: Path) -> bytes:
    with file.open('rb') as opened:
        return opened.read(len(SQLITE_MAGIC))


def _alias(file: Path, link: Path) -> Path:
    """Return a path to `file` that has the suffix of `link` and is safe in an SQLite URI."""
    if file.suffix == link.suffix and not re.search('[?#%]', str(file)):
        return file
    link.symlink_to(file.resolve())
    return link
