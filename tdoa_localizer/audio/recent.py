"""The latest part of a stream, in an array that is seldom copied."""

from __future__ import annotations

from typing import Any

import numpy as np
import numpy.typing as npt


class Recent:
    """Keeps the last `length` values of a stream, whose time runs along the last axis."""

    def __init__(self, shape: tuple[int, ...], length: int, dtype: npt.DTypeLike) -> None:
        self._buffer, self._length, self._end = np.zeros((*shape, 2 * length), dtype), length, 0

    @property
    def values(self) -> npt.NDArray[Any]:
        """A view of what is kept, oldest first. It is valid until the next `extend`."""
        return self._buffer[..., max(self._end - self._length, 0) : self._end]

    def extend(self, values: npt.NDArray[Any]) -> None:
        """Append values, and forget those that are then too old."""
        values = values[..., -self._length :]
        count = values.shape[-1]
        if self._end + count > 2 * self._length:
            self._buffer[..., : self._length], self._end = self.values, self._length
        self._buffer[..., self._end : self._end + count] = values
        self._end += count
