"""Gives an estimate its status, and says why in plain words."""

from __future__ import annotations

from ..estimate import Status
from .cartesian import CartesianResult

# Standard deviations across the bearing, in radians. Above the first, an ellipsoid no longer
# describes a position's error. Above the second, a bearing is too vague to be of use.
_MAX_POSITION_WIDTH, MAX_BEARING_STDDEV = 0.3, 0.8
_TOO_FAR = 'range is not observable: the source is too far for the size of the array at this noise'
_STRETCHED = 'range is not observable: the delays fit best if a body or a wrong size is allowed for'


def classify(result: CartesianResult, fault: str, is_stretched: bool) -> tuple[Status, str]:
    """Return the status and its reason. `fault` says why the delays disagree, if they do."""
    if fault:
        return Status.INCONSISTENT, fault
    count, observable = len(result.candidates), result.range_observable
    no_range = '' if observable else '; range is not observable'
    if count > 1:
        return (
            Status.AMBIGUOUS,
            f'{count} positions explain the delays about equally well{no_range}',
        )
    if observable and result.width <= _MAX_POSITION_WIDTH:
        return Status.OK, ''
    if not observable and result.bearing_stddev <= MAX_BEARING_STDDEV:
        return Status.BEARING_ONLY, _STRETCHED if is_stretched else _TOO_FAR
    return Status.AMBIGUOUS, f'a wide arc of directions explains the delays{no_range}'
