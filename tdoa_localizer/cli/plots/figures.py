"""What the pictures share. Matplotlib is optional, so it is imported on use."""

from __future__ import annotations

import io
import math
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, Generic, TypeVar

import numpy as np

from ...core import ConfigurationError, Estimate, FloatArray, MicrophoneArray
from ...io import require, writing
from ...tracking import Track
from ..terminal import printable

INK = '#22252a'
DOTS = {'ls': '', 'marker': 'o', 'ms': 2.5, 'mew': 0}
_FORMATS = ('.png', '.svg', '.pdf', '.jpg', '.jpeg')
_DOTS_PER_INCH = 110
# More names than this overlap at the size of a panel.
_MOST_LABELS = 24
# Microphones are named where they span at least this share of the view; closer, they overlap.
_LABELLED_SPAN = 0.2
# More dots than this show no more, and make a large file.
_MOST_SAMPLES = 1000
# Standard deviations within which a two-dimensional normal distribution has 95 % of its mass.
_ELLIPSE_SCALE = math.sqrt(-2 * math.log(0.05))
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

_Item = TypeVar('_Item')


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
        # Through memory, because Matplotlib's PDF writer hides a full disk behind another error.
        picture = io.BytesIO()
        figure.savefig(picture, format=path.suffix[1:], dpi=_DOTS_PER_INCH)
    try:
        with writing(path):
            path.write_bytes(picture.getvalue())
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


def add_shapes(axes: Any, kind: str, shapes: Any, **style: Any) -> None:
    """Draw 'Poly' or 'Line' shapes."""
    collection = getattr(require('matplotlib.collections', 'plot'), f'{kind}Collection')
    axes.add_collection(collection(shapes, **style))


def limit_view(axes: Any, low: FloatArray, high: FloatArray) -> None:
    """Show the box between two corners at equal scales, whatever has been drawn outside it."""
    axes.ignore_existing_data_limits = True
    axes.update_datalim([low, high])
    axes.set_aspect('equal', adjustable='datalim')
    axes.margins(0)


class Thinned(Generic[_Item]):
    """Every n-th sample, with n doubling whenever there are too many."""

    def __init__(self) -> None:
        self.samples: list[_Item] = []
        self.count = 0
        self._stride = 1

    def add(self, sample: _Item) -> None:
        """Count a sample, and keep it if it is due."""
        if self.count % self._stride == 0:
            self.samples.append(sample)
            if len(self.samples) > _MOST_SAMPLES:
                del self.samples[1::2]
                self._stride *= 2
        self.count += 1


def scale_to_fit(axes: Any, empty: str = 'no finite values above 0') -> None:
    """Use a logarithmic axis where the values span more than a factor of ten."""
    lines = [line for line in axes.lines if line.get_transform() == axes.transData]
    values = np.concatenate([[], *(line.get_ydata() for line in lines)])
    values = values[np.isfinite(values) & (values > 0)]
    if len(values) and values.max() > 10 * values.min():
        axes.set_yscale('log')
        axes.yaxis.set_major_locator(logarithmic_ticks(values.max() / values.min()))
        axes.yaxis.set_major_formatter('{x:g}')
        axes.minorticks_off()
    elif not len(values):
        axes.text(0.5, 0.5, empty, ha='center', transform=axes.transAxes)


def ellipse(estimate: Estimate | Track, plane: list[int]) -> FloatArray:
    """Return the outline of the 95 % region of the position, in two of its coordinates."""
    variances, directions = np.linalg.eigh(estimate.covariance[np.ix_(plane, plane)])
    angles = np.linspace(0, math.tau, 32, endpoint=False)
    radii = _ELLIPSE_SCALE * np.sqrt(np.maximum(variances, 0))
    circle = np.column_stack([np.cos(angles), np.sin(angles)])
    outline: FloatArray = estimate.position[plane] + (circle * radii) @ directions.T
    return outline
