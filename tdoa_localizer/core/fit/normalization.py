"""Normalized coordinates: metres to array radii from the centroid, and back."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geometry import MicrophoneArray
from ..types import FloatArray
from .projective import Point, Vector, to_point


class Normalization:
    """Positions from an array's centre, in units of its radius.

    Attributes:
        centre: (3,) the array's centroid; at the source's height if that is known.
        radius: the root mean square distance of the microphones from their centroid.
        height: the height of `centre` over the centroid, in radii.
        level: whether the source is confined to the height of `centre`.
    """

    def __init__(self, array: MicrophoneArray, source_z: float | None) -> None:
        centroid = array.centroid
        self.dimension = len(centroid)
        self.level = self.dimension == 2 or source_z is not None
        self.radius = array.radius
        self.centre: FloatArray = np.append(centroid, 0.0)[:3]
        self.height = 0.0
        if source_z is not None:
            self.centre[2], self.height = source_z, (source_z - float(centroid[2])) / self.radius
        self._centre: list[float] = self.centre.tolist()

    def point(self, position: Sequence[float]) -> Point:
        """Return the point at `position` in metres, or the one over it on the source's level."""
        (x, y, z), radius = self._centre, self.radius
        rise = 0.0 if self.level else (position[2] - z) / radius
        return to_point(((position[0] - x) / radius, (position[1] - y) / radius, rise))

    def position(self, direction: Vector, distance: float) -> list[float]:
        """Return in metres the position that lies `distance` radii from the centre."""
        (x, y, z), length = self._centre, distance * self.radius
        position = [x + length * direction[0], y + length * direction[1], z + length * direction[2]]
        return position[: self.dimension]
