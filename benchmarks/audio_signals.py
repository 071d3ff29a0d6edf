"""Seeded test sounds, and what microphones hear of them with no room around. No files needed."""

from __future__ import annotations

import numpy as np
from scipy import fft, signal

from tdoa_localizer.core import FloatArray

SPEED_OF_SOUND = 343.0
# Hertz: the first three formants of six vowels of an adult voice, and widths for five formants.
_VOWELS = (
    (270, 2290, 3010),
    (530, 1840, 2480),
    (660, 1720, 2410),
    (730, 1090, 2440),
    (570, 840, 2410),
    (300, 870, 2240),
)
_FORMANT_WIDTHS = (80, 100, 140, 200, 250)


def speech(random: np.random.Generator, seconds: float, rate: int) -> FloatArray:
    """Return source-filter speech of unit power: voiced syllables, hissed consonants, pauses."""
    pitch, voice = random.uniform(90, 230), random.uniform(0.95, 1.15)
    parts: list[FloatArray] = []
    while sum(map(len, parts)) < seconds * rate:
        if random.random() < 0.5:
            parts.append(_consonant(random, rate))
        parts.append(_vowel(random, rate, pitch, voice))
        parts.append(np.zeros(int(rate * random.uniform(0.0, 0.12))))
    return _unit_power(np.concatenate(parts)[: int(seconds * rate)])


def motor(random: np.random.Generator, seconds: float, rate: int) -> FloatArray:
    """Return a steady sound of unit power: harmonics of a shaft over noise below 3 kHz."""
    time = np.arange(int(seconds * rate)) / rate
    return _motor(random, random.uniform(50, 150) * time, rate)


def changing_motor(random: np.random.Generator, seconds: float, rate: int) -> FloatArray:
    """Return a `motor` that takes a new speed every 1 to 2.5 s, by a sweep and a step in turn.

    The speeds span an octave. The amplitude goes with the square of the speed, so it spans 12 dB.
    """
    lowest, speeds = random.uniform(50, 100), []
    speed, is_step = lowest * random.uniform(1, 2), random.random() < 0.5
    while sum(map(len, speeds)) < seconds * rate:
        time = np.arange(int(random.uniform(1.0, 2.5) * rate)) / rate
        ramp = 0.05 if is_step else time[-1]
        speeds.append(np.interp(time, [0, ramp], [speed, lowest * random.uniform(1, 2)]))
        speed, is_step = speeds[-1][-1], not is_step
    shaft = np.concatenate(speeds)[: int(seconds * rate)]
    return _unit_power(shaft**2 * _motor(random, np.cumsum(shaft) / rate, rate))


def clap(random: np.random.Generator, seconds: float, rate: int) -> FloatArray:
    """Return one burst that dies within milliseconds, at 40 % of the time; of unit mean power."""
    sound = np.zeros(int(seconds * rate))
    time = np.arange(int(0.03 * rate)) / rate
    start = int(0.4 * len(sound))
    sound[start : start + len(time)] = random.standard_normal(len(time)) * np.exp(-time / 0.003)
    return _unit_power(sound)


def delayed(sound: FloatArray, delays: FloatArray, rate: int) -> FloatArray:
    """Return (samples, microphones): `sound`, later by exactly `delays` less their smallest."""
    shifts = delays - delays.min()
    size = fft.next_fast_len(len(sound) + int(shifts.max() * rate) + rate // 10, real=True)
    turns = np.exp(-2j * np.pi * np.outer(fft.rfftfreq(size, 1 / rate), shifts))
    heard: FloatArray = fft.irfft(fft.rfft(sound, size)[:, None] * turns, size, axis=0)
    return heard[: len(sound)]


def with_noise(random: np.random.Generator, heard: FloatArray, snr: float) -> FloatArray:
    """Add white noise to each channel, `snr` decibels below the mean power of `heard`."""
    level = float(np.sqrt(np.mean(heard**2))) * 10 ** (-snr / 20)
    return heard + level * random.standard_normal(heard.shape)


def diffuse_noise(
    random: np.random.Generator, positions: FloatArray, seconds: float, rate: int
) -> FloatArray:
    """Return (samples, microphones) of white noise that comes from all directions alike."""
    count = int(seconds * rate)
    frequencies = fft.rfftfreq(count, 1 / rate)
    distances = np.linalg.norm(positions[:, None] - positions, axis=2)
    coherence = np.sinc(2 * frequencies[:, None, None] * distances / SPEED_OF_SOUND)
    mixing = np.linalg.cholesky(coherence + 1e-9 * np.eye(len(positions)))
    spectra = fft.rfft(random.standard_normal((count, len(positions))), axis=0)
    noise: FloatArray = fft.irfft(np.einsum('fij,fj->fi', mixing, spectra), count, axis=0)
    return noise


def _motor(random: np.random.Generator, turns: FloatArray, rate: int) -> FloatArray:
    """Return the sound of a shaft that has made so many `turns` at each sample."""
    hum = np.zeros(len(turns))
    for order in range(1, 16):
        hum += np.sin(2 * np.pi * (order * turns + random.random())) / order
    low_pass = signal.butter(4, min(3000, 0.4 * rate), fs=rate, output='sos')
    rattle = signal.sosfilt(low_pass, random.standard_normal(len(turns)))
    return _unit_power(_unit_power(hum) + 0.5 * _unit_power(rattle))


def _vowel(random: np.random.Generator, rate: int, pitch: float, voice: float) -> FloatArray:
    count = int(rate * random.uniform(0.1, 0.25))
    glide = pitch * np.linspace(*random.uniform(0.85, 1.15, 2), count)
    pulses = np.diff(np.floor(np.cumsum(glide) / rate), prepend=0.0)
    pulses *= 1 + 0.05 * random.standard_normal(count)
    breath = 0.003 * random.standard_normal(count)
    # The glottis falls by 12 dB an octave and the lips give 6 back.
    sound = signal.lfilter([1.0], [1.0, -np.exp(-2 * np.pi * 150 / rate)], pulses + breath)
    formants = voice * np.array([*_VOWELS[random.integers(len(_VOWELS))], 3500, 4500])
    for centre, width in zip(formants, _FORMANT_WIDTHS, strict=True):
        if centre < 0.45 * rate:
            radius = np.exp(-np.pi * width / rate)
            poles = [1.0, -2 * radius * np.cos(2 * np.pi * centre / rate), radius**2]
            sound = signal.lfilter([1.0], poles, sound)
    envelope = signal.windows.tukey(count, 0.4)
    return _unit_power((sound - sound.mean()) * envelope) * random.uniform(0.5, 1.0)


def _consonant(random: np.random.Generator, rate: int) -> FloatArray:
    count = int(rate * random.uniform(0.03, 0.1))
    top = min(8000, 0.45 * rate)
    band = signal.butter(2, [random.uniform(0.2, 0.6) * top, top], 'band', fs=rate, output='sos')
    hiss = signal.sosfilt(band, random.standard_normal(count)) * signal.windows.tukey(count, 0.5)
    return _unit_power(hiss) * random.uniform(0.1, 0.25)


def _unit_power(sound: FloatArray) -> FloatArray:
    return sound / float(np.sqrt(np.mean(sound**2)))
