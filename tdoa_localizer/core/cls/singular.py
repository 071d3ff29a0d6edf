"""The careful way to the minimizers: every special case, and frames close to one.

The symbols are those of `problem`. Where A^T A + lam D is singular, the minimizers are written
down. Elsewhere lam is found by bisection, which no conditioning can mislead.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..types import FloatArray
from .problem import EPSILON, SensorGeometry, power_of_two
from .solution import Case, Uniqueness

# The bisection runs over the gap between lam and the least s_i^2, on a logarithmic scale, because
# a nearly flat array needs that gap to full relative precision. These bounds lie far outside what
# data above the resolution can give, and 64 halvings take them to neighbouring floats.
_GAP_BOUNDS = (1e-100, 1e30)
_HALVINGS = 64
# An array this much smaller than its range differences is a point to rounding. Treating smaller
# ones as this size keeps s_i^2 from underflowing.
_SMALLEST_ARRAY = 1e-20
# Beyond this many array sizes, terms that were rounded to zero matter, so damping is tried too.
_FAR = 1e5
# Where the infimum is at infinity, (this many resolutions times r)^2 is added to the cost. That
# puts the minimizer about as far out as the rounding of the data can justify.
_DAMPING = 10.0
# How many points stand for a continuum of minimizers, per free direction.
_SAMPLES = 5


class Minimizers(NamedTuple):
    """(k, n) points in the axes of the array, and how they arose."""

    points: FloatArray
    multiplier: float
    case: Case
    uniqueness: Uniqueness


def solve_carefully(
    geometry: SensorGeometry, differences: FloatArray
) -> tuple[list[list[float]], float, Case, Uniqueness]:
    """Return the fields of `Minimizers` for `differences`, with lengths in the sensors' units."""
    unit = power_of_two(max(geometry.size, float(np.abs(differences).max())))
    scaled = geometry, differences / unit, max(geometry.size / unit, _SMALLEST_ARRAY)
    frame = _Frame(*scaled)
    found = frame.solve()
    unattained = found.case is Case.AT_INFINITY
    if unattained or _norm(found.points[0]) > _FAR:
        damped = _Frame(*scaled, damping=_DAMPING * geometry.resolution).solve()
        if unattained or frame.misfit(damped.points[0]) < frame.misfit(found.points[0]):
            if found.case in (Case.AT_INFINITY, Case.DEGENERATE):
                damped = Minimizers(damped.points, 0.0, Case.AT_INFINITY, Uniqueness.UNBOUNDED)
            found = damped
    with np.errstate(over='ignore'):
        points = np.nan_to_num(found.points * unit)
    return points.tolist(), found.multiplier * unit * unit, found.case, found.uniqueness


class _Frame:
    """One frame, with what is zero to within the resolution set to zero."""

    def __init__(
        self, geometry: SensorGeometry, d: FloatArray, shrink: float, damping: float = 0.0
    ) -> None:
        self.tolerance = tolerance = geometry.resolution
        b = shrink * shrink * geometry.half_squares - 0.5 * d * d
        self._original = d, shrink * geometry.a @ geometry.axes.T, b
        if _norm(b) <= tolerance:
            b = np.zeros_like(b)
        self.s, self.q, self.p = shrink * geometry.s, d @ geometry.u, b @ geometry.u
        d_rest, b_rest = d - geometry.u @ self.q, b - geometry.u @ self.p
        if _norm(d_rest) <= tolerance and not damping:
            d_rest = np.zeros_like(d)
        if _norm(b_rest) <= tolerance:
            b_rest = np.zeros_like(b)
        self.alpha, self.beta = float(d_rest @ d_rest) + damping**2, float(d_rest @ b_rest)
        self.ceiling = float(self.s[-1] ** 2)
        self.gaps = (self.s - self.s[-1]) * (self.s + self.s[-1])  # s_i^2 - lam at lam = ceiling
        # If the data have no part along the shortest axes, x is free along them at lam = ceiling.
        shortest = self.s - self.s[-1] <= tolerance * shrink
        self.free = shortest & (max(_norm(self.q[shortest]), _norm(self.p[shortest])) <= tolerance)
        self.q[self.free] = self.p[self.free] = 0.0
        self._terms = np.array([self.s, self.q, self.p, self.gaps]).T[~self.free].tolist()

    def solve(self) -> Minimizers:
        if not self.alpha and (degenerate := self._without_assumption()):
            return degenerate
        if self.beta + self.p @ self.q + _norm(self.s * self.p) > 0.0:
            found = (
                (self.free.any() and self._at_singular_point(0.0))
                or (not self.alpha and self.ceiling and self._at_singular_point(self.ceiling))
                or self._at_singular_point(gap := self._bisect())
                or self._at_regular_point(gap)
            )
            if np.abs(found.points).max() > self.tolerance:
                return found
        return Minimizers(np.zeros((1, len(self.s))), -math.inf, Case.ORIGIN, Uniqueness.UNIQUE)

    def misfit(self, x: FloatArray) -> float:
        """Return a bound on |A y - b| for the data as given, the rounding of x included."""
        d, a, b = self._original
        return _norm(d * _norm(x) + a @ x - b) + EPSILON * _norm(x)

    def _conditions(self, gap: float) -> tuple[list[float], list[float], float, float]:
        """Return g and h (less their free axes, which are zero), pivot and load."""
        lam = self.ceiling - gap
        g, h, pivot, load = [], [], self.alpha + lam, self.beta
        for s, q, p, own_gap in self._terms:
            inverse = 1.0 / (own_gap + gap)
            g.append(s * p * inverse)
            h.append(s * q * inverse)
            pivot -= lam * q * q * inverse
            load -= lam * p * q * inverse
        return g, h, pivot, load

    def _line(self, gap: float) -> tuple[FloatArray, FloatArray, float, float]:
        """Return `_conditions` with g and h as whole vectors."""
        g, h = np.zeros((2, len(self.s)))
        g[~self.free], h[~self.free], pivot, load = self._conditions(gap)
        return g, h, pivot, load

    def _bisect(self) -> float:
        """Return the gap at which y(lam) crosses the feasible nappe, or else that of lam_u."""
        small, large = _GAP_BOUNDS
        for _ in range(_HALVINGS):
            gap = math.sqrt(small * large)
            g, h, pivot, load = self._conditions(gap)
            spread = math.hypot(*[gi * pivot - hi * load for gi, hi in zip(g, h, strict=True)])
            # As lam grows, y leaves the cone in the PDI and enters it in the IDI. The pivot is
            # also negative past lam_u, and there it falls, so |h| > 1.
            too_high = spread > load if pivot > 0.0 else spread < -load or math.hypot(*h) >= 1.0
            small, large = (gap, large) if too_high else (small, gap)
        return large

    def _slack(self, gap: float) -> float:
        """Return how far pivot and load can move when the data move by the resolution."""
        lever = sum(abs(q) / (own_gap + gap) for _, q, _, own_gap in self._terms)
        return self.tolerance * (math.sqrt(self.alpha) + abs(self.ceiling - gap) * (1.0 + lever))

    def _at_singular_point(self, gap: float) -> Minimizers | None:
        """Return the minimizers if the matrix is singular at this gap and there are any."""
        g, h, pivot, load = self._line(gap)
        lam, slack = self.ceiling - gap, self._slack(gap)
        free = np.eye(len(g))[self.free & (gap == 0.0)]
        if abs(pivot) <= slack and abs(load) <= slack:  # r is free
            ends = _cone_crossings(g, h, self.tolerance)
            if not ends:
                return None
            if h @ h < 1.0:  # the null vector points into the cone
                return None if len(free) else _found(ends, lam, Case.LSP)
            if len(ends) == 2 and len(free):
                ranges = np.linspace(_norm(ends[0]), _norm(ends[1]), _SAMPLES)[1:-1]
                ends = [point for r in ranges for point in _lifted(r, g - h * r, free)] + ends
            return _found(ends, lam, Case.RSP)
        if not len(free) or pivot <= slack or load <= 0.0:
            return None
        r = load / pivot
        x = g - h * r
        shortfall, allowance = r - _norm(x), self.tolerance * max(r, 1.0)
        if shortfall < -allowance:
            return None
        return _found(_lifted(r, x, free) if shortfall > allowance else [x], lam, Case.RSP)

    def _at_regular_point(self, gap: float) -> Minimizers:
        """Return the one minimizer at the root that the bisection found.

        Either pivot r = load or r = |x| gives r, but each fails somewhere: the first near lam_l
        and lam_u, the second where the line grazes the cone. On an almost flat array even that can
        leave the height too coarse, and it must come from the cone. So all three are tried.
        """
        g, h, pivot, load = self._line(gap)
        lam = self.ceiling - gap
        stationary = load / pivot if pivot else 0.0
        trials = [*_cone_crossings(g, h, 0.0), g - h * stationary]
        trials += _lifted(stationary, np.append(trials[-1][:-1], 0.0), np.eye(len(g))[-1:])
        x = np.array(trials)
        r = np.linalg.norm(x, axis=1)
        root_alpha = math.sqrt(self.alpha)
        errors = self.s * x + np.outer(r, self.q) - self.p
        rest = root_alpha * r - (self.beta / root_alpha if root_alpha else 0.0)
        misfit = np.hypot(np.linalg.norm(errors, axis=1), rest)
        # Costs that tie to rounding hide errors of sqrt(EPSILON) in x; the gradient does not.
        gradient = np.abs(errors @ self.q + root_alpha * rest + lam * r)
        gradient += np.linalg.norm(self.s * errors - lam * x, axis=1)
        gradient[misfit > misfit.min() + 8.0 * EPSILON * (1.0 + r[misfit.argmin()])] = np.inf
        case = Case.PDI if pivot > 0.0 or h @ h >= 1.0 else Case.IDI
        return _found([x[gradient.argmin()]], lam, case)

    def _without_assumption(self) -> Minimizers | None:
        """Return the minimizers if Assumption 1 fails, as it can when alpha is zero.

        Then f = sum s_i^2 (t_i - v_i)^2 + constant with t = x + w r, for v = p / s and w = q / s,
        and the assumption fails if some x other than zero gives t = 0.
        """
        spanned = self.s > 0.0
        free = np.eye(len(self.s))[~spanned]
        inverse = np.divide(1.0, self.s, out=np.zeros_like(self.s), where=spanned)
        v, w = self.p * inverse, self.q * inverse
        excess, sensitivity = float(w @ w) - 1.0, 2.0 * _norm(w * inverse)
        if abs(excess) > min(self.tolerance * sensitivity, math.sqrt(self.tolerance)):
            if excess > 0.0 or not len(free):
                return None
            return self._unbounded(_cone_crossings(v, w, 0.0)[0], v, w, free)  # t = v is reached

        # |w| = 1, a plane wave: t covers the open half-space t.w > 0, and t = 0.
        cheapest = w * inverse * inverse
        cheapest /= cheapest @ w  # the change of t that raises t.w by one at the least cost
        w = w - 0.5 * excess * cheapest
        w /= _norm(w)
        t = v - min(float(v @ w), 0.0) * cheapest
        if _norm(self.s * t) <= self.tolerance:
            ray = -np.outer(np.arange(_SAMPLES), w)
            lam = 0.0 if _norm(self.p) <= self.tolerance else -math.inf
            return Minimizers(ray, lam, Case.DEGENERATE, Uniqueness.UNBOUNDED)
        if v @ w <= 0.0:
            return Minimizers(np.empty((0, len(w))), 0.0, Case.AT_INFINITY, Uniqueness.UNBOUNDED)
        nearest = v - w * (v @ v) / (2.0 * (v @ w))
        if len(free):
            return self._unbounded(nearest, v, w, free)
        return _found([nearest], 0.0, Case.DEGENERATE)

    @staticmethod
    def _unbounded(
        nearest: FloatArray, v: FloatArray, w: FloatArray, free: FloatArray
    ) -> Minimizers:
        """Sample the curve or surface x = v - w r + (free part), from its nearest point out."""
        ranges = _norm(nearest) + max(_norm(nearest), 1.0) * (2.0 ** np.arange(1, _SAMPLES) - 1.0)
        points = [nearest] + [point for r in ranges for point in _lifted(r, v - w * r, free)]
        return Minimizers(np.array(points), 0.0, Case.DEGENERATE, Uniqueness.UNBOUNDED)


def _cone_crossings(g: FloatArray, h: FloatArray, tolerance: float) -> list[FloatArray]:
    """Return the points x = g - h r with r = |x|, nearest first: the paper's quadratic in alpha.

    A line that passes within `tolerance` of touching the cone meets it once.
    """
    gg, gh, flatness = float(g @ g), float(g @ h), 1.0 - float(h @ h)
    wedge = np.outer(g, h) - np.outer(h, g)
    # Two forms of one number; each loses its digits where the other keeps them.
    steep = flatness < -1.0
    discriminant = gg - 0.5 * float((wedge * wedge).sum()) if steep else gh * gh + flatness * gg
    if flatness > 0.0:
        root = math.sqrt(discriminant)
        return [g - h * (gg / (gh + root) if gh > 0.0 else (root - gh) / flatness)]
    grazing = tolerance * gg * min(-flatness, 1.0)
    if gh <= 0.0 or discriminant < -grazing:
        return []
    root = math.sqrt(discriminant) if discriminant > grazing else 0.0
    near = (wedge @ h - g + h * root) / -flatness if steep else g - h * (gg / (gh + root))
    if not root or not flatness:
        return [near]
    return [near, (wedge @ h - g - h * root) / -flatness]


def _lifted(r: float, x: FloatArray, free: FloatArray) -> list[FloatArray]:
    """Return the points at distance r that differ from x along one of the `free` axes only."""
    height = math.sqrt(max(r * r - float(x @ x), 0.0))
    return [x + sign * height * axis for axis in free[::-1] for sign in (1.0, -1.0)]


def _found(points: list[FloatArray], lam: float, case: Case) -> Minimizers:
    uniqueness = {1: Uniqueness.UNIQUE, 2: Uniqueness.PAIR}.get(len(points), Uniqueness.CONTINUUM)
    return Minimizers(np.array(points), lam, case, uniqueness)


def _norm(vector: FloatArray) -> float:
    return math.sqrt(vector @ vector)
