"""Warnings on recordings of real arrays: as they are, and with a fault put in."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from tdoa_localizer import Listener
from tdoa_localizer.diagnostics import Finding, Level
from tdoa_localizer.io.tables import read_sensors

from .. import audio_bodies
from ..audio_clips import ABOVE_BOARD, Clip, Clips
from ..audio_recordings import SPEECH_RATE, clips_of, read_sound, real_speech
from ..audio_signals import with_noise
from .run import Run
from .wiring import is_named
from .wiring_scenes import Take, inverted

_SPEECH_SECONDS, _SNR = 8.0, 30.0  # for impulse responses


def clips(run: Run) -> Iterator[str]:
    """Real clips with a warning at any second, and those in which an inverted channel is named."""
    yield '| Set | Clips | With a warning | Topics | Inverted channel named |'
    for row, load in _sets(run.recordings).items() if run.recordings else ():
        if not run.wants(row):
            continue
        count, warned, named, topics = 0, 0, 0, Counter[str]()
        for count, clip in enumerate(load(), 1):
            # `locate` looks for one source at a time, and `track` for three.
            found = {one.topic for most in (1, 3) for one in _warnings(clip, most)}
            warned += bool(found)
            topics.update(found)
            whole = Take(clip.array, clip.samples, list(range(len(clip.array))), np.zeros(0))
            take = inverted(whole, np.random.default_rng([run.seeds.start, count]))
            faulty = replace(clip, samples=take.values)
            named += any(is_named(take, one) for one in _warnings(faulty, 1))
        yield f'| {row} | {count} | {warned} | {", ".join(topics)} | {named} |'


def _warnings(clip: Clip, max_sources: int) -> Iterator[Finding]:
    """Yield the warnings after each second of a clip, as a node gives them, and at its end."""
    settings = {'channels': range(len(clip.array)), 'max_sources': max_sources, **clip.prior}
    listener = Listener(clip.array, clip.rate, **settings)
    for start in range(0, len(clip.samples), clip.rate):
        listener.push(clip.samples[start : start + clip.rate])
        if start + clip.rate >= len(clip.samples):
            listener.flush()
        yield from (one for one in listener.findings if one.level is not Level.OK)


def _sets(recordings: Path) -> dict[str, Clips]:
    bodies = {row: load for row, load in audio_bodies.cases(recordings).items() if 'hat' not in row}
    return bodies | {
        'hat_places': partial(_plain, recordings / 'hat_places', **ABOVE_BOARD),
        'respeaker4_speech': partial(_plain, recordings / 'respeaker4_speech', **ABOVE_BOARD),
        'delft_uca8_rir': partial(_spoken_through, recordings, 'delft_uca8_rir'),
        'room20_claps': partial(_plain, recordings / 'room20_claps'),
        'locar_birds': partial(_plain, recordings / 'locar_birds', temperature=15, **ABOVE_BOARD),
        'shotspotter_audio': partial(_shots, recordings / 'shotspotter_audio'),
    }


def _plain(folder: Path, **prior: object) -> Iterator[Clip]:
    array = read_sensors(folder / 'sensors.csv')
    for name in dict.fromkeys(row['file'] for row in clips_of(folder)):
        yield Clip(array, *read_sound(folder / name), (), prior)


def _spoken_through(recordings: Path, name: str) -> Iterator[Clip]:
    random = np.random.default_rng(0)
    for clip in _plain(recordings / name, **ABOVE_BOARD):
        speech = real_speech(recordings, random, _SPEECH_SECONDS)
        speech = signal.resample_poly(speech, clip.rate, SPEECH_RATE)
        heard = signal.fftconvolve(speech[:, None], clip.samples, axes=0)[: len(speech)]
        yield replace(clip, samples=with_noise(random, heard, _SNR))


def _shots(folder: Path) -> Iterator[Clip]:
    for row in clips_of(folder):
        path, speed = folder / row['clip'], float(row['speed_of_sound'])
        prior = {'dimension': 2, 'speed_of_sound': speed}
        yield Clip(read_sensors(path / 'sensors.csv'), *read_sound(path / 'audio.wav'), (), prior)
