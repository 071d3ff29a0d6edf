"""The frames in a recording, and what the user should know about its sound."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import chain
from typing import NamedTuple

from ..audio import AudioSetup
from ..core import ConfigurationError, MicrophoneArray
from ..diagnostics import Finding, Level
from ..io import InputError, tell, warn
from ..io.bags import BagSound, RecordedChunk
from ..io.sounds import Recorders, Sound
from ..io.tables import NANOSECONDS
from ..pipeline import Frame, TfShape
from .hearing import Hearing
from .poses import BAG_WAIT
from .samples import report_flaws

# Nanoseconds between two looks at TF, as in the node: a new shape breaks the sound off.
_SHAPE_PERIOD = NANOSECONDS

_ShapedChunks = Iterator[tuple[RecordedChunk, MicrophoneArray]]


class FramedArray(NamedTuple):
    """An array of `array.frames`, its `frame_id` if stated, and whether only TF has its shape."""

    shape: TfShape
    frame_id: str
    gives_shape: bool


def sound_frames(
    sound: Sound, setup: AudioSetup, framed: FramedArray | None, said: list[Finding]
) -> Iterator[Frame]:
    """Return the frames of a sound, which is closed after the last.

    Args:
        framed: for a bag's sound.
        said: gets the findings on the sound, once the user has been told them.
    """
    chunks: _ShapedChunks | None = None
    if isinstance(sound, BagSound) and framed and framed.gives_shape:
        first = next(shaped := _with_shapes(sound, framed.shape, framed.frame_id))
        chunks, setup = chain([first], shaped), replace(setup, array=first[1])
    elif isinstance(sound, BagSound):
        chunks = ((recorded, setup.array) for recorded in sound.chunks())
    with named_errors(sound):
        hearing = Hearing(setup, sound.sample_rate, sound.channel_count)
    frames = _frames_of_bag(chunks, hearing, framed) if chunks else _frames_of_file(sound, hearing)
    return _reported(sound, frames, hearing, said)


@contextmanager
def named_errors(sound: Sound) -> Iterator[None]:
    """Where the settings do not suit a sound, close it, and name it in the error."""
    try:
        yield
    except ConfigurationError as error:
        sound.close()
        raise ConfigurationError(f'{sound.path}: {error}') from None


def _frames_of_file(sound: Sound, hearing: Hearing) -> Iterator[Frame]:
    for piece in sound.pieces():
        yield from hearing.push(piece)
    yield from hearing.flush()


def _frames_of_bag(
    chunks: _ShapedChunks, hearing: Hearing, framed: FramedArray | None
) -> Iterator[Frame]:
    def labelled(frames: list[Frame], last: RecordedChunk) -> Iterator[Frame]:
        return (replace(one, received=last.received, frame_id=last.frame_id) for one in frames)

    for recorded, array in chunks:
        frames = hearing.reshape(array)
        if framed:
            hearing.follow_turn(framed.shape, framed.frame_id, recorded.chunk)
        frames += hearing.push_chunk(recorded.chunk, recorded.received / NANOSECONDS)
        yield from labelled(frames, recorded)
    yield from labelled(hearing.flush(), recorded)


def _with_shapes(sound: BagSound, shape: TfShape, frame_id: str) -> _ShapedChunks:
    """Yield each chunk with the array as TF has it then. Earlier chunks wait for the first."""
    chunks, waiting = sound.chunks(), []
    for recorded in chunks:
        waiting.append(recorded)
        shape.update(frame_id)
        waited = (recorded.received - waiting[0].received) / NANOSECONDS
        if shape.array is not None or waited > BAG_WAIT:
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


def _reported(
    sound: Sound, frames: Iterator[Frame], hearing: Hearing, said: list[Finding]
) -> Iterator[Frame]:
    """Yield all frames, and then say what the user should know."""
    count = 0
    with sound:
        for frame in frames:
            count += 1
            yield frame
    if hearing.gaps:
        warn(f'{sound.path}: sound was lost, or its stamps jump, in {hearing.gaps} places', 'gaps')
    # Recordings often end in digital silence, and so do the shorter ones of several files.
    is_padded = isinstance(sound, Recorders) and sound.is_padded
    expected = ('muted', 'silence') if is_padded else ('muted',)
    findings = [one for one in hearing.audio.findings(count) if one.topic not in expected]
    if not count and all(one.topic == 'board' for one in findings):
        findings.append(_why_no_frames(hearing.audio.heard_anything))
    for finding in findings:
        tell(replace(finding, message=f'{sound.path}: {finding.message}'))
    said += findings
    report_flaws(sound)


def _why_no_frames(heard_anything: bool) -> Finding:
    if not heard_anything:
        text = 'No sound stands out: the recording is silent, so there are no frames.'
        return Finding('muted', Level.WARNING, text)
    text = (
        'Only steady noise from no one direction was heard, so there are no frames. A lower '
        'audio.threshold finds fainter sources.'
    )
    return Finding('frames', Level.OK, text)
