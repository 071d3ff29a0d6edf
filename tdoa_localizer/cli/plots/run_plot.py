"""The picture of a run, drawn from a bounded sample of its frames."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import Estimate, FloatArray, MicrophoneArray
from ...io import position_stddev
from ...io.tables import NANOSECONDS, REJECTED
from ...pipeline import Outcome, Pipeline, Rejection
from ..summary import STATUS_NAMES, status_name
from ..truth import Score
from .figures import (
    DOTS,
    INK,
    Thinned,
    add_shapes,
    draw_microphones,
    ellipse,
    limit_view,
    new_figure,
    scale_to_fit,
)

# Okabe and Ito's colours, which stay apart for colour-blind readers.
_COLOURS = dict(
    zip(STATUS_NAMES, ('#009e73', '#0072b2', '#e69f00', '#d55e00', '#777777'), strict=True)
)
# More translucent regions than this merge into one patch.
_SHAPES_PER_STATUS = 100
# The view leaves out this percentage of the estimates at each end, so that outliers do not set it.
_OUTLYING_PERCENT = 2
_MARGIN = 0.12


class _Sample(NamedTuple):
    time: float
    estimate: Estimate | None
    score: Score | None
    centroid: FloatArray


class RunPlot:
    """Collects results, then draws where they are and how good they were over time.

    The microphones are drawn where each of the `pipelines` had them last.
    """

    def __init__(self, pipelines: Sequence[Pipeline], path: Path) -> None:
        self._pipelines, self._path = pipelines, path
        # Each status is thinned by itself, so that a rare one is not lost among the rest.
        self._statuses: dict[str, Thinned[_Sample]] = {name: Thinned() for name in STATUS_NAMES}
        self._start: int | None = None
        self._time = 0.0

    def add(self, outcome: Outcome, score: Score | None) -> None:
        """Note a frame's estimate, or its rejection."""
        frame, result, array = outcome
        if frame.stamp is not None:
            self._start = frame.stamp if self._start is None else self._start
            self._time = (frame.stamp - self._start) / NANOSECONDS
        estimate = None if isinstance(result, Rejection) else result
        self._statuses[status_name(result)].add(
            _Sample(self._time, estimate, score, array.centroid)
        )

    def draw(self) -> None:
        """Write the picture."""
        is_3d = self._pipelines[0].latest.dimension == 3
        with new_figure(self._path, (10.5, 5.8)) as figure:
            body, footer = figure.add_gridspec(2, 1, height_ratios=(1, 0.05))
            left, right = body.subgridspec(1, 2, width_ratios=(1.1, 1))
            views = left.subgridspec(1 + is_3d, 1, height_ratios=(2.2, 1)[: 1 + is_3d])
            top = figure.add_subplot(views[0], title='From above, with 95 % regions')
            self._draw_view(top, [0, 1])
            if is_3d:
                self._draw_view(figure.add_subplot(views[1], title='From the side'), [0, 2])
            history = right.subgridspec(3, 1).subplots(sharex=True)
            self._draw_history(*history)
            entries: dict[str, Any] = {}
            for axes in (top, *history):
                handles, labels = axes.get_legend_handles_labels()
                entries.update(zip(labels, handles, strict=True))
            legend = figure.add_subplot(footer)
            legend.set_axis_off()
            spacing = {'ncol': len(entries), 'columnspacing': 1, 'handletextpad': 0.3}
            legend.legend(entries.values(), entries, loc='center', **spacing)

    def _label(self, name: str) -> str:
        return f'{name.replace("_", " ")} ({self._statuses[name].count:,})'

    def _samples(self) -> list[_Sample]:
        samples = (sample for kept in self._statuses.values() for sample in kept.samples)
        return sorted(samples, key=lambda sample: sample.time)

    def _draw_view(self, axes: Any, plane: list[int]) -> None:
        samples, arrays = self._samples(), [one.latest.array for one in self._pipelines]
        known = [one.score.sources[0] for one in samples if one.score]
        truth = [source[plane] for source in known if len(source) > max(plane)]
        path = [one.centroid[plane] for one in samples if one.estimate]
        low, high = _limits(samples, arrays, [*truth, *path], plane)
        span = float((high - low).max())
        for array in arrays:
            draw_microphones(axes, array, plane, span if plane == [0, 1] else math.inf)
        _draw_dots(axes, truth, color=INK, ms=1.5, zorder=4, label='truth')
        if len(arrays) == 1 and path and np.ptp(path, axis=0).any():
            axes.plot(*np.transpose(path), color=INK, lw=1, label='path of the array')
        for name, kept in self._statuses.items():
            located = [(one.estimate, one.centroid) for one in kept.samples if one.estimate]
            colour = _COLOURS[name]
            points = [item.position[plane] for item, _ in located]
            _draw_dots(axes, points, color=colour, ms=3.5, zorder=3, label=self._label(name))
            others = [point[plane] for item, _ in located for point in item.candidates[1:]]
            _draw_dots(
                axes, others, color=colour, ms=3.5, mfc='none', mew=0.5, label='other candidate'
            )
            shown = located[:: math.ceil(len(located) / _SHAPES_PER_STATUS) or 1]
            regions = [ellipse(item, plane) for item, _ in shown if item.range_observable]
            rays = [
                _ray(item, centre[plane], plane, 4 * span)
                for item, centre in shown
                if not item.range_observable
            ]
            add_shapes(axes, 'Poly', regions, facecolors=colour, edgecolors=colour, alpha=0.14)
            add_shapes(axes, 'Line', rays, colors=colour, linewidths=0.7, alpha=0.35)
        limit_view(axes, low, high)
        axes.grid()

    def _draw_history(self, position: Any, bearing: Any, conditioning: Any) -> None:
        has_truth = any(sample.score for sample in self._samples())
        for name, kept in self._statuses.items():
            if name == REJECTED or not kept.samples:
                continue
            times, *errors, condition = np.array([_figures(sample) for sample in kept.samples]).T
            dots = DOTS | {'color': _COLOURS[name]}
            for axes, predicted, actual in zip(
                (position, bearing), errors[:2], errors[2:], strict=True
            ):
                axes.plot(times, actual if has_truth else predicted, **dots)
                if has_truth:
                    ticks = {'ls': '', 'marker': '_', 'ms': 3, 'color': '#80868e', 'zorder': 1}
                    axes.plot(times, predicted, label='predicted error', **ticks)
            conditioning.plot(times, condition, **dots)
            if len(singular := times[np.isinf(condition)]):
                along_top = {'transform': conditioning.get_xaxis_transform(), 'marker': 6, 'ms': 4}
                conditioning.plot(
                    singular, [0.98] * len(singular), label='infinite', **dots | along_top
                )
        if times := [sample.time for sample in self._statuses[REJECTED].samples]:
            marks = {'ls': '', 'marker': 'x', 'ms': 4, 'color': _COLOURS[REJECTED]}
            marks |= {'transform': position.get_xaxis_transform(), 'label': self._label(REJECTED)}
            position.plot(times, [0.95] * len(times), **marks)
        kind = 'error' if has_truth else 'error, predicted'
        position.set_title(f'Position {kind} (m)')
        bearing.set_title(f'Bearing {kind} (degrees)')
        conditioning.set(
            title='Condition number of the Jacobian', xlabel='time from the first frame (s)'
        )
        for axes in (position, bearing, conditioning):
            axes.grid()
            scale_to_fit(axes)


def _draw_dots(axes: Any, points: list[FloatArray], **style: Any) -> None:
    if points:
        axes.plot(*np.transpose(points), **DOTS | style)


def _limits(
    samples: list[_Sample], arrays: list[MicrophoneArray], held: list[FloatArray], plane: list[int]
) -> tuple[FloatArray, FloatArray]:
    """Return the corners of a view of the arrays, the points `held` and the usual estimates."""
    points = [
        point[plane]
        for _, estimate, _, centre in samples
        if estimate
        for point in (
            estimate.candidates
            if estimate.range_observable
            else [centre + estimate.range_interval[0] * estimate.bearing]
        )
    ]
    microphones = np.vstack([array.positions for array in arrays])
    corners = [*microphones[:, plane], *held]
    if points:
        ends = _OUTLYING_PERCENT, 100 - _OUTLYING_PERCENT
        corners += list(np.percentile(points, ends, axis=0))
    low, high = np.min(corners, axis=0), np.max(corners, axis=0)
    margin = _MARGIN * np.maximum(high - low, np.ptp(microphones, axis=0).max() / 2)
    return low - margin, high + margin


def _figures(sample: _Sample) -> list[float]:
    """Return the time, the predicted and the true errors of position and bearing, the condition."""
    estimate, score = sample.estimate, sample.score
    assert estimate is not None
    return [
        sample.time,
        position_stddev(estimate),
        math.degrees(estimate.bearing_stddev),
        score.error if score else math.nan,
        score.bearing_error if score else math.nan,
        estimate.cls.jacobian_condition,
    ]


def _ray(estimate: Estimate, centre: FloatArray, plane: list[int], reach: float) -> FloatArray:
    """Return the ends of the range interval along the bearing, cut off at `reach` metres."""
    distances = np.minimum(estimate.range_interval, reach)
    return centre + np.outer(distances, estimate.bearing[plane])
