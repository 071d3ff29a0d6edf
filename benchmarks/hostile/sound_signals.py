"""Seeded sounds of a house, a street and a warehouse, as they leave their sources."""

from __future__ import annotations

import numpy as np
from scipy import signal

from tdoa_localizer.core import FloatArray

RATE = 16000


def tune(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return a melody of harmonic notes, from plucked to blown, with one voice or in chords."""
    attack, decay = _log_uniform(random, 0.002, 0.05), _log_uniform(random, 0.15, 3.0)
    harmonics = np.arange(1, random.integers(4, 13))
    amplitudes = harmonics ** -random.uniform(0.7, 1.6)
    lowest, voices = random.uniform(130, 330), random.choice([1, 1, 2, 3])
    time = _time(random.uniform(0.25, 0.6))
    envelope = np.minimum(np.minimum(time / attack, (time[-1] - time) / 0.01), 1)
    envelope *= np.exp(-time / decay)
    notes = []
    for _ in range(int(seconds / time[-1]) + 1):
        pitches = lowest * 2 ** (random.choice(20, voices, replace=False) / 12)
        partials = np.outer(pitches, harmonics).ravel()
        gains = np.tile(amplitudes, voices) * (partials < 0.45 * RATE)
        turns = np.outer(time, partials) + random.random(len(partials))
        notes.append(envelope * (np.sin(2 * np.pi * turns) @ gains))
    return np.concatenate(notes)[: int(seconds * RATE)]


def beeper(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return the beeps of a reversing truck or a smoke alarm, with some odd harmonics."""
    time, pitch = _time(seconds), _log_uniform(random, 900, 3400)
    period, ramp = random.uniform(0.4, 1.0), _log_uniform(random, 0.001, 0.02)
    phase = (time - 0.2) % period
    envelope = np.clip(np.minimum(phase, period / 2 - phase) / ramp, 0, 1)
    harmonics = np.array([order for order in (1, 3, 5) if order * pitch < 0.45 * RATE])
    amplitudes = harmonics ** -random.uniform(1.0, 3.0)
    return np.asarray(
        envelope * (np.sin(2 * np.pi * pitch * np.outer(time, harmonics)) @ amplitudes)
    )


def siren(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return a wail or a yelp: a few harmonics that sweep up and down by an octave."""
    sweep = np.sin(2 * np.pi * (_log_uniform(random, 0.2, 3.0) * _time(seconds) + random.random()))
    turns = np.cumsum(random.uniform(700, 1100) * 2 ** (sweep / 2)) / RATE
    harmonics = np.arange(1, 5)
    return np.asarray(np.sin(2 * np.pi * np.outer(turns, harmonics)) @ harmonics**-1.5)


def knocks(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return footsteps or hammer blows: evenly spaced thuds that are all much alike."""
    low_pass = signal.butter(2, _log_uniform(random, 400, 5000), fs=RATE, output='sos')
    thud = signal.sosfilt(low_pass, _burst(random, _log_uniform(random, 0.002, 0.02)))
    starts = np.arange(0.2, seconds, random.uniform(0.2, 0.7))
    return _at([thud * random.uniform(0.7, 1.0) for _ in starts], starts, seconds)


def dishes(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return crockery or steel being handled: strokes at random times that ring in a few modes."""
    starts, time = random.uniform(0.2, seconds, int(2.5 * seconds)), _time(0.3)
    modes = random.uniform(1200, 7000, 5)
    rings = (
        np.sin(2 * np.pi * np.outer(time, modes))
        * np.exp(-time / random.uniform(0.01, 0.08))[:, None]
    )
    return _at([rings @ random.uniform(0, 1, len(modes)) for _ in starts], starts, seconds)


def drops(
    random: np.random.Generator, seconds: float, per_second: float, is_alike: bool
) -> FloatArray:
    """Return the raindrops that hit one microphone. On one kind of housing they may sound alike."""
    starts = random.uniform(0, seconds, random.poisson(per_second * seconds))
    time = _time(0.02)
    ring = np.sin(2 * np.pi * 2500 * time) * np.exp(-time / 0.002)
    sounds = [
        _log_uniform(random, 0.2, 1.0) * (ring if is_alike else _burst(random, 0.002))
        for _ in starts
    ]
    return _at(sounds, starts, seconds)


def gusts(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return the wind on one microphone: a rumble whose level swings by tens of decibels."""
    time, knots = _time(seconds), np.arange(0, seconds + 0.1, 0.05)
    level = np.exp(np.interp(time, knots, random.normal(0, 1.0, len(knots))))
    low_pass = signal.butter(1, 200, fs=RATE, output='sos')
    return np.asarray(level * signal.sosfilt(low_pass, random.standard_normal(len(time))))


def interference(random: np.random.Generator, seconds: float) -> FloatArray:
    """Return what a poor power supply adds to every channel: hiss, clicks, a buzz, or a whine."""
    time = _time(seconds)
    starts = np.arange(0.05, seconds, random.uniform(0.05, 0.5))
    kinds = np.array(
        [
            random.standard_normal(len(time)),
            _at(
                [30 * _burst(random, _log_uniform(random, 5e-5, 1e-3)) for _ in starts],
                starts,
                seconds,
            ),
            np.sin(2 * np.pi * 50 * np.outer(time, np.arange(1, 60, 2))).sum(axis=1) / 4,
            2 * np.sin(2 * np.pi * _log_uniform(random, 500, 6000) * time),
        ]
    )
    return np.asarray(kinds[random.choice(4, random.integers(1, 4), replace=False)].sum(axis=0))


def _time(seconds: float) -> FloatArray:
    return np.arange(int(seconds * RATE)) / RATE


def _log_uniform(random: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(random.uniform(np.log(low), np.log(high))))


def _burst(random: np.random.Generator, decay: float) -> FloatArray:
    time = _time(8 * decay)
    return np.asarray(random.standard_normal(len(time)) * np.exp(-time / decay))


def _at(sounds: list[FloatArray], starts: FloatArray, seconds: float) -> FloatArray:
    whole = np.zeros(int(seconds * RATE))
    for sound, start in zip(sounds, starts):
        part = whole[int(start * RATE) :][: len(sound)]
        part += sound[: len(part)]
    return whole
