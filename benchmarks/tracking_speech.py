"""The tracker's drive once more, from speech in a room whose echoes change as the robot moves."""

from __future__ import annotations

import math
from pathlib import Path

import numpy as np
import soundfile
from scipy import signal

from benchmarks import tracking_scenes as scenes
from benchmarks.audio_signals import speech, with_noise
from benchmarks.tracking_scenes import SECOND, SPEED_OF_SOUND, Step
from tdoa_localizer.audio import DelayFrame, FrontEnd
from tdoa_localizer.core import FloatArray, Localizer
from tdoa_localizer.simulation import SimulationSettings, Simulator
from tdoa_localizer.tracking import Observation

RATE, REVERBERATION_TIME, SNR = 16_000, 0.4, 20.0
SECONDS = scenes.DRIVE_LENGTH / scenes.DRIVING_SPEED
# Samples between two impulse responses, which are cross-faded: 2 cm of the drive.
_HOP = 800
# Samples of each response, by when the room has died away by 37 dB.
_RESPONSE = 4000
# Echoes are placed linearly on a grid this much finer than the samples, and then low-passed.
_OVERSAMPLING = 8


def spoken_drive(seed: int, recordings: Path | None, cache: Path | None = None) -> list[Step]:
    """Return the frames that the front end, set for a tracker, makes of that seed's drive."""
    settings = SimulationSettings(**scenes.drive_settings(seed))
    simulator = Simulator(scenes.board(), SPEED_OF_SOUND, settings)
    return located(
        simulator, spoken_frames(simulator, recordings, cache and cache / f'drive-{seed}')
    )


def spoken_frames(
    simulator: Simulator,
    recordings: Path | None,
    cache: Path | None,
    seconds: float = SECONDS,
    reverberation_time: float = REVERBERATION_TIME,
) -> list[DelayFrame]:
    """Return the frames of any drive past a talker. `cache` begins the name of its sound's file."""
    array = simulator.array
    path = cache and Path(f'{cache}-{"arctic" if recordings else "synthetic"}.npy')
    if path and path.exists():
        sound = np.load(path)
    else:
        random = np.random.default_rng([simulator.settings.seed, 16])
        words = _words(random, recordings, seconds)
        sound = _heard(simulator, words, reverberation_time, random).astype(np.float32)
        if path:
            path.parent.mkdir(parents=True, exist_ok=True)
            np.save(path, sound)
    front_end = FrontEnd(array, RATE, max_sources=3)
    return front_end.push(sound) + front_end.flush()


def located(simulator: Simulator, frames: list[DelayFrame]) -> list[Step]:
    """Return the estimates of these frames, at the simulator's poses."""
    array = simulator.array
    localizer, steps = Localizer(array, half_space=(0, 0, 1)), []
    for frame in frames:
        pose = simulator.pose(frame.stamp / SECOND)
        estimate = localizer.locate(frame.delays, frame.stddevs, pose=pose)
        observation = Observation.from_estimate(frame.stamp, pose.apply(array.centroid), estimate)
        microphones = pose.apply(array.positions)
        steps.append(Step(observation, simulator.truths(0.0), 0, microphones, frame.delays))
    return steps


def _words(random: np.random.Generator, recordings: Path | None, seconds: float) -> FloatArray:
    """Return recorded sentences in random order, or synthetic speech where there are none."""
    if recordings is None:
        return speech(random, seconds, RATE)
    files = random.permutation(sorted(map(str, (recordings / 'arctic_speech').glob('*.flac'))))
    return np.concatenate([soundfile.read(file)[0] for file in files])[: int(seconds * RATE)]


def _heard(
    simulator: Simulator, words: FloatArray, reverberation_time: float, random: np.random.Generator
) -> FloatArray:
    """Return (samples, microphones) in a room with walls 0.7 to 2 m beyond robot and talker."""
    import pyroomacoustics

    starts = range(0, len(words), _HOP)
    places = np.array([simulator.pose(at / RATE).apply(simulator.array.positions) for at in starts])
    source = simulator.truths(0.0)[0]
    used = np.vstack([places[:, 0], source])
    corner = np.append(used.min(axis=0)[:2] - random.uniform(0.7, 2.0, 2), 0.0)
    end = np.append(used.max(axis=0)[:2] + random.uniform(0.7, 2.0, 2), random.uniform(2.6, 3.2))
    absorption, order = pyroomacoustics.inverse_sabine(reverberation_time, end - corner)
    walls = pyroomacoustics.Material(absorption)
    room = pyroomacoustics.ShoeBox(end - corner, fs=RATE, materials=walls, max_order=order)
    room.add_source(source - corner)
    room.add_microphone(places[0, 0] - corner)
    room.image_source_model()
    images, gains = room.sources[0].images.T + corner, room.sources[0].damping[0]
    reach = _RESPONSE / RATE * SPEED_OF_SOUND - math.dist(corner, end)
    is_near = np.linalg.norm(images - source, axis=1) < reach
    images, gains = images[is_near], gains[is_near]

    padded = np.pad(words, (_RESPONSE + _HOP, 2 * _HOP))
    heard = np.zeros((len(words) + 3 * _HOP, places.shape[1]))
    fade = signal.windows.hann(2 * _HOP, sym=False)[:, None]
    for start, microphones in zip(starts, places):
        responses = np.column_stack([_response(images - place, gains) for place in microphones])
        dry = padded[start + 1 : start + _RESPONSE + 2 * _HOP, None]
        heard[start : start + 2 * _HOP] += fade * signal.fftconvolve(dry, responses, 'valid', 0)
    return with_noise(random, heard[_HOP : _HOP + len(words)], SNR)


def _response(offsets: FloatArray, gains: FloatArray) -> FloatArray:
    distances = np.sqrt(np.einsum('ij,ij->i', offsets, offsets))
    share, index = np.modf(distances * (_OVERSAMPLING * RATE / SPEED_OF_SOUND))
    index, size, heights = index.astype(int), _OVERSAMPLING * _RESPONSE, gains / distances
    fine = np.bincount(index, heights * (1 - share), size)
    fine += np.bincount(index + 1, heights * share, size)
    response: FloatArray = signal.resample_poly(fine, 1, _OVERSAMPLING)
    return response
