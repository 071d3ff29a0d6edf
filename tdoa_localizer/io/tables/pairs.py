"""Arrival times from the delays between pairs of microphones, by least squares."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

from ...core import FloatArray
from ..notes import inform, warn
from .table import Column, Table

# Share of the longest delay by which a pair may miss the fit. Rounding to whole samples on a small
# board stays below it; a wrong sign or a wrong correlation peak does not.
_MISFIT = 0.2


class PairSolver:
    """Combines the pairs of each frame of one table, and warns of each kind of fault once."""

    def __init__(self, count: int) -> None:
        self._count = count
        self._warned: set[str] = set()

    def arrivals(
        self, pairs: Sequence[tuple[int, int]], delays: Sequence[float], place: str
    ) -> FloatArray:
        """Return a time for each microphone, where each delay is t[pair[0]] - t[pair[1]].

        Only the largest set of microphones that pairs connect has times. The rest get NaN.
        """
        times, values = np.full(self._count, math.nan), np.array(delays, float)
        is_given = np.isfinite(values)
        if not is_given.any():
            return times
        (later, earlier), values = np.array(pairs)[is_given].T, values[is_given]
        links = coo_matrix((np.ones(len(later)), (later, earlier)), (self._count, self._count))
        groups = connected_components(links, directed=False)[1]
        members = groups == np.bincount(groups).argmax()
        used = members[later]
        if not used.all():
            self._warn(place, 'ignoring pairs that share no microphone with the others')
        later, earlier, values = later[used], earlier[used], values[used]
        incidence, rows = np.zeros((len(values), self._count)), np.arange(len(values))
        incidence[rows, later] = 1
        incidence[rows, earlier] -= 1
        times[members] = np.linalg.lstsq(incidence[:, members], values, rcond=None)[0]
        if np.abs(times[later] - times[earlier] - values).max() > _MISFIT * np.abs(values).max():
            self._warn(place, 'the pairs do not add up around a loop: check their signs')
        return times

    def _warn(self, place: str, text: str) -> None:
        if text not in self._warned:
            self._warned.add(text)
            warn(f'{place}, and perhaps below: {text}')


def note_sign(table: Table, column: Column, later: str, earlier: str) -> None:
    """State the sign convention of pairs."""
    inform(
        f'{table.name}: {column.heading!r} is read as the arrival at {later} minus that at '
        f'{earlier}. `negate_delays` reverses it'
    )
