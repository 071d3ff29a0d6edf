"""Sounds that fit a wrong place, and noises that are no source, at arrays that stand still."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from tdoa_localizer import Listener
from tdoa_localizer.core import Estimate, FloatArray, MicrophoneArray, Status

from ..audio_recordings import angle
from .run import STDDEVS, Run, Tally
from .sound_scenes import KINDS, Heard

# A bearing is wrong if it is off by this many radians, and by `STDDEVS` of its stddev.
_FAR_OFF = np.radians(10.0)


def sounds(run: Run) -> Iterator[str]:
    """Rows of `locate` and of `track`. Bearings that a warning calls noise do not count."""
    yield '| Kind | Rows | `ok` | Wrong | Bearings | Wrong | Track rows | `ok` | Wrong | Warned |'
    for kind in filter(run.wants, KINDS):
        frames, tracks, bearings, warned = Tally(), Tally(), [], 0
        for seed in run.seeds:
            scene = KINDS[kind](seed, run.cache)
            estimates, topics = _located(scene)
            size = scene.settings.get('dimension', 3)
            sources, centroid = scene.sources[:, :size], scene.microphones.mean(axis=0)[:size]
            warned += bool(topics)
            for one in estimates:
                frames.add(one.status is Status.OK, one.position, one.covariance, sources)
                if one.status is Status.BEARING_ONLY and 'simultaneous' not in topics:
                    bearings.append(_is_wrong(one, sources - centroid))
            listener = Listener(MicrophoneArray(scene.microphones), scene.rate, **scene.settings)
            for row in listener.push(scene.samples).tracks + listener.flush().tracks:
                position, covariance = row.position[:size], row.covariance[:size, :size]
                tracks.add(row.status is Status.OK, position, covariance, sources)
        counts = frames.rows, frames.ok, frames.wrong, len(bearings), sum(bearings)
        cells = (kind, *counts, tracks.rows, tracks.ok, tracks.wrong, warned)
        yield f'| {" | ".join(map(str, cells))} |'


def _located(scene: Heard) -> tuple[list[Estimate], set[str]]:
    """Return the estimates of one source at a time, and the topics of the warnings."""
    array = MicrophoneArray(scene.microphones)
    listener = Listener(array, scene.rate, max_sources=1, **scene.settings)
    estimates = listener.push(scene.samples).estimates + listener.flush().estimates
    return [*estimates], {finding.topic for finding in listener.findings if finding.level}


def _is_wrong(estimate: Estimate, directions: FloatArray) -> bool:
    size = len(estimate.bearing)
    bearing = np.pad(estimate.bearing, (0, 3 - size))
    errors = [angle(bearing, np.pad(one, (0, 3 - size))) for one in directions]
    return bool(min(errors, default=np.inf) > max(_FAR_OFF, STDDEVS * estimate.bearing_stddev))
