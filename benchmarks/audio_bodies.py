"""Recordings of arrays on bodies, of the wrong size, and in real places.

The truth is each set's own. That of AIRA's `clean-1source` is about 13 degrees off, which counts
against whoever is right. The walker's is an offline SRP-PHAT estimate, with gaps.
"""

from __future__ import annotations

import dataclasses
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray, MicrophoneArray
from tdoa_localizer.io.tables import read_sensors
from tdoa_localizer.tracking import TRACKED_SOURCES

from .audio_clips import ABOVE_BOARD, Clip, Clips, direction, prior_for
from .audio_recordings import clips_of, frames_of, read_sound
from .audio_scores import scored_times

EARS_NEAR = 20.0  # degrees; two ears resolve little towards their own axis
_RING = 8  # microphones
_TRUTH_PERIOD = 0.15  # seconds between the walker's positions, where there is no gap


def cases(recordings: Path) -> dict[str, Clips]:
    """Return the clips of each row."""
    aira, walk = recordings / 'aira_triangle', recordings / 'av163_walker'
    return {
        'rigid_sphere': partial(labelled, recordings / 'rigid_sphere'),
        'eigenmike, 4 capsules': partial(labelled, recordings / 'eigenmike', 'hall_4'),
        'eigenmike, 32 capsules': partial(labelled, recordings / 'eigenmike', 'hall_32'),
        'aira_triangle, stated size': partial(at_stated_size, aira),
        'aira_triangle, fitted size, clean': partial(labelled, aira, 'clean'),
        'aira_triangle, fitted size, noisy': partial(labelled, aira, 'noisy'),
        'head_pair': partial(ears, recordings / 'head_pair'),
        'av163_walker, ring 1': partial(walker, walk, 0),
        'av163_walker, ring 2': partial(walker, walk, 1),
        'leuven_line': partial(labelled, recordings / 'leuven_line'),
        'hat_places, speech': partial(labelled, recordings / 'hat_places', 'speech'),
    }


def labelled(folder: Path, word: str = '') -> Iterator[Clip]:
    """Yield the clips of talkers who stand still, of the files with `word` in their names."""
    for row in clips_of(folder):
        if word in row['file']:
            array, bearing = read_sensors(folder / row['sensors']), None
            azimuths = np.radians([float(one) for one in row['azimuth_deg'].split('|')])
            if row['elevation_deg']:
                bearing = direction(azimuths[0], np.radians(float(row['elevation_deg'])))
            yield Clip(array, *_sound(folder, row), azimuths, prior_for(array), bearing=bearing)


def at_stated_size(folder: Path) -> Iterator[Clip]:
    """Yield AIRA's clips with the positions that its authors state, which are 14 % too close."""
    for room in ('clean', 'noisy'):
        array = read_sensors(folder / f'sensors_stated_{room}.csv')
        yield from (dataclasses.replace(clip, array=array) for clip in labelled(folder, room))


def ears(folder: Path) -> Iterator[Clip]:
    """Yield the clips of a dummy head, whose talkers are level with it."""
    for clip in labelled(folder):
        yield dataclasses.replace(clip, near=EARS_NEAR, bearing=direction(clip.azimuths[0], 0.0))


def walker(folder: Path, ring: int) -> Iterator[Clip]:
    """Yield what one ring hears of the walker. It is not scored in the gaps of the truth."""
    (row,), channels = clips_of(folder), slice(_RING * ring, _RING * (ring + 1))
    array = MicrophoneArray(read_sensors(folder / row['sensors']).positions[channels])
    samples, rate = _sound(folder, row)
    stamps, *place = np.loadtxt(folder / 'truth.csv', delimiter=',', skiprows=1).T
    times = scored_times(len(samples) / rate)
    times = times[np.abs(times[:, None] - stamps).min(axis=1) <= _TRUTH_PERIOD / 2]
    x, y, _ = (np.interp(times, stamps, along) - at for along, at in zip(place, array.centroid))
    yield Clip(array, samples[:, channels], rate, np.arctan2(y, x)[:, None], ABOVE_BOARD, times)


def empty_rooms(recordings: Path) -> dict[str, float]:
    """Return how many frames the clips of `hat_places` with no source give, and their length."""
    folder, frames, seconds = recordings / 'hat_places', 0, 0.0
    for row in (one for one in clips_of(folder) if one['sources'] == '0'):
        array, (samples, rate) = read_sensors(folder / row['sensors']), _sound(folder, row)
        frames += len(frames_of(array, samples, rate, max_sources=TRACKED_SOURCES))
        seconds += len(samples) / rate
    return {'frames': frames, 'seconds': seconds}


def _sound(folder: Path, row: dict[str, str]) -> tuple[FloatArray, int]:
    """Return a clip's samples and rate. More than 8 channels come in several files."""
    parts, rates = zip(*(read_sound(folder / name) for name in row['file'].split('|')))
    return np.hstack(parts), rates[0]
