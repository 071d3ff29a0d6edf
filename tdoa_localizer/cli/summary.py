"""How a run went: its statuses, and what the node's diagnostics would have said."""

from __future__ import annotations

from collections import Counter

from ..core import Status
from ..diagnostics import WINDOW, Finding, Level
from ..io.tables import REJECTED
from ..pipeline import Pipeline, Rejection, Result
from .terminal import counted, finding_text, printable

STATUS_NAMES = (*(status.value for status in Status), REJECTED)
# The monitor judges the latest frames only, and solves some again. Asking it once in so many
# frames catches trouble that is over by the end of a run, at a small share of the run's time.
_FRAMES_PER_CHECK = 10 * WINDOW


def status_name(result: Result) -> str:
    """Return the status of an estimate, or of a rejection."""
    return REJECTED if isinstance(result, Rejection) else result.status.value


class Summary:
    """Counts results in constant memory.

    Attributes:
        total: how many frames there were.
    """

    def __init__(self, pipeline: Pipeline) -> None:
        self._pipeline = pipeline
        self.total = 0
        self._counts: Counter[str] = Counter()
        self._first_rejection = ''
        self._findings: dict[str, tuple[int, Finding]] = {}

    def add(self, result: Result) -> None:
        """Count an estimate, or a rejection."""
        self.total += 1
        self._counts[status_name(result)] += 1
        if isinstance(result, Rejection) and not self._first_rejection:
            self._first_rejection = (
                f'First rejected, frame {self.total}: {printable(result.reason)}'
            )
        if self.total % _FRAMES_PER_CHECK == WINDOW:
            self._collect_findings()

    def lines(self) -> list[str]:
        """Return the summary."""
        self._collect_findings()
        counts = ', '.join(
            f'{count} {name} ({100 * count / self.total:.3g} %)'
            for name in STATUS_NAMES
            if (count := self._counts[name])
        )
        frames = counted(self.total, 'frame')
        lines = [f'{frames}: {counts}' if counts else frames]
        lines += filter(None, [self._first_rejection])
        for frame, finding in sorted(self._findings.values(), key=lambda item: -item[1].level):
            lines.append(finding_text(finding, f'At frame {frame}: ' if frame < self.total else ''))
        return lines

    def _collect_findings(self) -> None:
        for finding in self._pipeline.findings():
            # The counts already tell of rejections, and a file has no publisher to check.
            if finding.level is not Level.OK and finding.topic != 'rejections':
                self._findings[finding.topic] = self.total, finding
