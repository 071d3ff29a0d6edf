"""What `track` says of its rows: how many there were, and how far from the truth."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from ..core import FloatArray, Status
from ..diagnostics import Finding
from ..tracking import Track, Update
from .terminal import counted, finding_text
from .truth import Score, TruthTable, statistics

# A variance below this share of the largest is of a coordinate that was given, as a height is.
_KNOWN = 1e-12


class TrackSummary:
    """Counts rows. `findings` returns the warnings to print below them."""

    def __init__(self, findings: Callable[[], list[Finding]]) -> None:
        self._findings = findings
        self._rows: Counter[Status] = Counter()
        self._estimates = self._last_id = 0

    def add(self, update: Update) -> None:
        """Count an estimate, and its row if it has one."""
        self._estimates += 1
        if update.track:
            self._rows[update.track.status] += 1
            self._last_id = max(self._last_id, update.track.id)

    def lines(self) -> list[str]:
        """Return the summary."""
        counts = ', '.join(f'{self._rows[one]} {one.value}' for one in Status if self._rows[one])
        rows = f', in {counted(self._rows.total(), "row")}: {counts}' if counts else ''
        tracks = counted(self._last_id, 'track')
        lines = [f'{counted(self._estimates, "estimate")} gave {tracks}{rows}']
        if counts and not self._rows[Status.OK]:
            lines.append('A position needs an array that drives past the source, or a second one.')
        return lines + [finding_text(finding) for finding in self._findings()]


class TrackScore(NamedTuple):
    """Where all sources were at the stamp of a row, and its errors against the nearest."""

    sources: list[FloatArray]
    nearest: Score


class TrackTruth(TruthTable):
    """Scores each row against the nearest source: by position if it is OK, else by bearing."""

    _ALLOWS_SEVERAL = True
    _covered = 0

    def score(self, stamp: int, track: Track) -> TrackScore | None:
        """Note and return a row's errors; None where there is no truth for it."""
        self._frames += 1
        size, is_ok = self._dimension, track.status is Status.OK
        scores = [self._score(source, track, track.centroid) for source in self._nearest(stamp)]
        if not scores:
            return None
        best = min(scores, key=lambda score: score.error if is_ok else score.bearing_error)
        self._note(best, is_ok)
        error = best.position - track.position[:size]
        self._covered += is_ok and _is_covered(error, track.covariance[:size, :size])
        return TrackScore([score.position for score in scores], best)

    def lines(self) -> list[str]:
        """Return the error statistics."""
        if not self._frames:
            return []
        if lines := self._heading('rows with a truth, each against the nearest source'):
            lines.append(f'  bearing: {statistics(self._bearing_errors, "degrees")}')
        if placed := len(self._ok_errors):
            lines += [
                f'  position, ok rows: {statistics(self._ok_errors, "m")}',
                f'  {self._covered} of those {placed} ({100 * self._covered / placed:.3g} %) hold '
                'the truth in their 95 % region',
            ]
        return lines


def _is_covered(error: FloatArray, covariance: FloatArray) -> bool:
    """Return whether the Mahalanobis distance is within the 95 % point of its distribution."""
    variances, axes = np.linalg.eigh(covariance)
    is_estimated = variances > _KNOWN * variances[-1]
    square = ((error @ axes[:, is_estimated]) ** 2 / variances[is_estimated]).sum()
    return bool(square <= chdtri(is_estimated.sum(), 0.05))
