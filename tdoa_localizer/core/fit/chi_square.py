"""The chi-square tests of a fit."""

from __future__ import annotations

from functools import cache

from scipy.special import chdtri

# Probability that each of the two consistency tests fails a fault-free frame.
FALSE_ALARM = 1e-3
# A chi-square less probable than this refutes the stated noise. Ten times FALSE_ALARM, so that the
# covariance widens before the frame is called inconsistent.
_REFUTATION = 1e-2
# A second position is a candidate if its chi-square is within this of the best. However the two
# lie, noise puts the true one further behind in under 0.1 % of frames.
AMBIGUITY_CHI_SQUARE = 10.0
# Residuals of a thousandth of the stated noise are rounding: the delays are synthetic and exact.
EXACT_CHI_SQUARE = 1e-6
# Standard deviations to each end of a 95 % interval.
INTERVAL_STDDEVS = 1.96


@cache
def chi_square_limit(freedom: int) -> float:
    """Return the largest chi-square of a consistent fit.

    Even with no redundancy a fit can end at a boundary, which leaves one degree of freedom.
    """
    return float(chdtri(max(freedom, 1), FALSE_ALARM))


def is_implausibly_good(chi_square: float, freedom: int) -> bool:
    """Return whether the delays are clearly better than stated, as exact ones are."""
    return chi_square < float(chdtri(freedom, 1.0 - FALSE_ALARM))


def variance_factor(chi_square: float, freedom: int) -> float:
    """Return what to multiply the stated variances by: 1, unless the residuals refute them."""
    freedom = max(freedom, 1)
    return chi_square / freedom if chi_square > _refutation_limit(freedom) else 1.0


@cache
def _refutation_limit(freedom: int) -> float:
    return float(chdtri(freedom, _REFUTATION))
