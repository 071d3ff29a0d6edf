"""A calibration: the microphones and sounds in the room, each move and stddev, and residuals."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np

from ...calibration import Calibration
from ..terminal import printable
from .figures import INK, draw_microphones, new_figure

_BEFORE, _AFTER, _SOUND = '#d55e00', '#0072b2', '#9aa0a8'
# More dots than this show no more, and make a large file.
_MOST_SOUNDS = 2000
# The view leaves out this percentage of the sounds at each end, so that outliers do not set it.
_CROPPED = 2


def draw_calibration(path: Path, result: Calibration) -> None:
    """Draw the array from above and from the side, its moves and stddevs, and the residuals."""
    with new_figure(path, (11.0, 8.0)) as figure:
        grid = figure.add_gridspec(2, 2, height_ratios=(3, 2))
        is_3d = result.stddevs.shape[1] == 3
        above = figure.add_subplot(grid[0, 0] if is_3d else grid[0, :])
        _draw_view(above, result, [0, 1], 'From above')
        figure.legend(*above.get_legend_handles_labels(), loc='upper right', ncol=3)
        if is_3d:
            _draw_view(figure.add_subplot(grid[0, 1]), result, [0, 2], 'From the side')
        _draw_moves(figure.add_subplot(grid[1, 0]), result)
        _draw_residuals(figure.add_subplot(grid[1, 1]), result)
        doubt = '' if result.is_determined else ': not all is determined, see the summary'
        figure.suptitle(f'Calibration from {len(result.sources)} sounds{doubt}', x=0.01, ha='left')


def _draw_view(axes: Any, result: Calibration, plane: list[int], title: str) -> None:
    positions = result.array.positions[:, plane]
    given = positions - result.moves[:, plane]
    sources = result.sources[np.isfinite(result.sources[:, 0])][:, plane]
    if len(sources):
        low, high = np.percentile(sources, [_CROPPED, 100 - _CROPPED], axis=0)
        margin = 0.2 * (high - low)
        sources = sources[((sources >= low - margin) & (sources <= high + margin)).all(axis=1)]
        axes.scatter(*sources[:: len(sources) // _MOST_SOUNDS + 1].T, s=7, c=_SOUND, label='sound')
    if np.isfinite(given).any():
        axes.scatter(*given.T, s=30, facecolors='none', edgecolors=_BEFORE, label='given position')
        axes.plot(*np.stack([given, positions]).transpose(2, 0, 1), c=_BEFORE, lw=0.8)
    span = float(np.ptp(np.concatenate([positions, sources]), axis=0).max())
    draw_microphones(axes, result.array, plane, span)
    axes.set_aspect('equal', adjustable='datalim')
    axes.set_title(title)
    axes.grid()


def _draw_moves(axes: Any, result: Calibration) -> None:
    places, moves = np.arange(len(result.array)), 1e3 * np.linalg.norm(result.moves, axis=1)
    if np.isfinite(moves).any():
        axes.plot(places, moves, 'o', c=_BEFORE, label='moved')
    axes.plot(places, 1e3 * result.microphone_stddev, 's', c=_AFTER, ms=5, label='stddev')
    # Linear near zero, where a fixed microphone is.
    axes.set_yscale('symlog', linthresh=1.0)
    axes.set_ylim(0.0, 3.0 * max(np.nanmax([*moves, *1e3 * result.microphone_stddev]), 0.5))
    axes.yaxis.set_major_formatter('{x:g}')
    axes.set_xticks(places)
    names = [printable(name[:12]).replace('$', r'\$') for name in result.array.ids]
    axes.set_xticklabels(names, rotation=90 * (sum(map(len, names)) > 40), size=7)
    axes.set(title='Each microphone', ylabel='mm')
    axes.grid(axis='y')
    axes.legend(loc='lower right', bbox_to_anchor=(1.0, 0.98), ncol=2, borderaxespad=0.0)


def _draw_residuals(axes: Any, result: Calibration) -> None:
    axes.set(title='Residuals of sounds left out of the fit', xlabel='mm of path')
    if not len(result.residuals_after):
        axes.text(0.5, 0.5, 'none', ha='center', c=INK, transform=axes.transAxes)
        return
    before, after = result.residuals_before, result.residuals_after
    for name, residuals, colour in (('before', before, _BEFORE), ('after', after, _AFTER)):
        if len(residuals):
            sizes = np.sort(1e3 * np.abs(residuals))
            label = f'{name}: median {np.median(sizes):.1f} mm'
            axes.plot(sizes, np.linspace(0.0, 100.0, len(sizes)), c=colour, label=label)
    axes.set_xscale('symlog', linthresh=1.0)
    axes.xaxis.set_major_formatter('{x:g}')
    axes.set(xlim=(0.0, None), ylim=(0.0, 100.0), ylabel='% of the delays within')
    axes.grid()
    axes.legend(loc='upper left')
