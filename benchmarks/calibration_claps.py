"""Someone who walks round a room and claps, simulated by pyroomacoustics."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray

from .audio_rooms import ROOM, Scene, spread_scene
from .audio_signals import clap, with_noise

_SECONDS_A_CLAP = 0.6


def clapped_room(
    seed: int,
    rate: int,
    reverberation_time: float = 0.4,
    count: int = 40,
    snr: float = 20.0,
    cache: Path | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Return eight microphones near the walls, and the (samples, microphones) that they record."""
    random = np.random.default_rng([seed, 7])
    microphones = spread_scene(reverberation_time, seed).microphones
    heard = [
        Scene(ROOM, reverberation_time, microphones, source).heard(
            clap(random, _SECONDS_A_CLAP, rate), rate, cache
        )
        for source in random.uniform([0.6, 0.6, 0.3], [*ROOM[:2] - 0.6, 2.2], (count, 3))
    ]
    samples = with_noise(random, np.concatenate(heard), snr)
    return microphones, 0.9 * samples / np.abs(samples).max()
