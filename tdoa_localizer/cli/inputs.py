"""What each INPUT is: a table, a bag or sound, where several files may be one recording."""

from __future__ import annotations

import argparse
from dataclasses import dataclass
from enum import Enum, auto
from pathlib import Path

from ..io import STANDARD_STREAM, InputError, is_binary, peek
from ..io.bags import Bag, audio_topics, has_bag_files, is_bag
from ..io.sounds import SoundFile, is_sound_file, sound_files_in

_RAW_SUFFIXES = ('.raw', '.pcm')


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


def inputs_of(options: argparse.Namespace) -> list[Input]:
    """Return what `options.inputs` are, or raise an `InputError` where one is not there."""
    names = paths_of(options)
    inputs = [Input(name, _kinds(name, options)) for name in names]
    if len(names) < 2 or not all(Path(name).is_file() and is_sound_file(name) for name in names):
        return inputs
    # Recorders write one channel or two. Fewer than three microphones are no array.
    for name in names:
        with SoundFile(name) as sound:
            if sound.channel_count > (2 if len(names) > 2 else 1):
                return inputs
    title = (
        options.inputs[0] if len(options.inputs) == 1 else f'{names[0]} and {len(names) - 1} more'
    )
    return [Input(title, frozenset([Kind.SOUND]), tuple(map(Path, names)))]


def paths_of(options: argparse.Namespace) -> list[str]:
    """Return what is read, and so must not be written: of a folder of sound, only those files."""
    return [found for name in options.inputs for found in _expanded(name)]


def kinds_of(options: argparse.Namespace) -> set[Kind]:
    """Return the kinds of all inputs."""
    return {kind for one in inputs_of(options) for kind in one.kinds}


def _expanded(name: str) -> list[str]:
    path = Path(name)
    if name != STANDARD_STREAM and not path.exists():
        raise InputError(f'{path}: no such file or folder')
    if name != STANDARD_STREAM and path.is_dir() and not has_bag_files(path):
        return [str(file) for file in sound_files_in(path)] or [name]
    return [name]


def _kinds(name: str, options: argparse.Namespace) -> frozenset[Kind]:
    path = Path(name)
    if not path.is_dir() and is_sound_file(name):
        return frozenset([Kind.SOUND])
    if is_bag(path):
        has_sound = audio_topics(Bag(path), options.topic)
        return frozenset([Kind.BAG, Kind.SOUND] if has_sound else [Kind.BAG])
    if not (start := peek(name)) and not path.is_file():
        raise InputError(f'{name}: the pipe is empty. See whether the program before it failed')
    is_raw = options.sample_format or path.suffix.lower() in _RAW_SUFFIXES or is_binary(start)
    return frozenset([Kind.SOUND if is_raw else Kind.TABLE])
