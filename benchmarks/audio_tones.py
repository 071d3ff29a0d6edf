"""Narrow-band and short sounds: a beeper, an underwater pinger, and a bat."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from scipy import signal

from tdoa_localizer.core import FloatArray, Localizer, MicrophoneArray, Status

from .audio_recordings import ABOVE, angle, frames_of, located
from .audio_rooms import board_scene
from .audio_signals import SPEED_OF_SOUND, delayed

WATER, ULTRASOUND_RATE = 1480.0, 192000
PING_BAND = 25e3, 40e3  # hertz
HYDROPHONES = MicrophoneArray(np.vstack([np.zeros(3), 0.25 * np.eye(3)]))
STAR = MicrophoneArray([[0, 0, 2], [-0.95, 0, 1.45], [0.95, 0, 1.45], [0, 0, 3.1]])


def burst(frequency: float, seconds: float, ramp: float, rate: int) -> FloatArray:
    """Return a tone of unit power that rises and falls in `ramp` seconds."""
    time = np.arange(int(seconds * rate)) / rate
    envelope = np.minimum(np.minimum(time, seconds - time) / ramp, 1.0)
    tone: FloatArray = np.sqrt(2) * envelope * np.sin(2 * np.pi * frequency * time)
    return tone


def repeated(sound: FloatArray, starts: Sequence[float], seconds: float, rate: int) -> FloatArray:
    """Return so many `seconds` with `sound` at each of `starts`."""
    whole = np.zeros(int(seconds * rate))
    for start in starts:
        whole[int(start * rate) :][: len(sound)] += sound
    return whole


def by_paths(
    sound: FloatArray, array: MicrophoneArray, images: FloatArray, speed: float, rate: int
) -> FloatArray:
    """Return what the array hears of the source `images[0]`, and of the rest as its echoes."""
    ranges = np.linalg.norm(array.positions - images[:, None], axis=2)
    gains = ranges[0].mean() / ranges * np.where(np.arange(len(images)), 0.8, 1.0)[:, None]
    paths = delayed(sound, ranges.ravel() / speed, rate).reshape(len(sound), *ranges.shape)
    heard: FloatArray = (paths * gains).sum(axis=1)
    return heard


def beeps(seeds: Sequence[int], seconds: float, cache: Path | None = None) -> dict[str, float]:
    """Three beeps of 2.8 kHz and 0.15 s before a ReSpeaker, at 20 dB and an RT60 of `seconds`."""
    errors, azimuths, rate = [], [], 16000
    for seed in seeds:
        random, scene = (
            np.random.default_rng([seed, 11]),
            board_scene('respeaker_4mic', seconds, seed),
        )
        array = MicrophoneArray(scene.microphones)
        starts = random.uniform(0.1, 0.2) + 0.5 * np.arange(3)
        sound = repeated(burst(2800.0, 0.15, 0.002, rate), starts.tolist(), 1.6, rate)
        if seconds:
            heard = scene.heard(sound, rate, cache)
        else:
            heard = by_paths(sound, array, scene.source[None], SPEED_OF_SOUND, rate)
        heard += 0.1 * heard.std() / sound.std() * random.standard_normal(heard.shape)
        localizer, truth = Localizer(array, half_space=ABOVE), scene.source - array.centroid
        for frame in frames_of(array, heard, rate):
            estimate = located(localizer, frame)
            bearing = estimate.bearing if estimate else -truth
            errors.append(angle(bearing, truth))
            azimuths.append(angle(bearing * [1, 1, 0], truth * [1, 1, 0]))
    return {
        'frames a beep': len(errors) / 3 / len(seeds),
        'median error, degrees': float(np.degrees(np.median(errors))),
        'in azimuth': float(np.degrees(np.median(azimuths))),
    }


def ping_scene(
    seed: int, snr: float, rate: int = ULTRASOUND_RATE, band: tuple[float, float] = PING_BAND
) -> tuple[FloatArray, FloatArray]:
    """Return a 4 ms ping at a frequency in `band`, in a pool 5 m deep, and where it came from."""
    random = np.random.default_rng([seed, 12])
    azimuth, distance = random.uniform(0, 2 * np.pi), random.uniform(3, 12)
    source = np.array(
        [distance * np.cos(azimuth), distance * np.sin(azimuth), random.uniform(-2, -1)]
    )
    # The surface is 2 m above the hydrophones and the floor 3 m below; a wall is 30 m away.
    images = source * [[1, 1, 1], [1, 1, -1], [1, 1, -1], [-1, 1, 1]]
    images += [[0, 0, 0], [0, 0, 4], [0, 0, -6], [60, 0, 0]]
    ping = burst(random.uniform(*band), 0.004, 1.5e-4, rate)
    sound = repeated(ping, [random.uniform(0.08, 0.15)], 0.25, rate)
    heard = by_paths(sound, HYDROPHONES, images, WATER, rate) * random.uniform(0.8, 1.2, 4)
    return heard + 10 ** (-snr / 20) * random.standard_normal(heard.shape), source


def pings(seeds: Sequence[int], snr: float) -> dict[str, float]:
    """One ping for each seed, and four hydrophones 0.25 m apart."""
    localizer, errors, counts = Localizer(HYDROPHONES, speed_of_sound=WATER), [], []
    for seed in seeds:
        heard, source = ping_scene(seed, snr)
        frames = frames_of(HYDROPHONES, heard, ULTRASOUND_RATE, speed_of_sound=WATER)
        counts.append(len(frames))
        for estimate in (located(localizer, frame) for frame in frames):
            errors.append(
                angle(estimate.bearing, source - HYDROPHONES.centroid) if estimate else np.pi
            )
    return {
        'pings': len(counts),
        'with one frame': counts.count(1),
        'with none': counts.count(0),
        'median error, degrees': float(np.degrees(np.median(errors or [np.pi]))),
        'over 3 degrees': int(np.sum(np.degrees(errors) > 3)),
    }


def extra_frames(seeds: Sequence[int]) -> dict[str, float]:
    """Frames beyond one a scene, from pings at 20 dB. The target is at most 1 in 200 scenes."""
    figures: dict[str, float] = {'scenes': len(seeds)}
    for name, band in (('at 25 to 40 kHz', PING_BAND), ('at 27 kHz', (27e3, 27e3))):
        sounds = (ping_scene(seed, 20.0, band=band)[0] for seed in seeds)
        figures[name] = sum(
            len(frames_of(HYDROPHONES, heard, ULTRASOUND_RATE, speed_of_sound=WATER)[1:])
            for heard in sounds
        )
    return figures


def calls(seeds: Sequence[int], count: int = 6) -> dict[str, float]:
    """Sweeps from 80 to 30 kHz, 70 ms apart, of a bat that flies past four microphones."""
    rate, localizer = ULTRASOUND_RATE, Localizer(STAR, half_space=(0, 1, 0))
    time = np.arange(int(0.005 * rate)) / rate
    sweep = signal.chirp(time, 80e3, time[-1], 30e3) * np.hanning(len(time))
    errors, scaled = [], []
    for seed in seeds:
        random = np.random.default_rng([seed, 13])
        path = np.linspace(*random.uniform([-1.5, 2, 1], [1.5, 4, 2.5], (2, 3)), count)
        starts = 0.03 + 0.07 * np.arange(count)
        heard = 0.01 * random.standard_normal((int(0.07 * (count + 1) * rate), len(STAR)))
        for start, place in zip(starts, path):
            images = np.array([place, place * [1, 1, -1], place * [1, -1, 1] + [0, 11, 0]])
            call = by_paths(np.pad(sweep, (0, rate // 25)), STAR, images, SPEED_OF_SOUND, rate)
            heard[int(start * rate) :][: len(call)] += call
        for frame in frames_of(STAR, heard, rate):
            estimate = located(localizer, frame)
            if estimate is not None and estimate.status is Status.OK:
                miss = estimate.position - path[np.abs(starts - frame.stamp / 1e9).argmin()]
                errors.append(np.linalg.norm(miss))
                scaled.append(errors[-1] / np.sqrt(estimate.covariance.trace()))
    return {
        'calls': count * len(seeds),
        'OK': len(errors),
        'worst error, m': float(max(errors, default=np.inf)),
        'worst, in stddevs': float(max(scaled, default=np.inf)),
    }
