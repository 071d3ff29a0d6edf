"""Where the source can be: the priors, as planes and a largest distance."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from ..errors import ConfigurationError
from ..settings import Settings
from ..types import FloatArray
from .normalization import Normalization
from .projective import INFINITY, Point, Vector, dot, to_point, to_position
from .qp import Inequality, constrained_minimum

_IDENTITY = (1.0, 0.0, 0.0, 1.0, 0.0, 1.0)
# A point this far outside, in radians of `projective`, is on the boundary: that is rounding.
_BOUNDARY = 1e-12


class Region:
    """A convex set in the coordinates of `projective`: within `limit` and inside all `planes`."""

    def __init__(
        self, planes: Sequence[Inequality] = (), limit: float = INFINITY, corner: float = math.inf
    ) -> None:
        """`corner` is the distance of the farthest point inside the planes, if it is known."""
        self.planes, self.limit = planes, limit
        self.limit_angle = math.atan(limit)
        nearest = constrained_minimum(_IDENTITY, (0.0, 0.0, 0.0), planes)
        if nearest is None or math.hypot(*nearest) >= limit:
            raise ConfigurationError('the priors contradict each other: no position meets them all')
        self._nearest = nearest
        # No point of the region is nearer to the centre, or farther.
        self.distances = math.hypot(*nearest), min(corner, limit) if limit < INFINITY else corner

    def contains(self, point: Point) -> bool:
        w = point[3]
        return math.hypot(*point[:3]) / self.limit <= w + _BOUNDARY * w and all(
            dot(normal, point) + slack * w >= -_BOUNDARY for normal, slack in self.planes
        )

    def entered(self, point: Point) -> Point:
        """Return a point of the region near `point`."""
        if self.contains(point):
            return point
        position = to_position(to_point(to_position(point), self.limit))
        inside = constrained_minimum(_IDENTITY, position, self.planes) or self._nearest
        if math.hypot(*inside) > self.limit:  # go towards the region's nearest point until within
            start = np.array(self._nearest)
            way = np.array(inside) - start
            along, square = float(start @ way), float(way @ way)
            room = self.limit**2 - float(start @ start)
            inside = tuple(start + way * (math.sqrt(along**2 + square * room) - along) / square)
        return to_point(inside, self.limit)

    def entry(self, direction: Vector) -> float:
        """Return the distance at which a ray from the centre enters the region."""
        rates = [(dot(normal, direction), slack) for normal, slack in self.planes]
        return max((-slack / rate for rate, slack in rates if rate > _BOUNDARY), default=0.0)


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
    limit = INFINITY
    if settings.max_range is not None:
        square = (settings.max_range / radius) ** 2 - normalization.height**2
        limit = min(math.sqrt(max(square, 0.0)), limit)
    return Region(planes, limit, corner) if planes or limit < INFINITY else EVERYWHERE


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
