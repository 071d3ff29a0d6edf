"""The tracker's record of one source, confirmed or not."""

from __future__ import annotations

import math
from typing import NamedTuple

from ..core import FloatArray, Status
from .arrays import Array, recalled
from .belief import STANDING, Belief
from .measurement import Measurement
from .noise import Noise, NoiseModel
from .placement import Placement, place
from .track import Track

# Relative standard deviations of the range. A track becomes `OK` below the first, where its 95 %
# interval is within a quarter of the range, as for one frame. It stays `OK` up to the second, so
# that its status does not flicker. Beyond the third, the range must be observed anew.
_MAX_RANGE_ERROR, _KEPT_RANGE_ERROR, _LOST_RANGE_ERROR = 0.125, 0.2, 0.5
# The least angle between two lines of sight that gives a range. A board's bearings have biases of a
# degree or two, which at this angle make a range wrong by a tenth, however many frames agree.
_MIN_PARALLAX = math.radians(15.0)
# So many frames must observe the range, so that one false frame cannot make a track `OK`.
_RANGE_FRAMES = 3
# Seconds over which frames count towards a rate: about a phrase.
_ACTIVITY_TIME = 1.5
# The weight of each frame in the mobility. Whether a source stands shows in about 15 frames.
_MOBILITY_WEIGHT = 0.07

MIRRORED = 'several positions explain the estimates about equally well'
_NO_RANGE = (
    'range is not observable: it needs a second array, or a longer drive past a standing source'
)


class Activity(NamedTuple):
    """A count of frames that decays over `seconds`, and so is proportional to their recent rate."""

    seconds: float = _ACTIVITY_TIME
    frames: float = 0.0
    stamp: int = 0

    def at(self, stamp: int) -> float:
        """Return the count at `stamp` nanoseconds."""
        return self.frames * math.exp(-1e-9 * max(stamp - self.stamp, 0) / self.seconds)

    def counted(self, stamp: int) -> Activity:
        """Return the activity with one more frame."""
        newest = max(stamp, self.stamp) if self.frames else stamp
        return Activity(self.seconds, self.at(stamp) + 1.0, newest)


class TrackedSource:
    """A belief, and the history that decides whether it is a track and whether that is `OK`.

    A shallow copy is a snapshot, since `issued_id` is the only attribute that is changed in place.
    Some attributes are first set by `update`.

    Attributes:
        id: 0 until it is confirmed.
        issued_id: holds the id once it has had one, so a restored snapshot gets the same again.
        stamp: nanoseconds; the time of `belief`.
        travel: the odometer's reading at that time.
        inverse_range: of the prior, in 1/m.
        arrays: the noise model of each array that has heard it.
        score: the log likelihood ratio of a source against clutter, until it is confirmed.
        mobility: the running mean of the probability that it moves, from even odds.
        track: what was last reported of it.
    """

    def __init__(self, first: Measurement) -> None:
        self.id = self.count = 0
        self.issued_id: list[int] = []
        self.score, self.mobility = 0.0, 0.5
        self.stamp = self.first_stamp = first.stamp
        self.dimension = first.dimension
        self.activity = Activity()
        self.arrays: dict[Array, NoiseModel] = {}
        self._viewpoint, self._range_frames, self._is_ok = first.centroid, 0, False

    @property
    def has_range(self) -> bool:
        """Whether its range has been measured, or triangulated with enough parallax."""
        return self._range_frames >= min(_RANGE_FRAMES, self.count)

    def split_noise(self, measurement: Measurement) -> Noise:
        """Update the noise model of the measurement's array, and return the parts of its error."""
        self.arrays = dict(self.arrays)
        model = recalled(self.arrays, measurement.array, lambda: NoiseModel(measurement.stamp))
        self.arrays[measurement.array], noise = model.split(measurement)
        return noise

    def update(self, belief: Belief, measurement: Measurement, travel: FloatArray) -> None:
        """Store `belief`, which includes `measurement`, and report it as `track`."""
        self.belief, self.travel, self.inverse_range = belief, travel, measurement.inverse_range
        self.stamp = max(self.stamp, measurement.stamp)
        self.count += 1
        self.activity = self.activity.counted(measurement.stamp)
        moving = 1.0 - sum(belief.weights[:, STANDING].tolist())
        self.mobility += _MOBILITY_WEIGHT * (moving - self.mobility)
        placement, range_error, is_ambiguous = place(belief, measurement)
        has_position = self._observe_range(placement, range_error, measurement.is_position)
        reason = MIRRORED if is_ambiguous else '' if has_position else _NO_RANGE
        self._is_ok = not reason
        status = Status.BEARING_ONLY if reason else Status.OK
        self.track = Track(
            self.id, self.stamp, status, reason, *placement, self.first_stamp, self.count
        )

    def _observe_range(self, placement: Placement, error: float, is_position: bool) -> bool:
        """Count the frames that observe the range, and return whether it is known well enough."""
        if is_position:
            error, self._range_frames = 0.0, self._range_frames + 1
        elif error > _LOST_RANGE_ERROR and self._range_frames:
            self._viewpoint, self._range_frames = placement.centroid, 0
        elif error <= _KEPT_RANGE_ERROR and not self.has_range:
            sight = placement.position - self._viewpoint
            limit = math.cos(_MIN_PARALLAX) * math.hypot(*sight)
            self._range_frames += bool(sight @ placement.bearing < limit)
        is_narrow = error <= (_KEPT_RANGE_ERROR if self._is_ok else _MAX_RANGE_ERROR)
        return is_narrow and self.has_range
