"""Recognizes an estimate that arrives twice, as from a live localizer and from a bag."""

from __future__ import annotations

from .arrays import MAX_LAG, Array, recalled
from .measurement import Measurement

# Bounds the memory. It is a second of estimates from a fast front end that hears several sources.
_MAX_KEPT = 200


class Repeats:
    """Each array's latest estimates, since its stamps last leapt by over `MAX_LAG`."""

    def __init__(self) -> None:
        self._seen: dict[Array, dict[tuple[int, bytes], None]] = {}

    def is_repeat(self, measurement: Measurement) -> bool:
        """Take an estimate, and return whether the same has just come. A loop's is no repeat."""
        stamp, seen = measurement.stamp, recalled(self._seen, measurement.array, dict)
        if seen and abs(stamp - next(reversed(seen))[0]) > MAX_LAG:
            seen.clear()
        key = stamp, measurement.anchors.tobytes() + measurement.directions.tobytes()
        if key in seen:
            return True
        seen[key] = None
        if len(seen) > _MAX_KEPT:
            del seen[next(iter(seen))]
        return False
