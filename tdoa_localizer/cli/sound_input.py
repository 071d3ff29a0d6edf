"""Frames from sound, through the audio front end."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ..audio import AudioPipeline, AudioSettings, AudioSetup
from ..core import ConfigurationError, MicrophoneArray, Settings
from ..io.arrays import ArrayFile
from ..io.bags import BagSound
from ..io.sounds import Recorders, Sound
from ..pipeline import Frame
from . import flags
from .bag_sound import BagListener, FramedArray
from .flag_names import with_flags_beside
from .samples import pieces_of, report_flaws

_log = logging.getLogger(__name__)


def sound_frames(
    sound: Sound,
    options: argparse.Namespace,
    loaded: ArrayFile,
    settings: Settings,
    framed: FramedArray | None = None,
) -> Iterator[Frame]:
    """Return the frames of a sound, which is closed after the last. `framed` is for a bag's."""

    def build(array: MicrophoneArray) -> AudioPipeline:
        with named_errors(sound):
            audio, board = _audio_settings(options, loaded), loaded.preset
            if isinstance(sound, Recorders):  # Its channels are the microphones already.
                audio, board = replace(audio, channels=None), None
            setup = AudioSetup(array, settings, audio, board)
            return AudioPipeline(setup, sound.sample_rate, sound.channel_count)

    if isinstance(sound, BagSound):
        listener = BagListener(sound, framed or loaded.array, build)
        return _reported(sound, listener, lambda: listener.pipeline)
    pipeline = build(loaded.array)
    found = pipeline.frames(pieces_of(sound))
    frames = (Frame(one.stamp, one.delays, stddevs=one.stddevs) for one in found)
    return _reported(sound, frames, lambda: pipeline)


@contextmanager
def named_errors(sound: Sound) -> Iterator[None]:
    """Where the settings do not suit a sound, close it, and name it and the flags in the error."""
    try:
        yield
    except ConfigurationError as error:
        sound.close()
        raise ConfigurationError(f'{sound.path}: {with_flags_beside(str(error))}') from None


def _audio_settings(options: argparse.Namespace, loaded: ArrayFile) -> AudioSettings:
    """Return what the `audio_frontend` node would run with, and the flags on top."""
    values = flags.keywords(AudioSettings, options, loaded.sound_parameters)
    # These frames bring their own stddevs, which would override the flag in silence.
    if options.min_stddev is not None:
        flags.warn_if_given(options, ['delay_stddev'], '--min-stddev gives the floor')
    elif options.delay_stddev is not None:
        values['min_stddev'] = options.delay_stddev
    return AudioSettings(**values)


def _reported(
    sound: Sound, frames: Iterable[Frame], latest: Callable[[], AudioPipeline]
) -> Iterator[Frame]:
    """Yield all frames, and then say what the user should know."""
    count = 0
    with sound:
        for frame in frames:
            count += 1
            yield frame
    pipeline = latest()
    # Recordings often end in digital silence, and so do the shorter ones of several files.
    expected = (
        ('muted', 'silence') if isinstance(sound, Recorders) and sound.is_padded else ('muted',)
    )
    notes = [finding.message for finding in pipeline.findings() if finding.topic not in expected]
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
        _log.warning('%s: %s', sound.path, with_flags_beside(note))
    report_flaws(sound)
