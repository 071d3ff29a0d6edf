"""Which jumps of the arrays' poses a source has followed.

Each array states the product of its pose's jumps so far, its correction. Arrays on one robot state
the same jumps, and a source must follow each of them only once.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import NamedTuple

from ..core import Pose
from .arrays import Array
from .measurement import Measurement


class Jumps(NamedTuple):
    """One source's record of the arrays that have heard it and state a correction.

    Attributes:
        corrections: for each array, the one that it last stated, and the one that it will state
            next if it shares the jumps that the source has followed since.
    """

    corrections: dict[Array, tuple[Pose, Pose]]

    def covers(self, arrays: Collection[Array]) -> bool:
        """Return whether all these arrays state a correction, which a fixed one does not."""
        return all(array in self.corrections for array in arrays)

    def including(self, measurement: Measurement, arrays: Collection[Array]) -> Jumps:
        """Return the record of `arrays`. The measurement's is in it if it has a correction."""
        array, new = measurement.array, measurement.correction
        if (array in self.corrections) == (new is not None):
            return self
        kept = {
            key: pair
            for key, pair in self.corrections.items()
            if key in arrays and key is not array
        }
        return Jumps({**kept, array: (new, new)} if new else kept)

    def updated(self, array: Array, new: Pose) -> tuple[Jumps, Pose | None]:
        """Take an array's `new` correction. Also return the jump that is still to be followed."""
        if array not in self.corrections:
            return self, None
        (stated, expected), corrections, jump = self.corrections[array], self.corrections, None
        if new is not stated and _numbers(new) != _numbers(stated):
            jump = new @ expected.inverse()
            corrections = {key: (old, jump @ due) for key, (old, due) in corrections.items()}
        return Jumps({**corrections, array: (new, new)}), jump


def _numbers(pose: Pose) -> list[float]:
    return [*pose.translation.tolist(), *pose.quaternion.tolist()]
