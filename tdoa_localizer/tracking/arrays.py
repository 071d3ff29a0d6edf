"""Which array made an estimate, and how far the arrays have travelled.

An array is known by its name. Estimates with no name are matched by their centroids to the nearest
array that could have got there, either at a robot's usual speed or at about its last velocity.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from ..core import FloatArray
from .compass import Compass

_Key = TypeVar('_Key')
_Record = TypeVar('_Record')

SECOND = 10**9
# Nanoseconds by which an estimate may be older than the newest: a window of sound and its queue.
MAX_LAG = SECOND
# Bounds the work for each estimate. Beyond it, the array that was heard longest ago is forgotten.
MAX_ARRAYS = 32
# Metres by which the noise of its poses may move an array.
JITTER = 0.1
# In m/s. Few robots that listen are faster, so a faster step needs a velocity that predicts it.
_USUAL_SPEED = 3.0
# The share by which a velocity may change between two estimates: a turn of 30 degrees.
_MANOEUVRE = 0.5


def recalled(records: dict[_Key, _Record], key: _Key, new: Callable[[], _Record]) -> _Record:
    """Return an array's record, or a new one. Only the `MAX_ARRAYS` most recently used are kept."""
    record = records[key] = records.pop(key, None) or new()
    if len(records) > MAX_ARRAYS:
        del records[next(iter(records))]
    return record


class Array:
    """One array, at its newest estimate.

    Attributes:
        place, velocity: of its centroid.
        travel: the value of `Arrays.travel` at that estimate.
        arrival: its step from the nearest earlier array. If its next step is as fast, the two are
            one array, and this step counts as travel too.
    """

    def __init__(self, name: str, stamp: int, place: list[float], travel: FloatArray) -> None:
        self.name, self.stamp, self.place, self.travel = name, stamp, place, travel
        self.velocity = [0.0, 0.0, 0.0]
        self.arrival: FloatArray | float = 0.0
        self.compass = Compass()

    def __str__(self) -> str:
        return self.name[:200] or 'the array at ({:.2f}, {:.2f}, {:.2f})'.format(*self.place)

    def misses(self, stamp: int, place: list[float]) -> tuple[float, float, float]:
        """Return the distance of `place` from its last and its predicted place, and its reach."""
        seconds = (stamp - self.stamp) / SECOND
        predicted = [x + seconds * v for x, v in zip(self.place, self.velocity)]
        reach = JITTER + _USUAL_SPEED * abs(seconds)
        return math.dist(place, self.place), math.dist(place, predicted), reach

    def move_to(self, stamp: int, place: list[float]) -> FloatArray:
        """Update place and velocity. Return (4,) the length of the step, and then the step."""
        step = [new - old for new, old in zip(place, self.place)]
        if seconds := (stamp - self.stamp) / SECOND:
            self.velocity = [x / seconds for x in step]
        self.stamp, self.place = stamp, place
        return np.array([math.hypot(*step), *step])


class Arrays:
    """Identifies arrays, and is their odometer.

    Attributes:
        travel: (4,) the length of the path so far, and then the displacement, in metres. While
            several arrays move, it follows the fastest.
    """

    def __init__(self) -> None:
        self.travel: FloatArray = np.zeros(4)
        self._arrays: list[Array] = []
        # When and where an array moved off in a way that its velocity did not predict.
        self._departures: deque[tuple[int, list[float], Array]] = deque(maxlen=MAX_ARRAYS)

    def identify(self, name: str, stamp: int, centroid: FloatArray) -> Array:
        """Return the array, maybe a new one, that is at `centroid` at `stamp` nanoseconds."""
        place = centroid.tolist()
        if name:
            array = next((array for array in self._arrays if array.name == name), None)
        else:
            array = self._guess(stamp, place)
        if array is None:
            array = self._new(name, stamp, place)
        elif not array.stamp - MAX_LAG <= stamp < array.stamp:  # reordering is no travel
            self._advance(array, stamp, place)
        array.name = name
        self._arrays = [*(other for other in self._arrays if other is not array), array]
        del self._arrays[:-MAX_ARRAYS]
        return array

    def _guess(self, stamp: int, place: list[float]) -> Array | None:
        best, least = None, math.inf
        for array in self._arrays:
            step, miss, reach = array.misses(stamp, place)
            if not step:
                return array
            slack = _MANOEUVRE * math.hypot(*array.velocity) * abs(stamp - array.stamp) / SECOND
            # A named array matches only where it is, in case the caller has dropped its name.
            fits = step <= JITTER if array.name else step <= reach or miss <= reach + slack
            if fits and min(step, miss) <= least:
                best, least = array, min(step, miss)
        # Odometry never returns to exactly the same place. So the array that seemed to leave this
        # one is fixed, and where it seemed to go there is another.
        for then, old, array in self._departures:
            if place == old and stamp > then:
                self._arrays.append(Array('', array.stamp, array.place, self.travel))
                array.stamp, array.place, array.travel = stamp, place, self.travel
                return array
        return best

    def _new(self, name: str, stamp: int, place: list[float]) -> Array:
        array = Array(name, stamp, place, self.travel)
        if self._arrays and not name:
            nearest = min(self._arrays, key=lambda other: math.dist(other.place, place))
            array.stamp, array.place = nearest.stamp, nearest.place
            array.arrival = array.move_to(stamp, place)
        return array

    def _advance(self, array: Array, stamp: int, place: list[float]) -> None:
        if place == array.place and not any(array.velocity):  # It stands, as most arrays do.
            array.stamp, array.arrival = stamp, 0.0
            return
        step, miss, reach = array.misses(stamp, place)
        if min(step, miss) > JITTER:
            self._departures.append((array.stamp, array.place, array))
        if step > reach:
            array.travel = array.travel + array.arrival
        if stamp != array.stamp:
            array.arrival = 0.0
        travel = array.travel + array.move_to(stamp, place)
        array.travel = self.travel = travel if travel[0] > self.travel[0] else self.travel
