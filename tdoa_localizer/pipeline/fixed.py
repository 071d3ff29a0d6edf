"""The pipeline of an array that stands still in the frame of its results."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ..core import Estimate, FloatArray, FrameError, Localizer
from ..diagnostics import Finding, HealthMonitor, Level
from .frame import Frame, Outcome, Rejection, internal_error


class Pipeline:
    """Arranges each frame by id, locates or rejects it, and keeps it for the diagnostics.

    Each frame that is pushed gives one outcome, in order. No method raises: a bug that one frame
    or one diagnostic meets must not cost the results.

    Attributes:
        localizer: in the frame of the results.
        latest: the localizer of the latest frame. It is another only if the array has moved.
        is_placed: whether `localizer` has the microphones where they are, or once were.
        warnings: about the array, such as two microphones at one position.
        is_sound: whether our front end makes the frames, which the findings then allow for.
    """

    def __init__(self, localizer: Localizer) -> None:
        self.localizer = self.latest = localizer
        self.is_placed, self.is_sound = True, False
        self.warnings: list[str] = []
        self._monitor = HealthMonitor(localizer)
        self._failure = ''

    def push(self, frame: Frame, now: float = 0.0) -> Iterator[Outcome]:
        """Take a frame at `now` seconds, and yield the outcomes that are due: here, its own."""
        yield self._outcome(frame)

    def take(self, now: float) -> Iterator[Outcome]:
        """Yield the outcomes of frames that waited. At infinity, all that remain."""
        yield from ()

    def findings(self, search: bool = True) -> list[Finding]:
        """Return how the latest frames stand, as `HealthMonitor.findings` does."""
        try:
            findings = self._monitor.findings(search, self.is_sound)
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

    def _outcome(self, frame: Frame) -> Outcome:
        array, delays, stddevs = self.latest.array, None, None
        if frame.problem:
            return self._reject(frame, frame.problem)
        try:
            delays = array.arrange(frame.ids, frame.delays)
            if np.size(frame.stddevs):
                stddevs = array.arrange(frame.ids, frame.stddevs, 'stddevs')
            speed = frame.speed_of_sound or None
            estimate = self.latest.locate(delays, stddevs, speed)
            self._monitor.observe(*self._for_monitor(delays, estimate, speed), stddevs, speed)
        except FrameError as error:
            return self._reject(frame, str(error), delays)
        except Exception as error:
            return self._reject(frame, internal_error(error))
        return Outcome(frame, estimate, array)

    def _for_monitor(
        self, delays: FloatArray, estimate: Estimate, speed: float | None
    ) -> tuple[FloatArray, Estimate]:
        return delays, estimate

    def _reject(self, frame: Frame, reason: str, delays: FloatArray | None = None) -> Outcome:
        self._monitor.observe_rejection(reason, delays)
        return Outcome(frame, Rejection(reason), self.localizer.array)
