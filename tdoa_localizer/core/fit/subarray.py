"""The microphones that one fit uses, and the places from which to look for the source."""

from __future__ import annotations

import math

import numpy as np

from ..cls import ClsSolver, spherical_intersections
from ..types import FloatArray
from .likelihood import Likelihood
from .projective import INFINITY, Point, Vector, to_point, to_position
from .qp import Inequality

# An axis shorter than this share of the longest says little about the direction along it.
THIN = 0.2
# Starts keep this angle to a flat array's plane, where the slope of chi-square across it is zero.
_CLEARANCE = 0.05
# Equations this many standard deviations from singular place a source to 8 % of its distance,
# which leaves no room for a second one.
_DECISIVE_STDDEVS = 12.0
# The number of starts on the circle of solutions around a line of microphones.
_TURNS = 8


class Subarray:
    """All that depends on which microphones are used, and not on their delays.

    Args:
        positions: (all, n) in metres, for the CLS solver.
        microphones: (4, all) as `Likelihood` takes them.
        level: whether the source is confined to z = 0.
        resolution: lengths below this many radii are rounding.
        chosen: which microphones, ascending.

    Attributes:
        places: how many different positions the microphones have.
        unknowns: how many coordinates of the source their delays depend on.
        is_underdetermined: whether they are too few for a position, and give a direction at most.
        freedom, distant_freedom: the degrees of freedom of a fit, and of one at a fixed range.
    """

    def __init__(
        self,
        positions: FloatArray,
        microphones: FloatArray,
        level: bool,
        resolution: float,
        chosen: tuple[int, ...],
    ) -> None:
        self.indices = indices = np.array(chosen)
        self.solver = ClsSolver(positions[indices])
        self.microphones = microphones[:, indices]
        self.places = len(set(map(tuple, positions[indices].tolist())))
        self._resolution = resolution
        self._dimension = dimension = 2 if level else 3
        points = self.microphones[:3].T.copy()
        self._middle = points.mean(axis=0) * (1.0, 1.0, 0.0 if level else 1.0)
        points -= self._middle
        u, s, axes = np.linalg.svd(points[:, :dimension], full_matrices=False)
        spanned = s > resolution * math.sqrt(len(points))
        rank = int(spanned.sum())
        self.unknowns = min(dimension, rank + 1, self.places - 1)
        self.is_underdetermined = self.places <= dimension
        self.freedom = len(points) - 1 - self.unknowns
        self.distant_freedom = len(points) - 1 - min(dimension - 1, rank)
        self._inverse = u * np.divide(1.0, s, out=np.zeros_like(s), where=spanned)
        self._lengths: list[float] = s.tolist()
        self._mean = np.full(len(points), 1.0 / len(points))
        self._axes = np.zeros((dimension, 3))
        self._axes[:, :dimension] = axes
        self._thin = int((s <= THIN * s[0]).sum())
        self._plane: tuple[list[float], float] = (
            self._axes[-1].tolist(),
            float(self._axes[-1] @ self._middle),
        )

    def is_decisive(self, likelihood: Likelihood) -> bool:
        """Return whether the linear equations of spherical intersection alone fix the source.

        Then no second position can fit. That takes an array that is not flat,
        and a wavefront that is clearly not a plane wave.
        """
        if self._thin:
            return False
        times = likelihood.paths - self._mean.dot(likelihood.paths)
        w = times.dot(self._inverse).tolist()
        plane = math.hypot(*[value * length for value, length in zip(w, self._lengths)])
        curvature = math.sqrt(max(times.dot(times) - plane * plane, 0.0))
        slope, thickness = math.hypot(*w), self._lengths[-1]
        # With |w| well below 1 the line meets the cone once, however weak the equations are on it.
        conditioning = min(
            max(curvature / math.hypot(1.0, slope), (0.9 - slope) * thickness), thickness
        )
        variance = 1.0 / likelihood.least_weight + likelihood.scale_variance
        return conditioning * conditioning > _DECISIVE_STDDEVS**2 * variance

    def is_mirror(self, plane: Inequality) -> bool:
        """Return whether the array is flat, and lies in this boundary of the priors."""
        normal, slack = plane
        heights = (np.dot(normal, self.microphones[:3]) + slack).tolist()
        return self._thin == 1 and max(map(abs, heights)) <= self._resolution

    def plane_wave(self, paths: FloatArray) -> Vector:
        """Return the unit vector towards the source of the least-squares plane wave."""
        wave = (self._mean.dot(paths) - paths).dot(self._inverse).tolist()
        if self._thin:  # unit length says more about the thin axes than their delays do
            wide = math.hypot(*wave[: -self._thin])
            thin = wave[-self._thin :] if any(wave[-self._thin :]) else [1.0] * self._thin
            rest, length = math.sqrt(max(1.0 - wide * wide, _CLEARANCE**2)), math.hypot(*thin)
            wave[-self._thin :] = [rest * (value / length) for value in thin]
        length = math.hypot(*wave)
        x, y, z = (
            np.dot([value / length for value in wave], self._axes) if length else self._axes[0]
        )
        return float(x), float(y), float(z)

    def starts(self, paths: FloatArray) -> list[Point]:
        """Return the source of the best plane wave, and those of spherical intersection."""
        found = spherical_intersections(
            self.microphones[None, :3].swapaxes(1, 2), paths[None], self._dimension
        )
        rows = {tuple(row): None for row in found[:, 0].tolist() if math.isfinite(sum(row))}
        return [to_point(row) for row in ([INFINITY * x for x in self.plane_wave(paths)], *rows)]

    def images(self, point: Point) -> list[Point]:
        """Return where else `point` could be if the array were quite flat, or quite straight."""
        x, y, z = position = to_position(point)
        (nx, ny, nz), plane_height = self._plane
        height = nx * x + ny * y + nz * z - plane_height
        least = _CLEARANCE * math.hypot(x, y, z, 1.0)
        heights = [-height] if abs(height) >= least or not self._thin else [-height, least, -least]
        found: list[Vector] = [
            (x + (new - height) * nx, y + (new - height) * ny, z + (new - height) * nz)
            for new in heights
        ]
        if self._thin >= 2 and self._dimension == 3:
            along, first, second = self._axes @ (np.array(position) - self._middle)
            angles = np.linspace(0.0, 2.0 * np.pi, _TURNS, endpoint=False)[1:]
            turned = complex(first, second) * np.exp(1j * angles)
            local = np.column_stack([np.full(len(angles), along), turned.real, turned.imag])
            found += (local @ self._axes + self._middle).tolist()
        return [to_point(row) for row in found]
