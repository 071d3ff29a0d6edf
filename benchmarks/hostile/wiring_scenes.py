"""A talker in a room, as a sound card delivers it, and what bad wiring makes of that."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
from scipy.spatial.distance import cdist

from tdoa_localizer.core import FloatArray, MicrophoneArray, preset
from tdoa_localizer.core.geometry import PRESETS

from ..audio_recordings import ABOVE, SPEECH_RATE, real_speech
from ..audio_rooms import Scene
from ..audio_signals import SPEED_OF_SOUND, with_noise
from .run import Run

SECONDS = 6.0
# What a seed chooses from, for each kind of array: presets, or counts of microphones in a room.
ARRAYS: dict[str, tuple[str, ...] | tuple[int, ...]] = {
    'board of 4': ('respeaker_4mic', 'respeaker_4mic_hat', 'respeaker_xvf3800'),
    'board of 6 to 8': ('respeaker_6mic', 'uma8', 'matrix_creator'),
    'spread': (6, 8),
}
# The card's channel at each place of the stream that `audio_capture` publishes.
_SURROUND = [0, 1, 4, 5, 2, 3, 6, 7]
_BUILD_ERROR, _SURVEY_ERROR = 5e-4, 5e-3  # metres, of a board's positions and of a room's


@dataclass(frozen=True, eq=False)
class Take:
    """An input and its truth.

    Attributes:
        array: what the user states: a preset's name, or positions.
        values: (length, channels) samples, or (frames, microphones) delays.
        channels: the column of each microphone, if nothing is wrong.
        sources: (2, 3) where the talker is, in the frame of the array.
        topic, words: of the finding that names the fault; empty if there is none.
    """

    array: str | MicrophoneArray
    values: FloatArray
    channels: list[int]
    sources: FloatArray
    settings: dict[str, Any] = field(default_factory=dict)
    topic: str = ''
    words: str = ''

    @property
    def microphones(self) -> MicrophoneArray:
        """The positions that the user states."""
        return preset(self.array) if isinstance(self.array, str) else self.array


def recorded(kind: str, seed: int, run: Run) -> Take:
    """Return healthy sound: real speech from two places in turn, 15 to 35 dB over the noise."""
    assert run.recordings is not None
    random = np.random.default_rng([seed, 40])
    places, take = _staged(kind, seed, random)
    turns = np.split(real_speech(run.recordings, random, SECONDS), len(places))
    parts = [place.heard(turn, SPEECH_RATE, run.cache) for place, turn in zip(places, turns)]
    heard = with_noise(random, np.concatenate(parts), random.uniform(15, 35))
    heard *= random.uniform(0.7, 1.4, heard.shape[1]) / np.abs(heard).max() / 2
    if isinstance(take.array, str):
        card = np.zeros((len(heard), PRESETS[take.array].channel_count))
        # Channels before the microphones hold a processed mix, which comes late. Those after
        # them hold what is played back, which is nothing.
        card[:, : take.channels[0]] = np.roll(heard.mean(axis=1, keepdims=True), 700)
        card[:, take.channels] = heard
        heard = card
    return replace(take, values=heard)


def tabulated(kind: str, seed: int) -> Take:
    """Return 8 to 40 healthy frames from two places, with some outliers and gaps."""
    random = np.random.default_rng([seed, 41])
    places, take = _staged(kind, seed, random)
    count, noise = random.integers(8, 41), 2e-5 if kind == 'spread' else 5e-6
    sources = [place.source for place in random.choice(places, count)]
    delays = cdist(sources, places[0].microphones) / SPEED_OF_SOUND
    delays += random.normal(0, noise, delays.shape)
    delays += (random.random(delays.shape) < 0.02) * random.random(delays.shape) * np.ptp(delays[0])
    delays[random.random(delays.shape) < 0.01] = np.nan
    return replace(
        take,
        values=delays,
        channels=list(range(delays.shape[1])),
        settings=take.settings | {'delay_stddev': noise + (kind == 'spread') * 1e-5},
    )


def _staged(kind: str, seed: int, random: np.random.Generator) -> tuple[list[Scene], Take]:
    """Return a room with the talker at each of two places, and a take without values."""
    choice, reverberation = ARRAYS[kind][seed % len(ARRAYS[kind])], random.uniform(0.2, 0.6)
    size = random.uniform([4.5, 4.0, 2.6], [8.0, 6.5, 3.2])
    sources = random.uniform([1.0, 1.0, 1.2], [size[0] - 1.0, size[1] - 1.0, 1.8], (2, 3))
    if isinstance(choice, str):
        centre = sources[0]
        while cdist([centre], sources).min() < 1.0:
            centre = random.uniform([0.7, 0.7, 0.6], [size[0] - 0.7, size[1] - 0.7, 1.0])
        stated, error = centre + preset(choice).positions, _BUILD_ERROR
        channels, prior = list(PRESETS[choice].channels), {'half_space': ABOVE}
        take = Take(choice, np.zeros(0), channels, sources - centre, prior)
    else:
        turns = 2 * np.pi * (np.arange(choice) + random.uniform(-0.3, 0.3, choice)) / choice
        ring = np.column_stack([np.cos(turns), np.sin(turns), (-1) ** np.arange(choice)])
        ring *= size / 2 - random.uniform(0.2, 0.7, (choice, 3))
        stated, error = random.permutation(size / 2 + ring), _SURVEY_ERROR
        take = Take(MicrophoneArray(stated), np.zeros(0), list(range(choice)), sources)
    built = stated + random.normal(0, error, stated.shape)
    return [Scene(size, reverberation, built, source) for source in sources], take


def healthy(take: Take, random: np.random.Generator) -> Take:
    """Leave the take as it is."""
    return take


def inverted(take: Take, random: np.random.Generator) -> Take:
    """Reverse one microphone's polarity."""
    index, values = random.integers(len(take.channels)), take.values.copy()
    values[:, take.channels[index]] *= -1
    words = f'm{index} (channel {take.channels[index]})'
    return replace(take, values=values, topic='polarity', words=words)


def swapped(take: Take, random: np.random.Generator) -> Take | None:
    """Swap two microphones, but not two whose swap only mirrors the array: no data shows that."""
    pairs = random.permutation(list(combinations(range(len(take.channels)), 2)))
    for first, second in pairs:
        order = np.arange(take.values.shape[1])
        order[[take.channels[first], take.channels[second]]] = np.take(
            take.channels, [second, first]
        )
        if not _is_symmetry(take, order):
            words = f'm{first} and m{second}'
            return replace(take, values=take.values[:, order], topic='order', words=words)
    return None


def reordered(take: Take, random: np.random.Generator) -> Take | None:
    """Put 6 or 8 channels in the order of surround sound, unless that only turns the array."""
    order = np.array(_SURROUND[: take.values.shape[1]])
    if take.values.shape[1] not in (6, 8) or _is_symmetry(take, order):
        return None
    cure = ', '.join(str(order.tolist().index(channel)) for channel in take.channels)
    return replace(take, values=take.values[:, order], topic='order', words=f'[{cure}]')


def silent(take: Take, random: np.random.Generator) -> Take:
    """Make one microphone, or in a third of the scenes all of them, give zeros."""
    return _filled(take, random, 0.0, 'silence')


def not_a_number(take: Take, random: np.random.Generator) -> Take:
    """Make one microphone, or in a third of the scenes all of them, give NaN."""
    return _filled(take, random, np.nan, 'nan')


def _filled(take: Take, random: np.random.Generator, value: float, topic: str) -> Take:
    values, channel = take.values.copy(), random.choice(take.channels)
    is_all = random.random() < 1 / 3
    values[:, take.channels if is_all else channel] = value
    if not values.any():
        topic = 'muted'
    return replace(take, values=values, topic=topic, words='' if is_all else f'channel {channel}')


def _is_symmetry(take: Take, order: FloatArray) -> bool:
    """Return whether the microphones keep their distances from each other in this order."""
    if {*order[take.channels]} != {*take.channels}:
        return False
    positions = take.microphones.positions
    moved = positions[[take.channels.index(channel) for channel in order[take.channels]]]
    return bool(np.allclose(cdist(moved, moved), cdist(positions, positions), atol=1e-3))
