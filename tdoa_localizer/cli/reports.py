"""What a run tells beside its results: the summary, the errors against a truth, and the plot."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, TypeVar

from ..io import InputError
from ..pipeline import internal_error
from .plots import RunPlot, TrackPlot
from .summary import Summary, TrackSummary
from .terminal import say
from .truth import TrackTruth, Truth

_Value = TypeVar('_Value')


class Reports:
    """Guards each report. One that fails is dropped; the results and the others go on."""

    SUMMARY, TRUTH, PLOT = 'the summary', '--truth', '--plot'

    def __init__(self, summary: Summary | TrackSummary, truth: Truth | TrackTruth | None) -> None:
        self._summary, self._truth = summary, truth
        self.plot: RunPlot | TrackPlot | None = None
        self._failures: dict[str, str] = {}

    def attempt(self, name: str, step: Callable[..., _Value], *values: object) -> _Value | None:
        """Return what one step of the report `name` gives, or None once that report has failed."""
        if name in self._failures:
            return None
        try:
            return step(*values)
        except (InputError, OSError) as error:
            self._failures[name] = str(error)
        except Exception as error:
            self._failures[name] = internal_error(error)
        return None

    def add(self, result: Any) -> None:
        """Show each report an `Outcome` of `locate`, or an `Update` of `track`."""
        self.attempt(self.SUMMARY, self._summary.add, result)
        score = self._truth and self.attempt(self.TRUTH, self._truth.score, result)
        if self.plot:
            self.attempt(self.PLOT, self.plot.add, result, score)

    def finish(self) -> None:
        """Print the summary and the errors, and draw the plot."""
        for line in self.attempt(self.SUMMARY, self._summary.lines) or []:
            say(line)
        for line in (self._truth and self.attempt(self.TRUTH, self._truth.lines)) or []:
            say(line)
        if self.plot:
            self._truth = None  # Drawing is the run's peak of memory.
            self.attempt(self.PLOT, self.plot.draw)

    def check(self) -> None:
        """Raise if any report has failed. The results are complete even so."""
        if self._failures:
            causes = '; '.join(f'{name} failed: {cause}' for name, cause in self._failures.items())
            raise InputError(f'the results are written, but {causes}')
