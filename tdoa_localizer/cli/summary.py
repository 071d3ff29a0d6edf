"""How a run went: its statuses, and what the node's diagnostics would have said."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from ..core import Status
from ..diagnostics import Finding, without_symptoms
from ..io.tables import REJECTED
from ..pipeline import Outcome, Rejection, Result
from ..tracking import NO_RANGE, Update
from ..workflows import Locating, Tracking
from .flag_names import with_flags
from .terminal import counted, finding_text, printable

STATUS_NAMES = (*(status.value for status in Status), REJECTED)


def status_name(result: Result) -> str:
    """Return the status of an estimate, or of a rejection."""
    return REJECTED if isinstance(result, Rejection) else result.status.value


class Summary:
    """Counts results in constant memory. `findings` returns the warnings to print below them."""

    def __init__(self, findings: Callable[[], list[Finding]]) -> None:
        self._findings = findings
        self._counts: Counter[str] = Counter()
        self._first_rejection = ''

    def add(self, outcome: Outcome) -> None:
        """Count an estimate, or a rejection."""
        result = outcome.result
        self._counts[status_name(result)] += 1
        if isinstance(result, Rejection) and not self._first_rejection:
            reason = printable(with_flags(result.reason))
            self._first_rejection = f'First rejected, frame {self._counts.total()}: {reason}'

    def lines(self) -> list[str]:
        """Return the summary."""
        total = self._counts.total()
        counts = ', '.join(
            f'{count} {name} ({100 * count / total:.3g} %)'
            for name in STATUS_NAMES
            if (count := self._counts[name])
        )
        frames = counted(total, 'frame')
        lines = [f'{frames}: {counts}' if counts else frames]
        lines += filter(None, [self._first_rejection])
        return lines + [finding_text(finding) for finding in self._findings()]


class TrackSummary:
    """Counts the rows of `track`. `frames` counts the frames, where the input has any."""

    def __init__(self, tracking: Tracking) -> None:
        self._tracking, self.frames = tracking, Summary(tracking.run.findings)
        self._rows: Counter[Status] = Counter()
        self._estimates = self._last_id = 0
        self._last_reason = ''

    def add(self, update: Update) -> None:
        """Count an estimate, and its row if it has one."""
        self._estimates += 1
        if update.track:
            self._rows[update.track.status] += 1
            self._last_id = max(self._last_id, update.track.id)
            self._last_reason = update.track.reason

    def lines(self) -> list[str]:
        """Return the summary."""
        counts = ', '.join(f'{self._rows[one]} {one.value}' for one in Status if self._rows[one])
        rows = f', in {counted(self._rows.total(), "row")}: {counts}' if counts else ''
        tracks = counted(self._last_id, 'track')
        lines = self.frames.lines() if isinstance(self._tracking.run, Locating) else []
        lines.append(f'{counted(self._estimates, "estimate")} gave {tracks}{rows}')
        if counts and not self._rows[Status.OK]:
            lines.append(
                'A position needs an array that drives past the source, or a second one.'
                if self._last_reason == NO_RANGE
                else f'The last track has no position: {self._last_reason}.'
            )
        findings = without_symptoms(self._tracking.log.findings(), self._tracking.run.findings())
        return lines + [finding_text(finding) for finding in findings]
