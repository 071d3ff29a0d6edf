"""Recognises microphones in the wrong order, by solving a few frames again in other orders."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from itertools import combinations

import numpy as np

from ..core import Estimate, Localizer, is_stretched
from ..core.robust import EXCLUDED_BY_PRIORS
from .finding import Finding, Level
from .observation import Observation, Search, evenly_sampled, faults, solved_again, total_stddevs

# GStreamer can take 6 or 8 channels for surround sound. The card's channel k then comes out at this
# place, as GStreamer puts the centre and the subwoofer before the rear pair, and ALSA after it.
SURROUND_ORDER = (0, 1, 4, 5, 2, 3, 6, 7)

# The most frames that are solved again, and the fewest that an order must mend.
_SAMPLE, MIN_MENDED = 8, 3
# The search starts if this share of so many frames fits badly. The rest may come from places that
# are as far from one swapped microphone as from the other.
_TROUBLED, _LOOKED_AT = 0.25, 48
# The share of those that an order must mend. Up to `_FEW` microphones have a single check, which
# some order often passes by chance.
_MENDED, _MENDED_IF_FEW, _FEW = 0.5, 0.75, 5
# An order is given up once it has failed on this many more frames than it has mended. One failure
# is too few, as the frame may hold an echo.
_MAX_FAILURES = 2
# Swaps are tried among this many of the worst-fitting microphones, which bounds the work.
_SUSPECTS = 8
# A fit's cost is its chi-square, less what noise gives. Two standard deviations are noticeable: in
# one frame and also in the mean of many, since frames from one place share their errors.
_NOTICEABLE = 4.0
# What is added for a body or for each outlier, about as the localizer does, and the highest cost.
_CONCESSION, _NO_FIT = 10.0, 40.0

_Order = tuple[int, ...]


def find_wrong_order(localizer: Localizer, frames: list[Observation]) -> Search[Finding | None]:
    """Return a finding if a swap of two microphones, or the surround order, mends the `frames`."""
    checked = [frame for frame in evenly_sampled(frames, _LOOKED_AT) if _can_show_order(frame)]
    misfits = [frame for frame in checked if _cost(frame.estimate) > _NOTICEABLE]
    if len(misfits) < max(MIN_MENDED, _TROUBLED * len(checked)):
        return None
    fitting = [frame for frame in checked if _cost(frame.estimate) <= _NOTICEABLE]
    # Frames that fit are tried too, in proportion, since the right order must not spoil them.
    misfits = evenly_sampled(misfits, _SAMPLE)
    fitting = evenly_sampled(fitting, round(_SAMPLE * len(fitting) / len(checked)))
    costs = {}
    for order in _orders(misfits):
        if (cost := (yield from _mean_cost(localizer, misfits, fitting, order))) is not None:
            costs[order] = cost
    ranked = sorted(costs, key=costs.__getitem__)
    alike = [order for order in ranked if costs[order] < costs[ranked[0]] + _NOTICEABLE]
    return _finding(localizer.array.ids, alike) if alike else None


def surround_finding(seen: str, channels: Iterable[int]) -> Finding:
    """Return the advice for microphones whose `channels` on the card are in `SURROUND_ORDER`."""
    message = (
        f'{seen} GStreamer, as in audio_capture, reorders 6 or 8 channels in that way. Set '
        f'audio.channels to {[SURROUND_ORDER[channel] for channel in channels]}.'
    )
    return Finding('order', Level.WARNING, message)


def _can_show_order(frame: Observation) -> bool:
    """Three delays fit in any order, and a prior that excludes a source is a cause of its own."""
    if frame.estimate is None or frame.estimate.reason == EXCLUDED_BY_PRIORS:
        return False
    return bool(np.isfinite(frame.estimate.residuals).sum() > 3)


def _cost(estimate: Estimate | None) -> float:
    if estimate is None:
        return _NO_FIT
    concessions = faults(estimate) + is_stretched(estimate)
    excess = max(estimate.chi_square - estimate.degrees_of_freedom, 0.0)
    return min(excess + _CONCESSION * concessions, _NO_FIT)


def _orders(misfits: list[Observation]) -> list[_Order]:
    """Return the orders to try. Each lists the column of delays for each microphone."""
    sizes = np.abs([frame.estimate.residuals for frame in misfits if frame.estimate])
    count = sizes.shape[1]
    suspects = np.argsort(-np.median(np.nan_to_num(sizes), axis=0))[:_SUSPECTS]
    # A card of 6 or 8 channels may have one more than the array has microphones.
    orders = [SURROUND_ORDER[:count]] if 6 <= count <= 8 else []
    for first, second in combinations(sorted(suspects.tolist()), 2):
        order = list(range(count))
        order[first], order[second] = second, first
        orders.append(tuple(order))
    return orders


def _mean_cost(
    localizer: Localizer, misfits: list[Observation], fitting: list[Observation], order: _Order
) -> Search[float | None]:
    """Return the frames' cost in this order, if it mends most `misfits` and spoils few others."""
    costs, mended, spoiled = [], 0, 0
    for frame in misfits:
        estimate = yield from _solved_in(localizer, frame, order)
        costs.append(_cost(estimate))
        mended += _is_evidence(estimate, order) and 2 * costs[-1] < _cost(frame.estimate)
        if len(costs) - mended >= mended + _MAX_FAILURES:
            return None
    for frame in fitting:
        costs.append(_cost((yield from _solved_in(localizer, frame, order))))
        spoiled += costs[-1] > _cost(frame.estimate) + _NOTICEABLE
    share = _MENDED_IF_FEW if len(order) <= _FEW else _MENDED
    is_better = mended >= max(MIN_MENDED, share * len(misfits)) and spoiled <= mended // MIN_MENDED
    return float(np.mean(costs)) if is_better else None


def _is_evidence(estimate: Estimate | None, order: _Order) -> bool:
    """A fit that leaves out a microphone that was moved, or nearly all checks, proves nothing."""
    if estimate is None or any(order[index] != index for index in estimate.outliers):
        return False
    return estimate.degrees_of_freedom > len(estimate.outliers)


def _solved_in(localizer: Localizer, frame: Observation, order: _Order) -> Search[Estimate | None]:
    assert frame.delays is not None
    columns = list(order)
    # A channel keeps its delay offset, whichever microphone it turns out to be.
    offsets = np.array(localizer.settings.delay_offsets or np.zeros(len(order)))
    moved = dataclasses.replace(
        frame,
        delays=(frame.delays - offsets)[columns] + offsets,
        stddevs=None if frame.stddevs is None else frame.stddevs[columns],
    )
    return solved_again(localizer, moved, 1.0, total_stddevs(localizer, moved))


def _finding(ids: tuple[str, ...], orders: list[_Order]) -> Finding:
    """Name the orders, which the frames cannot tell apart."""
    swaps = [
        ' and '.join(repr(ids[index]) for index in moved)
        for order in orders
        if len(moved := [index for index, column in enumerate(order) if column != index]) == 2
    ]
    if len(swaps) < len(orders):
        seen = 'The delays fit when channels 2 and 3 change places with channels 4 and 5.'
        finding = surround_finding(seen, range(len(ids)))
        others = f' Without GStreamer, swap {", or ".join(swaps)}, which fits too.' * bool(swaps)
        return dataclasses.replace(finding, message=finding.message + others)
    message = f'Microphones {swaps[0]} fit when they are swapped'
    if swaps[1:]:
        message += f', and so do {", or ".join(swaps[1:])}. Tap the microphones to find the pair, '
        message += 'and swap its cables or its positions.'
    else:
        message += '. Swap their cables, or their positions in the array.'
    return Finding('order', Level.WARNING, message)
