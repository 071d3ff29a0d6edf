"""What each input is (a table, a bag or sound), and which array it belongs to."""

from __future__ import annotations

import itertools
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path
from typing import Any, NamedTuple

from ..core import ConfigurationError
from ..io import STANDARD_STREAM, InputError, is_binary, peek
from ..io.bags import Bag, audio_topics, has_bag_files, is_bag
from ..io.sounds import SoundFile, is_sound_file, sound_files_in
from .options import Options, ReadingOptions

# Each of these takes one value for all inputs, or a list with one for each.
PER_INPUT = ('array', 'node', 'topic', 'poses')
_RAW_SUFFIXES = ('.raw', '.pcm')

Paths = str | Path | Iterable[str | Path]


class Kind(Enum):
    """What an input is."""

    TABLE = auto()
    BAG = auto()
    SOUND = auto()


@dataclass(frozen=True)
class Input:
    """One table, bag or recording.

    Attributes:
        name: its path, or what messages call `files`.
        kinds: a bag whose audio is read is both a bag and sound.
        files: of a recording that has one for each microphone.
    """

    name: str
    kinds: frozenset[Kind]
    files: tuple[Path, ...] = ()


class ArrayInputs(NamedTuple):
    """The inputs of one array, in the order given, and their options."""

    inputs: list[Input]
    options: Options

    @property
    def kinds(self) -> set[Kind]:
        """The kinds of all inputs."""
        return {kind for one in self.inputs for kind in one.kinds}

    def paths(self) -> list[str | Path]:
        """Return what is read, and so must not be written."""
        others = self.options.array, self.options.reading.poses
        return [
            *(path for one in self.inputs for path in one.files or [one.name]),
            *(path for path in others if isinstance(path, (str, Path)) and os.path.isfile(path)),
        ]


def by_array(
    given: Paths, keywords: Mapping[str, Any], keep_order: bool = False
) -> list[ArrayInputs]:
    """Group the inputs whose `PER_INPUT` values are equal: with `keep_order`, only neighbours."""
    names = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    if not names:
        raise ConfigurationError('there is no input')
    if not all(isinstance(name, (str, os.PathLike)) for name in names):
        raise ConfigurationError(
            f'`inputs` must be a path or a list of paths, not this {type(given).__name__}. '
            'A Listener takes samples'
        )
    keys = list(zip(*(_for_each(name, keywords.get(name), len(names)) for name in PER_INPUT)))
    pairs = list(zip(keys, map(str, names)))
    if not keep_order:
        pairs.sort(key=lambda pair: keys.index(pair[0]))
    groups = []
    for key, members in itertools.groupby(pairs, lambda pair: pair[0]):
        options = Options(**{**keywords, **dict(zip(PER_INPUT, key))})
        inputs = _inputs_of([name for _, name in members], options.reading)
        groups.append(ArrayInputs(inputs, options))
    return groups


def _inputs_of(given: Sequence[str], reading: ReadingOptions) -> list[Input]:
    """Return what the names are. Mono files, or folders of them, make one recording."""
    names = [found for name in given for found in _expanded(name)]
    inputs = [Input(name, _kinds(name, reading)) for name in names]
    if len(names) < 2 or not all(Path(name).is_file() and is_sound_file(name) for name in names):
        return inputs
    # Recorders write one channel or two. Two files are a pair only if both are mono.
    for name in names:
        with SoundFile(name) as sound:
            if sound.channel_count > (2 if len(names) > 2 else 1):
                return inputs
    title = given[0] if len(given) == 1 else f'{names[0]} and {len(names) - 1} more'
    return [Input(title, frozenset([Kind.SOUND]), tuple(map(Path, names)))]


def _for_each(name: str, given: Any, count: int) -> list[Any]:
    values = list(given) if isinstance(given, (list, tuple)) else [given]
    if len(values) not in (1, count):
        raise ConfigurationError(
            f'`{name}` has {len(values)} values for {count} input{"s" * (count > 1)}. '
            'Give one for each input, in order, or one for all'
        )
    return values * (count // len(values))


def _expanded(name: str) -> list[str]:
    path = Path(name)
    if name != STANDARD_STREAM and not path.exists():
        raise InputError(f'{path}: no such file or folder')
    if name != STANDARD_STREAM and path.is_dir() and not has_bag_files(path):
        return [str(file) for file in sound_files_in(path)] or [name]
    return [name]


def _kinds(name: str, reading: ReadingOptions) -> frozenset[Kind]:
    path = Path(name)
    if not path.is_dir() and is_sound_file(name):
        return frozenset([Kind.SOUND])
    if is_bag(path):
        has_sound = audio_topics(Bag(path), reading.topic)
        return frozenset([Kind.BAG, Kind.SOUND] if has_sound else [Kind.BAG])
    if not (start := peek(name)) and not path.is_file():
        raise InputError(f'{name}: the pipe is empty. See whether the program before it failed')
    is_raw = reading.sample_format or path.suffix.lower() in _RAW_SUFFIXES or is_binary(start)
    return frozenset([Kind.SOUND if is_raw else Kind.TABLE])
