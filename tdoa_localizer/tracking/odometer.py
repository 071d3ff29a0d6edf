"""Tells arrays apart by where they are, since an estimate names none, and adds up their travel."""

from __future__ import annotations

import itertools
import math
from typing import NamedTuple

import numpy as np

from ..core import FloatArray

# Bounds the work for each estimate. Beyond it, the array that was heard longest ago is forgotten.
MAX_ARRAYS = 32
# One array is no further from where it was than these metres, for the jitter of its poses, and
# these metres a second, which few robots that listen exceed.
_JITTER, _MAX_SPEED = 0.1, 3.0


class _Sighting(NamedTuple):
    stamp: int
    centroid: list[float]
    travel: FloatArray


class Odometer:
    """Follows each array's centroid.

    Attributes:
        travel: (4,) the length of the path so far, and then the displacement, in metres. Of
            several arrays it is that of the one that has gone furthest.
    """

    def __init__(self) -> None:
        self.travel: FloatArray = np.zeros(4)
        self._arrays: dict[int, _Sighting] = {}
        self._numbers = itertools.count()

    def observe(self, stamp: int, centroid: FloatArray) -> int:
        """Return the number of the array that is at `centroid` at `stamp` nanoseconds."""
        place = centroid.tolist()
        reachable = [
            (step, number)
            for number, last in self._arrays.items()
            if (step := math.dist(place, last.centroid))
            <= _JITTER + _MAX_SPEED * 1e-9 * abs(stamp - last.stamp)
        ]
        if reachable:
            step, number = min(reachable)
            last = self._arrays.pop(number)
            if stamp < last.stamp or not step:
                sighting = last._replace(stamp=max(stamp, last.stamp))
            else:
                travel = last.travel + np.array([step, *(centroid - last.centroid)])
                sighting = _Sighting(stamp, place, travel)
        else:
            number, sighting = next(self._numbers), _Sighting(stamp, place, self.travel)
        self._arrays[number] = sighting
        if sighting.travel[0] > self.travel[0]:
            self.travel = sighting.travel
        if len(self._arrays) > MAX_ARRAYS:
            del self._arrays[next(iter(self._arrays))]
        return number
