"""Arrival times as those of a distant source. Positions are in seconds of travel."""

from __future__ import annotations

import numpy as np

from ...core import FloatArray
from ..arrivals import Arrivals
from ..plan import Plan

# An array is flat along an axis if its extent there is below this share of its greatest extent.
_FLAT = 0.02


def principal_axes(positions: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the singular value decomposition of the centred positions, without the flat axes."""
    left, sizes, axes = np.linalg.svd(positions - positions.mean(axis=0), full_matrices=False)
    kept = sizes > _FLAT * sizes[0]
    return left[:, kept], sizes[kept], axes[kept]


def misfits(positions: FloatArray, times: FloatArray, stddev: float) -> FloatArray:
    """Return the chi-square of a plane wave at the speed of sound, for each row of `times`."""
    left, sizes, _ = principal_axes(positions)
    centred = times - times.mean(axis=1, keepdims=True)
    parts = centred @ left
    direction = parts / sizes
    length = np.linalg.norm(direction, axis=1) + 1e-12
    # A flat array sees only a part of the unit vector towards the source.
    excess = length - 1 if len(sizes) == 3 else np.maximum(length - 1, 0)
    leverage = np.linalg.norm(direction / sizes, axis=1) / length + 1e-12 / sizes.max(initial=1e-12)
    squares = (centred**2).sum(axis=1) - (parts**2).sum(axis=1) + (excess / leverage) ** 2
    return np.asarray(squares / stddev**2)


def is_ignored(plan: Plan, arrivals: Arrivals) -> bool:
    """Return whether a sound may come from one of the directions that are to be ignored.

    Of the directions that a flat array or a line cannot tell apart, the nearest counts.
    """
    if not len(plan.ignored):
        return False
    left, sizes, axes = principal_axes(plan.turned[arrivals.usable])
    seen = -(arrivals.times[arrivals.usable] @ left) / sizes
    length = np.linalg.norm(seen) + 1e-12
    seen /= length if len(sizes) == 3 else max(length, 1.0)
    azimuth, elevation, radius = plan.ignored.T
    level = np.cos(elevation)
    wanted = axes @ np.array([level * np.cos(azimuth), level * np.sin(azimuth), np.sin(elevation)])
    unseen = np.maximum((1 - seen @ seen) * (1 - (wanted**2).sum(axis=0)), 0)
    return bool((seen @ wanted + np.sqrt(unseen) >= np.cos(radius)).any())
