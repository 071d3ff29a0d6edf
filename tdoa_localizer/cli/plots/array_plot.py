"""The array from above, with its ids, its channels and the angles of azimuth."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core import MicrophoneArray
from .figures import INK, draw_microphones

_GREY, _ZERO = '#80868e', '#d55e00'
# Radii, in distances of the outermost microphone: room for its name, the dial, and its numbers.
_DIAL, _NUMBERS, _VIEW = 1.45, 1.62, 1.85


def draw_array(axes: Any, array: MicrophoneArray, channels: Sequence[int] | None) -> None:
    """Draw the microphones inside a dial of azimuths. `channels` has one number for each."""
    centre = array.centroid[:2]
    # An upright line is a point from above, so it takes its scale from its height.
    offsets = array.positions - array.centroid
    radius = float(np.hypot(*offsets.T[:2]).max())
    if radius < 1e-9 * np.abs(offsets).max():
        radius = float(np.abs(offsets).max())

    def at(degrees: float, distance: float) -> Any:
        angle = math.radians(degrees)
        return centre + distance * radius * np.array([math.cos(angle), math.sin(angle)])

    axes.plot(*np.transpose([at(angle, _DIAL) for angle in range(0, 361, 3)]), c=_GREY, lw=0.7)
    for angle in range(0, 360, 30):
        axes.plot(*np.transpose([centre, at(angle, _DIAL)]), c='#e6e8eb', lw=0.7, zorder=0)
        style = {'c': _ZERO, 'weight': 'bold'} if angle == 0 else {'c': INK}
        label = f'{angle if angle <= 180 else angle - 360}°'
        axes.text(*at(angle, _NUMBERS), label, ha='center', va='center', size=8, **style)
    axes.annotate('', at(0, _DIAL), centre, arrowprops={'arrowstyle': '->', 'color': _ZERO})
    notes = [f'\nch {channel}' for channel in channels] if channels else None
    draw_microphones(axes, array, [0, 1], 0.0, notes)
    low, high = centre - _VIEW * radius, centre + _VIEW * radius
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect='equal')
    axes.locator_params(nbins=5)
    axes.set_title('Azimuth, seen from +z' + (', and input channels' if channels else ''))
