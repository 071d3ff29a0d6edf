"""The interface of a detector: what it reads, and what it returns."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from itertools import islice
from typing import Protocol

import numpy as np

from ..arrivals import Arrivals, FoundSource, Mask
from ..association import is_ignored
from ..drops import Drop
from ..noise_model import TONE_FLANK, NoiseModel
from ..plan import STEPS_PER_SLICE, Plan
from ..stft import Slices, Spectrogram


class Kind(Enum):
    """What was detected, and how it was timed."""

    BROADBAND = auto()  # a source that is due a frame, timed by GCC-PHAT
    STRONGEST = auto()  # the search's best result, due or not; it only informs the arbiter
    IMPULSE = auto()  # an abrupt sound, timed by its first cycles
    PING = auto()  # the same, with a narrow band
    ONSET = auto()  # an abrupt sound, timed by its rise in level or not at all
    ECHO = auto()  # a fainter repeat of an impulse, which is not timed
    TONE = auto()  # a steady tone, timed by its phases


@dataclass(frozen=True, eq=False)
class Detection:
    """A sound, at the `step` when it reaches the earliest channel."""

    step: float
    kind: Kind
    arrivals: Arrivals | None = None
    drop: Drop | None = None  # why it has no arrivals, if that is known
    frequency: float = math.nan  # of a tone or a ping, in hertz


@dataclass(frozen=True, eq=False)
class Snapshot:
    """What every detector reads at the end of a hop."""

    spectrogram: Spectrogram
    noise: NoiseModel
    horizon: int  # a sound that began before this step has reached every microphone
    is_last: bool  # the stream ends with this hop
    is_urgent: bool  # it ends and has had no frame, so a rough one is better than none

    @property
    def search_horizon(self) -> int:
        """The horizon of the broadband searches, which lets the impulse detector see a sound first.

        That detector may place the same sound at any later step of its slice.
        """
        return self.horizon - (STEPS_PER_SLICE - 1)


class Detector(Protocol):
    """Finds one kind of sound in an unbroken stream. It changes no state but its own."""

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        """Take the slices of a new hop."""

    def detect(self, snapshot: Snapshot) -> list[Detection]:
        """Return the sounds that are complete and have not been returned before."""

    def exclude(self, detection: Detection) -> None:
        """Leave alone a sound that the arbiter has accepted, from whichever detector."""


def wanted(plan: Plan, found: Iterable[FoundSource], most: int) -> list[FoundSource]:
    """Return so many sources, and then the ignored ones that were found on the way."""
    sources: list[FoundSource] = []
    ignored: list[FoundSource] = []
    for source in islice(found, most + len(plan.ignored)):
        (ignored if is_ignored(plan, source.arrivals) else sources).append(source)
        if len(sources) >= most:
            break
    return sources[:most] + ignored


def ping_bins(plan: Plan, ping: Detection) -> Mask:
    """Return the bins to mute after a ping, whose rest is mixed with its echoes."""
    width = max((TONE_FLANK - 1) * plan.rate / plan.slice, ping.frequency / 4)
    return np.abs(plan.frequencies - ping.frequency) < width
