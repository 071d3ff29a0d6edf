"""The picture of a tracker's run: the array's path, its bearings, and each track's regions."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import FloatArray, Status
from ...io.tables import NANOSECONDS
from ...tracking import Track, Update
from ..truth import Score
from .figures import DOTS, INK, Thinned, add_shapes, ellipse, limit_view, new_figure, scale_to_fit

# Okabe and Ito's colours, which stay apart for colour-blind readers. Tracks take them in turn.
_COLOURS = ('#0072b2', '#d55e00', '#009e73', '#cc79a7', '#e69f00', '#56b4e9')
_GREY = '#9aa0a8'
# More rays, regions or names than these merge into one patch.
_RAYS, _REGIONS, _NAMES = 90, 7, 12
# Metres to which a bearing is drawn where nothing has a position.
_REACH = 2.0
_MARGIN = 0.12
_ABOVE = [0, 1]


class _Sample(NamedTuple):
    time: float
    centroid: FloatArray
    bearing: FloatArray
    track: Track | None
    score: Score | None


class TrackPlot:
    """Collects a bounded sample of a tracker's updates, and then draws them."""

    def __init__(self, path: Path) -> None:
        self._path = path
        self._kept: Thinned[_Sample] = Thinned()
        self._start: int | None = None

    def add(self, update: Update, score: Score | None) -> None:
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
            is_lone = len(tracks) == 1 and bool(_placed(self._kept.samples))
            upper, error = right.subgridspec(2, 1).subplots(sharex=not is_lone)
            if is_lone:
                _draw_close_up(upper, *next(iter(tracks.items())))
            else:
                _draw_azimuths(upper, tracks)
            _draw_errors(error, tracks)

    def _draw_view(self, axes: Any, tracks: dict[int, list[_Sample]]) -> None:
        samples = self._kept.samples
        axes.set(xlabel='x (m)', ylabel='y (m)')
        axes.grid()
        if not samples:
            return
        centroids = np.array([sample.centroid for sample in samples])
        sources = _sources(samples)
        placed = [track.position[:2] for track in _placed(samples)]
        points = np.array([*centroids, *sources, *placed])
        if not sources and not placed:
            points = np.array([points.min(axis=0) - _REACH, points.max(axis=0) + _REACH])
        low, high = points.min(axis=0), points.max(axis=0)
        span = float((high - low).max()) or _REACH
        _draw_rays(axes, samples[:: math.ceil(len(samples) / _RAYS)], 2 * span)
        # Dots and no line, since several arrays may take turns.
        axes.plot(*centroids.T, ls='', marker='o', ms=2.5, color=INK, label='array')
        axes.plot(*centroids[-1], ls='', marker='^', ms=9, color=INK, mec='white')
        _draw_truth(axes, samples)
        for number, own in tracks.items():
            _draw_track(axes, number, own, len(tracks) <= _NAMES)
        limit_view(axes, low - _MARGIN * span, high + _MARGIN * span)
        axes.legend(loc='best', fontsize=8)


def _colour(number: int) -> str:
    return _COLOURS[(number - 1) % len(_COLOURS)]


def _placed(samples: Sequence[_Sample]) -> list[Track]:
    return [one.track for one in samples if one.track and one.track.status is Status.OK]


def _sources(samples: Sequence[_Sample]) -> list[FloatArray]:
    return [place[:2] for one in samples if one.score for place in one.score.sources]


def _draw_truth(axes: Any, samples: Sequence[_Sample]) -> None:
    if sources := _sources(samples):
        places = np.unique(np.round(sources, 3), axis=0)
        size = 11 if len(places) < _NAMES else 2  # sources that stand, or paths
        axes.plot(*places.T, '+', ms=size, color=INK, zorder=6, label='truth')


def _draw_rays(axes: Any, samples: Sequence[_Sample], reach: float) -> None:
    """Draw each estimate's bearing, as far as its track is where that is known."""
    used = {'label': 'bearing', 'alpha': 0.35}
    unused = {'label': 'bearing that updated no track', 'alpha': 0.8, 'linestyles': ':'}
    for is_used, style in ((True, used), (False, unused)):
        rays, colours = [], []
        for _, centroid, bearing, track, _ in samples:
            if bool(track) == is_used:
                length = reach
                if track and track.status is Status.OK:
                    length = math.dist(track.position, track.centroid)
                rays.append([centroid, centroid + length * bearing])
                colours.append(_colour(track.id) if track else _GREY)
        if rays:
            add_shapes(axes, 'Line', rays, colors=colours, linewidths=0.7, **style)


def _draw_track(axes: Any, number: int, samples: Sequence[_Sample], is_named: bool) -> None:
    placed, colour = _placed(samples), _colour(number)
    if not placed:
        return
    chosen = np.unique(np.linspace(0, len(placed) - 1, _REGIONS).round().astype(int))
    regions = [ellipse(placed[index], _ABOVE) for index in chosen]
    style = {'facecolors': f'{colour}18', 'edgecolors': f'{colour}90', 'linewidths': 0.7}
    add_shapes(axes, 'Poly', regions, zorder=3, **style)
    trail = np.array([track.position[:2] for track in placed])
    axes.plot(*trail.T, color=colour, lw=1, zorder=4)
    label = f'track {number}' if is_named else None
    axes.plot(*trail[-1], 'o', color=colour, ms=7, mec='white', zorder=5, label=label)


def _draw_close_up(axes: Any, number: int, samples: Sequence[_Sample]) -> None:
    axes.set(title='Close up, from the first region to the last', xlabel='x (m)', ylabel='y (m)')
    _draw_track(axes, number, samples, is_named=False)
    _draw_truth(axes, [one for one in samples if _placed([one])])
    axes.set_aspect('equal', adjustable='datalim')
    axes.autoscale_view()
    axes.grid()


def _draw_azimuths(axes: Any, tracks: dict[int, list[_Sample]]) -> None:
    for number, samples in tracks.items():
        x, y, _ = np.transpose([one.track.bearing for one in samples if one.track])
        times = [one.time for one in samples]
        axes.plot(times, np.degrees(np.arctan2(y, x)), color=_colour(number), **DOTS)
    axes.set_title('Azimuth from the array (degrees)')
    axes.grid()


def _draw_errors(axes: Any, tracks: dict[int, list[_Sample]]) -> None:
    for number, samples in tracks.items():
        times = [one.time for one in samples]
        predicted, actual = np.transpose([_errors(one.track, one.score) for one in samples])
        axes.plot(times, predicted, color=_colour(number), lw=1)
        axes.plot(times, actual, color=_colour(number), **DOTS)
    has_truth = any(one.score for own in tracks.values() for one in own)
    kinds = 'predicted (line) and true (dots)' if has_truth else 'predicted'
    axes.set(title=f'Position error (m), {kinds}', xlabel='time from the first estimate (s)')
    axes.grid()
    axes.margins(y=_MARGIN)
    scale_to_fit(axes, 'no track has a position')


def _errors(track: Track | None, score: Score | None) -> tuple[float, float]:
    if not track or track.status is not Status.OK:
        return math.nan, math.nan
    return track.position_stddev, score.error if score else math.nan
