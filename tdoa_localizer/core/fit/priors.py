"""Where the source can be: the priors, as planes and limits on the distance."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import product

import numpy as np

from ..errors import ConfigurationError
from ..settings import Settings
from ..types import FloatArray
from .normalization import Normalization
from .projective import INFINITY, Point, Vector, dot, local_axes, to_point, to_position
from .qp import Inequality, constrained_minimum

_IDENTITY = (1.0, 0.0, 0.0, 1.0, 0.0, 1.0)
# A point this far outside, in radians of `projective`, is on the boundary: that is rounding.
_BOUNDARY = 1e-12
_CONTRADICTION = 'the priors contradict each other: no position meets them all'


class Region:
    """Inside all `planes`, and from `floor` to `limit` away, in the coordinates of `projective`.

    Attributes:
        distances: no point of the region is nearer to the centre, or farther.
    """

    def __init__(
        self,
        planes: Sequence[Inequality] = (),
        floor: float = 0.0,
        limit: float = INFINITY,
        corner: float = math.inf,
        level: bool = False,
    ) -> None:
        """`corner` is the distance of the farthest point inside the planes, if it is known."""
        self.planes, self.floor, self.limit = planes, floor, limit
        self.limit_angle = math.atan(limit)
        nearest = constrained_minimum(_IDENTITY, (0.0, 0.0, 0.0), planes)
        if nearest is None or max(math.hypot(*nearest), floor) >= limit:
            raise ConfigurationError(_CONTRADICTION)
        self._nearest = self._beyond_floor = nearest
        if floor > math.hypot(*nearest):
            reach = min(2.0 * corner, 10.0 * floor)
            steps = reach, -reach, 0.0
            ends = map(self._inside_planes, product(steps, steps, (0.0,) if level else steps))
            self._beyond_floor = max(ends, key=lambda end: math.hypot(*end))
            if math.hypot(*self._beyond_floor) <= floor:
                raise ConfigurationError(_CONTRADICTION)
        self.distances = (
            max(math.hypot(*nearest), floor),
            min(corner, limit) if limit < INFINITY else corner,
        )

    def contains(self, point: Point) -> bool:
        w, length = point[3], math.hypot(*point[:3])
        return (
            length / self.limit <= w + _BOUNDARY * w
            and length >= self.floor * (w - _BOUNDARY)
            and all(dot(normal, point) + slack * w >= -_BOUNDARY for normal, slack in self.planes)
        )

    def entered(self, point: Point) -> Point:
        """Return a point of the region near `point`."""
        if self.contains(point):
            return point
        inside = self._inside_planes(to_position(to_point(to_position(point), self.limit)))
        if math.hypot(*inside) > self.limit:
            inside = _crossing(self._nearest, inside, self.limit)
        elif math.hypot(*inside) < self.floor:
            outward = self.along_ray(to_point(inside))
            if outward is not None:
                return outward
            inside = _crossing(inside, self._beyond_floor, self.floor)
        return to_point(inside, self.limit)

    def along_ray(self, point: Point) -> Point | None:
        """Return the region's point nearest `point` in its direction from the centre, if any."""
        direction = local_axes(point)[0]
        first, last = max(self.entry(direction), self.floor), self.limit
        for normal, slack in self.planes:
            if (rate := dot(normal, direction)) < -_BOUNDARY:
                last = min(last, -slack / rate)
        distance = min(max(math.hypot(*point[:3]) / point[3], first), last)
        found = to_point([distance * value for value in direction])
        return found if first <= last and self.contains(found) else None

    def entry(self, direction: Vector) -> float:
        """Return the distance at which a ray from the centre enters the planes."""
        rates = [(dot(normal, direction), slack) for normal, slack in self.planes]
        return max((-slack / rate for rate, slack in rates if rate > _BOUNDARY), default=0.0)

    def _inside_planes(self, position: Vector) -> Vector:
        return constrained_minimum(_IDENTITY, position, self.planes) or self._nearest


EVERYWHERE = Region()


def prior_planes(settings: Settings, centroid: FloatArray) -> list[tuple[FloatArray, FloatArray]]:
    """Return the half-space and the box as (3,) inward normals, each with a point in its plane.

    `centroid` is the array's, with as many coordinates as the problem has dimensions.
    """
    dimension = len(centroid)
    planes = []
    if settings.half_space is not None:
        normal, *rest = _vectors(settings.half_space, dimension, 'prior.half_space', (1, 2))
        if not normal.any():
            raise ConfigurationError(
                f'prior.half_space needs a normal that is not zero in {dimension}D'
            )
        through = rest[0] if rest else np.append(centroid, 0.0)[:3]
        planes.append((normal / math.hypot(*normal), through))
    if settings.bounding_box is not None:
        low, high = _vectors(settings.bounding_box, dimension, 'prior.bounding_box', (2,))
        if not (low < high)[:dimension].all():
            raise ConfigurationError(
                'prior.bounding_box must give the lowest corner, then the highest, with room '
                'between them; for a known height use prior.source_height'
            )
        for axis in np.eye(3)[:dimension]:
            planes += [(axis, low), (-axis, high)]
    return planes


def prior_region(settings: Settings, centroid: FloatArray, normalization: Normalization) -> Region:
    """Return the region of the priors in the coordinates of `normalization`."""
    centre, radius, level = normalization.centre, normalization.radius, normalization.level
    bounds = prior_planes(settings, centroid)
    corner = math.inf
    if settings.bounding_box is not None:
        (_, low), (_, high) = bounds[-2:]
        corner = math.hypot(*np.maximum(high - centre, centre - low)[: 2 if level else 3]) / radius
    planes: list[Inequality] = []
    for normal, through in bounds:
        slack = float(normal @ (centre - through)) / radius
        x, y, z = normal.tolist()
        length = math.hypot(x, y) if level else 1.0
        if length > _BOUNDARY:
            planes.append(((x / length, y / length, 0.0 if level else z), slack / length))
        elif slack < 0.0:
            raise ConfigurationError('prior.source_height is outside of the other priors')

    def in_radii(metres: float) -> float:
        return math.sqrt(max((metres / radius) ** 2 - normalization.height**2, 0.0))

    floor = in_radii(settings.min_range or 0.0)
    limit = min(in_radii(settings.max_range or math.inf), INFINITY)
    if not (planes or floor or limit < INFINITY):
        return EVERYWHERE
    return Region(planes, floor, limit, corner, level)


def _crossing(start: Vector, end: Vector, distance: float) -> Vector:
    """Return where the line from `start`, which is nearer, towards `end` is `distance` away."""
    way = np.subtract(end, start)
    along, square, room = float(way @ start), float(way @ way), distance**2 - dot(start, start)
    x, y, z = (start + way * (math.sqrt(along**2 + square * room) - along) / square).tolist()
    return x, y, z


def _vectors(
    values: Sequence[float], dimension: int, name: str, counts: Sequence[int]
) -> FloatArray:
    """Split `values` into rows of x, y, z. In 2D, z is ignored and may be left out."""
    for width in range(3, dimension - 1, -1):
        if len(values) in [width * count for count in counts]:
            vectors = np.zeros((len(values) // width, 3))
            vectors[:, :dimension] = np.reshape(values, (-1, width))[:, :dimension]
            return vectors
    wanted = ' or '.join(str(3 * count) for count in counts)
    raise ConfigurationError(f'{name} needs {wanted} values, not {len(values)}')
