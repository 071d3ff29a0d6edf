"""A tree of coordinate frames over time, as tf2 keeps it, but without ROS."""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from ..errors import ConfigurationError, FrameError
from ..types import ArrayLike
from .pose import Pose, interpolate

_SECOND = 10**9
# Nanoseconds. Transport reorders one link's messages by far less: beyond it, a clock was reset.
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


@dataclass
class _Link:
    """The parents and poses of one frame, by ascending stamp. A static link has no stamps."""

    samples: list[tuple[str, Pose]] = field(default_factory=list)
    stamps: list[int] = field(default_factory=list)

    def parent(self, stamp: int | None) -> str:
        index = -1 if stamp is None else min(bisect_left(self.stamps, stamp), len(self.stamps) - 1)
        return self.samples[index][0]


class TransformBuffer:
    """Stores transforms and looks up poses between them. It never extrapolates and never blocks.

    Stamps are nanoseconds. A leading slash is no part of a frame's name.

    Args:
        history: seconds for which each link's samples are kept, at most `MAX_SAMPLES` of them.
            None keeps all, for a file.
        max_gap: the longest time between two samples, in seconds, across which a link that moved
            is interpolated.

    Attributes:
        jumps: how often time has jumped back, which makes the buffer forget every moving link.
    """

    def __init__(self, history: float | None = 10.0, max_gap: float = 3.0) -> None:
        if not (max_gap > 0.0 and (history is None or history > 0.0)):
            raise ConfigurationError('history and max_gap must be positive')
        self._history, self._max_gap = history, max_gap
        self._links: dict[str, _Link] = {}
        self._refusals: dict[str, str] = {}
        self.jumps = 0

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
        if link and link.stamps and stamp < link.stamps[-1] - CLOCK_JUMP:
            self.jumps += 1
            self.clear()
        if child not in self._links or not self._links[child].stamps:
            self._links[child] = _Link()
        self._insert(self._links[child], stamp, sample)

    def clear(self) -> None:
        """Forget the moving links. Static ones stay, because nobody sends them again."""
        self._links = {child: link for child, link in self._links.items() if not link.stamps}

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
        elif child not in self._links and len(self._links) >= MAX_LINKS:
            problem = f'there are already {MAX_LINKS} links'
        else:
            try:
                pose = Pose(translation, quaternion)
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

    def _insert(self, link: _Link, stamp: int, sample: tuple[str, Pose]) -> None:
        stamps = link.stamps
        index = bisect_left(stamps, stamp)
        if stamps[index : index + 1] == [stamp]:
            return
        stamps.insert(index, stamp)
        link.samples.insert(index, sample)
        if self._history is not None:
            # One older sample stays, to interpolate from.
            expired = bisect_left(stamps, stamps[-1] - self._history * _SECOND) - 1
            excess = max(expired, len(stamps) - MAX_SAMPLES, 0)
            del stamps[:excess], link.samples[:excess]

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
