"""What every part of the benchmark is given, and how it counts wrong rows."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray

# An `ok` row is wrong if it is both this many metres and this many of its stddevs off.
FAR_OFF, STDDEVS = 0.5, 5.0


@dataclass(frozen=True)
class Run:
    """The seed of each scene, a pattern for the rows' names, and where files are."""

    seeds: range
    rows: str = ''
    cache: Path | None = None
    recordings: Path | None = None

    def wants(self, row: str) -> bool:
        """Return whether the row with this name is to be measured."""
        return re.search(self.rows, row) is not None


@dataclass
class Tally:
    """How many rows a kind of scene gave, how many were `ok`, and how many of those were wrong."""

    rows: int = 0
    ok: int = 0
    wrong: int = 0

    HEADER = '| Kind | Rows | `ok` | `ok` and wrong | Share of the rows |'

    def add(
        self, is_ok: bool, position: FloatArray, covariance: FloatArray, sources: FloatArray
    ) -> None:
        """Count one row. It is right if it is near any of the (count, dimension) `sources`."""
        self.rows += 1
        if is_ok:
            misses = np.reshape(sources, (-1, len(position))) - position
            squares = np.sum(misses @ np.linalg.pinv(covariance) * misses, axis=1)
            is_off = (np.linalg.norm(misses, axis=1) > FAR_OFF) & (squares > STDDEVS**2)
            self.ok += 1
            self.wrong += bool(is_off.all())

    def line(self, kind: str) -> str:
        """Return the table's row."""
        share = self.wrong / max(self.rows, 1)
        return f'| {kind} | {self.rows} | {self.ok} | {self.wrong} | {share:.1%} |'
