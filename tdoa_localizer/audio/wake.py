"""Saves work in a quiet room: short hops are put together until the sound gets louder."""

from __future__ import annotations

import math
import statistics
from collections import deque

import numpy as np

from ..core import FloatArray
from .plan import Plan

# A hop with this many times the usual power is examined at once. Steady noise seldom has.
_LOUDER = 1.5


class Wake:
    """Holds back up to half a window of samples while nothing is heard.

    Nothing is lost. A sound too faint to raise the level is examined a little later.
    """

    def __init__(self, plan: Plan) -> None:
        self._longest, self._lag = plan.hop // 2, plan.step // 8
        self._held: list[FloatArray] = []
        self._powers: deque[float] = deque(maxlen=7)

    def push(self, hop: FloatArray, is_idle: bool) -> FloatArray | None:
        """Take (count, length) samples, and return those that are to be examined now, if any."""
        has_room = (len(self._held) + 2) * hop.shape[1] <= self._longest
        if is_idle and self._is_quiet(hop) and has_room:
            self._held.append(hop)
            return None
        return self.flush(hop)

    def flush(self, hop: FloatArray) -> FloatArray:
        """Return all samples that are held, followed by these."""
        held, self._held = self._held, []
        return np.hstack([*held, hop]) if held else hop

    def _is_quiet(self, hop: FloatArray) -> bool:
        # Differences over half a millisecond pass a voice, and not the rumble that would hide it.
        slopes = hop[:, self._lag :] - hop[:, : -self._lag]
        self._powers.append(float(np.vdot(slopes, slopes)) / slopes.shape[1])
        # A sound at the very end of a hop can only be judged with the next.
        *_, before, latest = math.inf, *self._powers
        return max(before, latest) <= _LOUDER * statistics.median_low(self._powers)
