"""Speech and other lasting sounds, on an array that is small against a slice of the STFT."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from ..arrivals import FoundSource
from ..association import is_ignored
from ..foreground import Foreground, Stretch
from ..noise_covariance import NoiseCovariance
from ..noise_model import TONE_STEPS, NoiseModel
from ..plan import IMPULSE_STEPS, STEPS_PER_SLICE, Plan
from ..stft import Slices
from .base import Detection, Detector, Kind, Snapshot, ping_bins, wanted
from .compact_search import CompactSearch
from .schedule import Schedule

# Cells that gave no frame are searched again once this share of their loudness is new.
_NEW_SHARE = 0.25
# The background is searched in its last quarter of a second at most.
_STEADY_STEPS = 16 * STEPS_PER_SLICE


class CompactDetector(Detector):
    """Searches what rises above the background, and then the background itself.

    Each keeps its cells until a frame has used them, for a window at most.
    """

    def __init__(self, plan: Plan) -> None:
        self._plan, self._foreground, self._search = plan, Foreground(plan), CompactSearch(plan)
        self._schedule, self._steady_schedule = Schedule(plan), Schedule(plan)
        self._bands = sorted({plan.usual_bins, len(plan.frequencies)})
        # The steps up to which new sound has been used and searched, and the background used.
        self._used = self._searched = self._steady_used = 0.0
        self._steady_due = plan.window_steps // 2

    @property
    def hop(self) -> int:
        """How many samples are to come before the next search."""
        return self._schedule.hop

    def observe(self, slices: Slices, noise: NoiseModel) -> None:
        # A tone correlates equally well at every period, and noise would choose among them.
        self._foreground.mute(noise.tonal_bins, len(slices.values))
        self._foreground.push(slices)

    def detect(self, snapshot: Snapshot) -> list[Detection]:
        now, most = self._foreground.steps, self._plan.max_sources
        horizon = snapshot.search_horizon
        found = wanted(self._plan, self._new_sources(horizon, snapshot.is_last), most)
        if any(one.step >= horizon for one in found):
            found, self._searched = [one for one in found if one.step < horizon], 0.0
        due = self._schedule.select(now, found, snapshot.is_urgent)
        if due:
            self._used = max(horizon, *(one.step + STEPS_PER_SLICE for one in due))
            self._foreground.expect_no_echoes()  # new sound now covers an impulse's tail
        room = most - sum(not is_ignored(self._plan, one.arrivals) for one in due)
        is_wanted = room or len(self._plan.ignored)  # an ignored fan is counted as a drop
        if is_wanted and (now >= self._steady_due or snapshot.is_urgent):
            due += self._steady_sources(room, horizon, snapshot.is_urgent)
        return [Detection(one.step, Kind.BROADBAND, one.arrivals) for one in due]

    def exclude(self, detection: Detection) -> None:
        if detection.kind not in (Kind.BROADBAND, Kind.TONE):
            self._used = max(self._used, detection.step + IMPULSE_STEPS)
            self._steady_used = max(self._steady_used, self._used)
            # The tail of an impulse is neither new sound nor background.
            self._foreground.expect_echoes(self._plan.window_steps)
            self._steady_due = max(self._steady_due, int(self._used) + self._plan.window_steps // 4)
        if detection.kind is Kind.PING:
            self._foreground.mute(ping_bins(self._plan, detection), TONE_STEPS)

    def _new_sources(self, horizon: int, is_last: bool) -> Iterator[FoundSource]:
        """Search the new sound, in the bands where there is enough that has not been searched."""
        foreground, loud = self._foreground, []
        loudness = foreground.loudness(self._used, horizon)
        fresh = foreground.loudness(max(self._used, 0 if is_last else self._searched), horizon)
        for low, high in zip([0, *self._bands], self._bands):
            if fresh[low:high].sum() > _NEW_SHARE * loudness[low:high].sum():
                self._searched = horizon
                loud.append(foreground.since(self._used, high))
        return self._in_first_band(loud, foreground.noise) if loud else iter(())

    def _steady_sources(self, most: int, horizon: int, is_urgent: bool) -> list[FoundSource]:
        """Search the background: four times a window while it has a source, else less often."""
        now, window = self._foreground.steps, self._plan.window_steps
        start = max(self._steady_used, now - _STEADY_STEPS)
        stretches = (self._foreground.since(start, bins) for bins in self._bands)
        sources = self._in_first_band((one for one in stretches if one.power.size), None)
        # The quiet cells between a talker's words hold the talker too.
        others = (one for one in sources if not self._schedule.has_given(one))
        found = [one for one in wanted(self._plan, others, most) if one.step < horizon]
        pause = min(max(now - self._steady_used, window // 4), 2 * window)
        self._steady_due = now + int(window // 4 if found else pause)
        due = self._steady_schedule.select(now, found, is_urgent)
        if due:
            self._steady_used = horizon
        return due

    def _in_first_band(
        self, stretches: Iterable[Stretch], noise: NoiseCovariance | None
    ) -> Iterator[FoundSource]:
        """Yield the sources of the first of the `stretches` that has any."""
        for stretch in stretches:
            sources = self._search.sources(stretch, noise)
            if first := next(sources, None):
                yield first
                yield from sources
                return
