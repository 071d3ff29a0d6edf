"""A talker in a robot's noise, and frames from noise alone.

The rooms have an RT60 of 0.3 s, and the speech is real. Levels are mean powers at the board.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy import signal

from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import FloatArray, preset
from tdoa_localizer.tracking import TRACKED_SOURCES

from . import audio_signals
from .audio_clips import ABOVE_BOARD, Clip, Clips
from .audio_rooms import Scene, talker_scenes
from .audio_scores import scored_times
from .audio_talkers import RATE, Talkers

BOARDS = ('respeaker_4mic', 'respeaker_6mic')
COLOURS = ('white', 'rumbling', 'diffuse')
_SECONDS, _REVERBERATION_TIME = 8.0, 0.3
_LONG_TALK, _END_OF_TALK = 60.0, 10.0  # seconds
_RUMBLE = 100.0  # hertz; above it, rumble falls by 6 dB an octave
_MINUTE = 60.0

Sound = Callable[[np.random.Generator, float, int], FloatArray]


def hiss(random: np.random.Generator, seconds: float, rate: int) -> FloatArray:
    """Return white noise."""
    return random.standard_normal(int(seconds * rate))


def starting_motor(random: np.random.Generator, seconds: float, rate: int) -> FloatArray:
    """Return silence, and from the middle on a steady motor."""
    running = audio_signals.motor(random, seconds / 2, rate)
    return np.pad(running, (int(seconds * rate) - len(running), 0))


@dataclass(frozen=True)
class Noisy:
    """The scenes of these `seeds` round one of `BOARDS`."""

    recordings: Path
    board: str
    seeds: Sequence[int]
    cache: Path | None = None

    def cases(self) -> dict[str, Clips]:
        """Return the clips of each row."""
        rows: dict[str, Clips] = {
            'hiss 6 dB louder': partial(self.beside, hiss, 6.0),
            'hiss 12 dB louder': partial(self.beside, hiss, 12.0),
            'diffuse noise at 0 dB': self.in_diffuse_noise,
            'a changing motor at 0 dB': partial(self.beside, audio_signals.changing_motor, 0.0),
            'a changing motor 6 dB louder': partial(self.beside, audio_signals.changing_motor, 6.0),
            'a motor that starts, 6 dB louder': partial(self.beside, starting_motor, 6.0, True),
            'the end of a minute of talk': self.long_talk,
        }
        return {f'{self.board}, {name}': clips for name, clips in rows.items()}

    def beside(self, sound: Sound, decibels: float, is_late: bool = False) -> Iterator[Clip]:
        """Yield a talker and a source that is so much louder.

        If the source `is_late`, only the second half counts, for its level and for the score.
        """
        start, times = _SECONDS / 2 if is_late else 0.0, scored_times(_SECONDS)
        for seed in self.seeds:
            talker, other, speech = self._talk(seed, _SECONDS)
            random = np.random.default_rng([seed, 8])
            noise = other.heard(sound(random, _SECONDS, RATE), RATE, self.cache)
            noise *= 10 ** (decibels / 20) * speech.std() / noise[int(start * RATE) :].std()
            yield self._clip(speech + noise, talker, times[times >= start], [other.azimuth])

    def in_diffuse_noise(self) -> Iterator[Clip]:
        """Yield a talker in white noise from all directions, which is as loud."""
        for seed in self.seeds:
            talker, _, speech = self._talk(seed, _SECONDS)
            random = np.random.default_rng([seed, 15])
            noise = audio_signals.diffuse_noise(random, talker.microphones, _SECONDS, RATE)
            yield self._clip(speech + noise * speech.std() / noise.std(), talker)

    def long_talk(self) -> Iterator[Clip]:
        """Yield a minute of one talker, of which the last 10 s count; a fifth of the seeds."""
        times = scored_times(_LONG_TALK)
        for seed in self.seeds[: max(len(self.seeds) // 5, 1)]:
            talker, _, speech = self._talk(seed, _LONG_TALK)
            yield self._clip(speech, talker, times[times >= _LONG_TALK - _END_OF_TALK])

    def _talk(self, seed: int, seconds: float) -> tuple[Scene, Scene, FloatArray]:
        """Return the scenes of a talker and of another source, and what is heard of the talker."""
        talker, other = talker_scenes(self.board, _REVERBERATION_TIME, seed, 2)
        speech = Talkers(self.recordings, self.seeds, seconds, self.cache).mixed([talker], seed)
        return talker, other, speech

    def _clip(
        self,
        samples: FloatArray,
        talker: Scene,
        times: FloatArray | None = None,
        noises: Sequence[float] = (),
    ) -> Clip:
        array, azimuths = preset(self.board), [talker.azimuth]
        return Clip(
            array, samples, RATE, azimuths, ABOVE_BOARD, times, noises=noises, board=self.board
        )


def false_alarms(board: str, colour: str, minutes: int, seed: int = 0) -> int:
    """Return how many frames one stream of Gaussian noise gives, of one of `COLOURS`.

    White and rumbling noise are independent at each microphone.
    """
    array, random = preset(board), np.random.default_rng([seed, 16])
    front_end, count = FrontEnd(array, RATE, max_sources=TRACKED_SOURCES), 0
    pole, state = np.exp(-2 * np.pi * _RUMBLE / RATE), np.zeros((1, len(array)))
    for _ in range(minutes):
        if colour == 'diffuse':
            noise = audio_signals.diffuse_noise(random, array.positions, _MINUTE, RATE)
        else:
            noise = random.standard_normal((int(_MINUTE * RATE), len(array)))
        if colour == 'rumbling':
            noise, state = signal.lfilter([1.0], [1.0, -pole], noise, axis=0, zi=state)
        count += len(front_end.push(noise))
    return count
