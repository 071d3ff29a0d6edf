"""The one place that decides which detector explains a sound, so that it gives only one frame.

1. An impulse whose first cycles match across the channels is timed best by them. It goes first.
2. The broadband search gets the sound that the impulses leave.
3. An onset that was timed only by its rise in level competes with the search's sources.
4. A steady tone is looked for only while nothing else is heard.
5. What has no delays, or may be a coincidence of unrelated impulses, is dropped.
"""

from __future__ import annotations

import math

import numpy as np

from .arrivals import Arrivals
from .association import is_ignored, source_fit
from .coincidences import CoincidenceTest
from .detectors import (
    CompactDetector,
    Detection,
    ImpulseDetector,
    Kind,
    Snapshot,
    SpreadDetector,
    ToneDetector,
)
from .drops import Drop, Drops
from .noise_model import NoiseModel
from .plan import COVERAGE, STEPS_PER_SLICE, Plan
from .stft import Slices, Spectrogram
from .zero_delay import ZeroDelayTest

# A sound's level rises until it is in the middle of a slice, so only then is the rise known.
_RISE_STEPS = STEPS_PER_SLICE // 2


class Arbiter:
    """Runs the detectors on an unbroken stream, and counts in `drops` what gives no frame."""

    def __init__(self, plan: Plan, drops: Drops) -> None:
        self._plan, self._drops, self._has_reported = plan, drops, False
        self._silent_steps = 0
        self._impulse, self._tone = ImpulseDetector(plan), ToneDetector(plan)
        self._broadband = SpreadDetector(plan) if plan.profile.is_spread else CompactDetector(plan)
        self._detectors = self._impulse, self._broadband, self._tone
        self._zero_delay = ZeroDelayTest(plan)
        self._coincidences = CoincidenceTest(plan) if plan.profile.is_spread else None

    @property
    def hop(self) -> int:
        """How many samples the next hop is to have."""
        return self._broadband.hop

    @property
    def is_idle(self) -> bool:
        """Whether a window has passed since the start, and since a sound last got a frame."""
        return self._silent_steps > self._plan.window_steps

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        """Give every detector the slices of a new hop."""
        self._silent_steps += len(slices.power)
        for detector in self._detectors:
            detector.observe(slices, noise)
        self._zero_delay.observe(slices)
        if self._coincidences:
            self._coincidences.observe(slices, noise)

    def decide(
        self, spectrogram: Spectrogram, noise: NoiseModel, is_last: bool
    ) -> list[tuple[float, Arrivals]]:
        """Return the step and the arrivals of each sound that gets a frame now, in order."""
        plan, now = self._plan, spectrogram.stop
        if now < STEPS_PER_SLICE:
            return []
        horizon = now + (plan.window_steps if is_last else -_RISE_STEPS - plan.lag_steps)
        is_urgent = is_last and not self._has_reported
        snapshot = Snapshot(spectrogram, noise, horizon, is_last, is_urgent)

        abrupt = self._impulse.detect(snapshot)
        accepted = self._accept([one for one in abrupt if one.kind is not Kind.ONSET])
        searched = self._broadband.detect(snapshot)
        self._note_unexplained(abrupt + searched)
        accepted += self._accept(self._search_or_onsets(searched, abrupt))
        accepted += self._tone.detect(snapshot)
        reported = self._report(self._vetted(accepted, is_last))
        self._drops.expire(math.inf if is_last else now)
        return reported

    def _accept(self, detections: list[Detection]) -> list[Detection]:
        """Tell every detector that these sounds are explained."""
        for detection in detections:
            for detector in self._detectors:
                detector.exclude(detection)
        return [one for one in detections if one.kind is not Kind.ECHO]

    def _note_unexplained(self, detections: list[Detection]) -> None:
        """Note the sounds that will count as dropped, unless a frame follows soon."""
        for one in detections:
            if one.kind is Kind.ONSET:
                self._drops.heard(one.step, Drop.WEAK)
            elif one.kind is Kind.STRONGEST and one.drop:
                self._drops.heard(one.step, one.drop)

    def _search_or_onsets(
        self, searched: list[Detection], abrupt: list[Detection]
    ) -> list[Detection]:
        """Prefer the search, which is more precise, unless it missed a channel or took an echo."""
        sources = [one for one in searched if one.kind is Kind.BROADBAND]
        strongest = [one.arrivals for one in searched if one.kind is Kind.STRONGEST]
        covered = max((one.channels for one in strongest if one), default=0)
        kept = []
        for onset in abrupt:
            if onset.kind is not Kind.ONSET or not onset.arrivals:
                continue
            # With so many channels, a position has checked that the search took no echo.
            is_outweighed = covered >= max(onset.arrivals.channels, source_fit.MIN_CHANNELS)
            if not (is_outweighed or any(self._agree(one, onset) for one in sources)):
                reach = self._plan.onset_steps
                sources = [one for one in sources if abs(one.step - onset.step) > reach]
                kept.append(onset)
        return sources + kept

    def _agree(self, source: Detection, onset: Detection) -> bool:
        assert source.arrivals and onset.arrivals
        usable = onset.arrivals.usable
        differences = (source.arrivals.times - onset.arrivals.times)[usable]
        stddevs = np.hypot(onset.arrivals.stddevs[usable], self._plan.model_stddev)
        return bool((np.abs(differences - np.median(differences)) < COVERAGE * stddevs).all())

    def _vetted(self, accepted: list[Detection], is_last: bool) -> list[Detection]:
        """Return the sounds in order. One that is no source loses its arrivals, and says why."""
        accepted = sorted(accepted, key=lambda one: one.step)
        if accepted:
            self._drops.answered(accepted[-1].step)
        accepted = self._zero_delay.judged(accepted)
        return self._coincidences.judged(accepted, is_last) if self._coincidences else accepted

    def _report(self, accepted: list[Detection]) -> list[tuple[float, Arrivals]]:
        reported = []
        for one in accepted:
            if one.arrivals and not is_ignored(self._plan, one.arrivals):
                reported.append((one.step, one.arrivals))
                self._has_reported, self._silent_steps = True, 0
            else:
                self._drops.add(one.drop or Drop.IGNORED, one.frequency)
        return reported
