"""How well a source explains the arrival times: chi-square and its derivatives.

Each microphone hears the sound after its own distance, plus an unknown common offset, plus
independent noise. Removing the weighted mean of the residuals removes the offset, and equals
weighting differences to any one reference by their full covariance.

For the point (X, W) of `projective` and a microphone m, let n = |X - W m|. The path, less a part
common to all microphones, is delta = (W (|m|^2 - 1) - 2 X.m) / (n + 1), with no cancellation at
any range. Along a unit direction its second derivative is
-(delta + 2 delta delta' W' + W delta'^2) / n.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..types import FloatArray, IndexArray
from .projective import Axes, Point, Symmetric, Vector

# Keeps a source on a microphone from dividing by zero; far below any noise.
_TOUCH = 1e-13
# Up to this many microphones a loop over floats is quicker than NumPy.
_LOOP_LIMIT = 24


class Derivatives(NamedTuple):
    """The sums that a Newton step needs, in the axes of the point.

    The Hessian of chi_square / 2 is information + isotropic I + radial e1^T + e1 radial^T, less a
    term of relative size residual / distance. `curvature` is the size of the paths' second
    derivatives, in standard deviations.
    """

    chi_square: float
    gradient: Vector
    information: Symmetric
    isotropic: float
    radial: Vector
    curvature: float


class Terms(NamedTuple):
    """Each microphone's n, delta, (3, count) slopes of delta, and delta less its measurement."""

    n: FloatArray
    delta: FloatArray
    slopes: FloatArray
    errors: FloatArray


class Likelihood:
    """One frame's measurements.

    Args:
        microphones: (4, count): x, y, z and |m|^2 - 1, in array radii from the centre.
        paths: (count,) arrival times as lengths, in the same unit.
        weights: (count,) inverse variances of `paths`.
        level: whether the source is confined to z = 0.
    """

    def __init__(
        self, microphones: FloatArray, paths: FloatArray, weights: FloatArray, level: bool
    ) -> None:
        self.microphones, self.paths, self.weights, self.level = microphones, paths, weights, level
        weight_list = weights.tolist()
        self.total_weight, self.least_weight = sum(weight_list), min(weight_list)
        self._rows = None
        if len(weight_list) <= _LOOP_LIMIT:
            self._rows = list(zip(*microphones.tolist(), paths.tolist(), weight_list, strict=True))

    def restricted(self, indices: Sequence[int] | IndexArray) -> Likelihood:
        """Return the likelihood of some of the microphones."""
        chosen = np.array(indices)
        return Likelihood(
            self.microphones[:, chosen], self.paths[chosen], self.weights[chosen], self.level
        )

    def terms(self, point: Point, axes: Axes) -> Terms:
        w, length = point[3], math.hypot(*point[:3])
        lifted = self.microphones[3]
        local = np.dot(axes, self.microphones[:3])
        gaps = w * local
        gaps[0] -= length
        n = np.sqrt((gaps * gaps).sum(axis=0)) + _TOUCH
        delta = (w * lifted - 2.0 * length * local[0]) / (n + 1.0)
        local[0] = w * local[0] + 0.5 * length * (lifted - delta * delta)
        if self.level:
            local[2] = 0.0
        return Terms(n, delta, local / -n, delta - self.paths)

    def errors(self, point: Point) -> FloatArray:
        """Return `terms(...).errors` alone, and sooner; on a microphone, to half the digits."""
        x, y, z, w = point
        excess = np.dot((-2.0 * x, -2.0 * y, -2.0 * z, w), self.microphones)  # (n^2 - 1) / W
        result: FloatArray = excess / (np.sqrt(np.abs(1.0 + w * excess)) + 1.0) - self.paths
        return result

    def centred(self, values: FloatArray) -> FloatArray:
        """Remove the weighted mean over the microphones, which is the last axis."""
        result: FloatArray = values - (values.dot(self.weights) / self.total_weight)[..., None]
        return result

    def derivatives(self, point: Point, axes: Axes) -> Derivatives:
        if self._rows is None:
            return self._derivatives_by_arrays(point, axes)
        px, py, pz, w = point
        length = math.hypot(px, py, pz)
        (ux, uy, uz), (sx, sy, _), (vx, vy, vz) = axes
        vz = 0.0 if self.level else vz
        hypot, half = math.hypot, 0.5 * length

        seen = []
        mean = mean1 = mean2 = mean3 = 0.0
        for x, y, z, lifted, path, weight in self._rows:
            along = ux * x + uy * y + uz * z
            n = hypot(px - w * x, py - w * y, pz - w * z) + _TOUCH
            delta = (w * lifted - 2.0 * length * along) / (n + 1.0)
            j1 = (half * (delta * delta - lifted) - w * along) / n
            j2, j3 = (sx * x + sy * y) / -n, (vx * x + vy * y + vz * z) / -n
            error = delta - path
            mean += weight * error
            mean1 += weight * j1
            mean2 += weight * j2
            mean3 += weight * j3
            seen.append((weight, error, j1, j2, j3, delta / n))
        total = self.total_weight
        mean, mean1, mean2, mean3 = mean / total, mean1 / total, mean2 / total, mean3 / total

        chi_square = g1 = g2 = g3 = f11 = f12 = f13 = f22 = f23 = f33 = 0.0
        isotropic = t1 = t2 = t3 = curvature = 0.0
        for weight, error, j1, j2, j3, curve in seen:
            error -= mean
            pull = weight * error
            chi_square += pull * error
            curvature += weight * curve * curve
            curve *= pull
            isotropic -= curve
            t1, t2, t3 = t1 + curve * j1, t2 + curve * j2, t3 + curve * j3
            j1, j2, j3 = j1 - mean1, j2 - mean2, j3 - mean3
            g1, g2, g3 = g1 + pull * j1, g2 + pull * j2, g3 + pull * j3
            k1, k2 = weight * j1, weight * j2
            f11, f12, f13 = f11 + k1 * j1, f12 + k1 * j2, f13 + k1 * j3
            f22, f23, f33 = f22 + k2 * j2, f23 + k2 * j3, f33 + weight * j3 * j3
        radial = length * t1, length * t2, length * t3
        information = f11, f12, f13, f22, f23, f33
        return Derivatives(
            chi_square, (g1, g2, g3), information, isotropic, radial, math.sqrt(curvature)
        )

    def _derivatives_by_arrays(self, point: Point, axes: Axes) -> Derivatives:
        n, delta, slopes, errors = self.terms(point, axes)
        table = self.centred(np.vstack((slopes, errors)))
        weighted = table * self.weights
        first, second, third, last = weighted.dot(table.T).tolist()
        curve = delta / n
        pull = weighted[3] * curve
        return Derivatives(
            last[3],
            (last[0], last[1], last[2]),
            (first[0], first[1], first[2], second[1], second[2], third[2]),
            -float(pull.sum()),
            tuple((math.hypot(*point[:3]) * slopes.dot(pull)).tolist()),
            math.sqrt(self.weights.dot(curve * curve)),
        )
