"""The sounds that were heard and gave no frame: why, and how many."""

from __future__ import annotations

import math
from collections import Counter
from enum import Enum


class Drop(Enum):
    """Why a sound that was heard gave no frame. The value says so, and what would help."""

    WEAK = (
        'too little direct sound reached the microphones, against noise and echo. A lower '
        'audio.threshold finds fainter sounds'
    )
    AMBIGUOUS = (
        'more than one set of delays fitted, as with music or strong echoes. If it was neither, '
        "say how rough the microphones' positions are with microphone_stddev"
    )
    TONE = (
        'it was a narrow-band tone, whose delays are ambiguous by whole periods. It needs '
        'microphones within half a wavelength of each other'
    )
    CHANCE = (
        'single microphones are hit by impulses, as in rain, so often that these may have '
        'coincided by chance. A cover over each microphone helps'
    )
    NO_DELAYS = (
        'the channels had no delays between them, as in Ambisonics, processed output or '
        "electrical noise. Use each microphone's own raw channel, and a quiet power supply"
    )
    IGNORED = 'it came from one of audio.ignore_directions'


class Drops:
    """Counts dropped sounds. A frame within `patience` steps of a sound counts as its frame.

    Attributes:
        counts: by reason, since the start.
        tone: the frequency of the last dropped tone, in hertz.
        notices: how often any sound has been noted, with a frame or without.
    """

    def __init__(self, patience: int) -> None:
        self.counts: Counter[Drop] = Counter()
        self.tone, self.notices = math.nan, 0
        self._patience, self._answered = patience, -math.inf
        self._pending: tuple[float, Drop] | None = None

    def add(self, reason: Drop, tone: float = math.nan) -> None:
        """Count a sound that is known to give no frame."""
        self.counts[reason] += 1
        self.tone = tone if reason is Drop.TONE else self.tone

    def heard(self, step: float, reason: Drop) -> None:
        """Note a sound that has no frame so far. A later search may still give it one."""
        self.notices += 1
        if step > self._answered + self._patience and not self._pending:
            self._pending = step, reason
        elif self._pending and reason is not Drop.WEAK:
            self._pending = self._pending[0], reason

    def answered(self, step: float) -> None:
        """Note that the sound at `step` has got a frame, or has been counted."""
        self.notices += 1
        self._answered, self._pending = step, None

    def expire(self, step: float) -> None:
        """Count the pending sound if it has waited too long at `step`. Infinity ends a stream."""
        if self._pending and step > self._pending[0] + self._patience:
            self.counts[self._pending[1]] += 1
            self._pending = None
        if step == math.inf:
            self._answered = -math.inf
