"""A damped Newton descent to the nearest maximum of the likelihood within a region.

The damping is that of Levenberg and Marquardt, and each step meets the priors by a small quadratic
program, as in sequential quadratic programming. It runs several times for every frame, and SciPy's
solvers are too slow for that.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .likelihood import Derivatives, Likelihood
from .priors import Region
from .projective import (
    Axes,
    Point,
    Symmetric,
    Vector,
    components,
    dot,
    inverted,
    local_axes,
    moved,
    range_angle,
    rows,
    times,
)
from .qp import constrained_minimum

_MAX_EVALUATIONS = 60
# The descent ends when a step lowers chi-square by less than this. Such a step is 1e-3 standard
# deviations long. At a pinned range only chi-square is needed, so the limit is looser.
_LAST_GAIN, _LAST_PINNED_GAIN = 1e-6, 0.05
# It also ends at a step this short, in radians, which is rounding error.
_LAST_STEP = 1e-14
# The trust radius in radians. The quadratic model of the paths does not hold beyond it.
_MAX_STEP = 0.7
# Steps to try from a saddle, in radians.
_ESCAPES = (0.2, -0.2, 0.02, -0.02)
# The last step is taken without new derivatives only if it turns the axes by less than this.
_NO_TURN = 1e-3
# Added to the diagonal, relative to its sum, so that a direction with no information inverts.
_RIDGE = 1e-14
# Added to the Hessian's diagonal to hold a coordinate fixed.
_RIGID = 1e60
# Two points are the same minimum within a tenth of a standard deviation and this many radians.
_SAME_CHI_SQUARE, _SAME_ANGLE = 0.01, 0.2


class Fit(NamedTuple):
    """A local minimum of chi-square, or the lowest point reached if not `converged`.

    `derivatives` are from just before the last, negligible step. A fit of a distant source is
    held at one range, and `range_stddev` is the prior on its outward coordinate.
    """

    chi_square: float
    point: Point
    axes: Axes
    derivatives: Derivatives
    converged: bool = True
    range_stddev: float = math.inf

    @property
    def is_distant(self) -> bool:
        return self.range_stddev < math.inf

    def with_observed_information(self) -> Fit:
        """Return this with the curvature that its residuals add across the bearing.

        That matters where a prior on the scale holds the fit in the plane of a flat array.
        """
        a, b, c, sideways, e, upward = self.derivatives.information
        added = max(self.derivatives.isotropic, 0.0)
        information = a, b, c, sideways + added, e, upward + added
        return self._replace(derivatives=self.derivatives._replace(information=information))

    def separation(self, point: Point) -> float:
        """Return the squared number of standard deviations to a nearby `point`."""
        offset = components(self.point, self.axes, point)
        return dot(offset, times(self.derivatives.information, offset))


def descend(
    likelihood: Likelihood,
    start: Point,
    region: Region,
    known: Sequence[Fit] = (),
    cutoff: float = math.inf,
    pinned: bool = False,
) -> Fit | None:
    """Return the minimum below `start`, which must be in `region`; at its range if `pinned`.

    Returns None instead on reaching one of the `known` minima, or when the minimum ahead looks to
    be above the chi-square `cutoff`.
    """
    point, axes = start, local_axes(start)
    derivatives = likelihood.derivatives(point, axes)
    rigid = _RIGID if pinned else 0.0, _RIGID if likelihood.level else 0.0
    last_gain = _LAST_PINNED_GAIN if pinned else _LAST_GAIN
    limit = max(math.hypot(*start[:3]) / start[3], _LAST_STEP) if pinned else region.limit
    damping = 0.0
    for _ in range(_MAX_EVALUATIONS):
        step, convex = _step(derivatives, point, axes, region, damping, rigid)
        gain, length = -dot(derivatives.gradient, step), math.hypot(*step)
        if derivatives.chi_square - gain > cutoff:
            # Far from a minimum Newton's step is short, so test the Gauss-Newton gain too.
            linear = _inverse(derivatives.information, _ridge(derivatives), rigid)
            best_gain = dot(derivatives.gradient, times(linear, derivatives.gradient))
            if derivatives.chi_square - best_gain > cutoff:
                return None
        if length > _MAX_STEP:
            damping = max(4.0 * damping, 0.25 * gain / (length * _MAX_STEP), _ridge(derivatives))
            continue
        trial = moved(point, axes, step, limit)
        if known and _is_known(trial, known):
            return None
        trial_axes = local_axes(trial)
        if gain < last_gain or length < _LAST_STEP:
            if not convex and (
                lower := _off_saddle(likelihood, point, derivatives, region, rigid, limit)
            ):
                point, axes, derivatives = lower
                continue
            if math.dist(trial_axes[1] + trial_axes[2], axes[1] + axes[2]) < _NO_TURN:
                return Fit(max(derivatives.chi_square - gain, 0.0), trial, trial_axes, derivatives)
            return Fit(derivatives.chi_square, point, axes, derivatives)
        trial_derivatives = likelihood.derivatives(trial, trial_axes)
        gained = derivatives.chi_square - trial_derivatives.chi_square
        if gained > 0.0:
            point, axes, derivatives = trial, trial_axes, trial_derivatives
        # If the gain is far below the predicted one, add enough damping to halve the step.
        damping = 0.1 * damping if gained > 0.25 * gain else max(4.0 * damping, gain / length**2)
    return Fit(derivatives.chi_square, point, axes, derivatives, converged=False)


def covariance(derivatives: Derivatives, level: bool) -> Symmetric:
    """Return the inverse of the information. On the level, upward has no variance."""
    return _inverse(derivatives.information, _ridge(derivatives), (0.0, math.inf if level else 0.0))


def _is_known(point: Point, known: Sequence[Fit]) -> bool:
    for fit in known:
        if math.dist(fit.point, point) < _SAME_ANGLE and fit.separation(point) < _SAME_CHI_SQUARE:
            return True
    return False


def _step(
    derivatives: Derivatives,
    point: Point,
    axes: Axes,
    region: Region,
    damping: float,
    rigid: tuple[float, float],
) -> tuple[Vector, bool]:
    """Return the next step, and whether chi-square is convex here.

    `rigid` is added to the curvature outward and upward, to forbid those directions.
    """
    g1, g2, g3 = derivatives.gradient
    damping += _ridge(derivatives)
    newton = inverted(_hessian(derivatives, damping, rigid))
    inverse = newton or _inverse(
        derivatives.information, abs(derivatives.isotropic) + damping, rigid
    )
    step = times(inverse, (-g1, -g2, -g3))
    room = math.tan(region.limit_angle - range_angle(point))
    if region.planes or region.floor or step[0] > max(room, _LAST_STEP):
        inequalities = [((-1.0, 0.0, 0.0), max(room, 0.0))]
        if region.floor:
            inward = math.tan(range_angle(point) - math.atan(region.floor))
            inequalities.append(((1.0, 0.0, 0.0), max(inward, 0.0)))
        for normal, slack in region.planes:
            clearance = max(dot(normal, point) + slack * point[3], 0.0)
            inequalities.append((components(point, axes, (*normal, slack)), clearance))
        step = constrained_minimum(inverse, step, inequalities) or (0.0, 0.0, 0.0)
    return step, newton is not None


def _off_saddle(
    likelihood: Likelihood,
    point: Point,
    derivatives: Derivatives,
    region: Region,
    rigid: tuple[float, float],
    limit: float,
) -> tuple[Point, Axes, Derivatives] | None:
    """Return a lower point if this one is a saddle, as in the plane of a flat array it can be."""
    if derivatives.chi_square < _SAME_CHI_SQUARE:
        return None
    allowed = np.array((not rigid[0], True, not rigid[1]))
    hessian = np.array(rows(_hessian(derivatives, 0.0, rigid))) * np.outer(allowed, allowed)
    downhill = np.linalg.eigh(hessian)[1][:, 0] * allowed
    for length in _ESCAPES:
        trial = moved(point, local_axes(point), (length * downhill).tolist(), limit)
        trial_axes = local_axes(trial)
        trial_derivatives = likelihood.derivatives(trial, trial_axes)
        if trial_derivatives.chi_square < derivatives.chi_square - _LAST_GAIN and region.contains(
            trial
        ):
            return trial, trial_axes, trial_derivatives
    return None


def _hessian(derivatives: Derivatives, damping: float, rigid: tuple[float, float]) -> Symmetric:
    _, _, (f11, f12, f13, f22, f23, f33), isotropic, (t1, t2, t3), _, _ = derivatives
    shift = isotropic + damping
    first, last = f11 + shift + 2.0 * t1 + rigid[0], f33 + shift + rigid[1]
    return first, f12 + t2, f13 + t3, f22 + shift, f23, last


def _ridge(derivatives: Derivatives) -> float:
    f11, _, _, f22, _, f33 = derivatives.information
    return _RIDGE * abs(f11 + f22 + f33) or _RIDGE


def _inverse(information: Symmetric, shift: float, rigid: tuple[float, float]) -> Symmetric:
    f11, f12, f13, f22, f23, f33 = information
    shifted = f11 + shift + rigid[0], f12, f13, f22 + shift, f23, f33 + shift + rigid[1]
    return inverted(shifted) or _inverse(information, 100.0 * shift, rigid)
