"""What the pictures share. Matplotlib is optional, so it is imported on use."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ...core import ConfigurationError, MicrophoneArray
from ...io import require
from ..terminal import printable

INK = '#22252a'
_FORMATS = ('.png', '.svg', '.pdf', '.jpg', '.jpeg')
_DOTS_PER_INCH = 110
# More names than this overlap at the size of a panel.
_MOST_LABELS = 24
# Microphones are named where they span at least this share of the view; closer, they overlap.
_LABELLED_SPAN = 0.2
_STYLE = {
    'font.size': 9,
    'axes.titlesize': 10,
    'axes.titlelocation': 'left',
    'axes.edgecolor': '#9aa0a8',
    'axes.axisbelow': True,
    'grid.color': '#e6e8eb',
    'hatch.linewidth': 0.5,
    'legend.frameon': False,
    'text.color': INK,
    'text.usetex': False,
    'svg.fonttype': 'none',
}


def check_picture_name(name: str) -> None:
    """Fail before the work, and not after it, where a picture cannot be drawn."""
    if Path(name).suffix.lower() not in _FORMATS:
        raise ConfigurationError(f"{name}: a picture's name ends in one of {', '.join(_FORMATS)}")
    require('matplotlib', 'plot')


@contextmanager
def new_figure(path: Path, size: tuple[float, float]) -> Iterator[Any]:
    """Yield a figure of `size` inches, then save it. No display is needed."""
    with require('matplotlib', 'plot').rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings('ignore', 'Glyph .* missing')  # in an id; it is drawn as a box
        figure = require('matplotlib.figure', 'plot').Figure(size, constrained_layout=True)
        yield figure
        try:
            figure.savefig(path, dpi=_DOTS_PER_INCH)
        except BaseException:
            path.unlink(missing_ok=True)  # Half a picture must not replace an earlier one.
            raise


def logarithmic_ticks(ratio: float) -> Any:
    """Return a locator that gives a few ticks to an axis whose ends have this ratio."""
    steps = (1,) if ratio > 300 else (1, 2, 5) if ratio > 10 else range(1, 10)
    return require('matplotlib.ticker', 'plot').LogLocator(subs=steps)


def draw_microphones(
    axes: Any, array: MicrophoneArray, plane: list[int], span: float, notes: list[str] | None = None
) -> None:
    """Draw the microphones as seen in the two coordinates `plane`, in a view `span` metres wide.

    `notes` follow their names.
    """
    points = array.positions[:, plane]
    style = {'marker': '^', 'c': INK, 'edgecolors': 'white', 'linewidths': 0.6, 'zorder': 5}
    axes.scatter(*points.T, s=48, label='microphone', **style)
    axes.set(xlabel=f'{"xyz"[plane[0]]} (m)', ylabel=f'{"xyz"[plane[1]]} (m)')
    if len(array) > _MOST_LABELS or (points.max(0) - points.min(0)).max() < _LABELLED_SPAN * span:
        return
    names: dict[tuple[float, ...], list[str]] = {}
    for name, note, point in zip(
        array.ids, notes or [''] * len(array), points.tolist(), strict=True
    ):
        # Dollar signs would start a formula.
        names.setdefault(tuple(point), []).append(printable(name[:24]).replace('$', r'\$') + note)
    for place, here in names.items():
        axes.annotate(', '.join(here), place, (4, 4), textcoords='offset points', size=7, zorder=5)
