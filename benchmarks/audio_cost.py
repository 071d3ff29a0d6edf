"""Processor time from sound to tracks, ours and ODAS's, both without their start-up."""

from __future__ import annotations

import time
from pathlib import Path

import numpy as np

from tdoa_localizer import Listener
from tdoa_localizer.core import FloatArray, preset

from . import audio_odas
from .audio_clips import ABOVE_BOARD, CHUNK
from .audio_rooms import talker_scenes
from .audio_talkers import BOARD, RATE, Talkers

SECONDS = 30.0
_SENSOR_NOISE = 1e-4  # of full scale
_SHORT_CLIP = 0.1  # seconds; ODAS's time for it is its start-up


def cases(recordings: Path, seed: int, cache: Path | None) -> dict[str, FloatArray]:
    """Return the samples of each row."""
    talk = Talkers(recordings, [seed], SECONDS, cache).mixed(talker_scenes(BOARD, 0.3, seed, 3), 0)
    silence = _SENSOR_NOISE * np.random.default_rng([seed, 17]).standard_normal(talk.shape)
    return {'3 talkers': talk, 'A silent room': silence}


def least_times(samples: FloatArray, runs: int, has_peer: bool) -> tuple[float, float | None]:
    """Return our seconds and ODAS's. The runs take turns, and the least of each counts."""
    ours, whole, start_up = [], [], []
    for _ in range(runs):
        ours.append(our_time(samples))
        if has_peer:
            whole.append(audio_odas.tracks(BOARD, samples)[1])
            start_up.append(audio_odas.tracks(BOARD, samples[: int(_SHORT_CLIP * RATE)])[1])
    return min(ours), min(whole) - min(start_up) if has_peer else None


def our_time(samples: FloatArray) -> float:
    """Return the seconds that a `Listener` takes for the samples, in a sound card's chunks."""
    listener, size = Listener(preset(BOARD), RATE, **ABOVE_BOARD), round(CHUNK * RATE)
    before = time.process_time()
    for start in range(0, len(samples), size):
        listener.push(samples[start : start + size])
    return time.process_time() - before
