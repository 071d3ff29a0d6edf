"""What a run tells beside its results: the summary, the errors against a truth, and the plot."""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import TypeVar

from ..io import InputError
from ..pipeline import Frame, Result, internal_error
from .plots import RunPlot
from .summary import Summary
from .truth import Truth

_Value = TypeVar('_Value')


class ReportError(Exception):
    """A report failed. The results are complete even so."""


class Reports:
    """Feeds each report. One that fails is dropped; the results and the others go on."""

    def __init__(self, summary: Summary, truth: Truth | None, plot: RunPlot | None) -> None:
        self._summary, self._truth, self._plot = summary, truth, plot
        self._failures: dict[str, str] = {}

    def add(self, frame: Frame, result: Result) -> None:
        """Note a frame's estimate, or its rejection."""
        score = None
        self._attempt('the summary', self._summary.add, result)
        if self._truth:
            score = self._attempt('--truth', self._truth.score, frame.stamp, result)
        if self._plot:
            self._attempt('--plot', self._plot.add, frame.stamp, result, score)

    def finish(self) -> None:
        """Print the summary and the errors, and draw the plot."""
        lines = self._attempt('the summary', self._summary.lines) or []
        if self._truth:
            lines += self._attempt('--truth', self._truth.lines) or []
        for line in lines:
            print(line, file=sys.stderr)
        if self._plot:
            self._attempt('--plot', self._plot.draw)

    def check(self) -> None:
        """Raise a `ReportError` if any report has failed."""
        if self._failures:
            causes = '; '.join(f'{name} failed: {cause}' for name, cause in self._failures.items())
            raise ReportError(f'the results are written, but {causes}')

    def _attempt(self, name: str, step: Callable[..., _Value], *values: object) -> _Value | None:
        if name in self._failures:
            return None
        try:
            return step(*values)
        except (InputError, OSError) as error:
            self._failures[name] = str(error)
        except Exception as error:
            self._failures[name] = internal_error(error)
        return None
