"""Whether the impulses at distant microphones are one sound, or have coincided by chance.

Raindrops, twigs and insects make impulses that only one microphone hears. If each microphone has
`rate` of them a second, k microphones have one each, at delays that would pass for a source,

    rate ** k * (the product of the k - 1 ranges that the delays may lie in)

times a second. That must be below the false-alarm rate. A delay's range is the time that sound
needs to cross the array. It shrinks to the delay's own error if a position checks the delay, or
if an earlier sound had the same one.
"""

from __future__ import annotations

import math
import warnings
from collections import deque
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import ndimage

from ..core import ConfigurationError, FrameError, IndexArray, Localizer, MicrophoneArray, Status
from .arrivals import Arrivals, Mask
from .detectors import Detection, Kind
from .drops import Drop
from .noise_model import NoiseModel
from .plan import COVERAGE, FALSE_ALARM_RATE, IMPULSE_STEPS, Plan
from .stft import Slices

# Seconds over which the rate is measured. A shower changes little in that time.
_MEMORY = 20.0
# Decibels. An impulse that is fainter than a sound by more than this could not have passed for it.
_FAINTER = 10.0
# So many unrelated impulses give their rate to within a half.
_ENOUGH = 4


@dataclass(frozen=True, eq=False)
class _Impulse:
    """A sound that is brief in each channel, with its lowest peak above the noise floor."""

    step: float
    arrivals: Arrivals
    decibels: float


class CoincidenceTest:
    """Follows the levels of one stream, and tests each impulse against the unrelated ones.

    Early in a stream too little has been heard to tell, so a doubtful impulse waits for more.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._step_seconds = plan, plan.step / plan.rate
        self._kept_steps = round(_MEMORY / self._step_seconds) + plan.kept_steps
        # Decibels above the noise floor from step `_start` on, and the steps that frames explain.
        self._levels, self._start = np.zeros((plan.count, 0), np.float32), 0
        self._is_explained: Mask = np.zeros(0, bool)
        self._waiting: deque[tuple[Detection, _Impulse | None]] = deque()
        self._recent: list[_Impulse] = []

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        """Take the slices of a new hop."""
        new = noise.levels(slices.power).astype(np.float32)
        old = max(len(self._is_explained) + len(slices.power) - self._kept_steps, 0)
        self._levels = np.hstack([self._levels, new])[:, old:]
        self._is_explained = np.pad(self._is_explained, (0, len(slices.power)))[old:]
        self._start += old
        self._recent = [one for one in self._recent if one.step >= self._start]

    def judged(self, detections: list[Detection], is_last: bool) -> list[Detection]:
        """Take the new detections, and return in order those that need not wait any longer."""
        for detection in detections:
            impulse = self._as_impulse(detection)
            self._waiting.append((detection, impulse))
            if impulse:
                self._recent.append(impulse)
            else:
                self._explain(detection)
        # Nothing waits once the memory is full, or holds up a sound that needs no test.
        may_wait = not is_last and self._start == 0 and all(one for _, one in self._waiting)
        done = []
        while self._waiting:
            detection, impulse = self._waiting[0]
            if impulse:
                count, seconds = self._unrelated(impulse)
                # One more impulse may be about to come, so only a rate that allows for it is safe.
                if not self._could_be_chance(impulse, (count + may_wait) / seconds):
                    self._explain(detection)
                elif may_wait and count < _ENOUGH:
                    break
                else:
                    detection = replace(detection, arrivals=None, drop=Drop.CHANCE)
            self._waiting.popleft()
            done.append(detection)
        return done

    def _as_impulse(self, detection: Detection) -> _Impulse | None:
        """Return None for a sound that lasts: its waveform is no match for an unrelated one."""
        arrivals = detection.arrivals
        if not arrivals or detection.kind is Kind.TONE:
            return None
        steps = int(detection.step) - self._start + self._late(arrivals)
        around = steps[:, None] + np.arange(-2 * IMPULSE_STEPS, 2 * IMPULSE_STEPS)
        around = around.clip(0, self._levels.shape[1] - 1)
        levels = self._levels[np.flatnonzero(arrivals.usable)[:, None], around]
        peaks = levels.max(axis=1, keepdims=True)
        lasts = np.median(np.mean(levels > peaks - _FAINTER, axis=1)) > 1 / 2
        if lasts and detection.kind is Kind.BROADBAND:
            return None
        return _Impulse(detection.step, arrivals, float(peaks.min()))

    def _unrelated(self, impulse: _Impulse) -> tuple[int, float]:
        """Return how many others were about as loud, in so many seconds of all the channels."""
        is_open = ~self._is_explained
        is_open[self._span(impulse.step, impulse.arrivals)] = False
        is_loud = self._levels > max(impulse.decibels - _FAINTER, _FAINTER)
        # With its delays undone, other sounds from its place are in all channels at once.
        for channel, late in zip(
            np.flatnonzero(impulse.arrivals.usable), self._late(impulse.arrivals)
        ):
            is_loud[channel] = np.roll(is_loud[channel], -late)
        # An unrelated impulse shows only after a pause, and while most other channels are quiet.
        was_loud = ndimage.maximum_filter1d(is_loud, IMPULSE_STEPS, origin=IMPULSE_STEPS // 2 - 1)
        is_quiet = ndimage.maximum_filter1d(is_loud.mean(axis=0), IMPULSE_STEPS) < 1 / 2
        could_show = (is_open & is_quiet)[1:] & ~was_loud[:, :-1]
        steps = max(int(could_show.sum()), 1)
        return int(np.count_nonzero(is_loud[:, 1:] & could_show)), steps * self._step_seconds

    def _explain(self, detection: Detection) -> None:
        if detection.arrivals:
            self._is_explained[self._span(detection.step, detection.arrivals)] = True

    def _late(self, arrivals: Arrivals) -> IndexArray:
        """Return by how many steps each usable channel follows the first."""
        times = arrivals.times[arrivals.usable]
        return np.rint((times - times.min()) / self._step_seconds).astype(np.intp)

    def _span(self, step: float, arrivals: Arrivals) -> slice:
        """Return the steps in which any channel may hear a sound or its first echoes."""
        first = int(step) - self._start
        last = first + int(self._late(arrivals).max())
        return slice(max(first - self._plan.onset_steps, 0), max(last + self._plan.onset_steps, 0))

    def _could_be_chance(self, impulse: _Impulse, rate: float) -> bool:
        """Return whether impulses at this rate coincide as well too often for a frame."""
        plan, arrivals = self._plan, impulse.arrivals
        error = 2 * COVERAGE * math.hypot(arrivals.stddev, plan.model_stddev)

        def is_rare(channels: int, checks: int, trials: int = 1) -> bool:
            # Any of the channels may be the first, and any such number of them may have heard it.
            sets = math.log(trials * channels * math.comb(plan.count, channels))
            ranges = checks * math.log(error) + (channels - 1 - checks) * math.log(plan.crossing)
            return sets + channels * math.log(rate) + ranges < math.log(FALSE_ALARM_RATE)

        if not rate or is_rare(arrivals.channels, 0):
            return False
        apart = 2 * plan.onset_steps  # nearer ones may be made of the very same impulses
        others = [one.arrivals for one in self._recent if abs(one.step - impulse.step) > apart]
        repeated = max((arrivals.shared_with(one, error) for one in others), default=0)
        if repeated >= plan.min_channels and is_rare(repeated, repeated - 1, len(others)):
            return False
        return not is_rare(*self._fit(arrivals))

    def _fit(self, arrivals: Arrivals) -> tuple[int, int]:
        """Return how many channels fit one position, and how many of them are there to spare."""
        stddevs = np.hypot(arrivals.stddevs, self._plan.model_stddev)
        try:
            estimate = self._localizer.locate(arrivals.times, stddevs)
        except (ConfigurationError, FrameError):  # too few microphones for a position
            return arrivals.channels, 0
        if estimate.status is Status.INCONSISTENT:
            return arrivals.channels, 0
        return arrivals.channels - len(estimate.outliers), estimate.degrees_of_freedom

    @cached_property
    def _localizer(self) -> Localizer:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', UserWarning)  # the user's own localizer gives them
            array = MicrophoneArray(self._plan.positions * self._plan.speed)
            return Localizer(array, speed_of_sound=self._plan.speed)
