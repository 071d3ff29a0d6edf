"""A frame as the diagnostics keep it, and what their searches share."""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from ..core import Estimate, FloatArray, FrameError, Localizer, Status, locate_measured, measure
from ..core.fit import THIN, is_compact

_Item = TypeVar('_Item')
# A search yields after each frame that it works on, so that a node can serve frames in between.
Search = Generator[None, None, _Item]


@dataclass(frozen=True, eq=False)
class Observation:
    """The arguments of one `Localizer.locate`, and its estimate or the reason for having none."""

    delays: FloatArray | None
    stddevs: FloatArray | None = None
    speed_of_sound: float | None = None
    estimate: Estimate | None = None
    reason: str = ''


def evenly_sampled(items: Sequence[_Item], count: int) -> list[_Item]:
    """Return at most `count` of `items`, spread over all of them."""
    count = min(count, len(items))
    return [items[index * len(items) // count] for index in range(count)]


def faults(estimate: Estimate | None) -> float:
    """Return how many microphones had to go for the rest to fit."""
    if estimate is None or estimate.status is Status.INCONSISTENT:
        return math.inf
    return len(estimate.outliers)


def may_be_stretched(localizer: Localizer, frame: Observation) -> bool:
    """Return whether the localizer allows for a body or a wrong size in this frame."""
    assert frame.delays is not None
    measured = measure(localizer, frame.delays, frame.stddevs)
    return measured.may_stretch and is_compact(localizer.array.radius)


def is_flat(localizer: Localizer) -> bool:
    """Return whether the microphones are nearly in a plane, or in 2D on a line."""
    extents = np.linalg.svd(localizer.array.positions - localizer.array.centroid, compute_uv=False)
    return bool(np.sum(extents > THIN * extents[0]) < localizer.dimension)


def is_troubled(frames: list[Observation]) -> bool:
    """Return whether at least half of `frames` do not fit as they are."""
    return 2 * sum(faults(frame.estimate) > 0 for frame in frames) >= len(frames)


def total_stddevs(localizer: Localizer, frame: Observation) -> FloatArray:
    """Return (count,) seconds, errors of position included; NaN where there is no delay."""
    assert frame.delays is not None
    measured = measure(localizer, frame.delays, frame.stddevs, frame.speed_of_sound)
    stddevs = np.full(len(localizer.array), np.nan)
    stddevs[list(measured.heard)] = measured.stddevs
    return stddevs


def delay_stddevs(localizer: Localizer, frame: Observation) -> FloatArray:
    """Return the part of `total_stddevs` that is stated for the delays: one value, or (count,)."""
    return np.array(localizer.settings.delay_stddev) if frame.stddevs is None else frame.stddevs


def solved_again(
    localizer: Localizer, frame: Observation, factor: float, stddevs: FloatArray
) -> Search[Estimate | None]:
    """Solve `frame` with its delays multiplied by `factor`, and with these total `stddevs`."""
    assert frame.delays is not None
    yield
    with np.errstate(over='ignore'):  # the localizer rejects what overflows
        delays = frame.delays * factor
    try:
        measured = measure(localizer, delays, frame.stddevs, frame.speed_of_sound)
        chosen = stddevs[list(measured.heard)].tolist()
        return locate_measured(localizer, measured._replace(stddevs=chosen))
    except FrameError:
        return None
