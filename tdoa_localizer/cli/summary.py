"""How a run went: its statuses, and what the node's diagnostics would have said."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable

from ..core import Status
from ..diagnostics import Finding
from ..io.tables import REJECTED
from ..pipeline import Rejection, Result
from .flag_names import with_flags
from .terminal import counted, finding_text, printable

STATUS_NAMES = (*(status.value for status in Status), REJECTED)


def status_name(result: Result) -> str:
    """Return the status of an estimate, or of a rejection."""
    return REJECTED if isinstance(result, Rejection) else result.status.value


class Summary:
    """Counts results in constant memory. `findings` returns the warnings to print below them."""

    def __init__(self, findings: Callable[[], list[Finding]] = list) -> None:
        self._findings = findings
        self.total = 0
        self._counts: Counter[str] = Counter()
        self._first_rejection = ''

    def add(self, result: Result) -> None:
        """Count an estimate, or a rejection."""
        self.total += 1
        self._counts[status_name(result)] += 1
        if isinstance(result, Rejection) and not self._first_rejection:
            reason = printable(with_flags(result.reason))
            self._first_rejection = f'First rejected, frame {self.total}: {reason}'

    def lines(self) -> list[str]:
        """Return the summary."""
        counts = ', '.join(
            f'{count} {name} ({100 * count / self.total:.3g} %)'
            for name in STATUS_NAMES
            if (count := self._counts[name])
        )
        frames = counted(self.total, 'frame')
        lines = [f'{frames}: {counts}' if counts else frames]
        lines += filter(None, [self._first_rejection])
        return lines + [finding_text(finding) for finding in self._findings()]
