"""Frames from a bag's sound, with the stamps and the shape of the array that the node would use."""

from __future__ import annotations

import logging
import math
from collections.abc import Callable, Iterator
from itertools import chain
from typing import NamedTuple

from ..audio import AudioPipeline, DelayFrame
from ..core import MicrophoneArray
from ..io import InputError
from ..io.bags import BagSound, RecordedChunk
from ..io.sounds import SampleClock
from ..io.tables import NANOSECONDS
from ..pipeline import Frame, TfShape
from .poses import BAG_WAIT

# Nanoseconds between two looks at TF, as in the node: a new shape breaks the sound off.
_SHAPE_PERIOD = NANOSECONDS
_LONGEST_WAIT = BAG_WAIT * NANOSECONDS

_log = logging.getLogger(__name__)


class FramedArray(NamedTuple):
    """An array that only `array.frames` describes, and its `frame_id` if that is stated."""

    shape: TfShape
    frame_id: str


class BagListener:
    """Iterates over the frames in a bag's sound. Making one reads until the array is known.

    Args:
        sound: feeds the TF of a `FramedArray` while it is read.
        build: makes a front end for the array, anew whenever its shape changes.

    Attributes:
        pipeline: the latest front end.
    """

    def __init__(
        self,
        sound: BagSound,
        array: MicrophoneArray | FramedArray,
        build: Callable[[MicrophoneArray], AudioPipeline],
    ) -> None:
        self._path, self._build = sound.path, build
        chunks: Iterator[tuple[RecordedChunk, MicrophoneArray]] = (
            _with_shapes(sound, *array)
            if isinstance(array, FramedArray)
            else ((recorded, array) for recorded in sound.chunks())
        )
        first = next(chunks)
        self._chunks, self._array = chain([first], chunks), first[1]
        self.pipeline = build(self._array)

    def __iter__(self) -> Iterator[Frame]:
        """Stamp frames by counting samples, anew wherever sound was lost."""
        clock, gaps = None, 0
        for recorded, array in self._chunks:
            chunk, position = recorded.chunk, self.pipeline.front_end.position
            has_gap = bool(clock and not clock.continues(chunk, position))
            if clock and (has_gap or array is not self._array):
                yield from _stamped(self.pipeline.flush(), clock, recorded)
                clock, gaps = None, gaps + has_gap
            if array is not self._array:
                self._array, self.pipeline, position = array, self._build(array), 0
            clock = clock or SampleClock(chunk, position)
            yield from _stamped(self.pipeline.push(chunk.samples), clock, recorded)
        if clock:
            yield from _stamped(self.pipeline.flush(), clock, recorded)
        if gaps:
            _log.warning('%s: sound was lost, or its stamps jump, in %d places', self._path, gaps)


def _with_shapes(
    sound: BagSound, shape: TfShape, frame_id: str
) -> Iterator[tuple[RecordedChunk, MicrophoneArray]]:
    """Yield each chunk with the array as TF has it then. Earlier chunks wait for the first."""
    chunks, waiting = sound.chunks(), []
    for recorded in chunks:
        waiting.append(recorded)
        shape.update(frame_id)
        if shape.array is not None or recorded.received - waiting[0].received > _LONGEST_WAIT:
            break
    shape.update(frame_id)  # TF may follow the last of the sound.
    if shape.array is None:
        raise InputError(f'{sound.path}: TF does not describe array.frames: {shape.problem}')
    looked = -math.inf
    for recorded in chain(waiting, chunks):
        if abs(recorded.received - looked) >= _SHAPE_PERIOD:
            shape.update(frame_id)
            looked = recorded.received
        yield recorded, shape.array


def _stamped(frames: list[DelayFrame], clock: SampleClock, last: RecordedChunk) -> Iterator[Frame]:
    for one in frames:
        stamp = max(clock.origin + one.stamp, 0)
        yield Frame(
            stamp, one.delays, stddevs=one.stddevs, received=last.received, frame_id=last.frame_id
        )
