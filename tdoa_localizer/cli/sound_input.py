"""Frames from a sound file, through the audio front end."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterator

from ..audio import AudioPipeline, AudioSettings, AudioSetup, DelayFrame
from ..core import ConfigurationError, Localizer
from ..io import SoundFile, TruncatedError
from ..io.arrays import ArrayFile
from ..pipeline import Frame
from . import flags
from .terminal import flag

_log = logging.getLogger(__name__)


def open_sound(
    options: argparse.Namespace, loaded: ArrayFile, localizer: Localizer
) -> tuple[Iterator[Frame], Callable[[int], float]]:
    """Return the frames, and a function that gives the share of the file that has been read."""
    audio = _audio_settings(options, loaded)
    setup = AudioSetup(loaded.array, localizer.settings, audio, loaded.preset)
    sound = SoundFile(options.input)
    try:
        pipeline = AudioPipeline(setup, sound.sample_rate, sound.channel_count)
    except ConfigurationError as error:
        sound.close()
        raise ConfigurationError(f'{sound.path}: {_with_flags(str(error))}') from None
    frames = (Frame(one.stamp, one.delays, stddevs=one.stddevs) for one in _frames(sound, pipeline))
    return frames, lambda _: sound.progress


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


def _frames(sound: SoundFile, pipeline: AudioPipeline) -> Iterator[DelayFrame]:
    """Yield all frames, and then say what the user should know."""
    count = 0
    with sound:
        for frame in pipeline.frames(sound.pieces()):
            count += 1
            yield frame
    # Recordings often end in digital silence.
    notes = [finding.message for finding in pipeline.findings() if finding.topic != 'muted']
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


def _with_flags(text: str) -> str:
    """Return `text` with the flag beside each audio parameter that it names."""
    for item in AudioSettings.declarations():
        text = text.replace(item.parameter, f'{item.parameter} ({flag(item.name)})')
    return text
