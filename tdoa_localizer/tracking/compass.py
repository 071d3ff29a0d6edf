"""How far an array has turned: from its poses, or else from the path of its centroid."""

from __future__ import annotations

import cmath
from collections import deque

from ..core import FloatArray, Pose

# Metres between the places that give a course. Odometry is smooth over that, and an array beside
# the axis of a turn on the spot covers several such steps.
_SPACING = 0.05


class Compass:
    """The heading of one array, in radians about z, from any zero."""

    def __init__(self) -> None:
        self._pose: Pose | None = None
        self._heading = 0.0
        self._places: deque[complex] = deque(maxlen=3)

    def heading(self, centroid: FloatArray, pose: Pose | None) -> float | None:
        """Take the next place or pose. Return None while the array has no pose and has not moved.

        A robot on wheels turns as its path does, so the path's tangent stands in for a pose.
        """
        if pose is not None:
            self._heading += pose.turn_from(self._pose or pose)
            self._pose = pose
            return self._heading
        if self._pose is not None:  # A course would have another zero.
            return None
        place = complex(*centroid.tolist()[:2])
        if not self._places or abs(place - self._places[-1]) >= _SPACING:
            self._places.append(place)
        if len(self._places) < 3:
            return None
        first, second, _ = self._places
        # This is the tangent, at the newest place, of the circle through all three.
        return cmath.phase((place - second) * (place - first) / (second - first))
