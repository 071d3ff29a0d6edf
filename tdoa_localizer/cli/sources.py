"""Frames from whichever kind of file INPUT is."""

from __future__ import annotations

import argparse
import functools
import logging
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from enum import Enum, auto
from itertools import chain
from pathlib import Path

from ..core import ConfigurationError, Localizer, Settings
from ..io import STANDARD_STREAM, InputError, has_positions, is_sound_file
from ..io.arrays import ArrayFile
from ..io.bags import DEFAULT_TOPIC, BagReader, TfSink, is_bag
from ..io.tables import read_frames
from ..pipeline import Frame
from . import flags
from .sound_input import open_sound
from .terminal import flag, with_flags

_COUNTED_BYTES = 1 << 20

_log = logging.getLogger(__name__)


class Kind(Enum):
    """What an input is."""

    TABLE = auto()
    BAG = auto()
    SOUND = auto()


@dataclass(frozen=True)
class Source:
    """An opened input.

    Attributes:
        frames: may end in a `TruncatedError`.
        share: from the count of frames so far to the share of the input, where that is known.
        topic: where the frames are, or would be, published.
    """

    frames: Iterable[Frame]
    share: Callable[[int], float | None]
    topic: str
    kind: Kind

    @property
    def is_sound(self) -> bool:
        """Whether the frames are found in audio, so that there may be none."""
        return self.kind is Kind.SOUND


def kind_of(name: str) -> Kind:
    """Return what an input is, or raise an `InputError` where there is none."""
    path = Path(name)
    if name != STANDARD_STREAM and not path.exists():
        raise InputError(f'{path}: no such file or folder')
    if path.is_file() and is_sound_file(path):
        return Kind.SOUND
    return Kind.BAG if is_bag(path) else Kind.TABLE


def open_source(
    options: argparse.Namespace, loaded: ArrayFile, localizer: Localizer, tf: TfSink | None = None
) -> Source:
    """Open `options.input`: a table, a bag or a sound file. `tf` takes a bag's transforms."""
    path, kind = Path(options.input), kind_of(options.input)
    if kind is Kind.TABLE:
        table = open_table(options, loaded)
        return replace(table, frames=_with_settings(table.frames, options, loaded))
    if flags.units(options).delay != 's':
        raise ConfigurationError(f'--delay-unit is for tables, and {path} is not one')
    if kind is Kind.SOUND:
        if not has_positions(loaded.parameters):
            raise ConfigurationError('sound needs array.positions too, as the nominal shape')
        return Source(*open_sound(options, loaded, localizer), _topic(options), Kind.SOUND)
    bag = BagReader(path, options.topic, tf)
    frames = _with_settings(_started(bag), options, loaded)
    return Source(frames, lambda _: bag.progress, bag.topic or DEFAULT_TOPIC, Kind.BAG)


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

    return Source(frames, share, _topic(options), Kind.TABLE)


def with_flags_in_problem(frame: Frame) -> Frame:
    """Return the frame, with flags named where its reader says which argument would help."""
    return replace(frame, problem=with_flags(frame.problem)) if frame.problem else frame


def _with_settings(
    frames: Iterable[Frame], options: argparse.Namespace, loaded: ArrayFile
) -> Iterator[Frame]:
    """Settle between what a frame carries and what the user states, and say which one holds."""
    stated = flags.keywords(Settings, options, loaded)
    speed = next((name for name in ('speed_of_sound', 'temperature') if name in stated), None)
    for frame in frames:
        if frame.speed_of_sound and speed:
            name = speed if getattr(options, speed) is None else flag(speed)
            _log.info('frames that carry a speed of sound keep it, whatever %s says', name)
            speed = None
        if len(frame.stddevs) and options.delay_stddev is not None:
            frame = replace(frame, stddevs=())
            if stated.pop('delay_stddev', None) is not None:
                _log.info('--delay-stddev replaces the stddevs that the frames carry')
        elif len(frame.stddevs) and stated.pop('delay_stddev', None) is not None:
            _log.info(
                'frames that carry stddevs keep them, as in the node, whatever delay_stddev in %s '
                'says. --delay-stddev replaces them',
                options.array,
            )
        yield frame


def _topic(options: argparse.Namespace) -> str:
    return '/' + (options.topic or DEFAULT_TOPIC).lstrip('/')


def _started(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Read the first frame now, so that a bad header fails before any output."""
    remaining = iter(frames)
    first = next(remaining, None)
    return chain([] if first is None else [first], remaining)
