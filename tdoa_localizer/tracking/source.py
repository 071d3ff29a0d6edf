"""The tracker's record of one source, confirmed or not."""

from __future__ import annotations

import math

from ..core import FloatArray, Status
from .belief import Belief
from .measurement import Measurement
from .placement import Placement, place
from .track import Track

# As for one frame: the range is observable if its 95 % interval is within a quarter of it.
_MAX_RANGE_ERROR = 0.125
# Radians between two lines of sight, below which a range is not trusted however many frames agree.
# A board's errors of about a degree depend on the direction, and would be a tenth of it.
_MIN_PARALLAX = math.radians(15.0)
# So many frames must have shown the range, so that one false frame cannot.
_RANGE_FRAMES = 3
# Seconds over which frames count towards a source's rate: a phrase and the pause after it.
_ACTIVITY_TIME = 3.0
# The arrays that a source remembers having been heard by.
_MAX_ARRAYS = 32

MIRRORED = 'several positions explain the estimates about equally well'
_NO_RANGE = 'range is not observable: it needs bearings of a standing source from places further '
_NO_RANGE += 'apart, or a second array'


class Activity:
    """A count of frames that fades, and so is proportional to their recent rate."""

    def __init__(self) -> None:
        self._count, self._stamp = 0.0, 0

    def at(self, stamp: int) -> float:
        """Return the count at `stamp` nanoseconds."""
        return self._count * math.exp(-1e-9 * max(stamp - self._stamp, 0) / _ACTIVITY_TIME)

    def add(self, stamp: int) -> None:
        """Count a frame."""
        newest = max(stamp, self._stamp) if self._count else stamp
        self._count, self._stamp = self.at(stamp) + 1.0, newest


class Source:
    """A belief, and the history that decides whether it is a track and whether that is `OK`.

    Attributes:
        id: 0 until it is confirmed.
        stamp: nanoseconds; the time of `belief`.
        travel: the odometer's reading at that time.
        inverse_range: the prior's, in 1/m.
        heard: the latest stamp from each array, by the odometer's numbers.
        score: the log likelihood ratio of a source against clutter, until it is confirmed.
        passed: the frames that might have been clutter since it last took one.
        track: what was last reported of it.
    """

    def __init__(
        self, belief: Belief, measurement: Measurement, array: int, travel: FloatArray
    ) -> None:
        self.id = self.count = self.passed = 0
        self.score = 0.0
        self.stamp = self.first_stamp = measurement.stamp
        self.dimension = measurement.dimension
        self.activity = Activity()
        self.heard: dict[int, int] = {}
        self._viewpoint, self._range_frames = measurement.centroid, 0
        self.take(belief, measurement, array, travel)

    def take(
        self, belief: Belief, measurement: Measurement, array: int, travel: FloatArray
    ) -> None:
        """Go on with `belief`, which includes `measurement`."""
        self.belief, self.travel, self.inverse_range = belief, travel, measurement.inverse_range
        self.stamp = max(self.stamp, measurement.stamp)
        self.count, self.passed = self.count + 1, 0
        self.activity.add(measurement.stamp)
        self.heard[array] = max(self.heard.pop(array, measurement.stamp), measurement.stamp)
        if len(self.heard) > _MAX_ARRAYS:
            del self.heard[next(iter(self.heard))]
        placement = place(belief, measurement)
        reason = self._judge(placement, measurement.is_position)
        self.track = Track(
            self.id,
            self.stamp,
            Status.BEARING_ONLY if reason else Status.OK,
            reason,
            *placement[:8],
            self.first_stamp,
            self.count,
        )

    @property
    def has_range(self) -> bool:
        return self._range_frames >= _RANGE_FRAMES

    def _judge(self, placement: Placement, is_position: bool) -> str:
        """Count the frames that show the range, and return why the track is not `OK`, if so."""
        if is_position:
            self._range_frames += 1
        elif placement.range_error > 4.0 * _MAX_RANGE_ERROR and self._range_frames:
            self._viewpoint, self._range_frames = placement.centroid, 0
        elif not self.has_range and placement.range_error <= 2.0 * _MAX_RANGE_ERROR:
            sight = placement.position - self._viewpoint
            cosine = math.cos(_MIN_PARALLAX)
            self._range_frames += bool(sight @ placement.bearing < cosine * math.hypot(*sight))
        if placement.is_ambiguous:
            return MIRRORED
        is_narrow = is_position or placement.range_error <= _MAX_RANGE_ERROR
        return '' if is_narrow and self.has_range else _NO_RANGE
