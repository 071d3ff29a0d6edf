"""Coordinates in which near, distant and infinitely distant sources are all ordinary points.

A position x, measured from the array's centre in units of its radius, is held as the unit 4-vector
(x, 1) / sqrt(|x|^2 + 1). Near the array that is Cartesian. Far away it is a direction and an
inverse range, which is what the delays depend on almost linearly. Planes stay planes.

Steps and covariances are in a point's `axes`: outward, sideways and upward, in radians on that
sphere. The outward coordinate is the angle atan(|x|), which is pi/2 at infinity.

These are homogeneous coordinates; far away they equal the modified polar representation of Wang and
Ho, "TDOA Positioning Irrespective of Source Range" (2017).
"""

from __future__ import annotations

import math
from collections.abc import Sequence

Vector = tuple[float, float, float]
Point = tuple[float, float, float, float]
Axes = tuple[Vector, Vector, Vector]
# A symmetric 3 x 3 matrix as its entries 11, 12, 13, 22, 23, 33.
Symmetric = tuple[float, float, float, float, float, float]

# A source this many radii away stands for one at infinity; no delay can tell them apart.
INFINITY = 1e9


def to_point(position: Sequence[float], limit: float = INFINITY) -> Point:
    """Return the point at `position`, drawn in to the distance `limit` if it is beyond."""
    x, y, z = position
    w = max(1.0, math.hypot(x, y, z) / limit)
    norm = math.hypot(x, y, z, w)
    return x / norm, y / norm, z / norm, w / norm


def to_position(point: Point) -> Vector:
    x, y, z, w = point
    return x / w, y / w, z / w


def range_angle(point: Point) -> float:
    """Return atan of the distance from the centre."""
    x, y, z, w = point
    return math.atan2(math.hypot(x, y, z), w)


def local_axes(point: Point) -> Axes:
    """Return the outward, sideways and upward unit vectors. Where z is zero, upward is z."""
    x, y, z, _ = point
    level = math.hypot(x, y)
    cosine, sine = (x / level, y / level) if level else (1.0, 0.0)
    length = math.hypot(level, z)
    flat, rise = (level / length, z / length) if length else (1.0, 0.0)
    return (
        (flat * cosine, flat * sine, rise),
        (-sine, cosine, 0.0),
        (-rise * cosine, -rise * sine, flat),
    )


def moved(point: Point, axes: Axes, step: Sequence[float], limit: float) -> Point:
    """Return the point after `step`, no farther than `limit` from the centre."""
    x, y, z, w = point
    (ux, uy, uz), (sx, sy, _), (vx, vy, vz) = axes
    outward, sideways, upward = step
    new_w = w - outward * math.hypot(x, y, z)
    outward *= w
    x += outward * ux + sideways * sx + upward * vx
    y += outward * uy + sideways * sy + upward * vy
    z += outward * uz + upward * vz
    w = max(new_w, math.hypot(x, y, z) / limit)
    norm = math.hypot(x, y, z, w)
    return x / norm, y / norm, z / norm, w / norm


def components(point: Point, axes: Axes, vector: Sequence[float]) -> Vector:
    """Return a 4-vector's components along the axes of `point`."""
    (ux, uy, uz), (sx, sy, _), (vx, vy, vz) = axes
    x, y, z, w = vector
    return (
        point[3] * (ux * x + uy * y + uz * z) - math.hypot(*point[:3]) * w,
        sx * x + sy * y,
        vx * x + vy * y + vz * z,
    )


def inverted(matrix: Symmetric) -> Symmetric | None:
    """Return the inverse, by an LDL factorisation, or None unless it is positive definite."""
    a, b, c, d, e, f = matrix
    if not a > 0.0:
        return None
    l21, l31 = b / a, c / a
    second = d - l21 * b
    if not second > 0.0:
        return None
    l32 = (e - l31 * b) / second
    third = f - l31 * c - l32 * l32 * second
    if not third > 0.0:
        return None
    m31 = l21 * l32 - l31
    return (
        1.0 / a + l21 * l21 / second + m31 * m31 / third,
        -l21 / second - m31 * l32 / third,
        m31 / third,
        1.0 / second + l32 * l32 / third,
        -l32 / third,
        1.0 / third,
    )


def times(matrix: Symmetric, vector: Sequence[float]) -> Vector:
    a, b, c, d, e, f = matrix
    x, y, z = vector
    return a * x + b * y + c * z, b * x + d * y + e * z, c * x + e * y + f * z


def dot(first: Sequence[float], second: Sequence[float]) -> float:
    return first[0] * second[0] + first[1] * second[1] + first[2] * second[2]


def transformed(matrix: Symmetric, vectors: Sequence[Vector]) -> Symmetric:
    """Return the covariance of sum(e_i vectors_i), where `matrix` is that of e."""
    first, second, third = zip(*vectors)
    one, two, three = times(matrix, first), times(matrix, second), times(matrix, third)
    return (
        dot(first, one),
        dot(second, one),
        dot(third, one),
        dot(second, two),
        dot(third, two),
        dot(third, three),
    )


def trace(matrix: Symmetric) -> float:
    return matrix[0] + matrix[3] + matrix[5]


def rows(matrix: Symmetric) -> Axes:
    a, b, c, d, e, f = matrix
    return (a, b, c), (b, d, e), (c, e, f)
