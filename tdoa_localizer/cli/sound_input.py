"""Frames from sound, through the audio front end."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from dataclasses import replace

from ..audio import AudioPipeline, AudioSettings, AudioSetup, DelayFrame
from ..core import ConfigurationError, Localizer
from ..io import TruncatedError
from ..io.arrays import ArrayFile
from ..io.bags import BagSound
from ..io.sounds import Recorders, SampleClock, Sound
from ..pipeline import Frame
from . import flags
from .samples import pieces_of
from .terminal import flag

_log = logging.getLogger(__name__)


def sound_frames(
    sound: Sound, options: argparse.Namespace, loaded: ArrayFile, localizer: Localizer
) -> Iterator[Frame]:
    """Return the frames of a sound, which is closed after the last."""
    try:
        audio, board = _audio_settings(options, loaded), loaded.preset
        if isinstance(sound, Recorders):  # Its channels are the microphones already.
            audio, board = replace(audio, channels=None), None
        setup = AudioSetup(loaded.array, localizer.settings, audio, board)
        pipeline = AudioPipeline(setup, sound.sample_rate, sound.channel_count)
    except ConfigurationError as error:
        sound.close()
        raise ConfigurationError(f'{sound.path}: {_with_flags(str(error))}') from None
    return _frames(sound, pipeline)


def _audio_settings(options: argparse.Namespace, loaded: ArrayFile) -> AudioSettings:
    """Return what the `audio_frontend` node would run with, and the flags on top."""
    section = ArrayFile(loaded.array, {**loaded.parameters, **loaded.front_end_parameters})
    values = flags.keywords(AudioSettings, options, section)
    # These frames bring their own stddevs, which would override the flag in silence.
    if options.min_stddev is not None:
        flags.warn_if_given(options, ['delay_stddev'], '--min-stddev gives the floor')
    elif options.delay_stddev is not None:
        values['min_stddev'] = options.delay_stddev
    return AudioSettings(**values)


def _frames(sound: Sound, pipeline: AudioPipeline) -> Iterator[Frame]:
    """Yield all frames, and then say what the user should know."""
    count = 0
    with sound:
        for frame in _measured(sound, pipeline):
            count += 1
            yield frame
    # Recordings often end in digital silence, and so do the shorter ones of several files.
    expected = (
        ('muted', 'silence') if isinstance(sound, Recorders) and sound.is_padded else ('muted',)
    )
    notes = [finding.message for finding in pipeline.findings() if finding.topic not in expected]
    if sound.is_lossy:
        notes.append('Lossy compression changes delays: record WAV or FLAC.')
    dropped = pipeline.dropped(count)
    notes += [finding.message for finding in dropped]
    if not count and not dropped:
        notes.append(
            'Only steady noise from no one direction was heard, so there are no frames. A lower '
            'audio.threshold finds fainter sources.'
            if pipeline.heard_anything
            else 'No sound stands out: the recording is silent, so there are no frames.'
        )
    for note in notes:
        _log.warning('%s: %s', sound.path, _with_flags(note))
    if sound.damage:
        raise TruncatedError(sound.damage)


def _measured(sound: Sound, pipeline: AudioPipeline) -> Iterator[Frame]:
    if isinstance(sound, BagSound):
        return _on_recorded_clock(sound, pipeline)
    frames = pipeline.frames(pieces_of(sound))
    return (Frame(one.stamp, one.delays, stddevs=one.stddevs) for one in frames)


def _on_recorded_clock(sound: BagSound, pipeline: AudioPipeline) -> Iterator[Frame]:
    """Stamp frames as the node does: by counting samples, anew wherever sound was lost."""
    clock, gaps = None, 0

    def stamped(frames: list[DelayFrame], origin: int) -> Iterator[Frame]:
        for one in frames:
            stamp = max(origin + one.stamp, 0)
            yield Frame(
                stamp, one.delays, stddevs=one.stddevs, received=received, frame_id=frame_id
            )

    for chunk, frame_id, received in sound.chunks():  # noqa: B007 (`stamped` reads them)
        position = pipeline.front_end.position
        if clock and not clock.continues(chunk, position):
            yield from stamped(pipeline.flush(), clock.origin)
            clock, gaps = None, gaps + 1
        clock = clock or SampleClock(chunk, position)
        yield from stamped(pipeline.push(chunk.samples), clock.origin)
    if clock:
        yield from stamped(pipeline.flush(), clock.origin)
    if gaps:
        _log.warning('%s: sound was lost, or its stamps jump, in %d places', sound.path, gaps)


def _with_flags(text: str) -> str:
    """Return `text` with the flag beside each audio parameter that it names."""
    for item in AudioSettings.declarations():
        text = text.replace(item.parameter, f'{item.parameter} ({flag(item.name)})')
    return text
