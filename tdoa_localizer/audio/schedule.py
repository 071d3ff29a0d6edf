"""When a board's sound is searched: as soon as that is likely to give a frame worth having.

A search costs far more than anything else here, and most hops of speech hold too little direct
sound for a good bearing. Waiting gathers more, but a source may move meanwhile. So a source is due
once its stddev is less than the error that motion adds by the age of its sound.
A spread array has long hops, and is searched at each.
"""

from __future__ import annotations

import numpy as np

from .history import History
from .sizing import Plan
from .sounds import Arrivals

# Crossings per second by which a delay drifts, for a source that turns by 25 degrees a second.
# A tracker follows where several sources are asked for. It averages, and is best served by more
# frames though they are rougher.
_DRIFT, _DRIFT_FOR_TRACKS = 0.4, 2.0
# A source that drifts by less than this stands still, and is searched for at the longest wait. That
# saves most of the work on a steady sound.
_STILL = 0.06
# Seconds. A larger array than this is held to the same delays, so that its size buys accuracy.
_BOARD_CROSSING = 3e-4
# A search comes after this share of a window at the latest: within 0.2 s by default, and for a
# tracker, which needs three frames of a source before it reports it, within 0.13 s.
_LONGEST_WAIT, _LONGEST_WAIT_FOR_TRACKS = 0.375, 0.25
# A source this share of a window old, and searched for twice as long, is due however rough it is.
_OLD = 0.28
# The same after a window with no frame: a robot should turn to a new sound at once.
_OLD_IF_FIRST = 0.14
# After a search that gave no frame, the next waits for this many times the information.
_MORE = 1.5


class Schedule:
    """Predicts from the last search how much of `History.information` the next needs."""

    def __init__(self, plan: Plan, history: History) -> None:
        self._plan, self._history = plan, history
        drift = _DRIFT if plan.max_sources == 1 else _DRIFT_FOR_TRACKS
        share = _LONGEST_WAIT if plan.max_sources == 1 else _LONGEST_WAIT_FOR_TRACKS
        self._longest_wait = share * plan.window / plan.step
        crossing = min(plan.crossing, _BOARD_CROSSING)
        self._crossings_per_step = crossing * plan.step / plan.rate
        self._drift_per_step = drift * self._crossings_per_step
        self._answer: tuple[int, Arrivals] | None = None  # the last frame, and when it was given
        self._wanted, self._last = 0.0, 0
        self._resume = plan.hop // plan.step  # the first hop is short of a slice

    def should_search(self, horizon: int) -> bool:
        """Return whether to search now, where only sound before step `horizon` is complete."""
        plan, history = self._plan, self._history
        if plan.spread:
            return True
        gathered = np.cumsum(history.information)
        if history.stop < self._resume or not len(gathered):
            return False
        middle = history.stop - len(gathered) + np.searchsorted(gathered, gathered[-1] / 2)
        is_late = history.stop - self._last >= self._longest_wait
        return bool(middle < horizon and (is_late or gathered[-1] >= self._wanted))

    def is_due(self, step: float, arrivals: Arrivals) -> bool:
        """Return whether a source whose sound came at `step` is measured well enough by now.

        One that lacks a channel which the last frame had is given time to gain it.
        """
        age, waited = self._history.stop - step, len(self._history.information)
        old = (_OLD_IF_FIRST if self._is_first() else _OLD) * self._plan.window / self._plan.step
        if self._plan.spread or min(age, waited / 2) >= old:
            return True
        expected = self._answer[1].usable.sum() if self._answer else len(arrivals.times)
        is_whole = arrivals.usable.sum() >= expected
        return self._steps_to_drift(arrivals) <= age and bool(is_whole)

    def note(self, best: Arrivals | None, frames: int) -> None:
        """Take note of a search: its best source, if any, and how many frames it gave."""
        plan, history = self._plan, self._history
        hop = plan.hop // plan.step
        # Variance falls as information grows, and a hop's sound is a hop and a half old when used.
        factor = _MORE if best is None else (self._steps_to_drift(best) / (1.5 * hop)) ** 2
        factor = min(factor, _MORE) if frames else _MORE
        if best is not None and not frames and self._is_first():
            factor = 0.0
        if frames and best is not None:
            if self._stands_still(best):
                factor = self._longest_wait / hop
            self._answer = history.stop, best
        self._wanted = factor * float(history.information.sum())
        # A hop for each frame keeps the work the same, however many sources there are.
        self._last, self._resume = history.stop, history.stop + frames * hop

    def _is_first(self) -> bool:
        since = self._history.stop - (self._answer[0] if self._answer else 0)
        return since * self._plan.step > self._plan.window

    def _stands_still(self, arrivals: Arrivals) -> bool:
        if self._answer is None:
            return False
        when, last = self._answer
        changes = (arrivals.times - last.times)[arrivals.usable & last.usable]
        allowed = _STILL * self._crossings_per_step * (self._history.stop - when)
        return len(changes) > 1 and bool(changes.std() < allowed)

    def _steps_to_drift(self, arrivals: Arrivals) -> float:
        return float(arrivals.stddevs[arrivals.usable].mean()) / self._drift_per_step
