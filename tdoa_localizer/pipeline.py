"""From one input frame to its result, for the node and the command alike."""

from __future__ import annotations

import traceback
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .core import Estimate, FloatArray, FrameError, Localizer
from .diagnostics import Finding, HealthMonitor, Level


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
    """

    stamp: int | None
    delays: FloatArray | Sequence[float] = ()
    ids: Sequence[str] = ()
    stddevs: FloatArray | Sequence[float] = ()
    speed_of_sound: float = 0.0
    problem: str = ''
    received: int | None = None


@dataclass(frozen=True)
class Rejection:
    """Why a frame has no estimate, in plain words."""

    reason: str


Result = Estimate | Rejection


class Pipeline:
    """Arranges each frame by id, locates or rejects it, and keeps it for the diagnostics.

    No method raises: a bug that one frame or one diagnostic meets must not cost the results.
    """

    def __init__(self, localizer: Localizer) -> None:
        self.localizer = localizer
        self._monitor = HealthMonitor(localizer)
        self._failure = ''

    def process(self, frame: Frame) -> Result:
        """Return the frame's estimate, or why it has none."""
        array, delays, stddevs = self.localizer.array, None, None
        if frame.problem:
            return self._reject(frame.problem)
        try:
            delays = array.arrange(frame.ids, frame.delays)
            if np.size(frame.stddevs):
                stddevs = array.arrange(frame.ids, frame.stddevs, 'stddevs')
            speed = frame.speed_of_sound or None
            estimate = self.localizer.locate(delays, stddevs, speed)
        except FrameError as error:
            return self._reject(str(error), delays)
        except Exception as error:
            return self._reject(internal_error(error))
        self._monitor.observe(delays, estimate, stddevs, speed)
        return estimate

    def findings(self, search: bool = True) -> list[Finding]:
        """Return how the latest frames stand, as `HealthMonitor.findings` does."""
        try:
            findings = self._monitor.findings(search)
        except Exception as error:
            findings, self._failure = [], internal_error(error)
        failure, self._failure = self._failure, ''
        return [Finding('internal', Level.ERROR, failure), *findings] if failure else findings

    def search_step(self) -> bool:
        """Advance the diagnostics' search by a frame, and return whether more remains."""
        try:
            return self._monitor.search_step()
        except Exception as error:
            self._failure = internal_error(error)
            return False

    def _reject(self, reason: str, delays: FloatArray | None = None) -> Rejection:
        self._monitor.observe_rejection(reason, delays)
        return Rejection(reason)


def internal_error(error: Exception) -> str:
    """Return one line about an exception that nothing expected, with where it was raised."""
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f'internal error, please report it: {error!r} in {place.name}, line {place.lineno}'
