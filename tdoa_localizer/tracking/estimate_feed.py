"""From the estimates of any localizers to one tracker, for the node and the command alike."""

from __future__ import annotations

import dataclasses
import math
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core import ArrayLike, FloatArray, Pose
from ..core.geometry import TransformError
from ..diagnostics import WINDOW, Finding, Level
from ..pipeline import TransformQueue
from .arrays import JITTER, MAX_ARRAYS, MAX_LAG, SECOND, recalled
from .observation import Observation
from .track import Track
from .tracker import Tracker

# The default of `audio.max_sources` when a tracker follows, since that drops the false sources.
TRACKED_SOURCES = 3
# So many estimates in a row in another frame show that the localizer has changed its frame. A
# second localizer's estimates would be interleaved with those of the first.
_CHANGE_OF_FRAME = 50
# In m/s and m/s². No array outruns its sound, and wheels cannot accelerate at more than 1 g.
_MAX_SPEED, _MAX_ACCELERATION = 343.0, 10.0
# A name counts as shared for so many estimates: minutes of speech. One jump of a pose is forgiven.
_SHARED_FOR = 1000


class Update(NamedTuple):
    """An estimate in the tracker's frame, and the confirmed track that it updated, if any."""

    observation: Observation
    track: Track | None


class EstimateFeed:
    """Hands estimates to a tracker, all in one frame.

    An array is named by `Observation.array`, such as its topic, and by the frame of its estimates.
    Where several arrays turn out to share both, the name is dropped and the tracker guesses.

    Args:
        tracker: takes them.
        fixed_frame: that frame; TF brings estimates into it. If it is empty, it is the frame of the
            first estimate, and those in another are left out.
        queue: where the caller adds transforms.
        robot_frame: the link that the arrays ride on, for estimates that come in `fixed_frame`.
            Where TF has its pose, the tracker is given that too. No estimate waits for it.

    Attributes:
        frame_id: of the tracks.
    """

    def __init__(
        self,
        tracker: Tracker,
        fixed_frame: str,
        queue: TransformQueue[tuple[Observation, str]],
        robot_frame: str = '',
    ) -> None:
        self.tracker, self.frame_id = tracker, fixed_frame
        self._is_fixed, self._queue = bool(fixed_frame), queue
        self._strays: deque[str | None] = deque(maxlen=WINDOW)
        self._strays_in_a_row = 0
        self._paths: dict[str, _Path] = {}
        self._robot_frame = robot_frame.lstrip('/')

    def needs_tf(self, frame_id: str) -> bool:
        """Return whether an estimate in this frame has to be transformed."""
        return self._is_fixed and frame_id.lstrip('/') != self.frame_id

    @property
    def follows_robot(self) -> bool:
        """Whether the pose of `robot_frame` is looked up."""
        return self._is_fixed and self._robot_frame not in ('', self.frame_id)

    def push(self, observation: Observation, frame_id: str, now: float) -> Iterator[Update]:
        """Take an estimate at `now` seconds, and yield the updates that are due."""
        if self._is_fixed or self._is_own(frame_id.lstrip('/')):
            links = [(self.frame_id, frame_id)] if self.needs_tf(frame_id) else []
            if links:
                name = f'{observation.array} in frame {frame_id}'.lstrip()
                observation = dataclasses.replace(observation, array=name.removeprefix('in '))
            self._queue.push((observation, frame_id), observation.stamp, links, now)
        return self.take(now)

    def take(self, now: float) -> Iterator[Update]:
        """Yield the updates by estimates that waited. At infinity, all that remain."""
        for (observation, frame_id), poses in self._queue.take(now):
            if isinstance(poses, str):
                continue
            path, stamp = recalled(self._paths, observation.array, _Path), observation.stamp
            if poses:
                pose: Pose | None = poses[0]
                observation = _transformed(observation, poses[0])
            else:
                pose, frame_id = self._robot_pose(observation, path), self._robot_frame
            correction = pose and self._queue.correction(self.frame_id, frame_id, stamp)
            if observation.array and path.is_shared(observation, correction):
                observation = dataclasses.replace(observation, array='')
            yield Update(observation, self.tracker.update(observation, pose, correction))

    def findings(self, stamp: int | None = None) -> list[Finding]:
        """Return the tracker's findings, and why estimates did not reach it."""
        findings = [*self.tracker.findings(stamp), *self._queue.findings()]
        if strays := [name for name in self._strays if name is not None]:
            message = (
                f'{len(strays)} of the last {len(self._strays)} estimates were left out, as they '
                f'are in another frame ({strays[-1]!r:.60}) than the tracks were. Set fixed_frame.'
            )
            findings.append(Finding('frame', Level.WARNING, message))
        return findings

    def _robot_pose(self, observation: Observation, path: _Path) -> Pose | None:
        """Return the pose of `robot_frame`, if TF has one and the array may be on that robot."""
        if not self.follows_robot:
            return None
        try:
            pose = self._queue.latest(self.frame_id, self._robot_frame, observation.stamp)
        except TransformError:
            return None
        return None if path.is_left_behind(observation, pose) else pose

    def _is_own(self, frame_id: str) -> bool:
        if not self._strays or self._strays_in_a_row >= _CHANGE_OF_FRAME:
            if frame_id != self.frame_id:
                self.tracker.reset()
            self.frame_id = frame_id
        is_own = frame_id == self.frame_id
        self._strays.append(None if is_own else frame_id)
        self._strays_in_a_row = 0 if is_own else self._strays_in_a_row + 1
        return is_own


class _Path:
    """The latest centroids under one name, to tell whether they can be those of one array."""

    def __init__(self) -> None:
        self._places: deque[tuple[int, list[float]]] = deque(maxlen=MAX_ARRAYS)
        self._stamp, self._speed, self._seconds, self._shared_for = 0, _MAX_SPEED, 0.0, 0
        self._recent: deque[tuple[int, list[float]]] = deque(maxlen=WINDOW)
        self._first: tuple[list[float], Pose] | None = None

    def is_left_behind(self, observation: Observation, robot: Pose) -> bool:
        """Return whether the array is still in its first place, though the robot has moved."""
        place = np.ravel(observation.centroid).tolist()
        first, first_robot = self._first = self._first or (place, robot)
        return (
            place == first
            and math.dist((robot @ first_robot.inverse()).apply(first), first) > JITTER
        )

    def is_shared(self, observation: Observation, correction: Pose | None) -> bool:
        """Take the next centroid, and return whether several arrays seem to have this name."""
        stamp, place = observation.stamp, np.ravel(observation.centroid).tolist()
        if correction:
            place = ((place - correction.translation) @ correction.rotation).tolist()
        if (stamp, place) in self._recent:  # It has come twice, or a replay has looped.
            return self._shared_for > 0
        self._recent.append((stamp, place))
        if stamp < self._stamp - MAX_LAG and len(self._places) > 1:
            # A replay may have gone back. A second array shows when the first is heard again.
            self._places.append((stamp, place))
            self._stamp, self._speed = stamp, _MAX_SPEED
        self._shared_for -= 1
        step = math.dist(place, self._places[-1][1]) if self._places else 0.0
        seconds = abs(stamp - self._stamp) / SECOND if self._places else 0.0
        speed = self._speed + _MAX_ACCELERATION * (seconds + self._seconds) / 2.0
        if stamp < self._stamp and len(self._places) == 1:
            speed = 0.0  # It has always been in one place, so it was there at this earlier time.
        # One array is no faster than that, and does not jump back to where it has just been.
        earlier = (math.dist(place, old) for then, old in self._places if then != stamp)
        is_back = step > JITTER and min(earlier, default=step) < step / 2.0
        if is_back or step > JITTER + speed * seconds:
            self._shared_for = _SHARED_FOR
        if seconds:
            self._speed, self._seconds = step / seconds, seconds
        if step or not self._places:
            self._places.append((stamp, place))
        self._stamp = stamp
        return self._shared_for > 0


def _transformed(observation: Observation, pose: Pose) -> Observation:
    """Return the content of a message, which has three coordinates, in the parent frame."""
    rotation = pose.rotation

    def turned(covariance: ArrayLike) -> FloatArray:
        return rotation @ np.reshape(covariance, (3, 3)) @ rotation.T

    with np.errstate(all='ignore'):  # The tracker refuses what is not finite.
        return dataclasses.replace(
            observation,
            centroid=pose.apply(observation.centroid),
            candidates=pose.apply(observation.candidates),
            covariance=turned(observation.covariance),
            bearing=rotation @ np.asarray(observation.bearing),
            bearing_covariance=turned(observation.bearing_covariance),
        )
