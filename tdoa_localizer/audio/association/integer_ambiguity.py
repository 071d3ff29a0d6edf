"""Which whole number of periods each channel of a narrow-band sound is late by.

A phase gives a time only up to whole periods. As with the carrier phases of GNSS, the sets of
integers are searched, and the best is accepted only if it is clearly more likely than the next
(the difference test: Verhagen and Teunissen, 2013).
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core import FloatArray, IndexArray
from ...core.fit import CURVATURE
from ..plan import Plan
from .plane_wave import misfits

# A channel's phase is used if the waveform that the channels share explains this much of its power.
# A room's echoes leave less, and noise reaches it far more seldom than the false-alarm rate allows.
ALIKE = 0.8
# Chi-square by which the best set must lead, which makes it a hundred times as likely.
_LEAD = 2 * math.log(100)
# The plane-wave misfit adds at most this chi-square, since the geometry may be wrong or the source
# near. A set that is worse than the best so far by as much is pruned.
_MAX_MISFIT = 3 * _LEAD
# With more candidate sets than this, none will clearly lead. Giving up there bounds the work.
_MAX_SETS = 4096


@dataclass(frozen=True, eq=False)
class Options:
    """The times that a channel's phase allows."""

    times: FloatArray  # seconds
    misses: FloatArray  # from the envelope's time, in stddevs of one channel; zero with no envelope


def scattering(amplitudes: FloatArray) -> float:
    """Return the stddev, in radians, by which a body or echoes have turned a tone's phases.

    Whatever scatters a wave disturbs its amplitudes too, and their spread can be measured. The
    phases are given twice that spread, since a few channels may well understate it.
    """
    return 2 * float(np.log(amplitudes).std(ddof=1))


def allows(options: list[Options], times: FloatArray) -> bool:
    """Return whether the envelopes behind `options` leave these `times` possible."""
    pairs = zip(options, times, strict=True)
    misses = [np.interp(time, one.times, one.misses) for one, time in pairs if len(one.times)]
    return bool(len(misses) * np.var(misses) < _MAX_MISFIT)


def resolve(
    plan: Plan, channels: IndexArray, options: list[Options], stddev: float
) -> FloatArray | None:
    """Return one time for each of `channels`, or None if no set of their `options` clearly leads.

    Args:
        stddev: seconds, by which the time that a phase gives may differ from that in the open.
    """
    tolerance = math.hypot(stddev, plan.model_stddev, CURVATURE * plan.crossing / 2)
    # Add the nearest channels first, since they allow the fewest numbers of periods.
    order = np.argsort(plan.travel[channels[0], channels], kind='stable')
    times, misses, costs = np.zeros((1, 0)), np.zeros((1, 0)), np.zeros(1)
    for count, index in enumerate(order, 1):
        new, taken = options[index], channels[order[:count]]
        if len(times) * len(new.times) * count > _MAX_SETS**2:
            return None
        limits = plan.body_lags[taken[-1], taken[:-1]] + 2 * stddev
        rows, picks = np.nonzero(
            (np.abs(times[:, None] - new.times[:, None]) <= limits).all(axis=2)
        )
        times = np.column_stack([times[rows], new.times[picks]])
        misses = np.column_stack([misses[rows], new.misses[picks]])
        if not len(times):
            return None
        costs = count * misses.var(axis=1)
        # The plane wave only ranks the sets. It vetoes none, as on a body the right one misses it.
        if len(times) > 1 and not plan.profile.is_spread:
            costs += np.minimum(misfits(plan.positions[taken], times, tolerance), _MAX_MISFIT)
        kept = costs < costs.min() + _MAX_MISFIT
        times, misses, costs = times[kept], misses[kept], costs[kept]
        if len(times) > _MAX_SETS:
            return None
    if (costs < costs.min() + _LEAD).sum() > 1:
        return None
    return times[costs.argmin(), np.argsort(order)]
