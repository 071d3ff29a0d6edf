"""What `Localizer.locate` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum

from .cls import ClsSolution
from .types import FloatArray

# The standard deviation of an angle that is uniform around the circle, in radians.
_UNKNOWN_AZIMUTH = math.pi / math.sqrt(3.0)


class Status(Enum):
    """How far an estimate can be trusted. Of several reasons, the last in this list is given."""

    OK = 'ok'  # the position can be trusted within its covariance
    BEARING_ONLY = 'bearing_only'  # the direction can be trusted, the distance cannot
    AMBIGUOUS = 'ambiguous'  # other positions fit about as well: see `candidates`
    INCONSISTENT = 'inconsistent'  # no position explains the delays


@dataclass(frozen=True, eq=False)
class Estimate:
    """One frame's result, in metres and radians, in the frame of the array's positions.

    Attributes:
        status: how far the rest can be trusted.
        reason: the status in plain words; empty when it is `OK`.
        position: (n,) the best point; always finite, and on `bearing`.
        covariance: (n, n) of `position`; always finite.
        candidates: (k, n) every position that fits about equally well, `position` first.
        bearing: (n,) unit vector from the centroid of the whole array.
        bearing_covariance: (n, n) of `bearing`, of rank n - 1.
        bearing_stddev: root mean square angle between `bearing` and the true direction.
        range_interval: 95 % interval of the distance from the centroid; may end at infinity.
        range_observable: whether the delays pin that distance down.
        outliers: indices of the microphones left out, ascending; not those with no delay.
        residuals: (count,) seconds by which each microphone heard the sound later than the fit
            says, outliers included; NaN where the delay is missing.
        chi_square: sum of the squared residuals of the microphones used, each over its stddev.
        degrees_of_freedom: what `chi_square` averages when the stddevs are right.
        prior_applied: whether a prior removed a candidate or constrained the fit.
        cls: the exact CLS solution of the microphones used, the first of them as reference.
    """

    status: Status
    reason: str
    position: FloatArray
    covariance: FloatArray
    candidates: FloatArray
    bearing: FloatArray
    bearing_covariance: FloatArray
    bearing_stddev: float
    range_interval: tuple[float, float]
    range_observable: bool
    outliers: tuple[int, ...]
    residuals: FloatArray
    chi_square: float
    degrees_of_freedom: int
    prior_applied: bool
    cls: ClsSolution
    _is_stretched: bool = field(default=False, repr=False, kw_only=True)

    @property
    def azimuth(self) -> float:
        """Of `bearing`, counter-clockwise from +x, from -pi to pi."""
        return math.atan2(self.bearing[1], self.bearing[0])

    @property
    def elevation(self) -> float:
        """Of `bearing`, up from the xy plane; 0 in 2D."""
        x, y, *z = self.bearing.tolist()
        return math.atan2(sum(z), math.hypot(x, y))

    @property
    def azimuth_stddev(self) -> float:
        """Of `azimuth`. It grows towards the zenith, where azimuth is not defined."""
        sideways = self._stddev_along(-math.sin(self.azimuth), math.cos(self.azimuth), 0.0)
        return min(sideways / math.cos(self.elevation), _UNKNOWN_AZIMUTH)

    @property
    def elevation_stddev(self) -> float:
        """Of `elevation`. On a flat, level array it grows towards the array's plane."""
        back, up = -math.sin(self.elevation), math.cos(self.elevation)
        return self._stddev_along(back * math.cos(self.azimuth), back * math.sin(self.azimuth), up)

    def _stddev_along(self, *direction: float) -> float:
        axis = direction[: len(self.bearing)]
        return math.sqrt(max(self.bearing_covariance.dot(axis).dot(axis), 0.0))


def is_stretched(estimate: Estimate | None) -> bool:
    """Return whether a frame was fitted with the wider errors of a body or a wrong size."""
    return estimate is not None and estimate._is_stretched
