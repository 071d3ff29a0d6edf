"""Sound that comes in stamped chunks, and the time of each of its samples."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...core import FloatArray
from ..tables import NANOSECONDS

# Seconds. A stamp further than this from the sample count is a jump, not a late wake-up.
_JUMP = 0.5
# Seconds of sound over which the least lateness is taken. Delay comes and goes; a loss stays.
_PATIENCE = 0.5
# A lasting lateness of this share of a chunk, and at least these seconds, is a lost chunk.
_LOST_SHARE, _LEAST_LOSS = 0.75, 0.005
# Seconds by which the sample count may drift from the stamps before it is brought back.
_DRIFT = 0.002


@dataclass(frozen=True, eq=False)
class Chunk:
    """(length, channels) samples, and about when the first was recorded, in ROS nanoseconds."""

    samples: FloatArray
    sample_rate: int
    stamp: int


class SampleClock:
    """Ties a count of samples to ROS time, going by chunks' stamps, which jitter.

    Attributes:
        origin: the ROS time of sample 0, in nanoseconds.
    """

    def __init__(self, chunk: Chunk, position: int) -> None:
        self.origin = chunk.stamp - position * NANOSECONDS // chunk.sample_rate
        self._least, self._since = math.inf, position

    def continues(self, chunk: Chunk, position: int) -> bool:
        """Return whether `chunk` can start at sample `position`, or sound has been lost."""
        rate = chunk.sample_rate
        lateness = (chunk.stamp - self.origin) / NANOSECONDS - position / rate
        duration = len(chunk.samples) / rate
        if abs(lateness) > _JUMP:
            return False
        self._least = min(self._least, lateness)
        if position - self._since < _PATIENCE * rate:
            return True
        least, self._least, self._since = self._least, math.inf, position
        if least > max(_LOST_SHARE * duration, _LEAST_LOSS):
            return False
        if abs(least) > _DRIFT:
            self.origin += round(least * NANOSECONDS)
        return True
