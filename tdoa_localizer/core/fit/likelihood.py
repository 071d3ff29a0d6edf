"""How well a source explains the arrival times: chi-square and its derivatives.

Each microphone hears the sound after its own distance, plus an unknown common offset, plus
independent noise. Removing the weighted mean of the residuals removes the offset, and equals
weighting differences to any one reference by their full covariance.

An uncertain speed of sound scales all paths alike. That scale has a normal prior around 1, and the
paths are linear in it, so it is eliminated at each point too (variable projection).

For the point (X, W) of `projective` and a microphone m, let n = |X - W m|. The path, less a part
common to all microphones, is delta = (W (|m|^2 - 1) - 2 X.m) / (n + 1), with no cancellation at
any range. Along a unit direction its second derivative is
-(delta + 2 delta delta' W' + W delta'^2) / n.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..types import FloatArray, IndexArray
from .projective import Axes, Point, Symmetric, Vector

# Keeps a source on a microphone from dividing by zero; far below any noise.
_TOUCH = 1e-13
# Up to this many microphones a loop over floats is quicker than NumPy.
_LOOP_LIMIT = 24
# The prior on the scale weighs at least this share of a path, so that rounding does not erase it.
_LEAST_SCALE_WEIGHT = 1e-11


class Derivatives(NamedTuple):
    """The sums that a Newton step needs, in the axes of the point.

    The Hessian of chi_square / 2 is information + isotropic I + radial e1^T + e1 radial^T, less a
    term of relative size residual / distance. `curvature` is the size of the paths' second
    derivatives, in standard deviations. `scale` is the best scale of the paths at this point.
    """

    chi_square: float
    gradient: Vector
    information: Symmetric
    isotropic: float
    radial: Vector
    curvature: float
    scale: float


class Terms(NamedTuple):
    """Each microphone's n, delta, and (3, count) slopes of delta."""

    n: FloatArray
    delta: FloatArray
    slopes: FloatArray


@dataclass(eq=False)
class Likelihood:
    """One frame's measurements.

    Attributes:
        microphones: (4, count): x, y, z and |m|^2 - 1, in array radii from the centre.
        paths: (count,) arrival times as lengths, in the same unit.
        weights: (count,) inverse variances of `paths`.
        level: whether the source is confined to z = 0.
        scale_variance: of the speed of sound, relative to its value.
    """

    microphones: FloatArray
    paths: FloatArray
    weights: FloatArray
    level: bool
    scale_variance: float

    def __post_init__(self) -> None:
        weights, variance = self.weights.tolist(), self.scale_variance
        self.total_weight: float = sum(weights)
        self.least_weight: float = min(weights)
        least = _LEAST_SCALE_WEIGHT * self.least_weight
        self.scale_weight = max(1.0 / variance, least) if variance else math.inf
        self._rows = None
        if len(weights) <= _LOOP_LIMIT:
            self._rows = list(zip(*self.microphones.tolist(), self.paths.tolist(), weights))

    def restricted(self, indices: Sequence[int] | IndexArray) -> Likelihood:
        """Return the likelihood of some of the microphones."""
        chosen = np.array(indices)
        return Likelihood(
            self.microphones[:, chosen],
            self.paths[chosen],
            self.weights[chosen],
            self.level,
            self.scale_variance,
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
        return Terms(n, delta, local / -n)

    def errors(self, point: Point, scale: float = 1.0) -> FloatArray:
        """Return the scaled delta less its measurement; on a microphone, to half the digits."""
        x, y, z, w = point
        excess = np.dot((-2.0 * x, -2.0 * y, -2.0 * z, w), self.microphones)  # (n^2 - 1) / W
        result: FloatArray = scale * excess / (np.sqrt(np.abs(1.0 + w * excess)) + 1.0) - self.paths
        return result

    def centred(self, values: FloatArray) -> FloatArray:
        """Remove the weighted mean over the microphones, which is the last axis."""
        result: FloatArray = values - (values.dot(self.weights) / self.total_weight)[..., None]
        return result

    def products(self, table: FloatArray, row: FloatArray, delta: FloatArray) -> FloatArray:
        """Return the weighted products of `row` with the k rows of `table`, and then with itself.

        What the offset and the scale absorb is left out.
        """
        table = self.centred(np.concatenate((table, (row, delta))))
        by_row, by_delta = (table[-2:] * self.weights).dot(table.T)
        absorbed = by_row[-1] / (by_delta[-1] + self.scale_weight)
        result: FloatArray = (by_row - absorbed * by_delta)[:-1]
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
        mean = mean0 = mean1 = mean2 = mean3 = 0.0
        for x, y, z, lifted, path, weight in self._rows:
            along = ux * x + uy * y + uz * z
            n = hypot(px - w * x, py - w * y, pz - w * z) + _TOUCH
            delta = (w * lifted - 2.0 * length * along) / (n + 1.0)
            j1 = (half * (delta * delta - lifted) - w * along) / n
            j2, j3 = (sx * x + sy * y) / -n, (vx * x + vy * y + vz * z) / -n
            error = delta - path
            mean += weight * error
            mean0 += weight * delta
            mean1 += weight * j1
            mean2 += weight * j2
            mean3 += weight * j3
            seen.append((weight, error, delta, j1, j2, j3, delta / n))
        total = self.total_weight
        mean, mean0 = mean / total, mean0 / total
        mean1, mean2, mean3 = mean1 / total, mean2 / total, mean3 / total

        # The scale is 1 + stretch. h is its information, and h1 to h3 tie it to the position.
        chi_square = stretch = h1 = h2 = h3 = 0.0
        h = self.scale_weight
        if self.scale_variance:
            for weight, error, delta, j1, j2, j3, _ in seen:
                delta -= mean0
                k = weight * delta
                h += k * delta
                stretch -= k * (error - mean)
                h1, h2, h3 = h1 + k * (j1 - mean1), h2 + k * (j2 - mean2), h3 + k * (j3 - mean3)
            stretch /= h
            chi_square, mean = self.scale_weight * stretch * stretch, mean + stretch * mean0

        g1 = g2 = g3 = f11 = f12 = f13 = f22 = f23 = f33 = 0.0
        isotropic = t1 = t2 = t3 = curvature = 0.0
        for weight, error, delta, j1, j2, j3, curve in seen:
            error += stretch * delta - mean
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
        scale, k1, k2, k3 = 1.0 + stretch, h1 / h, h2 / h, h3 / h
        square, length = scale * scale, scale * length
        information = (
            square * (f11 - k1 * h1),
            square * (f12 - k1 * h2),
            square * (f13 - k1 * h3),
            square * (f22 - k2 * h2),
            square * (f23 - k2 * h3),
            square * (f33 - k3 * h3),
        )
        gradient, radial = (
            (scale * g1, scale * g2, scale * g3),
            (length * t1, length * t2, length * t3),
        )
        return Derivatives(
            chi_square,
            gradient,
            information,
            scale * isotropic,
            radial,
            math.sqrt(curvature),
            scale,
        )

    def _derivatives_by_arrays(self, point: Point, axes: Axes) -> Derivatives:
        n, delta, slopes = self.terms(point, axes)
        table = self.centred(np.vstack((slopes, delta, delta - self.paths)))
        weighted = table[:4] * self.weights
        sums = weighted.dot(table.T)
        h = float(sums[3, 3]) + self.scale_weight
        stretch = -float(sums[3, 4]) / h
        scale, errors = 1.0 + stretch, table[4] + stretch * table[3]
        first, second, third = (
            scale * scale * (sums[:3, :3] - sums[:3, 3:4] * (sums[3, :3] / h))
        ).tolist()
        curve = delta / n
        pull = scale * self.weights * errors * curve
        return Derivatives(
            float(self.weights.dot(errors * errors))
            + (stretch and self.scale_weight * stretch * stretch),
            tuple((scale * weighted[:3].dot(errors)).tolist()),
            (first[0], first[1], first[2], second[1], second[2], third[2]),
            -float(pull.sum()),
            tuple((math.hypot(*point[:3]) * slopes.dot(pull)).tolist()),
            math.sqrt(self.weights.dot(curve * curve)),
            scale,
        )
