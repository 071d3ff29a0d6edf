"""Seeded walks with claps, in which clocks may drift and microphones may be shadowed."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

from tdoa_localizer.core import FloatArray, IndexArray

from ..audio_signals import clap, with_noise
from ..calibration_scenes import SPEED, room, roughly, walk

RATE = 16000
# The share of the amplitude that a wall reflects.
_REFLECTED = 0.6
# Seconds of sound that are rendered for each clap.
_CLAP_SECONDS = 0.16


@dataclass(frozen=True, eq=False)
class Claps:
    """What was clapped, and how it was heard; metres and seconds.

    Attributes:
        walls: (2, 3) the room's lowest and highest corner.
        late: (claps, microphones) the error of each channel's clock.
        detours: (claps, microphones) how much longer than the direct path the first one heard is.
        outliers: the share of the arrival times that are wrong at random.
        faulty: the microphones that a warning should name.
    """

    walls: FloatArray
    microphones: FloatArray
    rough: FloatArray
    sources: FloatArray
    stamps: FloatArray
    late: FloatArray
    detours: FloatArray
    noise: float
    outliers: float
    faulty: tuple[int, ...] = ()

    def delays(self, random: np.random.Generator) -> FloatArray:
        """Return (claps, microphones) arrival times, each row from its own first arrival."""
        heard = walk(self.microphones, self.sources, random, self.noise, self.outliers)
        delays = heard.delays + self.late + self.detours / SPEED
        return delays - delays.min(axis=1, keepdims=True)

    def samples(self, random: np.random.Generator) -> FloatArray:
        """Return (samples, microphones) with the first echo of each wall.

        What a detour blocks is 30 dB down.
        """
        size = round(_CLAP_SECONDS * RATE)
        turns = -2j * np.pi * fft.rfftfreq(size, 1 / RATE)[:, None, None]
        images = np.array([self.microphones, *(self.image(wall) for wall in range(6))])
        samples = np.zeros((round(self.stamps[-1] * RATE) + size, len(self.microphones)))
        for source, stamp, late, detour in zip(self.sources, self.stamps, self.late, self.detours):
            paths = np.linalg.norm(images - source, axis=2)
            gains = np.where(paths < paths[0] + detour - 1e-9, 0.03, 1.0) / np.maximum(paths, 0.5)
            gains[1:] *= _REFLECTED
            response = (gains * np.exp(turns * (paths / SPEED + late))).sum(axis=1)
            spectrum = fft.rfft(clap(random, _CLAP_SECONDS, RATE))[:, None]
            start = round(stamp * RATE)
            samples[start : start + size] += fft.irfft(spectrum * response, size, axis=0)
        samples = with_noise(random, samples, random.uniform(10, 25))
        scaled: FloatArray = 0.9 * samples / np.abs(samples).max()
        return scaled

    def image(self, wall: int) -> FloatArray:
        """Return the microphones' mirror images in one of the six walls."""
        side, axis = divmod(wall, 3)
        images = self.microphones.copy()
        images[:, axis] = 2 * self.walls[side, axis] - images[:, axis]
        return images


Kind = Callable[[np.random.Generator], Claps]


def healthy(random: np.random.Generator) -> Claps:
    """Return 7 to 14 microphones, and 50 to 100 claps at random places, 0.5 to 3 s apart."""
    count, sounds = random.integers(7, 15), random.integers(50, 101)
    microphones, sources = room(count, random, sounds)
    gaps = random.uniform(0.1, 0.3, (2, 3))
    everything = np.vstack([microphones, sources])
    return Claps(
        walls=np.array([everything.min(axis=0) - gaps[0], everything.max(axis=0) + gaps[1]]),
        microphones=microphones,
        rough=roughly(microphones, random.uniform(0.03, 0.2), random),
        sources=sources,
        stamps=np.cumsum(random.uniform(0.7, 2.0) * random.uniform(0.7, 1.5, sounds)),
        late=np.zeros((sounds, count)),
        detours=np.zeros((sounds, count)),
        noise=random.uniform(5e-6, 4e-5),
        outliers=random.choice([0.0, 0.03, 0.1]),
    )


def one_round(random: np.random.Generator) -> Claps:
    """Return claps in the order of one walk round the room or across it, so place follows time."""
    claps = healthy(random)
    x, y, _ = (claps.sources - claps.sources.mean(axis=0)).T
    order = np.argsort([x, y, np.arctan2(y, x)][random.integers(3)])
    return replace(claps, sources=claps.sources[order])


def repeated(random: np.random.Generator) -> Claps:
    """Return 2 to 4 claps at each place of `one_round`, with an error that they share."""
    claps = one_round(random)
    count, repeats = len(claps.sources), random.integers(2, 5)
    rows = np.arange(count) // repeats * repeats
    errors = random.normal(0.0, SPEED * claps.noise, claps.detours.shape)[rows]
    return replace(claps, sources=claps.sources[rows], detours=errors, noise=claps.noise / 3)


def drifting(claps: Claps, random: np.random.Generator, cards: int = 1) -> Claps:
    """Put some channels on further sound cards, whose clocks are 1 to 100 ppm off."""
    others = _second_card(claps, random, cards)
    rates = np.zeros(len(claps.microphones))
    for card in np.array_split(others, cards):
        rates[card] = random.choice([-1e-6, 1e-6]) * 100 ** random.random()
    return replace(claps, late=np.outer(claps.stamps, rates), faulty=tuple(others))


def dropping(claps: Claps, random: np.random.Generator) -> Claps:
    """Let a second sound card lose 4 to 512 samples at 48 kHz, once."""
    others, late = _second_card(claps, random, 1), claps.late.copy()
    first = round(random.uniform(0.1, 0.9) * len(late))
    late[first:, others] = -(2 ** random.uniform(2, 9)) / 48000
    return replace(claps, late=late, faulty=tuple(others))


def shadowed(
    claps: Claps, random: np.random.Generator, share: float | None = None, walls: int = 1
) -> Claps:
    """Let a microphone hear a `share` of the claps, by default 50 to 95 %, only by some `walls`.

    A near wall is the likelier one. The blocked claps are a random choice, or else those from one
    side of the room.
    """
    index, count = random.integers(len(claps.microphones)), len(claps.sources)
    images = np.array([claps.image(wall)[index] for wall in range(6)])
    odds = 1.0 / np.linalg.norm(images - claps.microphones[index], axis=1)
    heard_at = images[random.choice(random.choice(6, walls, False, odds / odds.sum()), count)]
    direct, reflected = (
        np.linalg.norm(claps.sources - place, axis=1)
        for place in (claps.microphones[index], heard_at)
    )
    keys = random.random(count) if random.random() < 0.5 else claps.sources @ random.normal(size=3)
    blocked = np.argsort(keys)[: round((share or random.uniform(0.5, 0.95)) * count)]
    detours = claps.detours.copy()
    detours[blocked, index] = (reflected - direct)[blocked]
    return replace(claps, detours=detours, faulty=(*claps.faulty, index))


def round_an_obstacle(claps: Claps, random: np.random.Generator) -> Claps:
    """Let 50 to 100 % of the claps reach a microphone by detours of up to 0.3 to 2 m."""
    index, count = random.integers(len(claps.microphones)), len(claps.sources)
    is_blocked, detours = random.random(count) < random.uniform(0.5, 1.0), claps.detours.copy()
    detours[:, index] = is_blocked * random.uniform(0.3, 2.0) * random.uniform(0.5, 1.0, count)
    return replace(claps, detours=detours, faulty=(index,))


def _second_card(claps: Claps, random: np.random.Generator, least: int) -> IndexArray:
    """Return fewer than half of the channels: the last ones, or any."""
    count = len(claps.microphones)
    order = np.arange(count) if random.random() < 0.5 else random.permutation(count)
    return np.sort(order[-random.integers(least, (count + 1) // 2) :])
