"""A measured figure beside its target."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """A measured `value`, and the closed range that is its target, if it has one."""

    case: str
    measure: str
    value: float
    lowest: float = -math.inf
    highest: float = math.inf

    @property
    def is_met(self) -> bool:
        """Whether the value is on target; NaN is not."""
        return self.lowest <= self.value <= self.highest

    def __str__(self) -> str:
        limits = (('≥', self.lowest), ('≤', self.highest))
        target = ', '.join(f'{sign} {limit:g}' for sign, limit in limits if math.isfinite(limit))
        verdict = ('met' if self.is_met else 'MISSED') if target else ''
        return f'| {self.case} | {self.measure} | {self.value:.4g} | {target} | {verdict} |'


def percent(outcomes: Sequence[bool]) -> float:
    """Return the share of true outcomes in percent; NaN if there are none."""
    return 100 * sum(outcomes) / len(outcomes) if outcomes else math.nan
