"""An unbroken stretch of sound, judged hop by hop.

Each piece of sound is used for one frame at most. Impulses are timed first, from their start. The
search gets all that they leave, and a steady tone is looked for where neither finds anything.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from itertools import chain, islice

import numpy as np

from ..core import FloatArray
from .association import Pairs, is_from
from .drops import Drops
from .dsp import bins_near, steady_tone
from .history import History
from .impulses import Impulses
from .schedule import Schedule
from .search import Search
from .sizing import STEPS_PER_SLICE, Plan
from .sounds import Arrivals, Drop, Kind, Sound, Source

# A rise in level is seen to have peaked so many steps later. The middle of an impulse's cells comes
# up to so many steps before that peak, so the search keeps that much further back.
_RISE_STEPS, _LEAD_STEPS = 2, 3
# Steps for which an impulse fills the slices.
_IMPULSE_STEPS = 2 * STEPS_PER_SLICE
# Waveform and onset agree on a time within this many of their stddevs.
_AGREEMENT = 3.0
# Waveforms that fit one place in so many channels, three more than a place needs, are no echoes.
_CHECKED_CHANNELS = 7


class Windows:
    """Takes one hop of samples at a time, and returns the sounds that are complete with it."""

    def __init__(self, plan: Plan, pairs: Pairs, drops: Drops) -> None:
        self._plan, self._pairs, self._drops = plan, pairs, drops
        self._history = History(plan)
        self._impulses = Impulses(plan, self._history)
        self._schedule = Schedule(plan)
        self._window = plan.window // plan.step
        self._crossing = math.floor(plan.max_lags.max() * plan.rate / plan.step)
        self._treble_due, self._tone_due = 0, self._window // 2
        self._last_sample = -1
        self._turn = 0  # steady sources take turns where not all can have a frame

    @property
    def hop(self) -> int:
        """How many samples `advance` is to be given next."""
        return self._schedule.hop

    def advance(self, block: FloatArray, is_last: bool) -> list[tuple[int, Arrivals]]:
        """Take (count, length) samples; return each new sound's middle sample and its arrivals."""
        history = self._history
        history.extend(block)
        if history.stop < STEPS_PER_SLICE:
            return []
        # What has reached one microphone by this step has reached them all.
        horizon = history.stop + (self._window if is_last else -_RISE_STEPS - self._crossing)
        impulses = list(self._timed_impulses(horizon))
        sounds = [sound for sound in impulses if sound.kind is not Kind.ONSET]
        onsets = [sound for sound in impulses if sound.kind is Kind.ONSET]
        sounds += self._searched(horizon - _LEAD_STEPS, is_last, onsets)
        if sounds:
            self._tone_due = max(self._tone_due, history.stop + self._window // 2)
        elif history.stop >= self._tone_due:
            sounds = self._tone()
        frames = list(self._frames(sounds))
        self._drops.settle(math.inf if is_last else history.stop)
        return frames

    def _timed_impulses(self, horizon: int) -> Iterator[Sound]:
        for sound in self._impulses.until(horizon):
            if sound.kind is Kind.ONSET:
                self._drops.heard(sound.step, Drop.WEAK)
            else:
                self._history.consume(sound.step + _IMPULSE_STEPS, sound.arrivals)
            if sound.kind is Kind.PING:
                # The rest of a beep is mixed with its echoes, and would give worse frames.
                self._history.mute(bins_near(self._plan, sound.frequency))
                self._tone_due = self._history.stop + 2 * self._window
            if sound.outcome is not None:
                yield sound

    def _searched(self, horizon: int, is_last: bool, onsets: list[Sound]) -> list[Sound]:
        """Return the sources whose sound is complete, and the `onsets` they do not explain."""
        plan, history = self._plan, self._history
        best, search = self._strongest(is_last)
        if best is None and search.end is Drop.AMBIGUOUS:
            self._drops.heard(history.stop, search.end)
        found = self._wanted(chain([best], search)) if best and best.step < horizon else []
        found = [one for one in found if one.step < horizon]
        sources = self._schedule.frames(history.stop, found, is_last and self._last_sample < 0)
        if sources:
            self._turn += 1
            # A spread array needs all the sound it can get, and keeps what follows the middle.
            used = max(one.step for one in sources) + _IMPULSE_STEPS * 0.75
            history.consume(used if plan.spread else max(used, horizon), found[0].arrivals)
        onsets = [onset for onset in onsets if not (best and _outweighs(best, onset))]
        sources, onsets = self._reconciled(sources, onsets)
        return [Sound(one.step, one.arrivals) for one in sources] + onsets

    def _wanted(self, found: Iterator[Source]) -> list[Source]:
        """Return up to `max_sources`, a steady one only for want of others; and those to ignore."""
        plan = self._plan
        sources: list[Source] = []
        ignored: list[Source] = []
        for source in islice(found, plan.max_sources + len(plan.ignored) + 1):
            (ignored if self._is_ignored(source.arrivals) else sources).append(source)
            if sum(not one.is_steady for one in sources) == plan.max_sources:
                break
        if len(sources) > plan.max_sources:
            steady = [one for one in sources if one.is_steady]
            sources.remove(steady[-1 - self._turn % len(steady)])
        return sources[: plan.max_sources] + ignored

    def _strongest(self, is_last: bool) -> tuple[Source | None, Search]:
        """Search the usual band, and now and then the whole band if the first holds no source."""
        plan, history = self._plan, self._history
        search = Search(plan, self._pairs, history, plan.usual_bins)
        best = next(search, None)
        has_treble = plan.usual_bins < len(plan.frequencies)
        if best is None and has_treble and (is_last or history.stop >= self._treble_due):
            self._treble_due = history.stop + self._window // 2
            search = Search(plan, self._pairs, history, len(plan.frequencies))
            best = next(search, None)
        return best, search

    def _reconciled(
        self, sources: list[Source], onsets: list[Sound]
    ) -> tuple[list[Source], list[Sound]]:
        """Waveforms are the more precise, unless they lose a channel or have locked on an echo."""
        reach, kept = max(_IMPULSE_STEPS, self._crossing), []
        for onset in onsets:
            if not any(self._agree(source.arrivals, onset.arrivals) for source in sources):
                sources = [one for one in sources if abs(one.step - onset.step) > reach]
                self._history.consume(onset.step + reach, onset.arrivals)
                kept.append(onset)
        return sources, kept

    def _agree(self, waveforms: Arrivals, onsets: Arrivals | None) -> bool:
        if onsets is None:
            return False
        differences = (waveforms.times - onsets.times)[onsets.usable]
        stddevs = np.hypot(onsets.stddevs[onsets.usable], self._plan.model_stddev)
        return bool((np.abs(differences - np.median(differences)) < _AGREEMENT * stddevs).all())

    def _tone(self) -> list[Sound]:
        plan, history = self._plan, self._history
        samples = history.samples[:, -plan.window // 2 :]
        found = steady_tone(plan, samples, history.quiet)
        is_dropped = found is not None and isinstance(found[0], Drop)
        self._tone_due = history.stop + self._window // (1 if is_dropped else 4)
        if found is None:
            return []
        step = history.stop - 1 + (plan.slice - samples.shape[1]) / 2 / plan.step
        return [Sound(step, found[0], Kind.TONE, found[1])]

    def _is_ignored(self, arrivals: Arrivals | None) -> bool:
        plan = self._plan
        return arrivals is not None and is_from(plan.ignored, plan.positions, arrivals)

    def _frames(self, sounds: list[Sound]) -> Iterator[tuple[int, Arrivals]]:
        plan, history = self._plan, self._history
        for sound in sorted(sounds, key=lambda one: one.step):
            self._drops.answered(sound.step)
            if isinstance(sound.outcome, Drop):
                self._drops.add(sound.outcome, sound.frequency)
            elif self._is_ignored(sound.arrivals):
                self._drops.add(Drop.IGNORED)
            elif sound.outcome is not None:
                span = np.ptp(sound.outcome.times[sound.outcome.usable]) * plan.rate
                middle = int(sound.step * plan.step + (plan.slice + span) / 2)
                newest = history.start * plan.step + history.samples.shape[1] - 1
                self._last_sample = max(min(middle, newest), self._last_sample + 1)
                yield self._last_sample, sound.outcome


def _outweighs(source: Source, onset: Sound) -> bool:
    rises = onset.arrivals.usable.sum() if onset.arrivals else 0
    return bool(source.arrivals.usable.sum() >= max(rises, _CHECKED_CHANNELS))
