"""Weighs a compact array's free-field fit against a distant source whose delays are stretched.

This is Bayesian model selection, as in `FarField`. A cost is -2 ln of a probability: chi-square,
plus the penalties for a near source, for outliers, and for the wider model.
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
    to_position,
)
from .outliers import largest_residual
from .robust_fit import RobustFit, RobustFitter
from .thresholds import outlier_penalty

# Prior odds of 20 to 1 for the free field, so that noise seldom widens a healthy array's errors.
_STRETCH_PENALTY = 2.0 * math.log(20.0)
# The cost of a frame whose delays are simply wrong, which is taken to be as rare as a false alarm.
_WRONG_FRAME_PENALTY = -2.0 * math.log(FALSE_ALARM)
_UNCHECKED = 'only a source very near the array fits, and wrong delays are more probable'


class StretchSelector:
    """Chooses the model and the outliers of one frame.

    Args:
        likelihood, whole: of all the microphones in a free field, and their fit.
        is_precise: whether the frame states errors that leave no room for a guessed geometry.
    """

    def __init__(
        self, fitter: RobustFitter, likelihood: Likelihood, whole: RobustFit, is_precise: bool
    ) -> None:
        self._is_precise = is_precise
        self._fitter, self._likelihood, self._whole = fitter, likelihood, whole
        self._penalty = outlier_penalty(len(likelihood.paths), whole.subarray.freedom)

    def select(self) -> RobustFit:
        """Return the more probable of the two models' fits, each without its outliers."""
        fitter, likelihood, whole = self._fitter, self._likelihood, self._whole
        if self._cost(whole) <= _STRETCH_PENALTY or self._is_clearly_right(whole):
            return fitter.reject_outliers(whole)

        wave = PlaneWave.fitted(likelihood.microphones[:3].T, likelihood.paths)
        wider = stretched(likelihood, wave)
        # The Occam factor: each check that a free-field fit passes is a stricter one, by this much.
        strictness = float(np.log(likelihood.weights / wider.weights).mean())
        distant = fitter._replace(far_field=fitter.far_field.without_near_sources())
        rival_whole = distant.refine(whole.subarray, wider, whole.cls)

        # The search for outliers is slow, so each model has it only if it could then win.
        rival = self._trimmed(distant, rival_whole, 0.0)
        handicap = _STRETCH_PENALTY + strictness * (whole.freedom - 1)
        free = self._trimmed(fitter, whole, self._stretched_cost(rival) + handicap)
        to_beat = self._cost(free) - _STRETCH_PENALTY - strictness * free.freedom
        if to_beat > self._penalty:
            rival = self._trimmed(distant, rival_whole, to_beat)
        if self._is_clearly_right(free):
            return free
        if self._stretched_cost(rival) < to_beat:
            fits = [fit.with_observed_information() for fit in rival.minima.fits]
            return rival._replace(minima=rival.minima._replace(fits=fits), stretched_wave=wave)
        return self._checked(free, is_solid=not wave.is_flat)

    def _is_clearly_right(self, free: RobustFit) -> bool:
        """Return whether delays that are exact, or stated to be precise, confirm this fit."""
        chi_square = free.minima.fits[0].chi_square
        if free.fault or not free.freedom:
            return False
        if self._is_precise and chi_square <= self._penalty:
            return True
        return is_implausibly_good(chi_square, free.freedom)

    def _checked(self, found: RobustFit, is_solid: bool) -> RobustFit:
        """Return `found`, with a fault if it is so near that wrong delays are more probable.

        Those are spread over about an array radius, so each check that the fit has passed counts
        against them by the precision of the delays. Inside a small solid array no check counts,
        as there is usually a body there.
        """
        best = found.minima.fits[0]
        nearness = self._fitter.far_field.range_penalty(best)
        if found.fault or self._is_precise or nearness <= _STRETCH_PENALTY:
            return found
        is_inside = is_solid and math.hypot(*to_position(best.point)) < 1.0
        if is_inside and nearness > _WRONG_FRAME_PENALTY:
            return found._replace(fault=_UNCHECKED)
        checks = found.freedom * max(float(np.log(found.likelihood.weights).mean()), 0.0)
        is_probable = self._cost(found) <= _WRONG_FRAME_PENALTY + checks
        return found if is_probable else found._replace(fault=_UNCHECKED)

    def _trimmed(self, fitter: RobustFitter, whole: RobustFit, to_beat: float) -> RobustFit:
        """Test `whole`, and leave out outliers if that could bring its cost below `to_beat`."""
        is_promising = self._penalty < to_beat
        if is_promising and to_beat <= 2.0 * self._penalty:  # too little for a second outlier
            least = whole.minima.least
            rest = least.chi_square - largest_residual(whole.likelihood, least)
            is_promising = self._penalty + rest < to_beat
        may_leave_out = fitter.may_leave_out and is_promising
        return fitter._replace(may_leave_out=may_leave_out).reject_outliers(whole)

    def _cost(self, found: RobustFit) -> float:
        if found.fault:
            return math.inf
        best = found.minima.fits[0]
        left_out = len(self._likelihood.paths) - len(found.likelihood.paths)
        near = self._fitter.far_field.range_penalty(best)
        return best.chi_square + near + self._penalty * left_out

    def _stretched_cost(self, found: RobustFit) -> float:
        # In 2D, a source off the plane can shorten the delays by any factor.
        least = 0.0 if self._fitter.normalization.dimension == 2 else MIN_STRETCH
        is_believed = least <= found.minima.fits[0].derivatives.scale <= MAX_STRETCH
        return self._cost(found) if is_believed else math.inf
