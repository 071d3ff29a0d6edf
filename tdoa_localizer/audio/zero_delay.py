"""Sound that is in every channel at the same instant, and so has not travelled between them.

Electrical noise is like that. So are Ambisonics and a processor's output, whose channels are one
sound with different gains. A negative gain makes false correlation peaks beside zero delay.
"""

from __future__ import annotations

from collections import deque
from dataclasses import replace

import numpy as np

from ..core import FloatArray, MicrophoneArray, Settings
from ..diagnostics import Finding, Level
from .arrivals import Arrivals
from .association import principal_axes
from .detectors import Detection
from .drops import Drop
from .dsp import ComplexArray
from .plan import STEPS_PER_SLICE, TINY, Plan
from .stft import Slices

# Delays are zero if their stddev is below this share of the time to cross the array, as for a
# source within 2 degrees of a board's axis; and below this many seconds, which is 7 mm of air.
_ZERO_SHARE, _ZERO_SECONDS = 0.012, 2e-5
# Channels differ only by gains if this share of their coherence is the same real number at all
# frequencies. Recorded arrays have up to 0.4, except a line that faces its source.
_CONSTANT = 0.5
# If no gain is negative, this share is needed. A real array of 1 cm should stay below it.
_CONSTANT_IF_POSITIVE = 0.95
# This squared coherence is added to the whole, so that noise alone has no such share.
_INCOHERENT = 0.002
# A pair has a negative gain if its coherence is below zero by this share of the largest pair's.
_NEGATIVE = 0.25
# The channels are judged by this many windows of sound.
_WINDOWS = 4
# A source that passes over a board is square to it for fewer frames than this.
_FRAMES = 5


class ZeroDelayTest:
    """Drops the sounds of one stream that have no delays, unless a source could cause that."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._now, self._due = plan, 0, 0
        self._cells: deque[ComplexArray] = deque()
        self._coherences: deque[FloatArray] = deque(maxlen=_WINDOWS)
        self._has_gains_only, self._is_settled = False, plan.profile.is_spread
        # A source is equally far from all microphones of a board or a line that faces it. Among
        # microphones that are spread out, it would have to be within millimetres of one place.
        dimensions = len(principal_axes(plan.positions)[1])
        self._may_face_a_source = dimensions <= (1 if plan.profile.is_spread else 2)

    def observe(self, slices: Slices) -> None:
        """Take the slices of a new hop."""
        self._now += len(slices.values)
        if not self._is_settled:
            self._cells.append(slices.values[:: STEPS_PER_SLICE // 2, :, : self._plan.usual_bins])
            kept = self._plan.window_steps // 2  # a window, as every second slice is taken
            while sum(map(len, self._cells)) - len(self._cells[0]) > kept:
                self._cells.popleft()

    def judged(self, detections: list[Detection]) -> list[Detection]:
        """Return the new detections, with a reason in place of the arrivals of those dropped."""
        if detections and not self._is_settled and self._now >= self._due:
            self._due = self._now + self._plan.window_steps // 2
            self._judge_channels()
        return [
            replace(one, arrivals=None, drop=Drop.NO_DELAYS)
            if self._is_dropped(one.arrivals)
            else one
            for one in detections
        ]

    def _is_dropped(self, arrivals: Arrivals | None) -> bool:
        if self._has_gains_only:
            return True
        if self._may_face_a_source or not arrivals:
            return False
        return _is_simultaneous(arrivals.times, self._plan.crossing)

    def _judge_channels(self) -> None:
        self._coherences.append(_coherence_parts(np.concatenate(self._cells)))
        whole, constant, negative = np.sum(self._coherences, axis=0)
        share = constant / whole
        if share <= _CONSTANT:
            self._has_gains_only = False
            # Channels do not change their nature in the middle of a stream.
            self._is_settled = len(self._coherences) == _WINDOWS
        elif negative or (share > _CONSTANT_IF_POSITIVE and not self._may_face_a_source):
            self._has_gains_only = True


class ZeroDelayWatch:
    """Warns if a flat board's frames have no delays for long. `ZeroDelayTest` lets those pass."""

    def __init__(self, array: MicrophoneArray, physics: Settings) -> None:
        self._is_line = len(principal_axes(array.positions)[1]) < 2
        self._crossing = array.width / physics.speed
        self._offsets = np.array(physics.delay_offsets or 0.0)
        self._recent: deque[bool] = deque(maxlen=4 * _FRAMES)

    def observe(self, delays: FloatArray) -> None:
        """Note the delays of a frame."""
        self._recent.append(_is_simultaneous(delays - self._offsets, self._crossing))

    def findings(self) -> list[Finding]:
        """Return a warning, or nothing."""
        count, total = sum(self._recent), len(self._recent)
        if self._is_line or count < max(_FRAMES, total / 2):
            return []
        text = (
            'In most recent frames the same signal reached every channel at the same instant, as '
            'electrical noise does. Unless a source is exactly square to the board, try another '
            'power supply, or leave that direction out with audio.ignore_directions.'
        )
        return [Finding('simultaneous', Level.WARNING, text)]


def _is_simultaneous(times: FloatArray, crossing: float) -> bool:
    """Return whether a sound reached all usable channels at the same instant."""
    return bool(times[np.isfinite(times)].std() < min(_ZERO_SHARE * crossing, _ZERO_SECONDS))


def _coherence_parts(cells: ComplexArray) -> FloatArray:
    """Return the squared coherence of (steps, count, bins) cells, and its constant, real part.

    A third value follows, which is 1 if some pair has a negative gain.
    """
    by_bin = cells.transpose(2, 1, 0)
    by_bin = by_bin / (np.linalg.norm(by_bin, axis=2, keepdims=True) + TINY)
    first, second = np.triu_indices(cells.shape[1], 1)
    coherence = (by_bin @ by_bin.conj().swapaxes(1, 2))[:, first, second]
    # Bins that are two apart have independent noise, so their product is a square without its bias.
    whole = abs(np.vdot(coherence[:-2], coherence[2:]).real) + _INCOHERENT * coherence.size
    means = coherence.real.mean(axis=0)
    is_negative = means.min() < -_NEGATIVE * np.abs(means).max()
    return np.array([whole, (len(coherence) - 2) * means @ means, is_negative], float)
