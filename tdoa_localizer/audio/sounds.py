"""What becomes of a sound: arrival times, or a reason why it has none."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import Enum, auto
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from ..core import FloatArray, IndexArray

Mask = npt.NDArray[np.bool_]

# Steady noise has 0.25 to 0.35 of its sound in the foreground, and a talker up to 0.8.
STEADY = 0.38


@dataclass(frozen=True, eq=False)
class Arrivals:
    """(count,) times with any common offset, and their stddevs; seconds, NaN where unusable."""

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
    def stddev(self) -> float:
        """The mean of the usable channels' stddevs."""
        return float(self.stddevs[self.usable].mean())


class Source(NamedTuple):
    """What the search has found, at a step of the earliest channel.

    Attributes:
        coherence: how alike the channels are, up to 1.
        foreground: the share of its sound that rises above the background.
    """

    step: float
    arrivals: Arrivals
    coherence: float
    foreground: float

    @property
    def is_steady(self) -> bool:
        """Whether it is part of the background, as a fan is."""
        return self.foreground < STEADY


class Drop(Enum):
    """Why a sound that was heard gave no frame. The value says so, and what would help."""

    WEAK = (
        'too little direct sound reached the microphones, against noise and echo. A lower '
        'audio.threshold may help, or a band (audio.min_frequency, audio.max_frequency) that '
        'holds just the sound. If it was loud and near, check the positions and delay_offsets'
    )
    AMBIGUOUS = (
        'more than one set of delays fitted, through echoes or several sources. More microphones '
        'help, and so does a microphone_stddev that is true to how well they were measured'
    )
    TONE = (
        'it was a narrow-band tone, whose delays are ambiguous by whole periods. It needs '
        'microphones within half a wavelength of each other, or a sharp onset well above the '
        'noise. A small microphone_stddev helps, if it is true'
    )
    IGNORED = 'it came from one of audio.ignore_directions'


class Kind(Enum):
    """How a sound was timed."""

    SEARCH = auto()  # by its correlations in a window
    IMPULSE = auto()  # by its first cycles
    PING = auto()  # the same, for a narrow-band sound
    ONSET = auto()  # by its rise in level, if at all
    ECHO = auto()  # not at all, since it repeats an impulse
    TONE = auto()  # by the phases of a steady tone


@dataclass(frozen=True, eq=False)
class Sound:
    """A sound, at a step of the earliest channel.

    Attributes:
        outcome: None leaves it to the search.
        frequency: of a tone or a ping, in hertz.
    """

    step: float
    outcome: Arrivals | Drop | None
    kind: Kind = Kind.SEARCH
    frequency: float = math.nan

    @property
    def arrivals(self) -> Arrivals | None:
        """The outcome, if it is arrivals."""
        return self.outcome if isinstance(self.outcome, Arrivals) else None
