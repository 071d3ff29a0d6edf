"""Whether a source has been seen from places far enough apart to give it a range."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..core import FloatArray
from .measurement import Measurement
from .placement import Placement

# The least angle between two lines of sight that gives a range. A board's bearings have biases of a
# degree or two, which at this angle make a range wrong by a tenth, however many frames agree.
_MIN_PARALLAX = math.radians(15.0)


class Parallax(NamedTuple):
    """Where a source was first seen from, and how far the viewpoint has moved since.

    Any two rays in a plane meet, also if the step between them was a jump of the pose. So where the
    jumps are not known, half the least parallax must remain without the longest step.

    Attributes:
        viewpoint: (3,) metres.
        baseline: the sum of the steps across the line of sight, in metres.
        doubtful: the longest of those that may have been a jump.
    """

    viewpoint: FloatArray
    baseline: float = 0.0
    doubtful: float = 0.0

    def extended(self, last: Measurement, measurement: Measurement) -> Parallax:
        """Take the step from the `last` frame to this one."""
        if measurement.centroid.tolist() == last.centroid.tolist():
            return self
        shift = (measurement.centroid - last.centroid)[: measurement.dimension]
        step = math.hypot(*(measurement.axes[0] @ shift).tolist())
        if measurement.array is last.array:
            is_sure = measurement.correction is not None
        else:
            is_sure = bool(measurement.array.name and last.array.name)
        doubtful = self.doubtful if is_sure else max(self.doubtful, step)
        return Parallax(self.viewpoint, self.baseline + step, doubtful)

    def is_wide(self, placement: Placement) -> bool:
        """Return whether the source is now seen from far enough beside the first viewpoint."""
        sight = placement.position - self.viewpoint
        return bool(sight @ placement.bearing < math.cos(_MIN_PARALLAX) * math.hypot(*sight))

    def is_redundant(self, placement: Placement) -> bool:
        """Return whether enough of the baseline remains without the step that may be a jump."""
        distance = math.dist(placement.position, self.viewpoint)
        return self.baseline - self.doubtful > 0.5 * _MIN_PARALLAX * distance
