"""What microphones hear in each kind of scene, and where its sources are."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from tdoa_localizer.core import FloatArray, preset

from .. import audio_signals, audio_tones
from ..audio_recordings import ABOVE
from ..audio_rooms import Scene, board_scene
from . import sound_signals
from .sound_signals import RATE

_Signal = Callable[[np.random.Generator, float], FloatArray]
_SECONDS = 5.0
_BOARDS = ('respeaker_4mic', 'respeaker_6mic', 'respeaker_xvf3800', 'matrix_creator')
_NOWHERE = np.zeros((0, 3))


@dataclass(frozen=True, eq=False)
class Heard:
    """(length, count) samples, the microphones and sources in metres, and what the user states."""

    samples: FloatArray
    microphones: FloatArray
    sources: FloatArray
    settings: dict[str, Any] = field(default_factory=dict)
    rate: int = RATE


def room(seed: int) -> list[Scene]:
    """Return two places for a source, among 4 to 8 microphones near the walls of a room."""
    random = np.random.default_rng([seed, 20])
    size, count = random.uniform([5.0, 4.0, 2.6], [8.0, 6.5, 3.2]), (8, 6, 8, 5, 7, 4)[seed % 6]
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.3, 0.3, count)) / count
    around = np.column_stack([np.cos(angles), np.sin(angles)])
    around /= np.abs(around).max(axis=1, keepdims=True)
    heights = random.permutation(np.linspace(0.3, size[2] - 0.4, count))
    floor_plan = size[:2] / 2 + around * (size[:2] / 2 - random.uniform(0.15, 0.5, (count, 1)))
    microphones, seconds = np.column_stack([floor_plan, heights]), random.uniform(0.25, 0.6)
    sources = random.uniform([0.8, 0.8, 0.5], size - [0.8, 0.8, 1.0], (2, 3))
    return [Scene(size, seconds, microphones, source) for source in sources]


def in_a_room(signals: list[_Signal], seed: int, cache: Path | None) -> Heard:
    """One or two sources in a `room`, 20 to 40 dB above the noise."""
    random, scenes = np.random.default_rng([seed, 21]), room(seed)[: len(signals)]
    sounds = [make(random, _SECONDS) for make in signals]
    heard = np.sum([one.heard(x / x.std(), RATE, cache) for one, x in zip(scenes, sounds)], axis=0)
    samples = audio_signals.with_noise(random, heard, random.uniform(20, 40))
    return Heard(samples, scenes[0].microphones, np.array([one.source for one in scenes]))


def at_a_board(make: _Signal, seed: int, cache: Path | None) -> Heard:
    """A source 1 to 3 m from a ReSpeaker, in a room with an RT60 of 0.3 or 0.6 s."""
    random = np.random.default_rng([seed, 26])
    scene = board_scene(_BOARDS[seed % 2], (0.3, 0.6)[seed // 2 % 2], seed)
    heard = scene.heard(make(random, _SECONDS), RATE, cache)
    samples = audio_signals.with_noise(random, heard, random.uniform(20, 40))
    return Heard(samples, scene.microphones, scene.source[None], {'half_space': ABOVE})


def faint_pings(seed: int, _: Path | None) -> Heard:
    """Four pings 10 to 18 dB above the noise, at hydrophones in a pool."""
    levels = np.random.default_rng([seed, 27]).uniform(10, 18, 4)
    pings, sources = zip(*(audio_tones.ping_scene(seed, level) for level in levels))
    # Each is scaled to the same noise, and they differ only in their level.
    samples = np.vstack([ping * 10 ** (level / 20) for ping, level in zip(pings, levels)])
    settings = {'speed_of_sound': audio_tones.WATER}
    positions = audio_tones.HYDROPHONES.positions
    return Heard(samples, positions, sources[0][None], settings, audio_tones.ULTRASOUND_RATE)


def outdoors(random: np.random.Generator) -> tuple[FloatArray, dict[str, Any]]:
    """Return 4 to 8 recorders round a yard or a field 4 to 120 m across, and their settings."""
    count, radius = random.integers(4, 9), np.exp(random.uniform(np.log(2), np.log(60)))
    angles = 2 * np.pi * (np.arange(count) + random.uniform(-0.4, 0.4, count)) / count
    places = radius * np.column_stack([np.cos(angles), np.sin(angles)])
    microphones = np.column_stack([places, random.uniform(0, 1.5, count)])
    return microphones, {'dimension': 2} if random.random() < 0.7 else {'half_space': ABOVE}


def rain(seed: int, _: Path | None, has_bangs: bool = False) -> Heard:
    """0.3 to 40 drops a second on each recorder; and perhaps a source that bangs every 2 s."""
    random, seconds = np.random.default_rng([seed, 22]), 2 * _SECONDS
    microphones, settings = outdoors(random)
    per_second, is_alike = np.exp(random.uniform(np.log(0.3), np.log(40))), random.random() < 0.3
    drops = [sound_signals.drops(random, seconds, per_second, is_alike) for _ in microphones]
    samples = np.column_stack(drops)
    samples += 0.003 * random.standard_normal(samples.shape)
    if not has_bangs:
        return Heard(samples, microphones, _NOWHERE, settings)
    source = np.append(random.uniform(-0.5, 0.5, 2) * microphones[:, :2].max(), 1.0)
    ranges = np.linalg.norm(microphones - source, axis=1)
    bangs = np.concatenate([audio_signals.clap(random, 2.0, RATE) for _ in range(int(seconds / 2))])
    heard = audio_signals.delayed(bangs / bangs.max(), ranges / audio_signals.SPEED_OF_SOUND, RATE)
    return Heard(samples + heard * ranges.min() / ranges, microphones, source[None], settings)


def wind(seed: int, _: Path | None) -> Heard:
    """Gusts that buffet each recorder in its own way."""
    random = np.random.default_rng([seed, 23])
    microphones, settings = outdoors(random)
    samples = np.column_stack([sound_signals.gusts(random, 2 * _SECONDS) for _ in microphones])
    return Heard(audio_signals.with_noise(random, samples, 40.0), microphones, _NOWHERE, settings)


def shared_noise(seed: int, _: Path | None) -> Heard:
    """Electrical noise in all channels, and no sound. Two arrays in three are boards."""
    random = np.random.default_rng([seed, 24])
    is_board = seed % 3 > 0
    microphones = (
        preset(random.choice(_BOARDS)).positions if is_board else room(seed)[0].microphones
    )
    gains = random.uniform(0.8, 1.2, len(microphones))
    shared = np.outer(sound_signals.interference(random, _SECONDS), gains)
    samples = audio_signals.with_noise(random, shared, random.uniform(0, 20))
    of_a_board = {'half_space': ABOVE, 'channels': list(range(len(microphones)))}
    return Heard(samples, microphones, _NOWHERE, of_a_board if is_board else {})


def ambisonics(seed: int, _: Path | None) -> Heard:
    """Speech with echoes in first-order B-format, given with the capsules' positions."""
    random = np.random.default_rng([seed, 25])
    corners = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) / np.sqrt(3)
    # The direct sound is followed by none, some or many echoes, each from a direction of its own.
    lags = np.append(0, random.integers(40, RATE // 4, (0, 20, 400)[seed % 3]))
    gains = np.append(1, 0.3 * np.exp(-lags[1:] / (0.06 * RATE)))
    directions = random.standard_normal((len(lags), 3))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    responses = np.zeros((RATE // 4, 4))
    responses[lags] = gains[:, None] * np.column_stack(
        [np.ones(len(lags)), directions[:, [1, 2, 0]]]
    )
    heard = signal.fftconvolve(_speech(random, _SECONDS)[:, None], responses, axes=0)
    samples = audio_signals.with_noise(random, heard, random.uniform(20, 40))
    return Heard(samples, random.uniform(0.012, 0.024) * corners, 2 * directions[:1])


_speech: _Signal = partial(audio_signals.speech, rate=RATE)
_motor: _Signal = partial(audio_signals.motor, rate=RATE)
_IN_A_ROOM: dict[str, list[_Signal]] = {
    'A tune': [sound_signals.tune],
    'A beeper': [sound_signals.beeper],
    'A siren': [sound_signals.siren],
    'A machine': [_motor],
    'Footsteps': [sound_signals.knocks],
    'Dishes in two places': [sound_signals.dishes] * 2,
    'A talker': [_speech],
    'A talker and a radio': [_speech, sound_signals.tune],
}
KINDS: dict[str, Callable[[int, Path | None], Heard]] = {
    **{f'{name}, in a room': partial(in_a_room, signals) for name, signals in _IN_A_ROOM.items()},
    'A tune, at a board': partial(at_a_board, sound_signals.tune),
    'A beeper, at a board': partial(at_a_board, sound_signals.beeper),
    'A siren, at a board': partial(at_a_board, sound_signals.siren),
    'Dishes, at a board': partial(at_a_board, sound_signals.dishes),
    'Faint pings': faint_pings,
    'Bangs in the rain': partial(rain, has_bangs=True),
    'Rain, no source': rain,
    'Wind, no source': wind,
    'Electrical noise, no source': shared_noise,
    'Ambisonics': ambisonics,
}
