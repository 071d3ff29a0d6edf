"""Whether the microphones' channels all have a signal, and one of their own."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Sequence
from itertools import compress

import numpy as np

from ..core import FloatArray
from ..diagnostics import SURROUND_ORDER, Finding, Level, surround_finding
from .arrivals import Mask
from .front_end import DelayFrame, FrontEnd

# A channel is reported if it has no delay in this many frames. One false alarm is allowed for.
_FRAMES_TO_JUDGE = 20
# Samples of each channel that are compared at a time; a working channel varies within this many.
_SAMPLES_TO_JUDGE = 4096
# Seconds for which a channel that had a signal may be silent. Recorders stop at different times.
_LONGEST_PAUSE = 3.0
# The microphones of one board have levels within this factor of each other.
_SAME_LEVEL = 3.0


def channel_names(front_end: FrontEnd, which: Mask) -> str:
    """Return some of the microphones, as a message lists them."""
    pairs = compress(zip(front_end.array.ids, front_end.channels), which)
    return ', '.join(f'{name} (channel {channel})' for name, channel in pairs)


class ChannelWatch:
    """Notices dead and duplicated channels, which leave few frames or misleading ones.

    Args:
        channel_count: of the input, whose unused channels show where a missing signal has gone.
    """

    def __init__(self, front_end: FrontEnd, channel_count: int) -> None:
        self._front_end, self._channels = front_end, front_end.channels
        self._unread: list[FloatArray] = []
        self._position = self._read_to = 0  # samples
        self._recent = np.zeros((0, channel_count))  # the latest samples that are not all silent
        self._last: FloatArray | None = None  # the latest sample of each channel
        self._varied_at = np.zeros(channel_count, np.int64)  # the position, or 0 for never
        self._missing: deque[Mask] = deque(maxlen=_FRAMES_TO_JUDGE)

    @property
    def has_signal(self) -> bool:
        """Whether any channel has ever been other than digitally silent."""
        self._read()
        return bool(self._varied_at.any())

    @property
    def has_frames(self) -> bool:
        """Whether there has ever been a frame."""
        return bool(self._missing)

    def observe(self, samples: FloatArray, frames: Sequence[DelayFrame]) -> None:
        """Keep (length, channels) samples that the front end took, and note the frames it gave."""
        self._missing.extend(np.isnan(frame.delays) for frame in frames)
        if len(samples):
            self._unread.append(samples)
            self._position += len(samples)
        if self._position - self._read_to >= _SAMPLES_TO_JUDGE:
            self._read()

    def findings(self) -> list[Finding]:
        """Return what is wrong with the channels in the recent sound."""
        self._read()
        if self._last is None:
            return []
        # Recordings often end in digital silence, which says nothing about their channels.
        dead = self._silent_at(int(self._varied_at.max()) or self._position)
        if (is_nan := (dead & ~np.isfinite(self._last))[self._channels]).any():
            return [self._not_numbers(is_nan)]
        findings = []
        if self._silent_at(self._position).all():
            text = 'Every channel is digitally silent: check that the input is not muted.'
            findings.append(Finding('muted', Level.WARNING, text))
        if len(recent := self._recent) < _SAMPLES_TO_JUDGE:
            return findings
        silent = dead[self._channels]
        unusable = (np.sum(self._missing, axis=0) >= _FRAMES_TO_JUDGE - 1) & ~silent
        if moved := self._moved_microphones(recent, silent | unusable):
            return [*findings, moved]
        if silent.any():
            findings.append(Finding('silence', Level.WARNING, self._no_signal(dead)))
        if names := channel_names(self._front_end, _copies(recent[:, self._channels])):
            text = (
                f'The same samples come from {names}: something mixes fewer channels up to this '
                "many. Use the sound card's raw channels."
            )
            findings.append(Finding('copies', Level.WARNING, text))
        if names := channel_names(self._front_end, unusable):
            text = (
                f'No delay in recent frames from {names}: it hears too little of what the others '
                'hear. Check that it is a microphone, and that nothing covers it.'
            )
            findings.append(Finding('missing', Level.WARNING, text))
        return findings

    def _read(self) -> None:
        """Look at the samples that have gathered. To do so for each small chunk would be slow."""
        if not self._unread:
            return
        samples, self._unread = np.concatenate(self._unread), []
        before = samples[0] if self._last is None else self._last
        self._last, self._read_to = samples[-1], self._position
        varies = self._last != before  # That settles it for most channels, at no cost.
        if not varies.all():
            varies[~varies] = (samples[:, ~varies] != before[~varies]).any(axis=0)
        varies &= np.isfinite(before) & np.isfinite(self._last)
        if varies.any():
            self._varied_at[varies] = self._position
            if len(samples) < _SAMPLES_TO_JUDGE:
                samples = np.concatenate([self._recent, samples])
            self._recent = samples[-_SAMPLES_TO_JUDGE:]

    def _silent_at(self, position: int) -> Mask:
        """Return which channels of the input had been without a signal for too long by then."""
        pause = _LONGEST_PAUSE * self._front_end.sample_rate
        return position - self._varied_at >= np.where(self._varied_at, pause, _SAMPLES_TO_JUDGE)

    def _not_numbers(self, which: Mask) -> Finding:
        names = 'the microphones' if which.all() else channel_names(self._front_end, which)
        text = (
            f'The samples of {names} are NaN or infinite, which counts as silence. No sound card '
            'gives such values: check the program that processed the sound.'
        )
        return Finding('nan', Level.WARNING, text)

    def _no_signal(self, dead: Mask) -> str:
        silent, live = dead[self._channels], np.flatnonzero(~dead).tolist()
        if silent.all():
            return (
                f"No signal at all in the microphones' {_listed(self._channels)}, while there is "
                f'one in {_listed(live)}. A board does that if its firmware gives only processed '
                'sound: load the one with raw channels. Otherwise correct the channel map, '
                'audio.channels.'
            )
        text = f'No signal at all from {channel_names(self._front_end, silent)}'
        # Cards put processed channels first, so a map that is shifted leaves out later ones.
        if later := [at for at in live if at > min(self._channels) and at not in self._channels]:
            return f'{text}, while there is one in unused {_listed(later)}. Check audio.channels.'
        return f'{text}, while the other microphones have one. Check the cable.'

    def _moved_microphones(self, recent: FloatArray, useless: Mask) -> Finding | None:
        """Recognise the surround order by a microphone that has moved to an unused channel.

        Where it only moves microphones among each other, the delays show it.
        """
        if recent.shape[1] not in (6, 8) or not useless.any():
            return None
        cure = [SURROUND_ORDER[channel] for channel in self._channels]
        if useless.tolist() != [channel not in cure for channel in self._channels]:
            return None
        with np.errstate(all='ignore'):  # wild samples pass no test
            levels = recent[:, cure].std(axis=0)
            if not levels.max() < _SAME_LEVEL * levels.min():
                return None
        seen = (
            f'There is no microphone in {_listed(list(compress(self._channels, useless)))}, and '
            f'there seems to be one in {_listed(sorted({*cure} - {*self._channels}))}.'
        )
        return surround_finding(seen, self._channels)


def _copies(samples: FloatArray) -> Mask:
    """Return which channels vary, and have the same samples as another."""
    counts = Counter(column.tobytes() for column in samples.T)
    is_repeated = np.array([counts[column.tobytes()] > 1 for column in samples.T])
    copies: Mask = is_repeated & (samples != samples[:1]).any(axis=0)
    return copies


def _listed(channels: Sequence[int]) -> str:
    *first, last = sorted(channels)
    if not first:
        return f'channel {last}'
    if len(first) > 1 and last - first[0] == len(first):
        return f'channels {first[0]} to {last}'
    return f'channels {", ".join(map(str, first))} and {last}'
