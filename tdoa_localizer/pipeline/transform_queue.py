"""Inputs that wait, in order, until TF covers their stamps."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

from ..core import ArrayLike, Pose
from ..core.geometry import CLOCK_JUMP, TransformBuffer, TransformError
from ..diagnostics import WINDOW, Finding, Level
from .pose_jumps import PoseJumps

_Item = TypeVar('_Item')

# Bounds the memory. It holds the default wait at 300 frames a second.
MAX_WAITING = 1000
# Seconds of TF that are kept besides the wait, for inputs that come late. tf2 keeps as many.
_HISTORY = 10.0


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
    follows_jump: bool


class TransformQueue(Generic[_Item]):
    """Gives each item back once, in order, with its poses or with why it has none.

    It never blocks, and has no clock: `now` is in seconds, on any that the caller keeps to.

    Args:
        max_gap: as for `TransformBuffer`.
        max_wait: seconds after which an item is given up.
        is_complete: all transforms are added first, as from a table. Then none is forgotten, no
            item waits, and stamp 0 is a time like any other.
    """

    def __init__(self, max_gap: float, max_wait: float = 0.0, is_complete: bool = False) -> None:
        self._buffer = TransformBuffer(None if is_complete else _HISTORY + max_wait, max_gap)
        self._max_wait, self._is_complete = max_wait, is_complete
        self._waiting: deque[_Entry[_Item]] = deque()
        self._settled: deque[tuple[_Item, list[Pose] | str]] = deque()
        self._last_stamp: int | None = None
        self._has_tf_jumped = False
        self._failures: deque[str] = deque(maxlen=WINDOW)
        self._unstamped: deque[bool] = deque(maxlen=WINDOW)
        self._pose_jumps: dict[tuple[str, str], PoseJumps] = {}

    def __len__(self) -> int:
        return len(self._waiting) + len(self._settled)

    def add(self, transforms: Iterable[Transform]) -> None:
        """Store transforms. One that is invalid is named by the items that lack it."""
        for transform in transforms:
            jumps = self._buffer.jumps
            try:
                self._buffer.add(*transform)
            except TransformError:
                continue
            if self._buffer.jumps != jumps:
                self._after_jump()
        self._settle()

    def push(self, item: _Item, stamp: int, links: Sequence[tuple[str, str]], now: float) -> None:
        """Queue an item that needs the pose of each (target, source) at `stamp` nanoseconds."""
        follows_jump = False
        if links:
            has_jumped = self._last_stamp is not None and stamp < self._last_stamp - CLOCK_JUMP
            is_behind_one = bool(self._waiting) and self._waiting[-1].follows_jump
            follows_jump = (has_jumped and not self._has_tf_jumped) or is_behind_one
            self._last_stamp, self._has_tf_jumped = stamp, False
        self._waiting.append(_Entry(item, stamp, links, now, follows_jump))
        if len(self._waiting) == 1:
            self._settle()
        elif len(self._waiting) > MAX_WAITING:
            self._give_up(f'{MAX_WAITING} more wait for TF')

    def take(self, now: float) -> Iterator[tuple[_Item, list[Pose] | str]]:
        """Yield the items whose wait is over. At infinity, that is all."""
        # A clock that has gone back has ended the wait too.
        while self._waiting and abs(now - self._waiting[0].arrival) > self._max_wait:
            self._give_up()
        while self._settled:
            yield self._settled.popleft()

    def latest(self, target: str, source: str) -> Pose:
        """Return the newest pose of `source` in `target`, or raise a `TransformError`."""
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

    def _after_jump(self) -> None:
        while self._waiting and not self._waiting[0].follows_jump:
            self._finish('time jumped back before TF covered this stamp')
        for entry in self._waiting:
            entry.follows_jump = False
        self._has_tf_jumped = not self._waiting

    def _settle(self) -> None:
        while self._waiting:
            entry = self._waiting[0]
            try:
                self._finish(*self._poses(entry))
            except TransformError as error:
                # Where an item's clock has jumped back, that of TF may be about to.
                if (error.can_wait or entry.follows_jump) and not self._is_complete:
                    return
                self._finish(str(error))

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
        if entry.links:
            self._failures.append(answer if isinstance(answer, str) else '')
            self._unstamped.append(is_latest)
