"""Checks one frame's numbers and turns them into lengths and weights."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from .errors import FrameError
from .settings import MAX_DELAY_STDDEV, MAX_SPEED, MIN_SPEED
from .types import ArrayLike, FloatArray

# A microphone stated to be exact counts as this much better than the best of the others. That moves
# a result by 1e-8 of its error, and leaves the weights eight digits.
_EXACT_SHARE = 1e-4
# Paths and their noise are cut to this many array radii, so that no square overflows. A path that
# long is an outlier either way.
_MAX_PATH = 1e12


def checked_values(values: ArrayLike, ids: Sequence[str], what: str) -> list[float]:
    """Return one float per microphone, or raise a `FrameError` about `what`."""
    try:
        numbers = np.asarray(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise FrameError(f'{what} must be numbers: {error}') from None
    if numbers.shape != (len(ids),):
        given = numbers.size if numbers.ndim == 1 else f'shape {numbers.shape} of'
        raise FrameError(f'got {given} {what} for {len(ids)} microphones')
    result: list[float] = numbers.tolist()
    return result


def checked_speed(speed: float) -> float:
    if not MIN_SPEED <= speed <= MAX_SPEED:
        raise FrameError(
            f'speed_of_sound must be from {MIN_SPEED:g} to {MAX_SPEED:g} m/s, not {speed:g}'
        )
    return float(speed)


def checked_stddevs(stddevs: ArrayLike, ids: Sequence[str], heard: Sequence[int]) -> list[float]:
    """Return one stddev per microphone. Only those of the microphones `heard` must make sense."""
    lone = np.isscalar(stddevs)
    values = checked_values([stddevs] * len(ids) if lone else stddevs, ids, 'stddevs')  # type: ignore[arg-type]
    for index in heard:
        if not 0.0 <= values[index] <= MAX_DELAY_STDDEV:
            raise FrameError(
                f'the stddev of microphone {ids[index]} must be from 0 to {MAX_DELAY_STDDEV:g} s, '
                f'not {values[index]:g}'
            )
    return values


def paths_and_weights(
    times: Sequence[float], stddevs: Sequence[float], scale: float, resolution: float
) -> tuple[FloatArray, FloatArray]:
    """Return times as lengths, by `scale` per second, and the inverse variances of those.

    No length is taken to be better than `resolution`, or than the rounding of its time.
    """
    middle = sorted(times)[len(times) // 2]  # no outlier can make this one cost the others digits
    paths = [(time - middle) * scale for time in times]
    if max(paths) > _MAX_PATH or min(paths) < -_MAX_PATH:
        paths = [min(max(path, -_MAX_PATH), _MAX_PATH) for path in paths]
    least = min(stddevs) or _EXACT_SHARE * min((value for value in stddevs if value), default=0.0)
    least = max(least, resolution / scale, math.ulp(middle))
    noise = np.array([value if value > least else least for value in stddevs])
    return np.array(paths), (np.minimum(noise, _MAX_PATH / scale) * scale) ** -2.0
