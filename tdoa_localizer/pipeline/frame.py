"""What goes into a pipeline, and what comes out."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from dataclasses import dataclass
from enum import Enum
from typing import NamedTuple

from ..core import Estimate, FloatArray, MicrophoneArray, Pose


@dataclass(frozen=True, eq=False)
class Frame:
    """The content of a `TdoaFrame`, or why a row or message has none.

    Attributes:
        stamp: nanoseconds; None where it could not be read.
        delays: seconds, one for each of `ids`; NaN where missing.
        ids: empty for all microphones in the array's order.
        stddevs: seconds, one for each delay, or empty.
        speed_of_sound: m/s, or 0 for the configured one.
        problem: why the frame could not be read; empty if it could.
        received: nanoseconds at which a bag recorded it.
        frame_id: of a message's header.
        pose, correction: as for `Tracker.update`. A pipeline that places the array fills them in.
    """

    stamp: int | None
    delays: FloatArray | Sequence[float] = ()
    ids: Sequence[str] = ()
    stddevs: FloatArray | Sequence[float] = ()
    speed_of_sound: float = 0.0
    problem: str = ''
    received: int | None = None
    frame_id: str = ''
    pose: Pose | None = None
    correction: Pose | None = None


class Interruption(str, Enum):
    """How a jump in time, as of a replay that loops or seeks, cost an input. That is no fault."""

    BEFORE_JUMP = 'time jumped before TF covered this stamp'
    AT_JUMP = 'time jumped, and TF resumed after this stamp'


@dataclass(frozen=True)
class Rejection:
    """Why a frame has no estimate, in plain words, and whether a jump in time is the cause."""

    reason: str
    interruption: Interruption | None = None


Result = Estimate | Rejection


class Outcome(NamedTuple):
    """A frame, its result, and where the microphones were. Of a rejection, only their ids count."""

    frame: Frame
    result: Result
    array: MicrophoneArray


def internal_error(error: Exception) -> str:
    """Return one line about an exception that nothing expected, with where it was raised."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f'internal error, please report it: {error!r} in {place.name}, line {place.lineno}'
