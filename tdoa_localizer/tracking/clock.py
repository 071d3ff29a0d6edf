"""The tracker's time, by a vote among the clocks of the arrays.

An estimate within `MAX_LAG` of the time is in step, and is used. Any other may be a stray, or come
from an array whose clock is off, or show that time has moved for all. Only later estimates can
tell, so it is held. Time moves to the held estimates once they have the arrays' vote.

A leap ahead is usually just a silence. So it is also used at once, on trial, and the trial is
undone if estimates go on at the earlier time.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field
from typing import NamedTuple

from .arrays import MAX_LAG, SECOND, Array, recalled
from .events import Event, Events
from .measurement import Measurement

# Time moves only on so many different stamps, so that one or two strays cannot move it.
_QUORUM = 3
# Bounds the memory, and the work when time moves. It is a second of a fast front end's estimates.
_MAX_HELD = 32


@dataclass(eq=False)
class _ArrayClock:
    """One array's clock. Times are nanoseconds.

    Attributes:
        last, lead: its latest stamp, and how far that was ahead of the tracker's newest.
        in_step_at: the time when it was last known to be in step; minus infinity if never.
        held: its estimates since then.
        has_leapt: whether the first of those took it far ahead of an array it had just agreed with.
        offset: how far other arrays' estimates have shown it to be ahead; 0 if they have not.
        alone: for how long it has been heard, without its pauses, since another array was used.
        was_late: whether it has ever been shown to be behind.
    """

    last: int
    lead: int = 0
    in_step_at: float = -math.inf
    held: deque[Measurement] = field(default_factory=lambda: deque(maxlen=_MAX_HELD))
    has_leapt: bool = False
    offset: int = 0
    alone: int = 0
    was_late: bool = False

    def release(self) -> None:
        self.held.clear()
        self.offset = self.alone = 0


class Verdict(NamedTuple):
    """The estimates that are due to be used, and what the tracker has to do first."""

    due: list[Measurement]
    undoes_trial: bool
    ends_tracks: bool = False
    begins_trial: bool = False


class Clock:
    """Decides which estimates are used, and reports the others to `events`.

    Attributes:
        now: the newest stamp that cannot be a stray; 0 before the first.
        newest: the newest stamp that was used, if only on trial.
    """

    def __init__(self, max_silence: float, events: Events) -> None:
        self.now = self.newest = 0
        self._silence, self._events = max_silence * SECOND, events
        self._clocks: dict[Array, _ArrayClock] = {}
        self._trial: list[Measurement] = []
        # The arrays that have had an estimate left out since the last one that was used.
        self._left_out: dict[Array, _ArrayClock] = {}

    def admit(self, measurement: Measurement) -> Verdict:
        """Take the next estimate, and decide on it and on those that are held."""
        stamp = measurement.stamp
        if not self._clocks:
            self.now = self.newest = stamp
        own = recalled(self._clocks, measurement.array, lambda: _ArrayClock(stamp))
        step, own.last = stamp - own.last, stamp
        if step < -MAX_LAG or (stamp > self.newest and -self._silence <= own.offset < 0):
            own.release()  # Its clock has jumped back, or has caught up.
        is_undone = bool(self._trial) and self._review_trial(own)

        # A late array must make up half the lag, or it would be in and out with each estimate.
        own.lead = lead = stamp - self.newest
        is_late = lead < -(MAX_LAG // 2 if own.offset else MAX_LAG)
        if not (is_late or lead > MAX_LAG or self._trial):
            self._use(measurement)
            self._confirm([own])
            return Verdict([measurement], is_undone)

        # A new array whose stamps are far from the time may have any clock, or be a new recording.
        is_familiar = own.in_step_at > -math.inf or abs(lead) <= self._silence
        if own.held:
            own.alone += min(step, MAX_LAG)
        else:
            together = self._in_step_since(self.now - MAX_LAG)
            own.has_leapt = lead > 2 * MAX_LAG and own in together and len(together) > 1
            if is_late and is_familiar and step >= -MAX_LAG:
                own.offset, own.was_late = lead, True  # Its own clock did not jump back.
        own.held.append(measurement)

        if voters := self._vote(own):
            is_back = stamp < self.now
            return Verdict(self._move(measurement, voters, is_back), is_undone, ends_tracks=is_back)
        if not is_late and (lead <= MAX_LAG or (is_familiar and not own.offset)):
            self._trial.append(measurement)
            self._use(measurement)
            return Verdict([measurement], is_undone, begins_trial=len(self._trial) == 1)
        self._leave_out(measurement, lead)
        return Verdict([], is_undone)

    def _review_trial(self, own: _ArrayClock) -> bool:
        """End the trial if the latest stamp of `own` decides it. Return whether it is undone."""
        arrays = {item.array for item in self._trial}
        tried = [clock for array, clock in self._clocks.items() if array in arrays]
        gap = self.newest - own.last
        if gap < -MAX_LAG and abs(own.offset) <= self._silence:  # Time has gone further still.
            self._confirm(tried)
        if own.offset or gap <= MAX_LAG or own.last < self.now - MAX_LAG:
            return False
        # This estimate goes on at the earlier time. That undoes the trial, unless it is just late.
        is_outvoted = len(self._trial) > 1 and self._outvotes(tried, gap)
        if own not in tried and gap <= self._silence and (own.was_late or is_outvoted):
            return False
        for item in self._trial:
            self._leave_out(item, item.stamp - own.last)
        self.newest, self._trial = self.now, []
        return True

    def _in_step_since(self, stamp: float) -> list[_ArrayClock]:
        return [one for one in self._clocks.values() if one.in_step_at >= stamp and not one.offset]

    def _vote(self, own: _ArrayClock) -> list[_ArrayClock]:
        """Return the clocks that agree with `own`, if time is to move to them."""
        clocks, stamp = self._clocks.values(), own.last
        ayes = [clock for clock in clocks if clock.held and abs(clock.last - stamp) <= MAX_LAG]
        is_move = stamp < self.now - MAX_LAG or (stamp > self.now and own.lead >= -MAX_LAG)
        if not is_move or sum(len({item.stamp for item in one.held}) for one in ayes) < _QUORUM:
            return []
        # Arrays that have fallen silent cannot vote, and are waited for only so long.
        is_overdue = own.alone >= (self._silence if own.offset else MAX_LAG)
        offset = own.offset if stamp > self.now else stamp - self.now
        return ayes if is_overdue or self._outvotes(ayes, offset) else []

    def _outvotes(self, ayes: list[_ArrayClock], offset: int) -> bool:
        """Return whether these clocks, which are `offset` ahead, overrule those in step."""
        noes = sum(clock not in ayes for clock in self._in_step_since(self.now - self._silence))
        # An offset within `max_silence` is probably latency. So late arrays overrule nobody, and
        # the newer stamps win a tie, unless their clock was seen to leap.
        if -self._silence <= offset < 0:
            return not noes
        wins_tie = 0 < offset <= self._silence and not any(clock.has_leapt for clock in ayes)
        return len(ayes) + wins_tie > noes

    def _move(
        self, latest: Measurement, voters: list[_ArrayClock], is_back: bool
    ) -> list[Measurement]:
        """Move time to the held estimates of `voters`, and return those that are still to use."""
        used = {id(item) for item in ([latest] if is_back else [latest, *self._trial])}
        held = [item for clock in voters for item in clock.held if id(item) not in used]
        due = [item for item in held if is_back or item.stamp >= self.newest - MAX_LAG]
        if all(clock.alone < self._silence for clock in voters):
            self._events.withdraw({item.array for item in due})
        due = [*sorted(due, key=lambda item: item.stamp), latest]
        self.newest = max(*(item.stamp for item in due), latest.stamp if is_back else self.newest)
        self._confirm(voters)
        self._use(latest)
        return due

    def _use(self, measurement: Measurement) -> None:
        """Note an estimate that is used. It shows how far off the arrays left out before it are."""
        self.newest = max(self.newest, measurement.stamp)
        for array, clock in self._left_out.items():
            if clock.held and array is not measurement.array:
                ahead, clock.alone = clock.last - measurement.stamp, 0
                if clock.lead < 0:
                    clock.offset, clock.was_late = clock.lead if ahead < -MAX_LAG else 0, True
                elif clock.offset or ahead > MAX_LAG:
                    clock.offset = max(clock.offset, ahead)
                else:  # It was only the first to be heard after a silence.
                    clock.in_step_at = clock.last
                    self._events.withdraw({array})
        self._left_out.clear()

    def _confirm(self, clocks: list[_ArrayClock]) -> None:
        self.now, self._trial = self.newest, []
        for clock in clocks:
            clock.release()
            clock.in_step_at = self.now

    def _leave_out(self, measurement: Measurement, lead: int) -> None:
        array, event = measurement.array, Event.LATE if lead < 0 else Event.AHEAD
        self._events.add(event, f'{abs(lead) / SECOND:.3g} s', array)
        if array in self._clocks:
            self._clocks[array].lead = lead
            self._left_out[array] = self._clocks[array]
