"""How tracks are scored, ours and ODAS's alike.

Tracks are scored every 0.1 s from the first second on. A talker is held while a track is near it,
and found if held a quarter of the time. Other tracks are false. One of ours counts for 1.2 s after
its last row.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from tdoa_localizer.core import FloatArray

ODAS_LASTS = 0.009  # seconds; ODAS writes every track at every hop of 8 ms
_FIRST, _PERIOD, _LASTS, _FOUND = 1.0, 0.1, 1.2, 0.25


class Row(NamedTuple):
    """A track's state, at the time in seconds when it was known."""

    time: float
    track: int
    azimuth: float
    position: FloatArray | None = None


def scored_times(seconds: float) -> FloatArray:
    """Return the times at which a scene of this length is scored."""
    return np.arange(_FIRST, seconds, _PERIOD)


def azimuth_error(row: Row, azimuth: float) -> float:
    """Return the angle in degrees between a row's azimuth and this one in radians."""
    return abs(float(np.degrees(np.angle(np.exp(1j * (row.azimuth - azimuth))))))


def within(degrees: float) -> Callable[[Row, float], bool]:
    """Return a test of whether a row is this near to an azimuth."""
    return lambda row, azimuth: azimuth_error(row, azimuth) <= degrees


def percent(shares: Sequence[float]) -> float:
    """Return the mean in percent, or 0 if there is nothing to average."""
    return 100 * float(np.mean(shares)) if len(shares) else 0.0


@dataclass
class Score:
    """Sums over scenes. `lasts` is for how many seconds a row counts."""

    lasts: float = _LASTS
    held: list[float] = field(default_factory=list)
    all_held: list[float] = field(default_factory=list)
    noise_held: list[float] = field(default_factory=list)
    is_false: list[bool] = field(default_factory=list)

    def add(
        self, rows: list[Row], seconds: float, truths: Sequence[Any], is_near: Callable[..., bool]
    ) -> None:
        """Score one scene, where `is_near(row, truth)` says whether a track is on a talker."""
        times = scored_times(seconds)
        self.add_at(rows, times, [truths] * len(times), is_near)

    def add_at(
        self,
        rows: list[Row],
        times: FloatArray,
        truths: Sequence[Sequence[Any]],
        is_near: Callable[..., bool],
        noises: Sequence[Any] = (),
    ) -> None:
        """Score `rows`, which are in order of time, against the talkers' truths at each of `times`.

        A track on one of `noises`, which are real sources that do not talk, is not false.
        """
        known = [row.time for row in rows]
        starts, ends = np.searchsorted(known, [times - self.lasts, times], side='right')
        held = []
        for start, end, talkers in zip(starts, ends, truths):
            latest, sources = {row.track: row for row in rows[start:end]}, [*talkers, *noises]
            near = np.array([[is_near(row, one) for one in sources] for row in latest.values()])
            near = near.reshape(len(latest), len(sources))
            held.append(near.any(axis=0))
            self.is_false += (~near.any(axis=1)).tolist()
        talkers_held, noises_held = np.split(np.array(held), [len(truths[0])], axis=1)
        self.held += talkers_held.mean(axis=0).tolist()
        self.all_held.append(float(talkers_held.all(axis=1).mean()))
        self.noise_held += noises_held.mean(axis=0).tolist()

    def figures(self) -> dict[str, float]:
        """Return the shares in percent."""
        return {
            'held': percent(self.held),
            'all held': percent(self.all_held),
            'found': percent(np.array(self.held) >= _FOUND),
            'false': percent(self.is_false),
        }
