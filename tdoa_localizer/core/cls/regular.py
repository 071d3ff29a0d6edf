"""The quick way to the minimizer of a frame that is not close to any special case.

The symbols are those of `problem`. Each function does plain arithmetic, spelled out for three
axes, on either floats (one frame) or arrays (a batch): on so few numbers a NumPy call costs more
than the sum it computes. Each also says whether its answer is `settled`, that is, converged and
well away from a singularity. Frames that are not go to `singular`.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Number = Any  # a float, or an array with one value per frame
Triple = Any  # three of those, one per axis

# The iterations converge quadratically, so a step this small leaves an error near rounding.
_LAST_STEP = 1e-7
# A denominator below this costs more than four of the sixteen digits.
_CLEARANCE = 1e-4
# The search for lam_l takes three or four steps.
_MAX_LEFT_STEPS = 12


class Arithmetic(NamedTuple):
    """The two operations that are spelled differently for floats and for arrays."""

    where: Callable[[Any, Any, Any], Any]
    every: Callable[[Any], Any]


FLOATS = Arithmetic(lambda condition, yes, no: yes if condition else no, bool)
ARRAYS = Arithmetic(np.where, np.all)


def descent_from_origin(s: Triple, q: Triple, p: Triple, beta: Number) -> Number:
    """Return d.b + |a^T b|, the steepest rate at which f/2 falls away from y = 0.

    Along a ray f is a convex parabola, so the origin is a minimizer unless this is positive.
    """
    (s1, s2, s3), (q1, q2, q3), (p1, p2, p3) = s, q, p
    t1, t2, t3 = s1 * p1, s2 * p2, s3 * p3
    return beta + p1 * q1 + p2 * q2 + p3 * q3 + (t1 * t1 + t2 * t2 + t3 * t3) ** 0.5


def mirror_pair(
    s: Triple, q: Triple, p: Triple, alpha: Number, beta: Number
) -> tuple[Number, Triple, Number]:
    """Solve the conditions at lam_u = 0 for a flat array (the RSP).

    Returns r, x within the array's plane, and the squared height over it that r = |x| leaves.
    """
    (s1, s2, s3), (q1, q2, q3), (p1, p2, p3) = s, q, p
    r = beta / alpha
    x1, x2, x3 = (p1 - q1 * r) / s1, (p2 - q2 * r) / s2, (p3 - q3 * r) / s3
    return r, (x1, x2, x3), r * r - x1 * x1 - x2 * x2 - x3 * x3


def left_singular_point(
    poles: Triple, q: Triple, alpha: Number, arithmetic: Arithmetic
) -> tuple[Number, Number]:
    """Return lam_l, the negative root of `pivot`, and whether it is settled. `poles` are s_i^2.

    Each step fits one pole to t = sum q_i^2 / (s_i^2 - lam), which makes `pivot` = 0 a quadratic.
    """
    (e1, e2, e3), (q1, q2, q3), (where, every) = poles, q, arithmetic
    lam = 0.0
    for _ in range(_MAX_LEFT_STEPS):
        k1, k2, k3 = q1 / (e1 - lam), q2 / (e2 - lam), q3 / (e3 - lam)
        t, slope = q1 * k1 + q2 * k2 + q3 * k3, k1 * k1 + k2 * k2 + k3 * k3
        shifted = t + slope * lam
        linear = t * t - shifted + alpha * slope
        wide = abs(linear) + (linear * linear + 4.0 * slope * alpha * shifted) ** 0.5
        previous, lam = lam, where(linear > 0.0, -0.5 * wide / slope, -2.0 * alpha * shifted / wide)
        settled = abs(lam - previous) < -_LAST_STEP * lam
        if every(settled):
            break
    return lam, settled


def cone_projection(
    s: Triple,
    q: Triple,
    p: Triple,
    alpha: Number,
    beta: Number,
    ceiling: float,
    steps: int,
    arithmetic: Arithmetic,
) -> tuple[Triple, Number, Number, Number]:
    """Return x, lam, lam_l and whether they are settled, for a minimizer in the PDI or the IDI.

    The null vector (1, -l) of A^T A + lam_l D is the axis of the feasible cone. The stationary
    point y(lam) has the component c / (lam - lam_l) along it, and a part (t, z) across it whose
    length is Z(lam). It is on the feasible nappe where c / Z(lam) = lam - lam_l. That equation has
    no pole at lam_l, 1 / Z is concave and nearly linear, and there is one root below lam_u.

    `ceiling` is the least s_i^2, which bounds lam_u. At most `steps` Newton steps are taken.
    """
    (s1, s2, s3), (q1, q2, q3), (p1, p2, p3), (where, every) = s, q, p, arithmetic
    e1, e2, e3 = poles = s1 * s1, s2 * s2, s3 * s3
    left, left_settled = left_singular_point(poles, q, alpha, arithmetic)

    # Take the part along the axis out of the right-hand side.
    k1, k2, k3 = q1 / (e1 - left), q2 / (e2 - left), q3 / (e3 - left)
    l1, l2, l3 = s1 * k1, s2 * k2, s3 * k3
    axis_square = 1.0 - l1 * l1 - l2 * l2 - l3 * l3
    axis_length = abs(axis_square) ** 0.5
    c = (beta - left * (p1 * k1 + p2 * k2 + p3 * k3)) / axis_length
    along = c / axis_length
    b1, b2, b3 = s1 * p1 - along * l1, s2 * p2 - along * l2, s3 * p3 - along * l3
    d1, d2, d3 = s1 * q1, s2 * q2, s3 * q3

    lam = where(c > 0.0, 0.0, left)  # the root is in the PDI if c > 0, else in the IDI
    below, above = lam, ceiling  # known to be under lam_u, and not to be
    for remaining in reversed(range(steps)):
        i1, i2, i3 = 1.0 / (e1 - lam), 1.0 / (e2 - lam), 1.0 / (e3 - lam)
        j1, j2, j3 = l1 * i1, l2 * i2, l3 * i3
        room = 1.0 - j1 * d1 - j2 * d2 - j3 * d3  # pivot / (lam - lam_l): positive below lam_u
        t = -(j1 * b1 + j2 * b2 + j3 * b3) / room
        z1, z2, z3 = (b1 - d1 * t) * i1, (b2 - d2 * t) * i2, (b3 - d3 * t) * i3
        square = abs(z1 * z1 + z2 * z2 + z3 * z3 - t * t)
        length = square**0.5
        t_rate = -(j1 * z1 + j2 * z2 + j3 * z3) / room
        offset = lam - left
        growth = z1 * z1 * i1 + z2 * z2 * i2 + z3 * z3 * i3 + offset * room * t_rate * t_rate
        growth = growth / square  # Z' / Z
        target = c / length
        slope = 1.0 + target * growth
        # Deep in the IDI the slope can have the wrong sign; the root is then farther left.
        step = where(slope > _CLEARANCE, (target - offset) / slope, 2.0 * (target - abs(offset)))
        settled = (abs(step * growth) < _LAST_STEP) & (room > _CLEARANCE) & (slope > _CLEARANCE)
        if every(settled) or not remaining:
            break
        feasible = room > 0.0
        below, above = where(feasible, lam, below), where(feasible, above, lam)
        lam = where(feasible & (lam + step < above), lam + step, 0.5 * (below + above))

    # Take the last step to first order, and go along the axis until the point is on the cone.
    reach = length * (1.0 + step * growth) / axis_length
    x = (
        z1 + step * (z1 - d1 * t_rate) * i1 - reach * l1,
        z2 + step * (z2 - d2 * t_rate) * i2 - reach * l2,
        z3 + step * (z3 - d3 * t_rate) * i3 - reach * l3,
    )
    settled = settled & left_settled & (axis_square > _CLEARANCE)
    return x, lam + step, left, settled & (abs(lam * growth) * _CLEARANCE < 1.0)
