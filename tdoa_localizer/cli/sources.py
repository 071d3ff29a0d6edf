"""Frames from whichever kind of file INPUT is."""

from __future__ import annotations

import argparse
import functools
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

from ..core import ConfigurationError, Localizer
from ..io import STANDARD_STREAM, InputError, is_sound_file
from ..io.arrays import ArrayFile
from ..io.bags import DEFAULT_TOPIC, BagReader, is_bag
from ..io.tables import read_frames
from ..pipeline import Frame
from . import flags
from .sound_input import open_sound

_COUNTED_BYTES = 1 << 20


@dataclass(frozen=True)
class Source:
    """An opened input.

    Attributes:
        frames: may end in a `TruncatedError`.
        share: from the count of frames so far to the share of the input, where that is known.
        topic: where the frames are, or would be, published.
        is_sound: whether the frames were found in audio, so that there may be none.
    """

    frames: Iterable[Frame]
    share: Callable[[int], float | None]
    topic: str
    is_sound: bool = False


def open_source(options: argparse.Namespace, loaded: ArrayFile, localizer: Localizer) -> Source:
    """Open a table, a bag or a sound file."""
    path = Path(options.input)
    if options.input != STANDARD_STREAM and not path.exists():
        raise InputError(f'{path}: no such file or folder')
    is_sound = path.is_file() and is_sound_file(path)
    if not is_sound and not is_bag(path):
        return open_table(options, loaded)
    if flags.units(options).delay != 's':
        raise ConfigurationError(f'--delay-unit is for tables, and {path} is not one')
    if is_sound:
        return Source(*open_sound(options, loaded, localizer), _topic(options), is_sound=True)
    bag = BagReader(path, options.topic)
    frames = _started(bag)
    return Source(frames, lambda _: bag.progress, bag.topic or DEFAULT_TOPIC)


def open_table(options: argparse.Namespace, loaded: ArrayFile | None) -> Source:
    """Open a frames table. Without an array, its headings are the ids."""
    path = Path(options.input)
    ids = loaded.array.ids if loaded else None
    frames = _started(read_frames(options.input, ids, flags.units(options)))

    @functools.cache
    def line_count() -> int:
        with path.open('rb') as file:
            return sum(block.count(b'\n') for block in iter(lambda: file.read(_COUNTED_BYTES), b''))

    def share(count: int) -> float | None:
        return count / line_count() if path.is_file() and line_count() else None

    return Source(frames, share, _topic(options))


def _topic(options: argparse.Namespace) -> str:
    return '/' + (options.topic or DEFAULT_TOPIC).lstrip('/')


def _started(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Read the first frame now, so that a bad header fails before any output."""
    remaining = iter(frames)
    first = next(remaining, None)
    return chain([] if first is None else [first], remaining)
