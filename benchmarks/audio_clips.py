"""Clips with known talkers, and the figures that we and ODAS get on them.

Ours are the results of `tdoa-localizer track`, with default settings apart from a clip's prior.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from tdoa_localizer import Listener
from tdoa_localizer.core import Estimate, FloatArray, MicrophoneArray, Status
from tdoa_localizer.tracking import Track

from . import audio_odas
from .audio_recordings import ABOVE, angle
from .audio_scores import ODAS_LASTS, Row, Score, percent, scored_times, within

ABOVE_BOARD = {'half_space': ABOVE}
IN_FRONT = {'dimension': 2, 'half_space': (1, 0, 0)}
NEAR = 10.0  # degrees
CHUNK = 0.016  # seconds, as a sound card delivers them
_AT_THE_ARRAY = 0.5  # metres; no talker in any clip is this near


@dataclass(frozen=True, eq=False)
class Clip:
    """Sound and its truth. Azimuths are in radians, from the array's centroid.

    Attributes:
        samples: (length, microphones).
        azimuths: of the talkers: (talkers,), or (times, talkers) if they move.
        prior: the only settings that are given.
        times: the seconds at which tracks are scored; by default `scored_times`.
        near: the degrees within which a track is on a source.
        noises: the azimuths of real sources that do not talk.
        bearing: (3,) towards the only talker. It asks for the figures of the error bars.
        board: the preset, if ODAS has settings of its own for the array.
    """

    array: MicrophoneArray
    samples: FloatArray
    rate: int
    azimuths: Sequence[float] | FloatArray
    prior: dict[str, Any] = field(default_factory=dict)
    times: FloatArray | None = None
    near: float = NEAR
    noises: Sequence[float] = ()
    bearing: FloatArray | None = None
    board: str | None = None

    def score(self, rows: list[Row], score: Score) -> None:
        """Add this clip's rows to `score`."""
        times = scored_times(len(self.samples) / self.rate) if self.times is None else self.times
        truths = np.broadcast_to(self.azimuths, (len(times), np.shape(self.azimuths)[-1]))
        score.add_at(rows, times, truths, within(self.near), self.noises)


Clips = Callable[[], Iterable[Clip]]


def direction(azimuth: float, elevation: float) -> FloatArray:
    """Return the unit vector with these angles in radians."""
    return np.cos(elevation) * np.array([np.cos(azimuth), np.sin(azimuth), np.tan(elevation)])


def prior_for(array: MicrophoneArray) -> dict[str, Any]:
    """Return what a user must state: the front of a line, or the top of a flat array."""
    rank = np.linalg.matrix_rank(array.positions - array.centroid, tol=1e-4)
    return {1: IN_FRONT, 2: ABOVE_BOARD, 3: {}}[int(rank)]


def listen(clip: Clip) -> tuple[list[Estimate], list[tuple[float, Track]]]:
    """Return our estimates, and our tracks' rows with the seconds at which they were known."""
    listener, size = Listener(clip.array, clip.rate, **clip.prior), round(CHUNK * clip.rate)
    estimates, tracks = [], []
    for start in range(0, len(clip.samples), size):
        heard = listener.push(clip.samples[start : start + size])
        estimates += heard.estimates
        tracks += [((start + size) / clip.rate, track) for track in heard.tracks]
    return estimates, tracks


def our_figures(clips: Iterable[Clip]) -> dict[str, float]:
    """Return `track_figures`, and how honest the estimates are where the true bearing is known.

    A row counts from when it is known, as on a robot. Talkers who move are also scored with each
    row at its stamp, as in a table of tracks, which leaves out our latency.
    """
    results, stamped, covered, inconsistent, too_near = [], [], [], [], 0
    for clip in clips:
        estimates, tracks = listen(clip)
        results.append((clip, [_row(time, track) for time, track in tracks]))
        if np.ndim(clip.azimuths) == 2:
            stamped.append((clip, sorted(_row(track.stamp / 1e9, track) for _, track in tracks)))
        if clip.bearing is not None:
            covered += [_is_within_3_sigma(one, clip.bearing) for one in estimates]
            inconsistent += [one.status is Status.INCONSISTENT for one in estimates]
            points = [*estimates, *(track for _, track in tracks)]
            too_near += sum(_is_ok_at_the_array(one, clip.array) for one in points)
    figures = track_figures(results, Score())
    if stamped:
        figures['held by stamp'] = track_figures(stamped, Score())['held']
    if covered:
        figures['OK within 0.5 m'] = too_near
        figures['within 3 sigma'] = percent(covered)
        figures['INCONSISTENT'] = percent(inconsistent)
    return figures


def odas_figures(clips: Iterable[Clip]) -> dict[str, float]:
    """Return ODAS's `track_figures`. It is given the same side to search as we are."""
    return track_figures([(clip, _odas_rows(clip)) for clip in clips], Score(ODAS_LASTS))


def track_figures(results: list[tuple[Clip, list[Row]]], score: Score) -> dict[str, float]:
    """Return the shares of held talkers, false tracks and held noise, and the ids in a clip."""
    for clip, rows in results:
        clip.score(rows, score)
    figures = {'held': percent(score.held), 'false': percent(score.is_false)}
    if score.noise_held:
        figures['noise held'] = percent(score.noise_held)
    figures['ids a clip'] = float(np.mean([len({row.track for row in one}) for _, one in results]))
    return figures


def _row(time: float, track: Track) -> Row:
    return Row(time, track.id, float(np.arctan2(track.bearing[1], track.bearing[0])))


def _odas_rows(clip: Clip) -> list[Row]:
    if clip.board:
        rows, _ = audio_odas.tracks(clip.board, clip.samples)
    else:
        side = clip.prior.get('half_space')
        rows = audio_odas.array_tracks(clip.array.positions, clip.samples, clip.rate, side)
    return [Row(*row) for row in rows]


def _is_within_3_sigma(estimate: Estimate, truth: FloatArray) -> bool:
    bearing = np.pad(estimate.bearing, (0, 3 - len(estimate.bearing)))
    return angle(bearing, truth) <= 3 * estimate.bearing_stddev


def _is_ok_at_the_array(point: Estimate | Track, array: MicrophoneArray) -> bool:
    distance = np.linalg.norm(point.position - array.centroid[: len(point.position)])
    return point.status is Status.OK and bool(distance < _AT_THE_ARRAY)
