"""Latitude and longitude, and the metric frame in which their sources are located."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ..core import ArrayLike, FloatArray
from .errors import require


@dataclass(frozen=True)
class LocalFrame:
    """East, north and up from a point on the WGS 84 ellipsoid, so z is close to the altitude.

    The frame is Cartesian and no map projection, so distances in it are true at any size.

    Attributes:
        latitude, longitude: of the origin, in degrees.
        altitude: the microphones' mean, in metres; None where they have none.
    """

    latitude: float
    longitude: float
    altitude: float | None

    @classmethod
    def around(cls, points: ArrayLike) -> LocalFrame:
        """Return the frame at the middle of rows of latitude, longitude and perhaps altitude."""
        latitudes, longitudes, *altitudes = np.transpose(points)
        # A circular mean, for arrays on both sides of the 180th meridian.
        longitude = np.angle(np.exp(1j * np.radians(longitudes)).sum(), deg=True)
        altitude = float(np.mean(altitudes)) if altitudes else None
        return cls(round(float(latitudes.mean()), 7), round(float(longitude), 7), altitude)

    def to_metres(self, point: ArrayLike) -> list[float]:
        """Return x, y for latitude, longitude, and z as well for an altitude."""
        latitude, longitude, *given = np.asarray(point, float)
        altitude = given[0] if given else self.altitude or 0.0
        position = require('pymap3d', 'files').geodetic2enu(
            latitude, longitude, altitude, self.latitude, self.longitude, 0.0
        )
        return [float(value) for value in position[: 2 + len(given)]]

    def to_degrees(self, position: FloatArray) -> tuple[float, float, float]:
        """Return latitude, longitude and altitude. That is NaN in 2D, or if the array has none."""
        if not np.isfinite(position).all():
            return math.nan, math.nan, math.nan
        east, north, up = [*position, self.altitude or 0.0][:3]
        latitude, longitude, altitude = require('pymap3d', 'files').enu2geodetic(
            east, north, up, self.latitude, self.longitude, 0.0
        )
        is_known = len(position) == 3 and self.altitude is not None
        return float(latitude), float(longitude), float(altitude) if is_known else math.nan
