"""The count of sounds that were heard and gave no frame."""

from __future__ import annotations

import math
from collections import Counter

from .sounds import Drop


class Drops:
    """Counts by reason.

    Attributes:
        counts: since the start.
        tone: the frequency of the last tone among them, in hertz.
    """

    def __init__(self, patience: int) -> None:
        """Take a frame within `patience` steps of a sound for its answer."""
        self.counts: Counter[Drop] = Counter()
        self.tone = math.nan
        self._patience, self._answered = patience, -math.inf
        self._open: tuple[float, Drop] | None = None

    def add(self, reason: Drop, tone: float = math.nan) -> None:
        """Count a sound that is known to give no frame."""
        self.counts[reason] += 1
        self.tone = tone if reason is Drop.TONE else self.tone

    def heard(self, step: float, reason: Drop) -> None:
        """Note a sound that has no frame so far. A later search may still give it one."""
        if step > self._answered + self._patience and not self._open:
            self._open = step, reason
        elif self._open and reason is not Drop.WEAK:
            self._open = self._open[0], reason

    def answered(self, step: float) -> None:
        """Note a frame, or a sound that has been counted."""
        self._answered, self._open = step, None

    def settle(self, step: float) -> None:
        """Count the sound that has waited in vain until `step`. Infinity ends a stretch."""
        if self._open and step > self._open[0] + self._patience:
            self.counts[self._open[1]] += 1
            self._open = None
        if step == math.inf:
            self._answered = -math.inf
