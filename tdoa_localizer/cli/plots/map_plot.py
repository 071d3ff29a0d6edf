"""The map of the least possible errors over a plane, with the ambiguous regions marked."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from ...core import ConfigurationError, FloatArray, Localizer
from ...core.geometry import MAX_COORDINATE
from ...diagnostics import allowed_by_priors, ambiguous_regions, cramer_rao_bounds
from ...io import require
from ...simulation import Simulator
from .array_plot import draw_array
from .figures import INK, draw_microphones, logarithmic_ticks, new_figure

# Cells along each side. Ambiguity gets fewer, as it costs a `locate` a cell.
_BOUND_CELLS, _AMBIGUITY_CELLS = 160, 40
# The default map reaches this many times as far as the outermost microphone or a typical source.
_REACH = 2.0
# Bounds grow without limit towards a direction with no information. So the colour scale spans only
# the bounds between these two percentiles, and at most this many powers of ten.
_COLOURED_PERCENTILES, _MOST_DECADES = (0.5, 98), 5
_NO_INFORMATION, _RULED_OUT, _HATCH = '#c9ccd1', 'white', '///'


@dataclass(frozen=True)
class Plane:
    """A rectangle in a plane where coordinate `axis` (0 to 2) is `offset`, in metres.

    `extent` is left, right, bottom, top in the other two coordinates.
    """

    axis: int
    offset: float
    extent: tuple[float, ...]

    @property
    def axes(self) -> list[int]:
        """The two coordinates that vary."""
        return [index for index in range(3) if index != self.axis]

    def grid(self, cells: int) -> FloatArray:
        """Return the centres of the cells: (rows from the bottom, columns, 3)."""
        steps = (np.arange(cells) + 0.5) / cells
        left, right, bottom, top = self.extent
        points = np.full((cells, cells, 3), self.offset)
        points[..., self.axes[0]] = left + steps * (right - left)
        points[..., self.axes[1]] = bottom + steps[:, None] * (top - bottom)
        return points


def choose_plane(
    localizer: Localizer, plane: tuple[int, float] | None, extent: tuple[float, ...] | None
) -> Plane:
    """Return what to map, filling in what the user left open."""
    array, height = localizer.array.in_dimension(3), localizer.settings.source_height
    typical = _typical_source(localizer)
    width = float(np.ptp(array.positions, axis=0).max())
    digits = 1 - math.floor(math.log10(max(width, np.abs(typical - array.centroid).max())))
    axis, offset = plane or (2, round(float(typical[2]), digits) if height is None else height)
    if localizer.dimension == 2 and axis != 2:
        raise ConfigurationError('in 2D the map is of x and y: leave out --plane')
    if height is not None and (axis, offset) != (2, height):
        raise ConfigurationError(f'the source is at z={height:g}, so that is the plane to map')
    if extent is None:
        offsets = np.vstack([array.positions, typical]) - array.centroid
        extent = (_REACH * float(np.abs(offsets).max()),)
    if len(extent) == 1:
        across, up = np.delete(array.centroid, axis).tolist()
        extent = (across - extent[0], across + extent[0], up - extent[0], up + extent[0])
    if len(extent) != 4 or not (extent[0] < extent[1] and extent[2] < extent[3]):
        raise ConfigurationError('--extent is a distance above 0, or left,right,bottom,top')
    if max(map(abs, (offset, *extent))) > MAX_COORDINATE:
        raise ConfigurationError(
            f'--plane and --extent must be within {MAX_COORDINATE:g} m of zero'
        )
    return Plane(axis, offset, extent)


def draw_map(
    localizer: Localizer, plane: Plane, path: Path, channels: Sequence[int] | None = None
) -> None:
    """Write the picture: two maps, and the array with the input channel of each microphone."""
    points = plane.grid(_BOUND_CELLS)[..., : localizer.dimension]
    coarse = plane.grid(_AMBIGUITY_CELLS)[..., : localizer.dimension]
    bounds, is_allowed = cramer_rao_bounds(localizer, points), allowed_by_priors(localizer, points)
    if len(localizer.array) == 2:  # A pair has no range, so its bearing is for one that is assumed.
        bounds = replace(bounds, bearing=cramer_rao_bounds(localizer, points, True).bearing)
    is_ambiguous = ambiguous_regions(localizer, coarse)
    left, right, bottom, top = plane.extent
    with new_figure(path, (14.5, 5.2)) as figure:
        *panels, board = figure.subplots(1, 3)
        draw_array(board, localizer.array, channels)
        titles = 'Best possible position error (m)', 'Best possible bearing error (degrees)'
        for axes, title, errors in zip(
            panels, titles, (bounds.position, np.degrees(bounds.bearing)), strict=True
        ):
            _draw_errors(figure, axes, plane, np.where(is_allowed, errors, np.nan))
            if is_ambiguous.any():
                # Padded, so that the hatching reaches the edges.
                across = np.r_[left, coarse[0, :, plane.axes[0]], right]
                up = np.r_[bottom, coarse[:, 0, plane.axes[1]], top]
                marked = np.pad(is_ambiguous, 1, 'edge').astype(float)
                axes.contourf(across, up, marked, [0.5, 1.5], colors='none', hatches=[_HATCH])
            draw_microphones(axes, localizer.array, plane.axes, right - left)
            axes.set(title=title, xlim=(left, right), ylim=(bottom, top))
        level = f'the plane {"xyz"[plane.axis]} = {plane.offset + 0.0:g} m'
        figure.suptitle(f'Cramér-Rao bounds in {level if localizer.dimension == 3 else "2D"}')
        patch = require('matplotlib.patches', 'plot').Patch
        keys = [
            (is_ambiguous, 'ambiguous: another position fits as well', 'white', _HATCH),
            (np.isinf(bounds.position) & is_allowed, 'not observable', _NO_INFORMATION, None),
            (~is_allowed, 'ruled out by the priors', _RULED_OUT, None),
        ]
        handles = panels[0].get_legend_handles_labels()[0] + [
            patch(label=label, facecolor=colour, edgecolor=INK, hatch=hatch, linewidth=0.5)
            for where_it_holds, label, colour, hatch in keys
            if where_it_holds.any()
        ]
        figure.supxlabel(' ', size=16)  # keeps room for the legend
        figure.legend(handles=handles, loc='lower center', ncol=len(handles))


def _typical_source(localizer: Localizer) -> FloatArray:
    """Return x, y, z of a likely source. In the plane of a flat array there is nothing to see."""
    centroid, box = localizer.array.centroid, localizer.settings.bounding_box
    offset = Simulator(localizer.array, localizer.settings.speed).frame(0.0)[1] - centroid
    if (reach := localizer.settings.max_range) is not None:
        offset = offset * reach / max(reach, _REACH * float(np.linalg.norm(offset)))
    choices = [centroid + offset, centroid - offset]
    if box is not None:
        choices.append(np.reshape(box, (2, -1)).mean(axis=0)[: localizer.dimension])
    first_allowed = int(allowed_by_priors(localizer, np.array(choices)).argmax())
    return np.append(choices[first_allowed], 0.0)[:3]


def _draw_errors(figure: Any, axes: Any, plane: Plane, errors: FloatArray) -> None:
    """Draw bounds that are infinite where there is no information, and NaN where ruled out."""
    colours = require('matplotlib.colors', 'plot')
    image = {'extent': plane.extent, 'origin': 'lower', 'interpolation': 'nearest'}
    backdrop = colours.ListedColormap([_RULED_OUT, _NO_INFORMATION])
    axes.imshow(np.isinf(errors).astype(float), cmap=backdrop, vmin=0, vmax=1, **image)
    is_bounded = np.isfinite(errors) & (errors > 0)
    if not is_bounded.any():
        return
    low, high = np.percentile(errors[is_bounded], _COLOURED_PERCENTILES)
    high = min(max(high, 3 * low), low * 10**_MOST_DECADES)
    # The darkest part of the colour map would hide the hatching and the microphones.
    scale = require('matplotlib', 'plot').colormaps['viridis'](np.linspace(1.0, 0.25, 256))
    shown = axes.imshow(
        np.ma.masked_array(np.where(is_bounded, errors, low), ~is_bounded),
        cmap=colours.ListedColormap(scale),
        norm=colours.LogNorm(low, high),
        **image,
    )
    ticks = logarithmic_ticks(high / low)
    bar = figure.colorbar(shown, ax=axes, extend='max', shrink=0.85, ticks=ticks, format='%g')
    bar.minorticks_off()
