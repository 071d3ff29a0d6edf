"""Inputs that wait, in order, until TF covers their stamps.

One link or one input whose stamp steps back proves nothing: it may have a second publisher. Time
itself has jumped, as when a replay loops or seeks, in these cases:

- The caller's clock has jumped, and the caller says so.
- An input has stepped back, and so has a link that it needs.
- All moving links that an input needs have stepped back, and have kept to their new time.
- A link that the inputs need leaps ahead by much more than the time that has passed for the caller.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from ..core import ArrayLike, Pose
from ..core.geometry import CLOCK_JUMP, TransformBuffer, TransformError
from ..diagnostics import WINDOW, Finding, Level
from .frame import Interruption
from .pose_jumps import PoseJumps

_Item = TypeVar('_Item')

# Bounds the memory. It holds the default wait at 300 frames a second.
MAX_WAITING = 1000
# Seconds of TF that are kept besides the wait, for inputs that come late. tf2 keeps as many.
_HISTORY = 10.0
_SECOND = 10**9


class Transform(NamedTuple):
    """The arguments of `TransformBuffer.add`. A static transform has no stamp."""

    parent: str
    child: str
    stamp: int | None
    translation: ArrayLike
    quaternion: ArrayLike


@dataclass
class _Entry(Generic[_Item]):
    item: _Item
    stamp: int
    links: Sequence[tuple[str, str]]
    arrival: float
    steps_back: bool


class _TimeJump(NamedTuple):
    """The stamps on either side of a jump in time, and the caller's time just after it."""

    before: int
    after: int
    now: float

    def precedes(self, stamp: int) -> bool:
        return abs(stamp - self.after) <= abs(stamp - self.before)


class TransformQueue(Generic[_Item]):
    """Gives each item back once, in order, with its poses or with why it has none.

    It never blocks, and has no clock: `now` is in seconds, on any that the caller keeps to.

    Args:
        max_gap: as for `TransformBuffer`.
        max_wait: seconds after which an item is given up.
        is_complete: all transforms are added first, as from a table. Then none is forgotten, no
            item waits, and stamp 0 is a time like any other.

    Attributes:
        leap: nanoseconds. A longer step ahead in time is a jump.
        interrupted: how many items have had an `Interruption` in place of their poses.
    """

    def __init__(self, max_gap: float, max_wait: float = 0.0, is_complete: bool = False) -> None:
        self._buffer = TransformBuffer(None if is_complete else _HISTORY + max_wait, max_gap)
        self._max_wait, self._is_complete = max_wait, is_complete
        self._waiting: deque[_Entry[_Item]] = deque()
        self._settled: deque[tuple[_Item, list[Pose] | str]] = deque()
        self._last_stamp: int | None = None
        self._last_links: Sequence[tuple[str, str]] = ()
        self.leap, self.interrupted = max(max_gap * _SECOND, CLOCK_JUMP), 0
        self._now = 0.0
        self._jump: _TimeJump | None = None  # until an item has had its poses
        self._heard: dict[str, tuple[int, float]] = {}  # each needed link's last stamp, and when
        self._failures: deque[str] = deque(maxlen=WINDOW)
        self._unstamped: deque[bool] = deque(maxlen=WINDOW)
        self._pose_jumps: dict[tuple[str, str], PoseJumps] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._settled)

    def add(self, transforms: Iterable[Transform], now: float | None = None) -> None:
        """Store transforms. One that is invalid is named by the items that lack it.

        `now` is when they arrived. Without it, a leap ahead is taken for a gap in the transforms.
        """
        is_news = False
        for transform in transforms:
            try:
                self._buffer.add(*transform)
            except TransformError:
                continue
            if self._buffer.is_needed(transform.child):
                is_news = True
                if now is not None and transform.stamp is not None:
                    self._follow_leap(transform.child, transform.stamp, now)
        if is_news:
            self._settle()

    def push(self, item: _Item, stamp: int, links: Sequence[tuple[str, str]], now: float) -> None:
        """Queue an item that needs the pose of each (target, source) at `stamp` nanoseconds."""
        steps_back, self._now = False, now
        if links:
            steps_back = self._last_stamp is not None and stamp < self._last_stamp - CLOCK_JUMP
            self._last_stamp, self._last_links = stamp, links
        self._waiting.append(_Entry(item, stamp, links, now, steps_back))
        if len(self._waiting) == 1 or steps_back:
            self._settle()
        if len(self._waiting) > MAX_WAITING:
            self._give_up(f'{MAX_WAITING} more wait for TF')

    def jump(self, before: int, after: int, now: float) -> None:
        """Follow a jump in time between two stamps. The items from before it wait no longer."""
        self._jump, self._now = _TimeJump(before, after, now), now
        if after < before:
            self._heard.clear()
            self._buffer.rewind(after)
        while any(one.links and not self._jump.precedes(one.stamp) for one in self._waiting):
            self._finish(Interruption.BEFORE_JUMP)
        for entry in self._waiting:
            entry.arrival, entry.steps_back = now, False

    def take(self, now: float) -> Iterator[tuple[_Item, list[Pose] | str]]:
        """Yield the items whose wait is over. At infinity, that is all."""
        # A clock that has gone back has ended the wait too.
        while self._waiting and abs(now - self._waiting[0].arrival) > self._max_wait:
            self._give_up()
        while self._settled:
            yield self._settled.popleft()

    def latest(self, target: str, source: str, stamp: int | None = None) -> Pose:
        """Return the pose of `source` in `target` at `stamp`, or else the newest one.

        Raises:
            TransformError: there is neither.
        """
        is_in_doubt = self._follow_rewind([(target, source)])
        if stamp is not None:
            try:
                return self._buffer.lookup(target, source, stamp)
            except TransformError as error:
                if is_in_doubt and not error.can_wait:  # The newest may be from before a jump.
                    raise
        return self._buffer.lookup(target, source, None)

    def correction(self, target: str, source: str, stamp: int) -> Pose | None:
        """Return the product of the jumps that the pose of `source` in `target` has made so far."""
        if (target, source) not in self._pose_jumps:
            self._pose_jumps[target, source] = PoseJumps(self._buffer, target, source)
        try:
            return self._pose_jumps[target, source].correction(stamp)
        except TransformError:  # The item took the latest pose, or TF has changed since.
            return None

    def findings(self) -> list[Finding]:
        """Return how TF has served the latest items."""
        total, failures = len(self._failures), [text for text in self._failures if text]
        if not total:
            return []
        message = f'TF covered {total - len(failures)} of the last {total} stamps.'
        if failures:
            message += f' The last failure: {failures[-1]}.'
        # A few are normal while TF starts.
        level = Level.WARNING if self._failures[-1] or 4 * len(failures) > total else Level.OK
        findings = [Finding('tf', level, message)]
        if count := sum(self._unstamped):
            message = (
                f'{count} of the last {total} stamps were 0, and took the latest transforms. On a '
                'moving robot that is the wrong pose: have their publisher stamp them.'
            )
            findings.append(Finding('stamps', Level.WARNING, message))
        return findings

    def _follow_leap(self, child: str, stamp: int, now: float) -> None:
        last, heard_at = self._heard.get(child, (stamp, now))
        if stamp >= last:
            self._heard[child] = stamp, now
        has_leapt = stamp - last > self.leap + abs(now - heard_at) * _SECOND
        if has_leapt and child.lstrip('/') in self._buffer.moving_frames(self._last_links):
            self.jump(last, stamp, now)

    def _follow_rewind(self, links: Sequence[tuple[str, str]]) -> bool:
        """Follow a jump back that these links prove. Return whether they only suggest one."""
        rewind = self._buffer.suspected_rewind(links)
        if rewind and (rewind.has_lasted or any(entry.steps_back for entry in self._waiting)):
            self.jump(rewind.before, rewind.after, self._now)
            return False
        return rewind is not None

    def _settle(self) -> None:
        is_in_doubt = bool(self._waiting) and self._follow_rewind(self._waiting[0].links)
        while self._waiting:
            entry = self._waiting[0]
            try:
                self._finish(*self._poses(entry))
            except TransformError as error:
                # Where the time of the item or of a link has stepped back, the other's may follow.
                can_wait = error.can_wait or entry.steps_back or is_in_doubt
                if interruption := self._interruption(entry, error):
                    self._finish(interruption)
                elif can_wait and not self._is_complete:
                    return
                else:
                    self._finish(str(error))

    def _interruption(self, entry: _Entry[_Item], error: TransformError) -> Interruption | None:
        """Return how the latest jump in time explains that TF does not cover an item, if so."""
        if (jump := self._jump) is None:
            return None
        if not jump.precedes(entry.stamp):  # It may have been on its way when time jumped.
            was_under_way = (entry.arrival - jump.now) * _SECOND <= CLOCK_JUMP
            return Interruption.BEFORE_JUMP if was_under_way else None
        is_near = abs(entry.stamp - jump.after) <= self.leap
        return Interruption.AT_JUMP if is_near and not error.can_wait else None

    def _give_up(self, why: str = '') -> None:
        try:
            self._finish(*self._poses(self._waiting[0]))
        except TransformError as error:
            self._finish(f'{error}, and {why}' if why else str(error))
        self._settle()

    def _poses(self, entry: _Entry[_Item]) -> tuple[list[Pose], bool]:
        """Return the poses, and whether they are the latest ones, which tf2 gives for stamp 0."""
        try:
            return [self._buffer.lookup(*link, entry.stamp) for link in entry.links], False
        except TransformError:
            if entry.stamp or self._is_complete:
                raise
        return [self._buffer.lookup(*link, None) for link in entry.links], True

    def _finish(self, answer: list[Pose] | str, is_latest: bool = False) -> None:
        entry = self._waiting.popleft()
        self._settled.append((entry.item, answer))
        if isinstance(answer, Interruption):
            self.interrupted += 1
        elif entry.links:
            self._jump = self._jump if isinstance(answer, str) else None
            self._failures.append(answer if isinstance(answer, str) else '')
            self._unstamped.append(is_latest)
