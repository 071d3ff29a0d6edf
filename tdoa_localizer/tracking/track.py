"""What the tracker gives out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core import FloatArray, Status

# The mean square angle to a direction about which nothing is known, in radians squared.
_NO_BEARING = 0.5 * math.pi**2 - 2.0


@dataclass(frozen=True, eq=False)
class Track:
    """One source, as known when it was last heard: metres and radians, in the fixed frame.

    Vectors are (3,) and matrices (3, 3), all finite. Where the estimates are 2D or have a known
    height, z is theirs and has no variance.

    Attributes:
        id: counts from 1, and is never given twice by one tracker.
        stamp: nanoseconds; that of the newest estimate in the track.
        status: `OK`, or `BEARING_ONLY` while position and velocity cannot be trusted.
        reason: the status in plain words; empty when it is `OK`.
        position, covariance: the best point, on `bearing`, and its error.
        velocity, velocity_covariance: in m/s.
        centroid: of the array that heard it last. Bearing and range are measured from it.
        bearing: the unit vector to the source.
        range_interval: 95 % interval of the distance; may end at infinity.
        first_stamp: nanoseconds; when it was first heard.
        count: how many estimates it has taken.
    """

    id: int
    stamp: int
    status: Status
    reason: str
    position: FloatArray
    covariance: FloatArray
    velocity: FloatArray
    velocity_covariance: FloatArray
    centroid: FloatArray
    bearing: FloatArray
    range_interval: tuple[float, float]
    first_stamp: int
    count: int

    @property
    def position_stddev(self) -> float:
        """The root mean square error of `position`."""
        return math.sqrt(max(self.covariance.trace(), 0.0))

    @property
    def bearing_covariance(self) -> FloatArray:
        """(3, 3) of `bearing`."""
        across = np.eye(3) - np.outer(self.bearing, self.bearing)
        sideways: FloatArray = across @ self.covariance @ across
        square = max(math.dist(self.position, self.centroid) ** 2, sideways.trace() / _NO_BEARING)
        return sideways / (square or 1.0)

    @property
    def bearing_stddev(self) -> float:
        """The root mean square angle between `bearing` and the true direction."""
        return math.sqrt(max(self.bearing_covariance.trace(), 0.0))
