"""The tracker's record of one source, confirmed or not."""

from __future__ import annotations

import math

from ..core import FloatArray, Status
from .belief import Belief
from .measurement import Measurement
from .noise import Noise, NoiseModel
from .odometer import MAX_ARRAYS
from .placement import Placement, place
from .track import Track

# As for one frame, the range is observable if its 95 % interval is within a quarter of it.
_MAX_RANGE_ERROR = 0.125
# A track stays `OK` up to this error, so that its status does not flicker with each frame.
_KEPT_RANGE_ERROR = 0.2
# Beyond this error the range is lost, and must be shown anew.
_LOST_RANGE_ERROR = 0.5
# Radians between two lines of sight, below which a range is not trusted however many frames agree.
# A board's errors of a degree or two depend on the direction, and would be a tenth of it.
_MIN_PARALLAX = math.radians(15.0)
# So many frames, or all that there are, must have shown the range, so that one false frame cannot.
_RANGE_FRAMES = 3
# Seconds over which frames count towards a rate: about a phrase.
_ACTIVITY_TIME = 1.5

MIRRORED = 'several positions explain the estimates about equally well'
_NO_RANGE = (
    'range is not observable: it needs a second array, or a longer drive past a standing source'
)


class Activity:
    """A count of frames that fades over `seconds`, and so is proportional to their recent rate."""

    def __init__(self, seconds: float = _ACTIVITY_TIME) -> None:
        self._seconds, self._count, self._stamp = seconds, 0.0, 0

    def at(self, stamp: int) -> float:
        """Return the count at `stamp` nanoseconds."""
        return self._count * math.exp(-1e-9 * max(stamp - self._stamp, 0) / self._seconds)

    def add(self, stamp: int) -> None:
        """Count a frame."""
        newest = max(stamp, self._stamp) if self._count else stamp
        self._count, self._stamp = self.at(stamp) + 1.0, newest


class Source:
    """A belief, and the history that decides whether it is a track and whether that is `OK`.

    It is complete once it has taken its first measurement.

    Attributes:
        id: 0 until it is confirmed.
        stamp: nanoseconds; the time of `belief`.
        travel: the odometer's reading at that time.
        inverse_range: the prior's, in 1/m.
        arrays: those that have heard it, by the odometer's numbers.
        score: the log likelihood ratio of a source against clutter, until it is confirmed.
        passed: the frames that fitted no source since it last took one.
        predecessor: the id of a moving track that nearly took its first frame, or 0.
        track: what was last reported of it.
    """

    def __init__(self, first: Measurement) -> None:
        self.id = self.count = self.passed = self.predecessor = 0
        self.score = 0.0
        self.stamp = self.first_stamp = first.stamp
        self.dimension = first.dimension
        self.activity = Activity()
        self.arrays: dict[int, NoiseModel] = {}
        self._viewpoint, self._range_frames, self._is_ok = first.centroid, 0, False

    @property
    def has_range(self) -> bool:
        """Whether its range has been measured, or seen from places far enough apart."""
        return self._range_frames >= min(_RANGE_FRAMES, self.count)

    def hear(self, measurement: Measurement, array: int) -> Noise:
        """Note that `array` has made this measurement of it, and return the parts of its error."""
        self.arrays.setdefault(array, NoiseModel(measurement.stamp))
        if len(self.arrays) > MAX_ARRAYS:
            del self.arrays[min(self.arrays.keys() - {array})]
        return self.arrays[array].split(measurement)

    def take(self, belief: Belief, measurement: Measurement, travel: FloatArray) -> None:
        """Go on with `belief`, which includes `measurement`."""
        self.belief, self.travel, self.inverse_range = belief, travel, measurement.inverse_range
        self.stamp = max(self.stamp, measurement.stamp)
        self.count, self.passed = self.count + 1, 0
        self.activity.add(measurement.stamp)
        placement = place(belief, measurement)
        reason = self._judge(placement, measurement.is_position)
        self._is_ok = not reason
        self.track = Track(
            id=self.id,
            stamp=self.stamp,
            status=Status.BEARING_ONLY if reason else Status.OK,
            reason=reason,
            position=placement.position,
            covariance=placement.covariance,
            velocity=placement.velocity,
            velocity_covariance=placement.velocity_covariance,
            centroid=measurement.centroid,
            bearing=placement.bearing,
            range_interval=placement.range_interval,
            first_stamp=self.first_stamp,
            count=self.count,
        )

    def _judge(self, placement: Placement, is_position: bool) -> str:
        """Count the frames that show the range, and return why the track is not `OK`, if so."""
        error = 0.0 if is_position else placement.range_error
        if is_position:
            self._range_frames += 1
        elif error > _LOST_RANGE_ERROR and self._range_frames:
            self._viewpoint, self._range_frames = placement.centroid, 0
        elif error <= _KEPT_RANGE_ERROR and not self.has_range:
            sight = placement.position - self._viewpoint
            limit = math.cos(_MIN_PARALLAX) * math.hypot(*sight)
            self._range_frames += bool(sight @ placement.bearing < limit)
        if placement.is_ambiguous:
            return MIRRORED
        is_narrow = error <= (_KEPT_RANGE_ERROR if self._is_ok else _MAX_RANGE_ERROR)
        return '' if is_narrow and self.has_range else _NO_RANGE
