"""A tree of coordinate frames over time, as tf2 keeps it, but without ROS."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import ConfigurationError, FrameError
from ..types import ArrayLike
from .pose import Pose, deferred_pose, interpolate

_SECOND = 10**9
# Nanoseconds. Transport reorders one link's messages by far less: beyond it, its time stepped.
CLOCK_JUMP = _SECOND
# These bound the memory. A humanoid has some hundred links, and 10 s at 1 kHz are 10,000 samples.
MAX_LINKS, MAX_SAMPLES, MAX_NAME_LENGTH = 1000, 10_000, 255
# A link that ends a gap within this many metres, and radians, of where it began has stood still.
# It is less than microphones are placed to, and than any array resolves.
_STILL = 1e-3


class TransformError(FrameError):
    """A transform cannot be stored or looked up. The message names the link.

    Attributes:
        can_wait: whether transforms that are still to come may let the same lookup succeed.
    """

    def __init__(self, message: str, can_wait: bool = False) -> None:
        super().__init__(message)
        self.can_wait = can_wait


class MovingLink(NamedTuple):
    """The stamps of one link, ascending, and its parent and pose at each."""

    stamps: Sequence[int]
    samples: Sequence[tuple[str, Pose]]


class Rewind(NamedTuple):
    """What the links of a path say about a jump back in time.

    Attributes:
        before, after: the newest stamps of the earlier time and of the new one.
        has_lasted: whether every moving link has kept to the new time for over `CLOCK_JUMP`.
    """

    before: int
    after: int
    has_lasted: bool


@dataclass
class _Link:
    """The parents and poses of one frame, by ascending stamp. A static link has no stamps.

    Attributes:
        rerun: the samples since its time stepped back, for as long as the earlier time does not go
            on. They are from a second publisher, or else they are all that a replay still needs.
    """

    samples: list[tuple[str, Pose]] = field(default_factory=list)
    stamps: list[int] = field(default_factory=list)
    rerun: _Link | None = None

    def is_far_past(self, stamp: int) -> bool:
        return bool(self.stamps) and self.stamps[-1] > stamp + CLOCK_JUMP

    def parent(self, stamp: int | None) -> str:
        index = -1 if stamp is None else min(bisect_left(self.stamps, stamp), len(self.stamps) - 1)
        return self.samples[index][0]


class TransformBuffer:
    """Stores transforms and looks up poses between them. It never extrapolates and never blocks.

    Stamps are nanoseconds. A leading slash is no part of a frame's name. As in tf2, a sample whose
    stamp steps back is sorted into its own link, or is dropped if it is older than the history.
    Whether time itself has jumped back is for the caller to decide: see `rewind`.

    Args:
        history: seconds for which each link's samples are kept, at most `MAX_SAMPLES` of them.
            None keeps all, for a file.
        max_gap: the longest time between two samples, in seconds, across which a link that moved
            is interpolated.
    """

    def __init__(self, history: float | None = 10.0, max_gap: float = 3.0) -> None:
        if not (max_gap > 0.0 and (history is None or history > 0.0)):
            raise ConfigurationError('history and max_gap must be positive')
        self._history, self._max_gap = history, max_gap
        self._links: dict[str, _Link] = {}
        self._refusals: dict[str, str] = {}
        self._needed: set[str] = set()
        self._has_stepped_back = False  # Until some link has, no path needs to be checked for it.

    def add(
        self,
        parent: str,
        child: str,
        stamp: int | None,
        translation: ArrayLike,
        quaternion: ArrayLike,
    ) -> None:
        """Store the pose of `child` in `parent` at `stamp`, or for all time if that is None.

        Of two samples with one stamp the first is kept, so that no answer changes afterwards.

        Raises:
            TransformError: the transform is invalid. A lookup that fails for want of it says so.
        """
        parent, child = parent.lstrip('/'), child.lstrip('/')
        sample = parent, self._checked(parent, child, translation, quaternion)
        if stamp is None:
            self._links[child] = _Link([sample])
            return
        link = self._links.get(child)
        if link is None or not link.stamps:
            link = self._links[child] = _Link()
        elif stamp > link.stamps[-1]:
            link.rerun = None
        elif (link.rerun or link).is_far_past(stamp):
            link.rerun, self._has_stepped_back = _Link(), True
        if link.rerun:
            self._insert(link.rerun, stamp, sample)
        self._insert(link, stamp, sample)

    def is_needed(self, child: str) -> bool:
        """Return whether a lookup has passed through this frame, or has ended at it."""
        return child.lstrip('/') in self._needed

    def moving_frames(self, pairs: Iterable[tuple[str, str]]) -> list[str]:
        """Return the child of each moving link that lies between some (target, source)."""
        children = []
        for target, source in pairs:
            with suppress(TransformError):
                up, down = self._paths(target.lstrip('/'), source.lstrip('/'), None)
                children += [child for child in up + down if self._links[child].stamps]
        return children

    def suspected_rewind(self, pairs: Iterable[tuple[str, str]]) -> Rewind | None:
        """Return the signs of a jump back between each (target, source), if there are any."""
        if not self._has_stepped_back:
            return None
        moving = [self._links[child] for child in self.moving_frames(pairs)]
        reruns = [
            (link.stamps[-1], link.rerun.stamps)
            for link in moving
            if link.rerun and link.is_far_past(link.rerun.stamps[-1])
        ]
        if not reruns:
            return None
        lasting = sum(stamps[-1] - stamps[0] > CLOCK_JUMP for _, stamps in reruns)
        before, stamps = reruns[0]
        return Rewind(before, stamps[-1], lasting == len(moving))

    def rewind(self, stamp: int) -> None:
        """Forget what moving links held before time jumped back to `stamp`.

        Static links stay, because nobody sends them again.
        """
        for child, link in list(self._links.items()):
            if link.rerun:
                self._links[child] = link.rerun
            elif link.is_far_past(stamp):
                del self._links[child]

    def lookup(self, target: str, source: str, stamp: int | None) -> Pose:
        """Return the pose of `source` in `target` at `stamp`.

        None asks for the latest time that all links between them cover. That is what tf2 takes
        stamp 0 for; here 0 is a time like any other, at which tables and simulations begin.

        Raises:
            TransformError: naming the link that does not cover `stamp`.
        """
        paths = self._paths(target.lstrip('/'), source.lstrip('/'), stamp)
        if stamp is None:
            links = [self._links[child] for path in paths for child in path]
            stamp = min((link.stamps[-1] for link in links if link.stamps), default=0)
        ends, failures = [], []
        for path in paths:
            pose = Pose()
            for child in path:
                try:
                    pose = self._pose(child, stamp) @ pose
                except TransformError as failure:
                    failures.append(failure)
            ends.append(pose)
        if failures:
            raise min(failures, key=lambda failure: failure.can_wait)
        return ends[0].inverse() @ ends[1]

    def moving_link(self, target: str, source: str, stamp: int) -> MovingLink | None:
        """Return the first link that is not static on the way down from `target` to `source`."""
        _, down = self._paths(target.lstrip('/'), source.lstrip('/'), stamp)
        links = (self._links[child] for child in reversed(down))
        return next((MovingLink(link.stamps, link.samples) for link in links if link.stamps), None)

    def _checked(
        self, parent: str, child: str, translation: ArrayLike, quaternion: ArrayLike
    ) -> Pose:
        if not (0 < len(parent) <= MAX_NAME_LENGTH and 0 < len(child) <= MAX_NAME_LENGTH):
            problem = f"a frame's name must have 1 to {MAX_NAME_LENGTH} characters"
        elif parent == child:
            problem = 'a frame cannot be its own parent'
        elif child not in self._links and not self._make_room():
            problem = f'there are already {MAX_LINKS} links'
        else:
            try:
                pose = deferred_pose(translation, quaternion)
            except ConfigurationError as error:
                problem = str(error)
            else:
                self._refusals.pop(child, None)
                return pose
        refusal = f'{_name(parent, child)} was refused: {problem}'
        self._refusals[child[:MAX_NAME_LENGTH]] = refusal
        if len(self._refusals) > MAX_LINKS:
            del self._refusals[next(iter(self._refusals))]
        raise TransformError(refusal)

    def _make_room(self) -> bool:
        """Return whether another link fits, if need be in place of a moving one that is unused."""
        if len(self._links) >= MAX_LINKS:
            for child, link in self._links.items():
                if link.stamps and child not in self._needed:
                    del self._links[child]
                    break
        return len(self._links) < MAX_LINKS

    def _insert(self, link: _Link, stamp: int, sample: tuple[str, Pose]) -> None:
        stamps, history = link.stamps, self._history
        index = bisect_left(stamps, stamp)
        if index < len(stamps):
            is_too_old = history is not None and stamps[-1] - stamp > history * _SECOND
            if is_too_old or stamps[index] == stamp:
                return
        stamps.insert(index, stamp)
        link.samples.insert(index, sample)
        if history is not None:
            # One older sample stays, to interpolate from.
            while len(stamps) > MAX_SAMPLES or (
                len(stamps) > 2 and stamps[-1] - stamps[1] > history * _SECOND
            ):
                del stamps[0], link.samples[0]

    def _paths(self, target: str, source: str, stamp: int | None) -> list[list[str]]:
        """Return the frames from each of the two up to, but without, their common ancestor."""
        lines = self._ancestors(target, stamp), self._ancestors(source, stamp)
        common = next((frame for frame in lines[1] if frame in lines[0]), None)
        if common is not None:
            return [line[: line.index(common)] for line in lines]
        message = f'no transform links {source!r:.60} to {target!r:.60}'
        parents = {link.parent(stamp) for link in self._links.values()}
        for frame, *above in reversed(lines):
            if above:
                message += f'; {frame!r} leads up to {above[-1]!r}, which has no parent'
            elif frame not in parents:
                message += f'; no transform names {frame!r:.60}'
        raise TransformError(message + self._refused(lines[1][-1], lines[0][-1]), can_wait=True)

    def _ancestors(self, frame: str, stamp: int | None) -> list[str]:
        line = [frame]
        while frame in self._links:
            frame = self._links[frame].parent(stamp)
            if frame in line:
                loop = ' -> '.join(map(repr, [frame, *reversed(line[line.index(frame) :])]))
                raise TransformError(f'the transforms form a loop: {loop:.300}')
            line.append(frame)
        if len(self._needed) > 2 * MAX_LINKS:  # Inputs have named frames that do not exist.
            self._needed &= self._links.keys()
        self._needed.update(line)
        return line

    def _pose(self, child: str, stamp: int) -> Pose:
        link = self._links[child]
        stamps, samples = link.stamps, link.samples
        index = bisect_left(stamps, stamp)
        if not stamps or stamps[index : index + 1] == [stamp]:
            return samples[index][1]
        name = _name(link.parent(stamp), child)
        if index == len(stamps):
            late = (stamp - stamps[-1]) / _SECOND
            message = f'{name} ends {late:.3g} s before this stamp{self._refused(child)}'
            raise TransformError(message, can_wait=True)
        if index == 0:
            when = f'{(stamps[0] - stamp) / _SECOND:.3g} s after this stamp'
            raise TransformError(f'{name} begins {when}' + ('' if stamp else ', which is 0'))
        (old_parent, before), (parent, after) = samples[index - 1 : index + 1]
        if old_parent != parent:
            raise TransformError(f'{name} replaces {_name(old_parent, child)} around this stamp')
        gap = stamps[index] - stamps[index - 1]
        if gap > self._max_gap * _SECOND and _has_moved(before, after):
            raise TransformError(
                f'{name} has a gap of {gap / _SECOND:.3g} s around this stamp, and at most '
                f'{self._max_gap:g} s are interpolated'
            )
        return interpolate(before, after, (stamp - stamps[index - 1]) / gap)

    def _refused(self, *children: str) -> str:
        return ''.join(f'; {self._refusals[name]}' for name in children if name in self._refusals)


def _name(parent: str, child: str) -> str:
    return f'the transform {parent!r:.60} -> {child!r:.60}'


def _has_moved(before: Pose, after: Pose) -> bool:
    turn = np.abs(after.rotation - before.rotation).max()
    return bool(max(math.dist(before.translation, after.translation), turn) > _STILL)
