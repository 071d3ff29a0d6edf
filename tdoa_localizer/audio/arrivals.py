"""When one sound reaches each channel."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..core import FloatArray, IndexArray

Mask = npt.NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Arrivals:
    """(count,) times with any common offset, and their stddevs; NaN where unusable.

    They are in seconds, but for those that `find_onsets` gives in steps.
    """

    times: FloatArray
    stddevs: FloatArray

    @classmethod
    def of(
        cls, count: int, channels: IndexArray, times: FloatArray, stddevs: FloatArray | float
    ) -> Arrivals:
        """Return the arrivals at `count` channels, of which only `channels` are usable."""
        arrivals = cls(np.full(count, np.nan), np.full(count, np.nan))
        arrivals.times[channels], arrivals.stddevs[channels] = times, stddevs
        return arrivals

    @property
    def usable(self) -> Mask:
        """Which channels have a time."""
        return np.isfinite(self.times)

    @property
    def channels(self) -> int:
        """How many channels have a time."""
        return int(self.usable.sum())

    @property
    def stddev(self) -> float:
        """The mean of the usable channels' stddevs."""
        return float(self.stddevs[self.usable].mean())

    def shared_with(self, other: Arrivals, tolerance: float) -> int:
        """Return on how many channels two sounds have the same delays; 0 if any differ."""
        differences = (self.times - other.times)[self.usable & other.usable]
        return len(differences) if len(differences) and np.ptp(differences) <= tolerance else 0


class FoundSource(NamedTuple):
    """A source that a search has found."""

    step: float  # the middle of its sound at the earliest channel
    arrivals: Arrivals
    directness: float = 0.0  # the summed weight of its cells, on a compact array
