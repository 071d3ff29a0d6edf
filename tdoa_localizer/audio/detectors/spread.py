"""Speech and other lasting sounds on a spread array, timed by GCC-PHAT over a window."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from itertools import chain

import numpy as np

from ..arrivals import Arrivals, Mask
from ..association import Pairs
from ..drops import Drop
from ..dsp import ComplexArray, OnsetPhat
from ..noise_model import TONE_STEPS, NoiseModel
from ..plan import IMPULSE_STEPS, Plan
from ..stft import Slices
from .base import Detection, Detector, Kind, Snapshot, ping_bins, wanted
from .spread_search import SpreadSearch


class SpreadDetector(Detector):
    """Gathers PHAT-weighted cells, searches them, and discards those that a frame has used."""

    def __init__(self, plan: Plan) -> None:
        self._plan, self._pairs, self._phat = plan, Pairs(plan.count), OnsetPhat(plan)
        self.hop = plan.hop
        bins = len(plan.frequencies)
        # The (steps, count, bins) cells that no frame has used yet. They end at step `_now`.
        self._cells: ComplexArray = np.zeros((0, plan.count, bins), np.complex64)
        self._now = self._full_band_due = 0
        self._muted_until = np.zeros(bins, np.intp)
        self._known: deque[Arrivals] = deque(maxlen=4 * plan.max_sources)

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        cells = self._phat.weighted(slices.values, slices.magnitudes, slices.power)
        self._now += len(cells)
        # A tone correlates equally well at every period, and noise would choose among them.
        self._mute(noise.tonal_bins, 1)
        cells[..., self._muted_until > self._now - len(cells)] = 0.0
        self._cells = np.concatenate([self._cells, cells])[-self._plan.kept_steps :]

    def detect(self, snapshot: Snapshot) -> list[Detection]:
        plan, horizon = self._plan, snapshot.search_horizon
        for search in self._searches(snapshot):  # until one finds a source
            sources = search.sources()
            if best := next(sources, None):
                break
        due = []
        if best and best.step < horizon:
            found = wanted(plan, chain([best], sources), plan.max_sources)
            due = [one for one in found if one.step < horizon]
        if due:
            used = max(one.step for one in due) + 0.75 * IMPULSE_STEPS
            # The sound after a frame's middle also serves the next frame.
            self._discard(used, due[0].arrivals)
        detections = [Detection(one.step, Kind.BROADBAND, one.arrivals) for one in due]
        if best:
            detections.append(Detection(best.step, Kind.STRONGEST, best.arrivals))
        elif search.end is Drop.AMBIGUOUS:
            detections.append(Detection(self._now, Kind.STRONGEST, drop=search.end))
        return detections

    def exclude(self, detection: Detection) -> None:
        plan = self._plan
        if detection.arrivals:
            self._known.append(detection.arrivals)
        if detection.kind is Kind.ONSET:
            self._discard(detection.step + plan.onset_steps, detection.arrivals)
        elif detection.kind in (Kind.IMPULSE, Kind.PING, Kind.ECHO):
            self._discard(detection.step + IMPULSE_STEPS, detection.arrivals)
        if detection.kind is Kind.PING:
            self._mute(ping_bins(plan, detection), TONE_STEPS)

    def _searches(self, snapshot: Snapshot) -> Iterator[SpreadSearch]:
        """Yield a search of the usual band and then, twice a window, one of the full band."""
        plan = self._plan
        yield SpreadSearch(
            plan, self._pairs, self._cells[..., : plan.usual_bins], snapshot, self._known
        )
        is_due = snapshot.is_last or self._now >= self._full_band_due
        if is_due and plan.usual_bins < len(plan.frequencies):
            self._full_band_due = self._now + plan.window_steps // 2
            yield SpreadSearch(plan, self._pairs, self._cells, snapshot, self._known)

    def _mute(self, bins: Mask, steps: int) -> None:
        """Keep `bins` out of the search, in the cells held and for so many `steps` to come."""
        if bins.any():
            self._muted_until[bins] = np.maximum(self._muted_until[bins], self._now + steps)
            self._cells[..., bins] = 0.0

    def _discard(self, step: float, arrivals: Arrivals | None) -> None:
        """Discard the cells before `step`, and in each channel for as long as its delay after."""
        self._cells = self._cells[max(math.ceil(step) - (self._now - len(self._cells)), 0) :]
        if arrivals:
            delays = np.nan_to_num(arrivals.times - np.nanmin(arrivals.times))
            ends = step + delays * self._plan.rate / self._plan.step
            self._cells[np.arange(self._now - len(self._cells), self._now)[:, None] < ends] = 0
