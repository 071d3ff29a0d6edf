"""The warnings that a node's diagnostics would have given in the course of a run."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

from ..diagnostics import WINDOW, Finding, Level, without_symptoms


class FindingLog:
    """Keeps the latest warning on each topic, so that trouble is not forgotten when it ends.

    Args:
        ask: returns the findings on the last `WINDOW` items.
        period: ask after the first `WINDOW` items, and then once in so many.
        noun: what an item is called.

    Attributes:
        said: what an earlier step has told the user. Symptoms of that are left out.
    """

    def __init__(self, ask: Callable[[], list[Finding]], period: int, noun: str) -> None:
        self._ask, self._period, self._noun = ask, period, noun
        self._count = 0
        self.said: list[Finding] = []
        self._latest: dict[str, tuple[int, Finding]] = {}

    def count(self) -> None:
        """Count one more item."""
        self._count += 1
        if (self._count - WINDOW) % self._period == 0:
            self._collect()

    def findings(self) -> list[Finding]:
        """Return the warnings, the worst first. One that is over says when it was last given."""
        self._collect()
        findings = [
            replace(finding, message=f'At {self._noun} {count}: {finding.message}')
            if count < self._count
            else finding
            for count, finding in sorted(self._latest.values(), key=lambda item: -item[1].level)
        ]
        return without_symptoms(findings, self.said)

    def _collect(self) -> None:
        for finding in self._ask():
            # Each rejected frame has its own reason. A wrong size is no warning where it may be a
            # body, but only the user knows whether there is one.
            is_news = finding.level is not Level.OK or finding.topic == 'size'
            if is_news and finding.topic != 'rejections':
                self._latest[finding.topic] = self._count, finding
