"""The frames of a table, a bag or a recording."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np
from scipy.spatial.distance import pdist

from ..audio import AudioSettings
from ..core import ConfigurationError, Settings
from ..diagnostics import Finding
from ..io import has_positions, inform
from ..io.arrays import ArrayFile
from ..io.bags import DEFAULT_TOPIC, BagReader, TfSink
from ..io.tables import NANOSECONDS, Conventions, is_workbook, read_frames
from ..pipeline import Frame
from .hearing import audio_setup
from .inputs import Input, Kind
from .options import Options, ReadingOptions
from .samples import open_samples
from .sound_frames import FramedArray, named_errors, sound_frames

_COUNTED_BYTES = 1 << 20
# The detections of one sound span the time in which it crosses the array, at most. The speed may be
# a tenth off, and two times with independent errors differ by over 6 of their stddevs once in 10^5.
_WINDOW_MARGIN, _WINDOW_STDDEVS = 1.1, 6


@dataclass(frozen=True)
class OpenInput:
    """An input whose start has been read.

    Attributes:
        frames: may end in a `TruncatedError`.
        share: from the count of frames so far to the share of the input, where that is known.
        topic: where the frames are, or would be, published.
        said: the findings on a sound, after its last frame.
    """

    frames: Iterable[Frame]
    share: Callable[[int], float | None]
    topic: str
    said: Sequence[Finding] = ()


def open_frames(
    one: Input,
    options: Options,
    loaded: ArrayFile | None,
    settings: Settings,
    tf: TfSink | None = None,
    framed: FramedArray | None = None,
    max_sources: int = 1,
) -> OpenInput:
    """Open any input. Sound needs `loaded`. `tf` takes a bag's transforms, which shape `framed`."""
    if Kind.SOUND in one.kinds:
        assert loaded is not None
        sound = open_samples(one, options, loaded, loaded.array.ids, tf)
        with named_errors(sound):
            setup = audio_setup(loaded, options, settings, max_sources, bool(one.files))
        # Of a bag, the option names the topic of the sound and not that of the frames.
        topic = DEFAULT_TOPIC if Kind.BAG in one.kinds else options.reading.full_topic
        said: list[Finding] = []
        heard = sound_frames(sound, setup, framed, said)
        return OpenInput(heard, lambda _: sound.progress, topic, said)
    if Kind.TABLE in one.kinds:
        opened = open_table(one.name, options.reading, loaded, settings)
    else:
        options.reading.refuse_delay_unit(one.name)
        bag = BagReader(Path(one.name), options.reading.topic, tf)
        opened = OpenInput(_started(bag), lambda _: bag.progress, bag.topic or DEFAULT_TOPIC)
    frames = _settled(opened.frames, options, loaded) if loaded else opened.frames
    return replace(opened, frames=_without_latency(frames, options, loaded))


def open_table(
    name: str, reading: ReadingOptions, loaded: ArrayFile | None, settings: Settings
) -> OpenInput:
    """Open a table of delays. Without an array, the table's names are the ids."""
    if reading.sample_rate and reading.delay_unit != 'samples':
        raise ConfigurationError('`delay_unit` samples and `sample_rate` go together')
    path, ids = Path(name), loaded.array.ids if loaded else None
    frames = _started(
        read_frames(name, ids, reading.units, _conventions(reading, loaded, settings))
    )

    @functools.cache
    def line_count() -> int:
        if not path.is_file() or is_workbook(path):
            return 0
        with path.open('rb') as file:
            return sum(block.count(b'\n') for block in iter(lambda: file.read(_COUNTED_BYTES), b''))

    return OpenInput(frames, lambda done: done / (line_count() or math.inf), reading.full_topic)


def _conventions(
    reading: ReadingOptions, loaded: ArrayFile | None, settings: Settings
) -> Conventions:
    window = math.nan
    if loaded and has_positions(loaded.parameters):
        crossing = _WINDOW_MARGIN * pdist(loaded.array.positions).max() / settings.speed
        errors = _WINDOW_STDDEVS * max(settings.delay_stddev) + np.ptp(settings.delay_offsets or 0)
        window = float(crossing + errors)
    return Conventions(
        reading.reference,
        bool(reading.negate_delays),
        reading.event_window or window,
        settings.speed,
        needed=1 + (settings.dimension or (loaded.array.positions.shape[1] if loaded else 3)),
    )


def _settled(frames: Iterable[Frame], options: Options, loaded: ArrayFile) -> Iterator[Frame]:
    """Settle between what a frame carries and what the user states, and say once which holds."""
    stated = options.stated(Settings, loaded.parameters)
    speed = next((name for name in ('speed_of_sound', 'temperature') if name in stated), None)
    own = Settings(**{speed: stated[speed]}).speed if speed else 0
    replaces_stddevs = 'delay_stddev' in options.given
    for frame in frames:
        if speed and frame.speed_of_sound not in (0, own):
            name = f'`{speed}`' if speed in options.given else speed
            inform(f'frames that carry a speed of sound keep it, whatever {name} says')
            speed = None
        if len(frame.stddevs) and stated.pop('delay_stddev', None) is not None:
            inform(
                '`delay_stddev` replaces the stddevs that the frames carry'
                if replaces_stddevs
                else 'frames that carry stddevs keep them, as in the node, whatever delay_stddev '
                f'in {options.array} says. `delay_stddev` replaces them'
            )
        yield replace(frame, stddevs=()) if replaces_stddevs and len(frame.stddevs) else frame


def _without_latency(
    frames: Iterable[Frame], options: Options, loaded: ArrayFile | None
) -> Iterable[Frame]:
    """Subtract the keyword `latency` from the stamps of frames that were made elsewhere.

    A parameter file's latency is the front end's, which has subtracted it from recorded frames.
    """
    if 'latency' not in options.given:
        if loaded and loaded.sound_parameters.get('audio.latency'):
            inform(
                f'audio.latency in {options.array} is for sound: frames keep their stamps, as in '
                'the localizer node. `latency` shifts them'
            )
        return frames
    latency = round(AudioSettings(latency=options.given['latency']).latency * NANOSECONDS)
    return (one if one.stamp is None else replace(one, stamp=one.stamp - latency) for one in frames)


def _started(frames: Iterable[Frame]) -> Iterator[Frame]:
    """Read the first frame now, so that a bad header fails before any output."""
    remaining = iter(frames)
    first = next(remaining, None)
    return chain([] if first is None else [first], remaining)
