"""What became of the latest estimates, and the findings that follow from it."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Collection, Sequence
from enum import Enum, auto

from ..core import Status
from ..diagnostics import Finding, Level
from .arrays import Array
from .settings import TrackerSettings
from .source import MIRRORED
from .track import Track

# The estimates that findings look back on: some tens of seconds of speech.
_WINDOW = 200
# No warning rests on fewer estimates than this, which confirming a few sources may take.
_MIN_COUNT = 30


class Event(Enum):
    """What became of one estimate."""

    USED = auto()
    UNCONFIRMED = auto()
    INCONSISTENT = auto()
    MALFORMED = auto()
    LATE = auto()
    AHEAD = auto()
    JUMP = auto()
    NO_ROOM = auto()
    OVERFLOW = auto()


class Events:
    """The latest events, each with a detail and, if it was out of step, its array."""

    def __init__(self) -> None:
        self._latest: deque[tuple[Event, str, Array | None]] = deque(maxlen=_WINDOW)

    def add(self, event: Event, detail: str = '', array: Array | None = None) -> None:
        """Record what became of an estimate."""
        self._latest.append((event, detail, array))

    def withdraw(self, arrays: Collection[Array]) -> None:
        """Forget that these arrays were out of step, since their clocks turned out to be right."""
        self._latest = deque((item for item in self._latest if item[2] not in arrays), _WINDOW)

    def findings(self, tracks: Sequence[Track], settings: TrackerSettings) -> list[Finding]:
        """Return a summary of `tracks`, and then whatever needs the user's attention."""
        latest = list(self._latest)
        # The newest estimates that are out of step may yet show that time has jumped for all.
        while latest and latest[-1][0] in (Event.LATE, Event.AHEAD):
            latest.pop()
        counts, total = Counter(item[0] for item in latest), len(latest)
        placed = sum(track.status is Status.OK for track in tracks)
        summary = (
            f'Tracks: {placed} with a position, {len(tracks) - placed} with a bearing only. '
            f'{counts[Event.USED]} of the last {total} estimates updated one.'
        )
        warnings = {
            Event.MALFORMED: 'were malformed: {}.',
            Event.OVERFLOW: 'had sizes too far from those before to compute with ({}), which ended '
            'all tracks.',
            Event.LATE: 'came too late, and were left out: {}. Do all localizers share one clock?',
            Event.AHEAD: 'were stamped ahead of the others, and were left out: {}.',
            Event.NO_ROOM: f'were of a source beyond the limit of {settings.max_tracks} tracks. '
            'Raise tracking.max_tracks.',
        }
        findings = [Finding('tracks', Level.OK, summary)]

        def warn(event: Event, text: str) -> None:
            message = f'{counts[event]} of the last {total} estimates {text}'
            findings.append(Finding(event.name.lower(), Level.WARNING, message))

        for event, text in warnings.items():
            if counts[event]:
                last = {array: detail for kind, detail, array in latest if kind is event}
                details = (f'from {key}, the last by {last[key]}' for key in last if key)
                warn(event, text.format(last.get(None) or '; '.join(details)))
        majority = max(total / 2, _MIN_COUNT)
        if counts[Event.INCONSISTENT] > majority:
            warn(Event.INCONSISTENT, "were inconsistent. See the localizer's diagnostics.")
        if counts[Event.UNCONFIRMED] > majority:
            # Claps, knocks and clutter fit no track either, so this is no warning.
            message = (
                f'{counts[Event.UNCONFIRMED]} of the last {total} estimates fitted no track. If '
                "they are of one source, check the array's pose and tracking.max_speed."
            )
            findings.append(Finding('unconfirmed', Level.OK, message))
        if jumps := counts[Event.JUMP]:
            times = f' {jumps} times' if jumps > 1 else ''
            message = f'Time jumped back{times}, as when a replay loops, which ended all tracks.'
            findings.append(Finding('time', Level.OK, message))
        if mirrored := [str(track.id) for track in tracks if track.reason == MIRRORED]:
            message = (
                f'Track {", ".join(mirrored)} cannot be told from its mirror image. A turn settles '
                "that for microphones on a line, but no motion within a board's plane does. Set "
                "the localizer's prior.half_space."
            )
            findings.append(Finding('mirror', Level.WARNING, message))
        return findings
