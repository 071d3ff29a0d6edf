"""The CLS problem of Wu et al. in the axes of the array, where it has a handful of numbers.

The paper minimizes f(y) = |A y - b|^2 over y = (r, x) with r = |x|, where A = [d a]. With the
thin SVD a = U S V^T, q = U^T d, p = U^T b, and x written in the axes V, that is

    f = sum_i (s_i x_i + q_i r - p_i)^2 + alpha r^2 - 2 beta r + constant,

where alpha = |d'|^2 and beta = d'.b' come from the parts d', b' outside the span of U. The
condition (A^T A + lam D) y = A^T b of Theorem 1 then reads

    x = g - h r,      g_i = s_i p_i / (s_i^2 - lam),   h_i = s_i q_i / (s_i^2 - lam),
    pivot r = load,   pivot = alpha + lam (1 - sum q_i^2 / (s_i^2 - lam)),
                      load = beta - lam sum p_i q_i / (s_i^2 - lam).

`pivot` is the Schur complement of A^T A + lam D. It is concave, with slope 1 - |h|^2, and positive
exactly on the PDI. Lengths are in units of the array's size, so tolerances are plain numbers.
"""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import ConfigurationError
from ..types import ArrayLike, FloatArray

EPSILON = float(np.finfo(float).eps)
# Range differences are differences of distances, so even exact ones carry the rounding of
# distances a few hundred array sizes long. What is smaller than this counts as zero.
RESOLUTION = 1e-13


class SensorGeometry:
    """All that depends on the sensors alone.

    Attributes:
        origin: (n,) the reference sensor.
        size: the unit of length, a power of two so that scaling does not round.
        a: (m, n) the other sensors, from the origin.
        resolution: `RESOLUTION`, or the rounding of the coordinates if they are far from zero.
        rank: how many dimensions the sensors span.
        u, s, axes: (m, n), (n,), (n, n) with a = u diag(s) axes; u and s are zero beyond `rank`.
    """

    def __init__(self, sensors: ArrayLike) -> None:
        try:
            points = np.array(sensors, dtype=float)
        except (TypeError, ValueError, OverflowError) as error:
            raise ConfigurationError(f'sensors must be a table of numbers: {error}') from None
        if points.ndim != 2 or len(points) < 2 or points.shape[1] not in (2, 3):
            raise ConfigurationError(
                f'sensors must be two or more rows of 2 or 3 coordinates, not shape {points.shape}'
            )
        with np.errstate(over='ignore', invalid='ignore'):
            offsets = points[1:] - points[0]
        if not np.isfinite(offsets).all():
            raise ConfigurationError('sensor positions must be finite')
        count, dimension = offsets.shape
        extent = float(np.abs(offsets).max())
        self.origin: FloatArray = points[0]
        self.size = power_of_two(extent) if extent else 1.0
        self.a: FloatArray = offsets / self.size
        self.half_squares: FloatArray = 0.5 * (self.a * self.a).sum(axis=1)
        rounding = EPSILON * float(np.abs(points[:, offsets.any(axis=0)]).max(initial=0.0))
        self.resolution = max(RESOLUTION, math.sqrt(count) * rounding / self.size)

        padded = np.vstack([self.a, np.zeros((max(dimension - count, 0), dimension))])
        u, s, axes = np.linalg.svd(padded, full_matrices=False)
        # The first of a mirror pair is on the positive side of the last axis: make that "up".
        signs = np.sign(axes[np.arange(dimension), np.abs(axes).argmax(axis=1)])
        spanned = s > self.resolution
        self.rank = int(spanned.sum())
        self.u: FloatArray = u[:count] * (signs * spanned)
        self.s: FloatArray = s * spanned
        self.axes: FloatArray = axes * signs[:, None]
        self._rows: list[list[float]] = np.column_stack((self.origin, self.axes.T)).tolist()

    def position(self, point: Sequence[float]) -> FloatArray:
        """Return origin + point @ axes, spelled out because NumPy takes twice as long."""
        if len(point) == 2:
            return np.array([o + (a * point[0] + b * point[1]) for o, a, b in self._rows])
        x, y, z = point
        return np.array([o + (a * x + b * y + c * z) for o, a, b, c in self._rows])


def power_of_two(length: float) -> float:
    """Return the largest power of two that does not exceed `length`."""
    return math.ldexp(0.5, math.frexp(length)[1])
