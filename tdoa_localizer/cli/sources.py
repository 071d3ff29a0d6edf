"""Frames from whichever kind of file INPUT is."""

from __future__ import annotations

import argparse
import functools
import logging
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from ..core import ConfigurationError, Settings
from ..io import has_positions
from ..io.arrays import ArrayFile
from ..io.bags import DEFAULT_TOPIC, BagReader, TfSink
from ..io.tables import Conventions, is_workbook, read_frames
from ..pipeline import Frame
from . import flags
from .bag_sound import FramedArray
from .flag_names import flag, with_flags
from .inputs import Input, Kind
from .samples import open_samples
from .sound_input import sound_frames

_COUNTED_BYTES = 1 << 20
# The detections of one sound span the time in which it crosses the array, at most. The speed may be
# a tenth off, and two times with independent errors differ by over 6 of their stddevs once in 10^5.
_WINDOW_MARGIN, _WINDOW_STDDEVS = 1.1, 6

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Source:
    """An opened input.

    Attributes:
        frames: may end in a `TruncatedError`.
        share: from the count of frames so far to the share of the input, where that is known.
        topic: where the frames are, or would be, published.
        is_sound: whether the frames are found in audio, so that there may be none.
    """

    frames: Iterable[Frame]
    share: Callable[[int], float | None]
    topic: str
    is_sound: bool = False


def open_source(
    one: Input,
    options: argparse.Namespace,
    loaded: ArrayFile,
    settings: Settings,
    tf: TfSink | None = None,
    framed: FramedArray | None = None,
) -> Source:
    """Open a table, a bag or sound. `tf` takes a bag's transforms, which shape `framed`."""
    if Kind.TABLE in one.kinds:
        table = open_table(one.name, options, loaded, settings)
        return replace(table, frames=_with_settings(table.frames, options, loaded))
    flags.refuse_delay_unit(options, one.name)
    if Kind.SOUND in one.kinds:
        sound = open_samples(one, options, loaded, loaded.array.ids, tf)
        frames = sound_frames(sound, options, loaded, settings, framed)
        # Of a bag, --topic names the sound and not the frames.
        topic = DEFAULT_TOPIC if Kind.BAG in one.kinds else _topic(options)
        return Source(frames, lambda _: sound.progress, topic, is_sound=True)
    bag = BagReader(Path(one.name), options.topic, tf)
    frames = _with_settings(_started(bag), options, loaded)
    return Source(frames, lambda _: bag.progress, bag.topic or DEFAULT_TOPIC)


def open_table(
    name: str, options: argparse.Namespace, loaded: ArrayFile | None, settings: Settings
) -> Source:
    """Open a table of delays. Without an array, the table's names are the ids."""
    if options.sample_rate and options.delay_unit != 'samples':
        raise ConfigurationError('--delay-unit samples and --sample-rate go together')
    path, ids = Path(name), loaded.array.ids if loaded else None
    conventions = _conventions(options, loaded, settings)
    frames = _started(read_frames(name, ids, flags.units(options), conventions))

    @functools.cache
    def line_count() -> int:
        with path.open('rb') as file:
            return sum(block.count(b'\n') for block in iter(lambda: file.read(_COUNTED_BYTES), b''))

    def share(count: int) -> float | None:
        return (
            count / line_count()
            if path.is_file() and not is_workbook(path) and line_count()
            else None
        )

    return Source(frames, share, _topic(options))


def with_flags_in_problem(frame: Frame) -> Frame:
    """Return the frame, with flags named where its reader says which argument would help."""
    return replace(frame, problem=with_flags(frame.problem)) if frame.problem else frame


def _conventions(
    options: argparse.Namespace, loaded: ArrayFile | None, settings: Settings
) -> Conventions:
    window = math.nan
    if loaded and has_positions(loaded.parameters):
        crossing = _WINDOW_MARGIN * pdist(loaded.array.positions).max() / settings.speed
        errors = _WINDOW_STDDEVS * max(settings.delay_stddev) + np.ptp(settings.delay_offsets or 0)
        window = float(crossing + errors)
    return Conventions(
        options.reference,
        bool(options.negate_delays),
        options.event_window or window,
        settings.speed,
        needed=1 + (settings.dimension or 3),
    )


def _with_settings(
    frames: Iterable[Frame], options: argparse.Namespace, loaded: ArrayFile
) -> Iterator[Frame]:
    """Settle between what a frame carries and what the user states, and say which one holds."""
    stated = flags.keywords(Settings, options, loaded)
    speed = next((name for name in ('speed_of_sound', 'temperature') if name in stated), None)
    own = Settings(**{speed: stated[speed]}).speed if speed else 0
    for frame in frames:
        if speed and frame.speed_of_sound not in (0, own):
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
