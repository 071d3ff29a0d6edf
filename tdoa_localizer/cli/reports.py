"""What a run tells beside its results: the summary, the errors against a truth, and the plot."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Protocol, TypeVar

from ..io import InputError
from ..pipeline import internal_error
from .terminal import say

_Value = TypeVar('_Value')


class ReportError(Exception):
    """A report failed. The results are complete even so."""


class _Text(Protocol):
    def lines(self) -> list[str]: ...


class _Truth(_Text, Protocol):
    def close(self) -> None: ...


class _Picture(Protocol):
    def draw(self) -> None: ...


class Reports:
    """Guards each report. One that fails is dropped; the results and the others go on."""

    SUMMARY, TRUTH, PLOT = 'the summary', '--truth', '--plot'

    def __init__(self) -> None:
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

    def finish(
        self, summaries: Sequence[_Text], truth: _Truth | None, plot: _Picture | None
    ) -> None:
        """Print the summaries and the errors, and draw the plot."""
        texts = [(self.SUMMARY, summary) for summary in summaries]
        for name, text in [*texts, (self.TRUTH, truth)] if truth else texts:
            for line in self.attempt(name, text.lines) or []:
                say(line)
        if plot:
            if truth:
                truth.close()  # Drawing is the run's peak of memory.
            self.attempt(self.PLOT, plot.draw)

    def check(self) -> None:
        """Raise a `ReportError` if any report has failed."""
        if self._failures:
            causes = '; '.join(f'{name} failed: {cause}' for name, cause in self._failures.items())
            raise ReportError(f'the results are written, but {causes}')
