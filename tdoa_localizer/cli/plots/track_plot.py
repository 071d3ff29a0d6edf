"""The picture of a tracker's run: the array's path, its bearings, and each track's regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import FloatArray, Status
from ...io import Update, require
from ...io.tables import NANOSECONDS
from ...tracking import Track
from ..track_reports import TrackScore
from .figures import INK, new_figure
from .run_plot import Thinned, ellipse, scale_to_fit

# Okabe and Ito's colours, which stay apart for colour-blind readers. Tracks take them in turn.
_COLOURS = ('#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9')
_GREY = '#9aa0a8'
# More rays, regions or names than these merge into one patch.
_RAYS, _REGIONS, _NAMES = 90, 9, 12
# Metres to which a bearing is drawn where nothing has a position.
_REACH = 2.0
_MARGIN = 0.12
_ABOVE = [0, 1]


class _Sample(NamedTuple):
    time: float
    centroid: FloatArray
    bearing: FloatArray
    track: Track | None
    score: TrackScore | None


class TrackPlot:
    """Collects a bounded sample of a tracker's updates, and then draws them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._kept: Thinned[_Sample] = Thinned()
        self._start: int | None = None

    def add(self, update: Update, score: TrackScore | None) -> None:
        """Note an estimate, and the track that it updated."""
        observation, track = update
        self._start = observation.stamp if self._start is None else self._start
        centroid, bearing = (np.array(v)[:2] for v in (observation.centroid, observation.bearing))
        if np.isfinite([centroid, bearing]).all():
            time = (observation.stamp - self._start) / NANOSECONDS
            self._kept.add(_Sample(time, centroid, bearing, track, score))

    def draw(self) -> None:
        """Write the picture."""
        tracks: dict[int, list[_Sample]] = {}
        for sample in self._kept.samples:
            if sample.track:
                tracks.setdefault(sample.track.id, []).append(sample)
        with new_figure(self._path, (10.5, 5.4)) as figure:
            left, right = figure.add_gridspec(1, 2, width_ratios=(1.35, 1))
            view = figure.add_subplot(left, title='From above, with 95 % regions')
            self._draw_view(view, tracks)
            azimuth, error = right.subgridspec(2, 1).subplots(sharex=True)
            _draw_history(azimuth, error, tracks)

    def _draw_view(self, axes: Any, tracks: dict[int, list[_Sample]]) -> None:
        samples = self._kept.samples
        axes.set(xlabel='x (m)', ylabel='y (m)')
        axes.grid()
        if not samples:
            return
        centroids = np.array([sample.centroid for sample in samples])
        sources = [place[:2] for one in samples if one.score for place in one.score.sources]
        placed = [track.position[:2] for own in tracks.values() for track in _placed(own)]
        points = np.array([*centroids, *sources, *placed])
        if not sources and not placed:
            points = np.array([points.min(axis=0) - _REACH, points.max(axis=0) + _REACH])
        low, high = points.min(axis=0), points.max(axis=0)
        span = float((high - low).max()) or _REACH
        axes.update_datalim([low - _MARGIN * span, high + _MARGIN * span])
        axes.set_aspect('equal', adjustable='datalim')
        axes.margins(0)

        _draw_rays(axes, samples[:: math.ceil(len(samples) / _RAYS)], 2 * span)
        # Dots and no line, since several arrays may take turns.
        axes.plot(*centroids.T, ls='', marker='o', ms=2.5, color=INK, label='array')
        axes.plot(*centroids[-1], ls='', marker='^', ms=9, color=INK, mec='white')
        if sources:
            style = {
                'ls': '',
                'marker': '+',
                'ms': 11 if len(np.unique(np.round(sources, 3), axis=0)) < _NAMES else 2,
            }
            axes.plot(*np.transpose(sources), color=INK, zorder=6, label='truth', **style)
        for number, own in tracks.items():
            _draw_track(axes, number, own, len(tracks) <= _NAMES)
        axes.autoscale_view()
        axes.legend(loc='best', fontsize=8)


def _colour(number: int) -> str:
    return _COLOURS[(number - 1) % len(_COLOURS)]


def _placed(samples: Sequence[_Sample]) -> list[Track]:
    return [one.track for one in samples if one.track and one.track.status is Status.OK]


def _draw_rays(axes: Any, samples: Sequence[_Sample], reach: float) -> None:
    """Draw each estimate's bearing, as far as its track is where that is known."""
    collection = require('matplotlib.collections', 'plot').LineCollection
    for is_used, label in ((True, 'bearing'), (False, 'bearing that updated no track')):
        rays, colours = [], []
        for _, centroid, bearing, track, _ in samples:
            if bool(track) == is_used:
                length = reach
                if track and track.status is Status.OK:
                    length = math.dist(track.position, track.centroid)
                rays.append([centroid, centroid + length * bearing])
                colours.append(_colour(track.id) if track else _GREY)
        if rays:
            style = {'linewidths': 0.7, 'alpha': 0.35, 'linestyles': '-' if is_used else ':'}
            axes.add_collection(collection(rays, colors=colours, label=label, **style), False)


def _draw_track(axes: Any, number: int, samples: Sequence[_Sample], is_named: bool) -> None:
    placed, colour = _placed(samples), _colour(number)
    if not placed:
        return
    # Regions shrink fastest at first.
    chosen = np.unique(np.geomspace(1, len(placed), _REGIONS).round().astype(int)) - 1
    if math.dist(placed[0].position, placed[-1].position) > 3 * placed[0].position_stddev:
        chosen = np.unique(np.linspace(0, len(placed) - 1, _REGIONS).round().astype(int))
    regions = [ellipse(placed[index], _ABOVE) for index in chosen]
    collection = require('matplotlib.collections', 'plot').PolyCollection
    axes.add_collection(collection(regions, color=colour, alpha=0.13, zorder=3), False)
    trail = np.array([track.position[:2] for track in placed])
    axes.plot(*trail.T, color=colour, lw=1, zorder=4)
    label = f'track {number}' if is_named else None
    axes.plot(*trail[-1], 'o', color=colour, ms=7, mec='white', zorder=5, label=label)


def _draw_history(azimuth: Any, error: Any, tracks: dict[int, list[_Sample]]) -> None:
    has_truth = any(one.score for own in tracks.values() for one in own)
    for number, samples in tracks.items():
        rows = [(one.time, one.track, one.score) for one in samples if one.track]
        times = [time for time, _, _ in rows]
        angles = [math.degrees(math.atan2(*track.bearing[1::-1])) for _, track, _ in rows]
        dots = {'ls': '', 'marker': 'o', 'ms': 2.5, 'mew': 0, 'color': _colour(number)}
        azimuth.plot(times, angles, **dots)
        predicted, actual = np.transpose([_errors(track, score) for _, track, score in rows])
        error.plot(times, predicted, color=_colour(number), lw=1)
        error.plot(times, actual, **dots)
    azimuth.set_title('Azimuth from the array (degrees)')
    kinds = 'predicted (line) and true (dots)' if has_truth else 'predicted'
    error.set(title=f'Position error (m), {kinds}', xlabel='time from the first estimate (s)')
    azimuth.grid()
    error.grid()
    scale_to_fit(error, 'no track has a position')


def _errors(track: Track, score: TrackScore | None) -> tuple[float, float]:
    if track.status is not Status.OK:
        return math.nan, math.nan
    return track.position_stddev, score.nearest.error if score else math.nan
