"""The thresholds of the outlier tests."""

from __future__ import annotations

from functools import cache

from scipy.special import chdtri

from ..fit import FALSE_ALARM, chi_square_limit

# The share of sound frames with a suspected microphone, from this many degrees of freedom up.
_MAX_FALSE_SUSPICION, _AMPLE_FREEDOM = 0.05, 8
# Among more microphones than this, no single one sways the fit.
CROWD = 16


@cache
def residual_limit(count: int) -> float:
    """Return the largest squared standardized residual among `count` sound microphones."""
    return float(chdtri(1, FALSE_ALARM / count))


@cache
def outlier_price(count: int, freedom: int) -> float:
    """Return by how much leaving out one of `count` microphones must lower chi-square.

    Leaving out a sound one does less harm the more others there are to spare, so the share of
    sound frames in which one is suspected may grow with the redundancy. In a crowd that gains
    nothing, as an error small enough to hide there hardly moves the fit.
    """
    if count > CROWD:
        return residual_limit(count)
    share = _MAX_FALSE_SUSPICION * min(max(freedom, 1) / _AMPLE_FREEDOM, 1.0) ** 3
    return min(float(chdtri(1, share / count)), chi_square_limit(freedom), residual_limit(count))
