"""The front end on recordings of real arrays, with default settings."""

from __future__ import annotations

import csv
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
from scipy import signal

from tdoa_localizer.audio import DelayFrame, FrontEnd
from tdoa_localizer.core import Estimate, FloatArray, FrameError, Localizer, MicrophoneArray, Status
from tdoa_localizer.io import SoundFile
from tdoa_localizer.io.tables import read_sensors
from tdoa_localizer.io.tables.positions import read_truth

from . import audio_signals

ABOVE = (0, 0, 1)
SPEECH_RATE = 16000
NEAR_CLAP, CLAP_TRUTH_ERROR = 0.5, 0.25  # metres


def frames_of(
    array: MicrophoneArray, samples: FloatArray, rate: int = 16000, **settings: Any
) -> list[DelayFrame]:
    """Return all frames of (length, microphones) `samples`."""
    front_end = FrontEnd(array, rate, **settings)
    return front_end.push(samples) + front_end.flush()


def located(localizer: Localizer, frame: DelayFrame) -> Estimate | None:
    """Return the frame's estimate, or None if it is rejected."""
    try:
        return localizer.locate(frame.delays, frame.stddevs)
    except FrameError:
        return None


def read_sound(path: Path) -> tuple[FloatArray, int]:
    """Return a file's (length, channels) samples and its rate."""
    with SoundFile(path) as sound:
        return np.concatenate(list(sound.pieces())), sound.sample_rate


def clips_of(folder: Path) -> list[dict[str, str]]:
    """Return the rows of a set's `clips.csv`."""
    with open(folder / 'clips.csv', newline='') as table:
        return list(csv.DictReader(table))


def real_speech(recordings: Path, random: np.random.Generator, seconds: float) -> FloatArray:
    """Return the CMU ARCTIC sentences in random order, from a random start, at unit power."""
    paths = sorted((recordings / 'arctic_speech').glob('*.flac'))
    speech = np.concatenate(
        [read_sound(paths[index])[0][:, 0] for index in random.permutation(len(paths))]
    )
    speech = np.resize(speech[random.integers(SPEECH_RATE) :], int(seconds * SPEECH_RATE))
    unit: FloatArray = speech / speech.std()
    return unit


def angle(bearing: FloatArray, truth: FloatArray) -> float:
    """Return the angle between two directions, in radians."""
    return float(np.arctan2(np.linalg.norm(np.cross(bearing, truth)), bearing @ truth))


def one_talker(recordings: Path) -> dict[str, float]:
    """A ReSpeaker USB array and one talker. A rejected frame is 180 degrees off."""
    folder = recordings / 'respeaker4_speech'
    array = read_sensors(folder / 'sensors.csv')
    localizer, errors, statuses = Localizer(array, half_space=ABOVE), [], []
    for clip in (one for one in clips_of(folder) if one['sources'] == '1'):
        azimuth, elevation = np.radians([float(clip['azimuth_deg']), float(clip['elevation_deg'])])
        truth = np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])
        for frame in frames_of(array, *read_sound(folder / clip['file'])):
            estimate = located(localizer, frame)
            errors.append(angle(estimate.bearing, truth) if estimate else np.pi)
            statuses.append(estimate and estimate.status)
    return {
        'frames': len(errors),
        'median error, degrees': float(np.degrees(np.median(errors))),
        'BEARING_ONLY, %': 100 * statuses.count(Status.BEARING_ONLY) / len(statuses),
    }


def ring(recordings: Path, seconds: float = 8.0) -> dict[str, float]:
    """Real speech through the measured impulse responses of an 8-microphone ring, at 30 dB."""
    folder, random = recordings / 'delft_uca8_rir', np.random.default_rng(0)
    array = read_sensors(folder / 'sensors.csv')
    localizer, inconsistent, far_off, azimuths = Localizer(array, half_space=ABOVE), [], [], []
    for clip in clips_of(folder):
        responses, rate = read_sound(folder / clip['file'])
        speech = signal.resample_poly(real_speech(recordings, random, seconds), rate, SPEECH_RATE)
        heard = signal.fftconvolve(speech[:, None], responses, axes=0)[: len(speech)]
        truth = np.array([float(clip[axis]) for axis in 'xyz']) - array.centroid
        for frame in frames_of(array, audio_signals.with_noise(random, heard, 30.0), rate):
            estimate = located(localizer, frame)
            inconsistent.append(estimate is None or estimate.status is Status.INCONSISTENT)
            if estimate is not None and not inconsistent[-1]:
                far_off.append(angle(estimate.bearing, truth) > 3 * estimate.bearing_stddev)
                azimuths.append(angle(estimate.bearing * [1, 1, 0], truth * [1, 1, 0]))
    return {
        'frames': len(inconsistent),
        'median azimuth error, degrees': float(np.degrees(np.median(azimuths))),
        'INCONSISTENT, %': 100 * float(np.mean(inconsistent)),
        'over 3 sigma off, %': 100 * float(np.mean(far_off)),
    }


def claps(recordings: Path) -> dict[str, float]:
    """Claps among 20 microphones that were placed to about 4 cm. Each clip's first frame counts."""
    folder = recordings / 'room20_claps'
    array, clips = read_sensors(folder / 'sensors.csv'), clips_of(folder)
    localizer, errors, wrong, count = Localizer(array), [], 0, 0
    for clip in clips:
        truth, misses = np.array([float(clip[axis]) for axis in 'xyz']), []
        for frame in frames_of(array, *read_sound(folder / clip['file'])):
            estimate = located(localizer, frame)
            misses.append(float(np.linalg.norm(estimate.position - truth)) if estimate else np.inf)
            if estimate is not None and estimate.status is Status.OK:
                wrong += misses[-1] > CLAP_TRUTH_ERROR + 3 * np.sqrt(estimate.covariance.trace())
        errors.append(misses[0] if misses else np.inf)
        count += len(misses)
    return {
        'claps': len(clips),
        'frames': count,
        'median error, m': float(np.median(errors)),
        'within 0.5 m, %': 100 * float(np.mean(np.array(errors) <= NEAR_CLAP)),
        'OK but far off': wrong,
    }


def birds(recordings: Path) -> dict[str, float]:
    """Two wild birds among 9 recorders 40 m apart, against locaR's own estimates."""
    folder = recordings / 'locar_birds'
    array, songs = read_sensors(folder / 'sensors.csv'), clips_of(folder)
    localizer = Localizer(array, temperature=15.0, half_space=ABOVE)
    places = np.array([[float(song[axis]) for axis in 'xyz'] for song in songs])
    frames = frames_of(array, *read_sound(folder / 'dawn.wav'), temperature=15.0)
    estimates = [located(localizer, frame) for frame in frames]
    trusted = [one.position for one in estimates if one and one.status is Status.OK]
    misses = np.linalg.norm(np.array(trusted)[:, None] - places, axis=2)
    return {
        'frames': len(frames),
        'OK': len(trusted),
        'worst OK, m': float(misses.min(axis=1).max()),
        'birds found': len({songs[index]['species'] for index in misses.argmin(axis=1)}),
    }


def shot_errors(folder: Path) -> Iterator[tuple[float, bool]]:
    """Yield, for the first frame of each gunshot, the error in metres and whether it is `OK`."""
    for clip in clips_of(folder):
        path, speed = folder / clip['clip'], float(clip['speed_of_sound'])
        array = read_sensors(path / 'sensors.csv')
        (truth,) = dict(read_truth(path / 'truth.csv')).values()
        frames = frames_of(array, *read_sound(path / 'audio.wav'), speed_of_sound=speed)
        localizer = Localizer(array, dimension=2, speed_of_sound=speed)
        estimate = located(localizer, frames[0]) if frames else None
        if estimate is None:
            yield np.inf, False
        else:
            yield float(np.linalg.norm(estimate.position - truth[:2])), estimate.status is Status.OK
