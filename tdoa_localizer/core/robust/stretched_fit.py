"""Weighs a compact array's free-field fit against a distant source whose delays are stretched.

This is Bayesian model selection, as in `FarField`. A cost is -2 ln of a probability: chi-square,
plus the penalties for a near source, for outliers, and for a wider model.
"""

from __future__ import annotations

import math

import numpy as np

from ..fit import (
    FALSE_ALARM,
    MAX_STRETCH,
    MIN_STRETCH,
    Likelihood,
    PlaneWave,
    is_implausibly_good,
    stretched,
)
from .robust_fit import RobustFit, RobustFitter
from .thresholds import outlier_penalty

# Prior odds of 20 to 1 for the free field, so that noise seldom widens a healthy array's errors.
_STRETCH_PENALTY = 2.0 * math.log(20.0)
# The cost of a frame whose delays are simply wrong, which is taken to be as rare as a false alarm.
_WRONG_FRAME_PENALTY = -2.0 * math.log(FALSE_ALARM)
_UNCHECKED = 'only a source very near the array explains the delays, and wrong ones would do so too'


def weigh_stretch(
    fitter: RobustFitter, whole: RobustFit, likelihood: Likelihood, free: RobustFit, is_rough: bool
) -> RobustFit:
    """Return the more probable of `free` and the stretched fit.

    Args:
        whole, likelihood: the free-field fit of all the microphones, and their likelihood.
        free: that fit after outlier rejection.
        is_rough: whether the stated errors leave room for wrong delays, as those from sound do.
    """
    count = len(likelihood.paths)
    penalty = outlier_penalty(count, whole.subarray.freedom)

    def cost(robust: RobustFit) -> float:
        best, left_out = robust.minima.fits[0], count - len(robust.likelihood.paths)
        if robust.fault:
            return math.inf
        return best.chi_square + fitter.far_field.range_penalty(best) + penalty * left_out

    to_beat, best = cost(free) - _STRETCH_PENALTY, free.minima.fits[0]
    if to_beat <= 0.0 or (not free.fault and is_implausibly_good(best.chi_square, free.freedom)):
        return free

    wave = PlaneWave.fitted(likelihood.microphones[:3].T, likelihood.paths)
    # The Occam factor: each check that the free-field fit has passed was a stricter one.
    wider = stretched(likelihood, wave)
    to_beat -= free.freedom * float(np.log(likelihood.weights / wider.weights).mean())
    if to_beat > 0.0:
        may_leave_out = fitter.may_leave_out and penalty < to_beat
        rival = _fit_stretched(fitter._replace(may_leave_out=may_leave_out), whole, wider)
        if rival and cost(rival) < to_beat:
            return rival._replace(turn_stddev=wave.turn_stddev())

    # Wrong delays are spread over about a radius, and a near fit must be more probable than those.
    if is_rough and not free.fault and not best.is_distant:
        checks = free.freedom * max(float(np.log(likelihood.weights).mean()), 0.0)
        if fitter.far_field.range_penalty(best) > _WRONG_FRAME_PENALTY + checks:
            return free._replace(fault=_UNCHECKED)
    return free


def _fit_stretched(fitter: RobustFitter, whole: RobustFit, wider: Likelihood) -> RobustFit | None:
    """Return the fit of the stretched model, or None if its scale is not to be believed."""
    fitter = fitter._replace(far_field=fitter.far_field.without_near_sources())
    found = fitter.reject_outliers(fitter.refine(whole.subarray, wider, whole.cls))
    scale = found.minima.fits[0].derivatives.scale
    # In 2D, a source off the plane can shorten the delays by any factor.
    least = 0.0 if fitter.normalization.dimension == 2 else MIN_STRETCH
    return found if least <= scale <= MAX_STRETCH else None
