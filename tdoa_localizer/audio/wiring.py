"""Whether each microphone has the right polarity, and is in the right channel.

The detectors look only for positive correlation peaks, at the lags that the stated positions allow,
so bad wiring hides from them. Now and then, a window is therefore correlated without either
assumption. Direct sound, echoes from walls and a diffuse field all give positive peaks, so a pair
whose lowest trough is deeper than its highest peak has opposite polarities.
"""

from __future__ import annotations

import math
from collections import deque
from contextlib import suppress
from dataclasses import replace

import numpy as np

from ..core import ConfigurationError, FloatArray, FrameError, Localizer, Settings
from ..diagnostics import Finding, Level, Observation, Search, find_wrong_order
from ..pipeline import build_pipeline
from .association import PEAKS, Pairs, PairScores
from .channels import channel_names
from .dsp import GccPhat, OnsetPhat
from .front_end import MAX_SAMPLE, FrontEnd
from .plan import Plan
from .stft import Stft

# The first windows that hold a sound are examined until all is settled, and so many are remembered.
# Wiring seldom changes, so after them one window in the second number is enough.
_WINDOWS, _PERIOD = 8, 32
# A pair's peak plus its trough is in stddevs of the clutter, and from noise it is seldom beyond 1.
# A window counts for the first number at most, and the verdict takes the second.
_CLEAR, _DECISIVE = 3.0, 3.5
# It also takes this many windows, so that a chance coincidence of two clicks decides nothing.
_FEWEST_WINDOWS = 3
# Steady noise does not change its power by this factor from one window to the next. So many samples
# give the power to within a twentieth.
_NEW_SOUND, _LEVEL_SAMPLES = 1.5, 1000
# Four microphones fit some position in any order.
_FEWEST_FOR_ORDER = 5


class WiringWatch:
    """Examines windows of a stream, which end at whole multiples of `window` samples.

    Attributes:
        signs: (microphones,) -1 where the polarity is reversed, and otherwise 1.
        is_out_of_order: whether a spread array was known to be so when the last window ended.
    """

    def __init__(self, front_end: FrontEnd, physics: Settings) -> None:
        array = front_end.array.in_dimension(3)
        self._plan = plan = Plan(array, front_end.sample_rate, physics, front_end.settings)
        plan.max_lags = np.full_like(plan.max_lags, plan.body_lags.max())
        self._front_end, self._pairs = front_end, Pairs(plan.count)
        self.window, self.signs = plan.window, np.ones(plan.count)
        self._pieces: list[FloatArray] = []
        self._heard_windows, self._power = 0, 0.0
        self.is_out_of_order = self._looks_inverted = self._is_settled = False
        self._skews: deque[FloatArray] = deque(maxlen=_WINDOWS)
        self._frames: deque[Observation] = deque(maxlen=_WINDOWS)
        self._search: Search[Finding | None] | None = None
        self._order: Finding | None = None
        self._localizer: Localizer | None = None
        # On a compact array, the front end's own frames show the order.
        if plan.profile.is_spread and plan.count >= _FEWEST_FOR_ORDER:
            names = 'speed_of_sound', 'temperature', 'speed_of_sound_stddev', 'microphone_stddev'
            with suppress(ConfigurationError):
                settings = {name: getattr(physics, name) for name in names}
                self._localizer = build_pipeline(array, settings).localizer

    def observe(self, samples: FloatArray) -> None:
        """Keep the next (length, channels) samples of this window, as the input has them."""
        is_first = self._heard_windows < _WINDOWS and not self._is_settled
        is_due = is_first or self.is_out_of_order or self._heard_windows % _PERIOD == 0
        # Recorders that are far apart hear different waveforms.
        if is_due and not self._plan.profile.is_wide:
            self._pieces.append(samples)
        self._search_step()

    def discard_window(self) -> None:
        """Leave the samples of this window unexamined."""
        self._pieces = []

    def end_window(self, is_heard: bool) -> None:
        """Examine the window if it is due and holds a sound. `is_heard` is the front end's word."""
        self._finish_search()
        self.is_out_of_order = self._order is not None
        pieces, self._pieces = self._pieces, []
        samples = np.concatenate(pieces) if pieces else None
        if samples is not None and not self._plan.profile.is_spread:
            is_heard |= self._may_hide_a_sound(samples)
        self._heard_windows += is_heard
        if is_heard and samples is not None and (gcc := self._correlated(samples)):
            scores = gcc.scores(keep_diffuse=True)
            self._judge_polarity(scores)
            if self._localizer:
                self._judge_order(self._localizer, scores, gcc.lag_rate)

    def findings(self, search: bool) -> list[Finding]:
        """Return what is wrong. With `search`, finish the search for the order first."""
        if search:
            self._finish_search()
        findings = []
        if self._order:
            text = f'{self._order.message} Until then, sounds give no frames.'
            findings.append(replace(self._order, message=text))
        if names := channel_names(self._front_end, self.signs < 0):
            text = (
                f'The polarity of {names} is inverted against the other microphones. The samples '
                'are negated from when that is noticed, so the first frames may be wrong. Swap the '
                'two signal wires.'
            )
            findings.append(Finding('polarity', Level.WARNING, text))
        return findings

    def _may_hide_a_sound(self, samples: FloatArray) -> bool:
        """Return whether the level has changed, or the last window looked inverted.

        With one of its few microphones inverted, a board may find nothing in the loudest sound.
        """
        some = samples[:: max(len(samples) // _LEVEL_SAMPLES, 1), self._front_end.channels[0]]
        with np.errstate(all='ignore'):  # wild samples pass no test
            before, self._power = self._power, float(some.var())
        has_changed = max(before, self._power) > _NEW_SOUND * min(before, self._power)
        return has_changed or self._looks_inverted

    def _correlated(self, samples: FloatArray) -> GccPhat | None:
        plan, samples = self._plan, samples[:, self._front_end.channels] * self.signs
        samples[~(np.abs(samples) < MAX_SAMPLE)] = 0.0
        length = max(len(samples) - int(plan.lateness.max()), 0)
        aligned = [channel[late : late + length] for channel, late in zip(samples.T, plan.lateness)]
        if not (slices := Stft(plan).push(np.array(aligned))):
            return None
        cells = OnsetPhat(plan).weighted(slices.values, slices.magnitudes, slices.power)
        cells = np.ascontiguousarray(cells[..., : plan.usual_bins].transpose(2, 1, 0))
        return GccPhat(plan, self._pairs, cells, np.arange(plan.count))

    def _judge_polarity(self, scores: PairScores) -> None:
        pairs, lags = self._pairs, np.arange(-scores.reach, scores.reach + 1)
        table = scores.at(pairs.first[:, None], pairs.second[:, None], lags)
        skews = np.zeros((pairs.count, pairs.count))
        skews[pairs.first, pairs.second] = table.max(axis=1) + table.min(axis=1)
        skews = np.clip(skews + skews.T, -_CLEAR, _CLEAR)
        self._looks_inverted = bool(skews.min() <= -_CLEAR)
        self._skews.append(skews * np.outer(self.signs, self.signs))  # as the input has them
        if len(self._skews) < _FEWEST_WINDOWS:
            return
        evidence = np.sum(self._skews, axis=0) / math.sqrt(len(self._skews))
        # The leading eigenvector splits the channels into two camps. The larger one is right.
        signs = np.where(np.linalg.eigh(evidence)[1][:, -1] < 0, -1.0, 1.0)
        signs *= np.sign(signs.sum()) or signs[0]
        support = signs * (evidence @ signs) / pairs.totals(np.ones(len(table)))
        self.signs = np.where(support > _DECISIVE, signs, self.signs)
        self._is_settled = self._localizer is None and bool((support > _DECISIVE).all())

    def _judge_order(self, localizer: Localizer, scores: PairScores, lag_rate: float) -> None:
        delays = scores.best_times(scores.closed_sets(PEAKS)) / lag_rate
        stddevs = np.hypot(self._plan.min_stddevs, 1 / lag_rate)
        with suppress(FrameError):
            estimate = localizer.locate(delays, stddevs)
            self._frames.append(Observation(delays, stddevs, estimate=estimate))
            self._search = find_wrong_order(localizer, list(self._frames))

    def _finish_search(self) -> None:
        while self._search:
            self._search_step()

    def _search_step(self) -> None:
        if self._search:
            try:
                next(self._search)
            except StopIteration as end:
                self._search, self._order = None, end.value
