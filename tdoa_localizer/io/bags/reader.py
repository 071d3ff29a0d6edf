"""Frames from a ROS 2 bag: MCAP or SQLite, one file or many, compressed or not."""

from __future__ import annotations

import logging
import re
import shutil
import sqlite3
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory

import yaml

from ...pipeline import Frame
from ..errors import InputError, TruncatedError, require
from . import messages, salvage
from .salvage import MCAP_MAGIC, SQLITE_MAGIC, ZSTD_MAGIC, Stored

METADATA_NAME = 'metadata.yaml'
_STORAGE_NAME = re.compile(r'.*\.(mcap|db3)(\.zstd?)?', re.I)
# Small, since what is unpacked of the last read is lost where a compressed file breaks off.
_UNPACKED_BYTES = 1 << 16

_log = logging.getLogger(__name__)


def is_bag(path: Path) -> bool:
    """Return whether `path` is meant as a bag: a folder, its metadata, or a file of messages."""
    if path.is_dir() or path.name == METADATA_NAME or _STORAGE_NAME.fullmatch(path.name):
        return True
    return path.is_file() and _start(path).startswith((MCAP_MAGIC, SQLITE_MAGIC))


class BagReader:
    """Iterates over the `TdoaFrame` messages of one topic.

    After the last frame that could be read of a damaged bag, it raises `TruncatedError`.

    Attributes:
        topic: the one asked for or, once reading has begun, the only one of that type.
    """

    def __init__(self, path: Path, topic: str | None = None) -> None:
        messages.typestore()  # Says what to install before anything is written.
        self._path = path.parent if path.name == METADATA_NAME else path
        self._is_topic_given = topic is not None
        self.topic = None if topic is None else '/' + topic.lstrip('/')
        self._damage: list[str] = []
        self._counts: Counter[str] = Counter()
        self._seen: dict[str, str] = {}
        self._read = 0
        self._files = self._listed_files() if self._path.is_dir() else [self._path]

    @property
    def progress(self) -> float | None:
        """The share of the frames read so far, where the bag says how many there are."""
        total = self._counts.get(self.topic or '')
        return self._read / total if total else None

    def __iter__(self) -> Iterator[Frame]:
        for file in self._files:
            if not file.is_file():
                self._damage.append(f'{file.name} is missing')
                continue
            with TemporaryDirectory() as scratch:
                for stored in self._messages(file, Path(scratch)):
                    self._read += 1
                    yield self._frame(stored)
        if self._read < (expected := self._counts.get(self.topic or '', 0)):
            self._damage.append(f'{METADATA_NAME} lists {expected} frames')
        if self._damage:
            raise TruncatedError(
                f'{self._path}: the bag is truncated or damaged ({"; ".join(self._damage)}). '
                f'{self._read} frames could be read'
            )
        if not self._read:
            held = ', '.join(f'{topic} ({kind})' for topic, kind in self._seen.items())
            raise InputError(
                f'{self._path}: there is no {messages.FRAME} on {self.topic or "any topic"}. '
                f'The bag has {held or "no messages"}'
            )

    def _listed_files(self) -> list[Path]:
        try:
            text = (self._path / METADATA_NAME).read_bytes()
            metadata = yaml.safe_load(text)['rosbag2_bagfile_information']
            for entry in metadata['topics_with_message_count']:
                if entry['topic_metadata']['type'] == messages.FRAME:
                    self._counts[entry['topic_metadata']['name']] += int(entry['message_count'])
            return [self._path / Path(name).name for name in metadata['relative_file_paths']]
        except FileNotFoundError:
            self._damage.append(f'{METADATA_NAME} is missing, so the recording did not finish')
        except (yaml.YAMLError, KeyError, TypeError, ValueError):
            self._damage.append(f'{METADATA_NAME} cannot be read')
        files = [file for file in self._path.iterdir() if _STORAGE_NAME.fullmatch(file.name)]
        if not files:
            raise InputError(
                f'{self._path}: this folder is not a bag, as it has no .mcap or .db3 file. '
                'To read a table, name the file'
            )
        # A file that was being compressed exists twice. Part 10 follows part 9.
        files = [file for file in files if file.with_suffix('') not in files]
        return sorted(files, key=lambda file: list(map(int, re.findall(r'\d+', file.name))))

    def _messages(self, original: Path, scratch: Path) -> Iterator[Stored]:
        """Yield one file's frames through rosbags and, where that fails, by a scan."""
        file = self._prepared(original, scratch)
        is_database = file.suffix == '.db3'
        delivered = 0
        if is_database and not salvage.is_whole_database(file):
            self._damage.append(f'{original.name} ends early')
        else:
            try:
                for stored in self._indexed_messages(file):
                    delivered += 1
                    yield stored
                return
            except InputError:
                raise
            except KeyError:
                pass  # rosbags knows no definition of encoding 'unknown'. The file is intact.
            except Exception as error:  # Damage surfaces as any error of rosbags' libraries.
                cause = str(error).replace(str(file), original.name).rstrip('.')
                self._damage.append(f'{original.name}: {cause or type(error).__name__}')
        scan = salvage.scan_database if is_database else salvage.scan_mcap
        wanted = (item for item in scan(file) if self._select([(item.topic, item.message_type)]))
        yield from islice(wanted, delivered, None)

    def _indexed_messages(self, file: Path) -> Iterator[Stored]:
        with require('rosbags.rosbag2', 'bags').Reader(file) as reader:
            used = [item for item in reader.connections if item.msgcount]
            self._select((item.topic, item.msgtype) for item in used)
            wanted = [item for item in used if self._select([(item.topic, item.msgtype)])]
            if not wanted:
                return
            if wanted[0].digest not in ('', messages.typestore().hash_rihs01(messages.FRAME)):
                _log.warning('%s: it was recorded with another definition of TdoaFrame', self._path)
            for connection, time, data in reader.messages(wanted):
                yield Stored(connection.topic, connection.msgtype, time, data)

    def _select(self, topics: Iterable[tuple[str, str]]) -> bool:
        """Take note of (topic, type) pairs, and return whether the one to read is among them."""
        found = dict(topics)
        self._seen.update(found)
        if not self._is_topic_given:
            choices = [topic for topic, kind in self._seen.items() if kind == messages.FRAME]
            if len(choices) > 1:
                raise InputError(
                    f'{self._path}: it has frames on {", ".join(choices)}. Choose one with `topic`'
                )
            self.topic = choices[0] if choices else None
        return found.get(self.topic or '') == messages.FRAME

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
            self._damage.append(f'{log.name}: {error}')
        return copy

    def _unpacked(self, file: Path, target: Path) -> Path:
        zstd = salvage.zstd()
        with zstd.open(file) as packed, target.open('wb') as unpacked:
            try:
                while block := packed.read1(_UNPACKED_BYTES):
                    unpacked.write(block)
            except (EOFError, zstd.ZstdError) as error:
                self._damage.append(f'{file.name}: {error}')
        return target

    def _frame(self, stored: Stored) -> Frame:
        data = stored.data
        try:
            if data[: len(ZSTD_MAGIC)] == ZSTD_MAGIC:
                data = salvage.zstd().decompress(data)
            return messages.deserialize_frame(data, stored.time)
        except Exception:  # rosbags does not check a message; a bad one raises any error.
            problem = f'{self._path}, message {self._read}: it is not a valid TdoaFrame'
            return Frame(None, problem=problem, received=stored.time)


def _start(file: Path) -> bytes:
    with file.open('rb') as opened:
        return opened.read(len(SQLITE_MAGIC))


def _alias(file: Path, link: Path) -> Path:
    """Return a path to `file` that has the suffix of `link` and is safe in an SQLite URI."""
    if file.suffix == link.suffix and not re.search('[?#%]', str(file)):
        return file
    link.symlink_to(file.resolve())
    return link
