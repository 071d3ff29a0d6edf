"""The microphones that one fit uses, and the places from which to look for the source."""

from __future__ import annotations

import math

import numpy as np

from ..cls import ClsSolver
from ..types import FloatArray
from .likelihood import Likelihood
from .projective import INFINITY, Point, Vector, to_point, to_position

# An axis shorter than this share of the longest says little about the direction along it.
_THIN = 0.2
# Starts keep this angle to a flat array's plane, where the slope of chi-square across it is zero.
_CLEARANCE = 0.05
# Equations this many standard deviations from singular place a source to 1.5 % of its distance.
_DECISIVE_STDDEVS = 70.0
# How many points stand for the circle around a line of microphones.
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
        self._dimension = dimension = 2 if level else 3
        points = self.microphones[:3].T.copy()
        self._middle = points.mean(axis=0) * (1.0, 1.0, 0.0 if level else 1.0)
        points -= self._middle
        self._squares = (points * points).sum(axis=1)
        self._mean_square = float(self._squares.mean())
        u, s, axes = np.linalg.svd(points[:, :dimension], full_matrices=False)
        spanned = s > resolution * math.sqrt(len(points))
        self.unknowns = min(dimension, int(spanned.sum()) + 1)
        self._inverse = u * np.divide(1.0, s, out=np.zeros_like(s), where=spanned)
        self._lengths: list[float] = s.tolist()
        self._mean = np.full(len(points), 1.0 / len(points))
        self._axes = np.zeros((dimension, 3))
        self._axes[:, :dimension] = axes
        self._thin = int((s <= _THIN * s[0]).sum())
        self._plane: tuple[list[float], float] = (
            self._axes[-1].tolist(),
            float(self._axes[-1] @ self._middle),
        )

    def is_decisive(self, likelihood: Likelihood) -> bool:
        """Return whether the squared equations of `starts` fix the source without the quadratic.

        They are linear, so then no second position can fit. That takes an array that is not flat,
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
        return conditioning * conditioning * likelihood.least_weight > _DECISIVE_STDDEVS**2

    def starts(self, paths: FloatArray) -> list[Point]:
        """Return the source of the best plane wave, and up to two more from spherical intersection.

        Squaring |x - m| = path - offset and taking means out gives x = v + w offset by least
        squares. The means themselves give a quadratic in the offset. Where a second position fits,
        this line runs along the weak direction, so that it passes through both.
        """
        times = paths - self._mean.dot(paths)
        w, v = np.array((times, 0.5 * (self._squares - times * times))).dot(self._inverse).tolist()
        wave = [-value for value in w]
        if self._thin:  # unit length says more about the thin axes than their delays do
            wide = math.hypot(*wave[: -self._thin])
            thin = wave[-self._thin :] if any(wave[-self._thin :]) else [1.0] * self._thin
            rest, length = math.sqrt(max(1.0 - wide * wide, _CLEARANCE**2)), math.hypot(*thin)
            wave[-self._thin :] = [rest * (value / length) for value in thin]
        length = math.hypot(*wave)
        found = [[INFINITY * value / length for value in wave]] if length else []

        a = sum(value * value for value in w) - 1.0
        b = sum(first * second for first, second in zip(v, w, strict=True))
        c = sum(value * value for value in v) + self._mean_square - times.dot(times) / len(times)
        root = math.sqrt(max(b * b - a * c, 0.0))
        for offset in {(root - b) / a, (-root - b) / a} if a else ():
            if offset < 0.0:  # the sound left before it arrived
                found.append([first + second * offset for first, second in zip(v, w, strict=True)])
        if not found:
            return []
        return [to_point(row) for row in (np.dot(found, self._axes) + self._middle).tolist()]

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
