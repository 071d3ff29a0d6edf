"""The thresholds of the outlier tests."""

from __future__ import annotations

from functools import cache

from scipy.special import chdtri

from ..fit import FALSE_ALARM, chi_square_limit

# Probability of flagging an outlier in a fault-free frame, from this many degrees of freedom up.
# It is high because real echoes are often small. It was chosen on the Lund recordings.
_MAX_FALSE_OUTLIERS, _AMPLE_FREEDOM = 0.05, 8
# Among more microphones than this, no single one has much leverage on the fit.
LARGE_ARRAY = 16


@cache
def residual_limit(count: int) -> float:
    """Return the largest squared standardized residual among `count` fault-free microphones."""
    return float(chdtri(1, FALSE_ALARM / count))


@cache
def outlier_penalty(count: int, freedom: int) -> float:
    """Return by how much leaving out one of `count` microphones must lower chi-square.

    Leaving out a good one does less harm the more others there are to spare, so the probability of
    that may grow with the redundancy. On a large array it gains nothing, as an error small enough
    to hide there hardly moves the fit.
    """
    if count > LARGE_ARRAY:
        return residual_limit(count)
    share = _MAX_FALSE_OUTLIERS * min(max(freedom, 1) / _AMPLE_FREEDOM, 1.0) ** 3
    return min(float(chdtri(1, share / count)), chi_square_limit(freedom), residual_limit(count))
