"""The order in which one tracker gets the frames of several inputs and arrays."""

from __future__ import annotations

import heapq
import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

from ..core.geometry import CLOCK_JUMP
from ..pipeline import Outcome
from .inputs import Kind
from .replay import Replay
from .runs import Locating


class Turn(NamedTuple):
    """A frame's outcome and its array's name, after the three numbers that say when it is due.

    Attributes:
        recording: a new one has nothing to do with those before it.
        restarts: how often the array's clock has jumped back in that recording.
        time: nanoseconds; the stamp, unless that is missing or a stray.
    """

    recording: int
    restarts: int
    time: float
    array: str
    outcome: Outcome


def in_turn(run: Locating) -> Iterator[Turn]:
    """Return the frames of all arrays in the order of time. Each array's own order is kept."""
    each = [_turns(replay, run.has_one_input) for replay in run.replays]
    if len(each) == 1:  # Reading ahead would delay the rows of a live pipe.
        return each[0]
    return heapq.merge(*map(_steadied, each), key=lambda turn: turn[:3])


def _turns(replay: Replay, is_alone: bool) -> Iterator[Turn]:
    """Yield one array's frames, each with its recording.

    An input continues the recording before it only if its stamps go on from there, as those of a
    split bag do. The stamps of a sound file count from its own start, so it never does.
    """
    recording, last_index, last_stamp = 0, 0, -math.inf
    for index, outcome in replay.outcomes(is_alone):
        if (stamp := outcome.frame.stamp) is not None:
            if index != last_index:
                passed = replay.inputs[last_index : index + 1]
                if stamp < last_stamp or any(one.kinds == {Kind.SOUND} for one in passed):
                    recording = index
            last_index, last_stamp = index, stamp
        # With TF, the headers on one topic may name several arrays.
        header = outcome.frame.frame_id if replay.tf else ''
        yield Turn(recording, 0, last_stamp, f'{replay.name} {header}'.strip(), outcome)


def _steadied(turns: Iterator[Turn]) -> Iterator[Turn]:
    """Put a stray stamp's frame between its neighbours, and count the clock's jumps back.

    Otherwise an array would wait behind its stray until the others had ended, and after a jump it
    would hold the others up until it had caught up with them.
    """
    recording, restarts, before = 0, 0, -math.inf
    for turn, following in itertools.pairwise(itertools.chain(turns, [None])):
        assert turn is not None
        if turn.recording != recording:
            recording, restarts, before = turn.recording, 0, -math.inf
        after = following.time if following and following.recording == recording else math.inf
        time = min(max(turn.time, before), after) if before <= after else turn.time
        restarts += time < before - CLOCK_JUMP
        before = time
        yield turn._replace(restarts=restarts, time=time)
