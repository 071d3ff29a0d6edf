"""Whether the microphones' channels all work."""

from __future__ import annotations

from collections import deque
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..core import FloatArray
from ..diagnostics import Finding, Level
from .arrivals import Mask
from .front_end import DelayFrame, FrontEnd

# A channel is reported if it has no delay in this many frames. One false alarm is allowed for.
_FRAMES_TO_JUDGE = 20
# Samples of each channel that are compared at a time; a working channel varies within this many.
_SAMPLES_TO_JUDGE = 4096


class ChannelWatch:
    """Notices dead and duplicated channels, which leave few frames or misleading ones."""

    def __init__(self, front_end: FrontEnd) -> None:
        self._channels = channels = front_end.channels
        self._names = [f'{name} (channel {at})' for name, at in zip(front_end.array.ids, channels)]
        self._chunks = deque([np.zeros((0, len(channels)))])  # the latest that are not silent
        self._held = self._muted_for = 0  # samples
        self._missing: deque[Mask] = deque(maxlen=_FRAMES_TO_JUDGE)

    def observe(self, samples: FloatArray, frames: Sequence[DelayFrame]) -> None:
        """Note (length, channels) samples that the front end took, and the frames it gave."""
        latest = samples[-_SAMPLES_TO_JUDGE:, self._channels]
        # Recordings often end in digital silence, which says nothing about their channels.
        self._muted_for = 0 if latest.any() else self._muted_for + len(samples)
        if len(latest) and not self._muted_for:
            self._chunks.append(latest)
            self._held += len(latest)
            while self._held - len(self._chunks[0]) >= _SAMPLES_TO_JUDGE:
                self._held -= len(self._chunks.popleft())
        self._missing.extend(np.isnan(frame.delays) for frame in frames)

    def findings(self) -> list[Finding]:
        """Return what is wrong with the channels in the recent sound."""
        recent = np.concatenate(self._chunks)[-_SAMPLES_TO_JUDGE:]
        flat = (recent == recent[:1]).all(axis=0)
        is_judged = len(recent) == _SAMPLES_TO_JUDGE
        findings = []
        if self._muted_for >= _SAMPLES_TO_JUDGE or (is_judged and flat.all()):
            text = 'Every channel is digitally silent: check that the input is not muted.'
            findings.append(Finding('muted', Level.WARNING, text))
        if not is_judged or flat.all():
            return findings
        _, groups, sizes = np.unique(recent, axis=1, return_inverse=True, return_counts=True)
        copies = (sizes[groups.ravel()] > 1) & ~flat
        missing = np.sum(self._missing, axis=0) >= _FRAMES_TO_JUDGE - 1
        faults = (
            ('silence', flat, 'No signal at all from {}: check the wiring and the channel map.'),
            (
                'copies',
                copies,
                'The same samples come from {}: something mixes fewer channels up to this many. '
                "Use the sound card's raw channels.",
            ),
            (
                'unusable',
                missing & ~flat,
                'No delay in recent frames from {}: it hears too little '
                'of what the others hear. Check its position, its wiring and the channel map.',
            ),
        )
        for topic, which, text in faults:
            if names := ', '.join(compress(self._names, which)):
                findings.append(Finding(topic, Level.WARNING, text.format(names)))
        return findings
