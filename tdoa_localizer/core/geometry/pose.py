"""Rigid transforms, with ROS's conventions."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from ..errors import ConfigurationError
from ..types import ArrayLike, FloatArray
from .array import MAX_COORDINATE

# How far a quaternion's squared length may be from 1. As in tf2: 0.707 passes, and 0.7 does not.
_UNIT_TOLERANCE = 0.01


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Pose:
    """Where a child frame is in its parent: it maps the child's coordinates to the parent's.

    `a @ b` applies `b` first, so that `map_from_base @ base_from_board` is the board in the map.

    Attributes:
        translation: (3,) the child's origin, in metres.
        quaternion: (4,) x, y, z, w, as in ROS, scaled to unit length.

    Raises:
        ConfigurationError: a number is missing or not finite, or the quaternion is no rotation.
    """

    translation: FloatArray
    quaternion: FloatArray

    def __init__(
        self, translation: ArrayLike = (0, 0, 0), quaternion: ArrayLike = (0, 0, 0, 1)
    ) -> None:
        shift = _vector(translation, 'translation', 'xyz')
        turn = _vector(quaternion, 'quaternion', 'xyzw')
        length = math.hypot(*turn.tolist())
        if abs(length * length - 1.0) > _UNIT_TOLERANCE:
            raise ConfigurationError(
                f'a quaternion must have length 1, but {turn.tolist()} has {length:.4g}'
            )
        turn /= length
        shift.flags.writeable = turn.flags.writeable = False
        object.__setattr__(self, 'translation', shift)
        object.__setattr__(self, 'quaternion', turn)

    def __repr__(self) -> str:
        return f'Pose({self.translation.tolist()}, {self.quaternion.tolist()})'

    @cached_property
    def rotation(self) -> FloatArray:
        """(3, 3): its columns are the child's axes."""
        # This and the product below run for every frame, where SciPy's `Rotation` is too slow.
        x, y, z, w = self.quaternion.tolist()
        matrix: FloatArray = np.array(
            (
                (1.0 - 2.0 * (y * y + z * z), 2.0 * (x * y - z * w), 2.0 * (x * z + y * w)),
                (2.0 * (x * y + z * w), 1.0 - 2.0 * (x * x + z * z), 2.0 * (y * z - x * w)),
                (2.0 * (x * z - y * w), 2.0 * (y * z + x * w), 1.0 - 2.0 * (x * x + y * y)),
            )
        )
        matrix.flags.writeable = False
        return matrix

    def apply(self, points: ArrayLike) -> FloatArray:
        """Return points of the child frame, (3,) or (count, 3), in the parent frame."""
        return np.asarray(points, dtype=float) @ self.rotation.T + self.translation

    def inverse(self) -> Pose:
        """Return the pose of the parent in the child."""
        return Pose(-self.translation @ self.rotation, self.quaternion * (-1, -1, -1, 1))

    def turn_from(self, other: Pose) -> float:
        """Return the radians about the parent's z from `other` to this pose, the short way."""
        (x, y, z, w), (a, b, c, d) = self.quaternion.tolist(), other.quaternion.tolist()
        half = math.atan2(z * d - w * c + y * a - x * b, w * d + x * a + y * b + z * c)
        return math.remainder(2.0 * half, math.tau)

    def __matmul__(self, other: Pose) -> Pose:
        if not isinstance(other, Pose):
            return NotImplemented
        (x, y, z, w), (a, b, c, d) = self.quaternion.tolist(), other.quaternion.tolist()
        hamilton_product = (
            w * a + x * d + y * c - z * b,
            w * b + y * d + z * a - x * c,
            w * c + z * d + x * b - y * a,
            w * d - x * a - y * b - z * c,
        )
        return Pose(self.apply(other.translation), hamilton_product)


class _DeferredPose(Pose):
    """A valid pose whose arrays are made when it is first used."""

    def __init__(self, translation: tuple[float, ...], quaternion: tuple[float, ...]) -> None:
        object.__setattr__(self, '_numbers', (translation, quaternion))

    def __getattr__(self, name: str) -> Any:
        if name not in ('translation', 'quaternion'):
            raise AttributeError(name)
        Pose.__init__(self, *self._numbers)
        return getattr(self, name)


def deferred_pose(translation: ArrayLike, quaternion: ArrayLike) -> Pose:
    """Return `Pose(translation, quaternion)`, but much sooner if they are tuples of floats.

    Most poses on a robot's TF are never looked at, so the work is put off until one is.
    """
    if isinstance(translation, tuple) and isinstance(quaternion, tuple):
        length = math.hypot(*quaternion)
        if (
            (len(translation), len(quaternion)) == (3, 4)
            and math.hypot(*translation) <= MAX_COORDINATE
            and abs(length * length - 1.0) <= _UNIT_TOLERANCE
        ):
            return _DeferredPose(translation, quaternion)
    return Pose(translation, quaternion)


def interpolate(start: Pose, end: Pose, share: float) -> Pose:
    """Return the pose `share` of the way to `end`: on a line, turning the short way (slerp)."""
    first, last = start.quaternion, end.quaternion
    if first @ last < 0.0:
        last = -last
    # Unlike the arc cosine of their product, this keeps its precision at small angles.
    angle = 2.0 * math.atan2(math.dist(first, last), math.dist(first, -last))
    if angle:
        turned = math.sin((1.0 - share) * angle) * first + math.sin(share * angle) * last
        first = turned / math.sin(angle)
    return Pose(start.translation + share * (end.translation - start.translation), first)


def _vector(values: ArrayLike, name: str, parts: str) -> FloatArray:
    try:
        vector = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError):
        vector = np.empty(0)
    if vector.shape != (len(parts),):
        raise ConfigurationError(
            f'a {name} needs {len(parts)} numbers ({", ".join(parts)}), not {values!r:.60}'
        )
    if not all(abs(value) <= MAX_COORDINATE for value in vector.tolist()):
        raise ConfigurationError(
            f'a {name} must be finite and within {MAX_COORDINATE:g} of zero, not {vector.tolist()}'
        )
    return vector
