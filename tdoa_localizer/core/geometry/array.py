"""Where the microphones are and what they are called."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..errors import ConfigurationError, FrameError
from ..types import ArrayLike, FloatArray

# Bounds the work that one frame can cause.
MAX_MICROPHONES = 1024
# Metres. Beyond this a float cannot place a microphone to a tenth of a millimetre.
MAX_COORDINATE = 1e12
# Metres. The microphones of a carefully built 20 cm ring (the Delft recordings) miss their nominal
# paths by 2 to 3 mm, through placement and phase response.
_BUILD_ERROR = 2e-3
# Share of the width. Rooms of 7 to 10 m measured by tape (Lund, the claps) are 2 to 4 cm off.
_SURVEY_ERROR = 3e-3
# Ids come from the network, so messages quote no more of them than this.
_QUOTED_ID_LENGTH = 40


class MicrophoneArray:
    """An immutable set of named microphones.

    Args:
        positions: (count, 2) or (count, 3), metres, any origin.
        ids: one distinct name each; by default m0, m1, ...
    """

    def __init__(self, positions: ArrayLike, ids: Sequence[str] | None = None) -> None:
        points = _numbers(positions, 'microphone positions')
        if points.ndim != 2 or points.shape[1] not in (2, 3):
            raise ConfigurationError(
                f'microphone positions must have shape (count, 2) or (count, 3), not {points.shape}'
            )
        if not 2 <= len(points) <= MAX_MICROPHONES:
            raise ConfigurationError(
                f'an array has 2 to {MAX_MICROPHONES} microphones, not {len(points)}'
            )
        if not np.ptp(points, axis=0).any():
            raise ConfigurationError('all microphones are at the same position')
        self.ids = _checked_ids(ids, len(points))
        self.positions = points
        self.centroid: FloatArray = points[0] + (points - points[0]).mean(axis=0)
        self.positions.flags.writeable = self.centroid.flags.writeable = False
        self._index = {name: index for index, name in enumerate(self.ids)}

    def __len__(self) -> int:
        return len(self.ids)

    def __repr__(self) -> str:
        return f'MicrophoneArray({self.positions.tolist()}, ids={list(self.ids)})'

    @property
    def width(self) -> float:
        """Twice the distance from the centroid to the farthest microphone, in metres."""
        return 2.0 * float(np.linalg.norm(self.positions - self.centroid, axis=1).max())

    @property
    def radius(self) -> float:
        """The root mean square distance of the microphones from the centroid, in metres."""
        return math.sqrt(((self.positions - self.centroid) ** 2).sum(axis=1).mean())

    def transformed(
        self, translation: ArrayLike = (0, 0, 0), rpy: ArrayLike = (0, 0, 0)
    ) -> MicrophoneArray:
        """Return the array in 3D, in a frame where it has this pose.

        Args:
            translation: x, y, z in metres.
            rpy: roll, pitch, yaw in radians about the fixed x, y, z axes, as in URDF.
        """
        from scipy.spatial.transform import Rotation  # Few callers need it, and it takes 4 MB.

        shift, angles = _numbers(translation, 'array.translation'), _numbers(rpy, 'array.rpy')
        for name, value in (('array.translation', shift), ('array.rpy', angles)):
            if value.shape != (3,):
                raise ConfigurationError(f'{name} needs 3 values, not {value.size}')
        rotation = Rotation.from_euler('xyz', angles).as_matrix()
        return MicrophoneArray(self.in_dimension(3).positions @ rotation.T + shift, self.ids)

    def in_dimension(self, dimension: int) -> MicrophoneArray:
        """Return the array with z dropped (2) or with z = 0 added where it has none (3)."""
        if dimension == self.positions.shape[1]:
            return self
        padded = np.column_stack([self.positions, np.zeros(len(self))])
        return MicrophoneArray(padded[:, :dimension], self.ids)

    def arrange(self, ids: Sequence[str], values: ArrayLike, what: str = 'delays') -> FloatArray:
        """Put a frame's `values`, given for `ids`, in the array's order, with NaN for the rest.

        Empty `ids` mean every microphone in order. `what` names the values in a `FrameError`.
        """
        given = np.asarray(values, dtype=float)
        if len(ids) > MAX_MICROPHONES:
            raise FrameError(f'{len(ids)} microphone ids exceed the limit of {MAX_MICROPHONES}')
        expected = len(ids) or len(self)
        if given.shape != (expected,):
            counted = 'microphone ids' if len(ids) else 'microphones'
            raise FrameError(f'got {given.size} {what} for {expected} {counted}')
        if not len(ids):
            return given
        indices: dict[int, None] = {}
        for name in ids:
            if name not in self._index:
                raise FrameError(f'unknown microphone id {name[:_QUOTED_ID_LENGTH]!r}')
            if self._index[name] in indices:
                raise FrameError(f'repeated microphone id {name[:_QUOTED_ID_LENGTH]!r}')
            indices[self._index[name]] = None
        arranged = np.full(len(self), np.nan)
        arranged[list(indices)] = given
        return arranged


def check_is_array(value: object, name: str) -> None:
    """Raise a `ConfigurationError` unless the argument `name` is a `MicrophoneArray`."""
    if not isinstance(value, MicrophoneArray):
        raise ConfigurationError(
            f'{name} must be a MicrophoneArray, not {type(value).__name__}: '
            'make one with MicrophoneArray(positions) or preset(name)'
        )


def typical_microphone_stddev(array: MicrophoneArray) -> float:
    """Return the error, in metres, to expect of a position whose error nobody has stated."""
    return math.hypot(_BUILD_ERROR, _SURVEY_ERROR * array.width)


def _numbers(values: ArrayLike, name: str) -> FloatArray:
    try:
        numbers = np.array(values, dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise ConfigurationError(f'{name} must be a regular array of numbers: {error}') from None
    if not (np.abs(numbers) <= MAX_COORDINATE).all():
        raise ConfigurationError(f'{name} must be finite and within {MAX_COORDINATE:g} of zero')
    return numbers


def _checked_ids(ids: Sequence[str] | None, count: int) -> tuple[str, ...]:
    if ids is None:
        return tuple(f'm{index}' for index in range(count))
    names = tuple(str(name) for name in ids)
    if len(names) != count:
        raise ConfigurationError(f'got {len(names)} microphone ids for {count} positions')
    if '' in names:
        raise ConfigurationError(f'microphone {names.index("")} has an empty id')
    name, uses = Counter(names).most_common(1)[0]
    if uses > 1:
        raise ConfigurationError(f'microphone id {name!r} is used {uses} times')
    return names
