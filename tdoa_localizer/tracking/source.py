"""The tracker's record of one source, confirmed or not."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

from ..core import FloatArray, Pose, Status
from .arrays import Array, recalled
from .belief import STANDING, Belief
from .jumps import Jumps
from .measurement import Measurement
from .motion import moved
from .noise import Noise, NoiseModel
from .parallax import Parallax
from .placement import Placement, place
from .riding import RULED_OUT, Riding
from .track import Track

# Relative standard deviations of the range. A track becomes `OK` below the first, where its 95 %
# interval is within a quarter of the range, as for one frame. It stays `OK` up to the second, so
# that its status does not flicker. Beyond the third, the range must be observed anew.
_MAX_RANGE_ERROR, _KEPT_RANGE_ERROR, _LOST_RANGE_ERROR = 0.125, 0.2, 0.5
# Below this probability of standing, a source has moved, and may have got on the robot.
_MOVED = 0.01
# So many frames must observe the range, so that one false frame cannot make a track `OK`.
_RANGE_FRAMES = 3
# Seconds over which frames count towards a rate: about a phrase.
_ACTIVITY_TIME = 1.5
# The weight of each frame in the mobility. Whether a source stands shows in about 15 frames.
_MOBILITY_WEIGHT = 0.07

MIRRORED = 'several positions explain the estimates about equally well'
NO_RANGE = (
    'range is not observable: it needs a second array, or a longer drive past a standing source'
)
_MISTIMED = 'the stamps of the sound do not match those of the poses'
_MAY_RIDE = "its bearing hardly changes in the array's axes, so it may be on the robot"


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
        serial: tells it from the other sources, confirmed or not.
        issued_id: holds the id once it has had one, so a restored snapshot gets the same again.
        stamp: nanoseconds; the time of `belief`.
        travel: the odometer's reading at that time.
        inverse_range: of the prior, in 1/m.
        arrays: the noise model of each array that has heard it.
        echo_share: how much of the bias of its last frame was from echoes.
        score: the log likelihood ratio of a source against clutter, until it is confirmed.
        mobility: the running mean of the probability that it moves, from even odds.
        riding: the evidence that it is on the robot.
        track: what was last reported of it.
    """

    belief: Belief
    track: Track

    def __init__(self, first: Measurement, serial: int) -> None:
        self.serial = serial
        self.id = self.count = 0
        self.issued_id: list[int] = []
        self.score, self.mobility = 0.0, 0.5
        self.stamp = self.first_stamp = first.stamp
        self.dimension = first.dimension
        self.activity, self.riding = Activity(), Riding()
        self.arrays: dict[Array, NoiseModel] = {}
        self._jumps = Jumps({})
        self._last, self._parallax = first, Parallax(first.centroid)
        self._range_frames, self._is_ok = 0, False

    @property
    def has_range(self) -> bool:
        """Whether its range has been measured, or triangulated with enough parallax."""
        return self._range_frames >= min(_RANGE_FRAMES, self.count)

    def split_noise(self, measurement: Measurement) -> Noise:
        """Update the noise model of the measurement's array, and return the parts of its error."""
        self.arrays = dict(self.arrays)
        model = recalled(self.arrays, measurement.array, lambda: NoiseModel(measurement.stamp))
        self.arrays[measurement.array], noise = model.split(measurement)
        self.echo_share = noise.echo_share
        return noise

    def follow_pose(self, array: Array, stamp: int, correction: Pose) -> None:
        """Move with any jump that the pose of `array` has made since its last frame.

        A source stays where it is if a fixed array has a share in its place.
        """
        if stamp < self.stamp:
            return
        self._jumps, jump = self._jumps.updated(array, correction)
        if jump and self._jumps.covers(self.arrays):
            self.belief = moved(self.belief, jump)
            self._parallax = self._parallax._replace(viewpoint=jump.apply(self._parallax.viewpoint))
            self._last = self._last._replace(centroid=jump.apply(self._last.centroid))
            placement, _, _ = place(self.belief, self._last, self.echo_share)
            self.track = replace(self.track, **placement._asdict())

    def update(
        self,
        belief: Belief,
        measurement: Measurement,
        travel: FloatArray,
        density: float,
        is_mistimed: bool,
    ) -> None:
        """Store `belief`, and report it as `track`.

        It includes `measurement`, which had this probability `density` by the belief before.
        `is_mistimed` says that its array's stamps are known not to match those of its poses.
        """
        self.belief, self.travel, self.inverse_range = belief, travel, measurement.inverse_range
        self.stamp = max(self.stamp, measurement.stamp)
        self.count += 1
        self.activity = self.activity.counted(measurement.stamp)
        self._jumps = self._jumps.including(measurement, self.arrays)
        standing = sum(belief.weights[:, STANDING].tolist())
        self.mobility += _MOBILITY_WEIGHT * (1.0 - standing - self.mobility)
        placement, error, is_ambiguous = place(belief, measurement, self.echo_share)
        self._weigh_riding(measurement, density, standing)
        has_position = self._observe_range(measurement, placement, error)
        if is_ambiguous:
            reason = MIRRORED
        elif self.has_range and self.riding.log_odds > 0.0:
            reason = _MAY_RIDE
            placement = placement._replace(range_interval=(0.0, placement.range_interval[1]))
        else:
            reason = _MISTIMED if is_mistimed else '' if has_position else NO_RANGE
        self._last, self._is_ok = measurement, not reason
        status = Status.BEARING_ONLY if reason else Status.OK
        self.track = Track(
            self.id, self.stamp, status, reason, *placement, self.first_stamp, self.count
        )

    def _weigh_riding(self, measurement: Measurement, density: float, standing: float) -> None:
        if measurement.is_position or measurement.array is not self._last.array:
            self.riding = RULED_OUT  # Its range does not rest on the array's motion.
        elif standing < _MOVED and self.riding.log_odds < 0.0 and len(self.arrays) == 1:
            self.riding = Riding()
        else:
            self.riding = self.riding.weighed(measurement, density)

    def _observe_range(self, measurement: Measurement, placement: Placement, error: float) -> bool:
        """Count the frames that observe the range, and return whether it is known well enough."""
        if measurement.is_position:
            error, self._range_frames = 0.0, self._range_frames + 1
        elif error > _LOST_RANGE_ERROR and self._range_frames:
            self._parallax, self._range_frames = Parallax(placement.centroid), 0
        elif not self.has_range:
            self._parallax = self._parallax.extended(self._last, measurement)
            if error <= _KEPT_RANGE_ERROR and self._parallax.is_wide(placement):
                is_last = self._range_frames == _RANGE_FRAMES - 1
                self._range_frames += not is_last or self._parallax.is_redundant(placement)
        is_narrow = error <= (_KEPT_RANGE_ERROR if self._is_ok else _MAX_RANGE_ERROR)
        return is_narrow and self.has_range
