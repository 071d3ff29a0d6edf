"""The exact solver of the constrained least squares (CLS) localization problem."""

from __future__ import annotations

import math

import numpy as np

from ..errors import FrameError
from ..types import ArrayLike, FloatArray, IndexArray
from .problem import SensorGeometry
from .regular import ARRAYS, FLOATS, cone_projection, descent_from_origin, mirror_pair
from .singular import solve_carefully
from .solution import Case, ClsBatch, ClsSolution, Uniqueness

# A frame is regular if it is this many resolutions away from every special case.
_REGULAR_MARGIN = 1e4
# Range differences above this many array sizes are impossible, and are rescaled before use.
_MAX_REGULAR_DIFFERENCE = 1e3
# So are arrays larger than this or smaller than its inverse, whose cubes overflow or underflow.
_MAX_REGULAR_SIZE = 1e50
# Limits on Newton steps. Most frames converge in under five, so a batch makes a short pass over all
# frames and a long one over the rest. Frames that need still more are quicker by bisection.
_FEW_STEPS, _MANY_STEPS = 5, 40
# A batch is solved in blocks of about this many range differences, which fit in the cache.
_BLOCK_VALUES = 1 << 16


class ClsSolver:
    """Finds the global minimizer of sum (d_i |x| + a_i.x - b_i)^2 for one set of sensors.

    Args:
        sensors: (m + 1, n) positions with n = 2 or 3, any origin. Row 0 is the reference.
    """

    def __init__(self, sensors: ArrayLike) -> None:
        self._geometry = geometry = SensorGeometry(sensors)
        self._count, self._dimension = geometry.a.shape
        self._margin = _REGULAR_MARGIN * geometry.resolution
        self._flat = geometry.rank == self._dimension - 1
        rank, s = geometry.rank, geometry.s.tolist()
        self._has_regular_frames = (
            self._dimension - 1 <= rank < self._count
            and s[rank - 1] ** 2 > self._margin
            and 1.0 / _MAX_REGULAR_SIZE < geometry.size < _MAX_REGULAR_SIZE
        )
        self._squares = 2.0 * geometry.half_squares * min(geometry.size, _MAX_REGULAR_SIZE) ** 2
        # The regular formulas take three axes. A missing axis gets zero data and a copy of the
        # largest singular value, so that it adds no new pole.
        self._s = (*s[:rank], *s[:1] * (3 - rank))
        self._ceiling = s[-1] * s[-1]
        self._u = np.zeros((self._count, 3))
        self._u[:, :rank] = geometry.u[:, :rank]
        self._u_transposed = self._u.T.copy()

    def solve(self, range_differences: ArrayLike) -> ClsSolution:
        """Solve one frame of (m,) range differences |x - a_i| - |x - a_0|."""
        geometry = self._geometry
        differences = self._checked(range_differences, 1)
        values = differences.tolist()
        found = None
        if math.hypot(*values) < _MAX_REGULAR_DIFFERENCE * geometry.size:
            try:
                found = self._solve_regular(differences) if self._has_regular_frames else None
            except ZeroDivisionError:  # exactly at a special case
                found = None
        elif not np.isfinite(differences).all():
            raise FrameError('range differences must be finite')
        points, multiplier, case, uniqueness = found or solve_carefully(geometry, differences)
        position = geometry.position(points[0])
        return ClsSolution(position, multiplier, case, uniqueness, (geometry, values, points))

    def solve_batch(self, rows: ArrayLike) -> ClsBatch:
        """Solve (k, m) frames at once, with the answers that `solve` gives for each."""
        differences = self._checked(rows, 2)
        bad = np.flatnonzero(~np.isfinite(differences).all(axis=1))
        if len(bad):
            raise FrameError(f'range differences must be finite, and row {bad[0]} is not')
        count = len(differences)
        batch = ClsBatch(
            np.empty((count, self._dimension)),
            *np.empty((2, count)),
            *np.empty((2, count), dtype=object),
        )
        pending = np.arange(count)
        for steps in (_FEW_STEPS, _MANY_STEPS) if self._has_regular_frames else ():
            blocks = np.array_split(pending, 1 + len(pending) * self._count // _BLOCK_VALUES)
            with np.errstate(all='ignore'):  # frames that overflow or divide by zero stay pending
                pending = np.concatenate(
                    [self._solve_block(differences[block], block, steps, batch) for block in blocks]
                )
        for row in pending:
            solution = self.solve(differences[row])
            for name, column in vars(batch).items():
                column[row] = getattr(solution, name)
        return batch

    def _checked(self, values: ArrayLike, rank: int) -> FloatArray:
        try:
            differences = np.asarray(values, dtype=float)
        except (TypeError, ValueError, OverflowError) as error:
            raise FrameError(f'range differences must be numbers: {error}') from None
        if differences.ndim != rank or differences.shape[-1] != self._count:
            wanted = f'({self._count},)' if rank == 1 else f'(frames, {self._count})'
            raise FrameError(
                f'{self._count + 1} sensors need range differences of shape {wanted}, '
                f'not {differences.shape}'
            )
        return differences

    def _solve_regular(
        self, differences: FloatArray
    ) -> tuple[list[list[float]], float, Case, Uniqueness] | None:
        """Return the minimizers in the array's axes, or None if the frame needs more care."""
        s, size, margin = self._s, self._geometry.size, self._margin
        data = np.array((differences, self._squares - differences * differences))  # d and 2 b
        inside = data.dot(self._u)
        data -= inside.dot(self._u_transposed)
        (q1, q2, q3), (p1, p2, p3) = inside.tolist()
        alpha, beta = data.dot(data[0]).tolist()
        area = 2.0 * size * size  # scaling these few floats is quicker than scaling the arrays
        q, p = (q1 / size, q2 / size, q3 / size), (p1 / area, p2 / area, p3 / area)
        alpha, beta = 2.0 * alpha / area, beta / (area * size)
        if alpha < margin * margin:
            return None
        descent = descent_from_origin(s, q, p, beta)
        if descent < margin:
            origin = [[0.0] * self._dimension], -math.inf, Case.ORIGIN, Uniqueness.UNIQUE
            return origin if descent < -margin else None
        if self._flat:
            r, x, height_square = mirror_pair(s, q, p, alpha, beta)
            if r > 0.0 and height_square > margin * (r + r * r):
                foot = [size * value for value in x[: self._dimension - 1]]
                height = size * math.sqrt(height_square)
                return [[*foot, height], [*foot, -height]], 0.0, Case.RSP, Uniqueness.PAIR
            if r > 0.0 and height_square > -margin * (r + r * r):
                return None
        x, lam, left, settled = cone_projection(
            s, q, p, alpha, beta, self._ceiling, _MANY_STEPS, FLOATS
        )
        if not settled or abs(lam - left) < margin:
            return None
        point = [size * x[0], size * x[1], size * x[2]][: self._dimension]
        return [point], lam * size * size, Case.PDI if lam > left else Case.IDI, Uniqueness.UNIQUE

    def _solve_block(
        self, differences: FloatArray, rows: IndexArray, steps: int, batch: ClsBatch
    ) -> IndexArray:
        """Do what `_solve_regular` does for these `rows` of `batch`; return those left unsolved."""
        geometry, s, size, margin = self._geometry, self._s, self._geometry.size, self._margin
        d = differences.T / size
        b = geometry.half_squares[:, None] - 0.5 * d * d
        q, p = self._u_transposed @ d, self._u_transposed @ b
        outside = d - self._u @ q
        alpha = np.einsum('ik,ik->k', outside, outside)
        beta = np.einsum('ik,ik->k', outside, b - self._u @ p)
        regular = (alpha >= margin**2) & (np.einsum('ik,ik->k', d, d) < _MAX_REGULAR_DIFFERENCE**2)
        descent = descent_from_origin(s, q, p, beta)
        x, lam = np.zeros((3, len(rows))), np.full(len(rows), -np.inf)
        case = np.full(len(rows), Case.ORIGIN, dtype=object)
        uniqueness = np.full(len(rows), Uniqueness.UNIQUE, dtype=object)
        solved, remaining = regular & (descent < -margin), regular & (descent >= margin)
        if self._flat:
            r, foot, height_square = mirror_pair(s, q, p, alpha, beta)
            pair = remaining & (r > 0.0) & (height_square > margin * (r + r * r))
            x[:, pair] = np.array(foot)[:, pair]
            x[self._dimension - 1, pair] = np.sqrt(height_square[pair])
            lam[pair], case[pair], uniqueness[pair] = 0.0, Case.RSP, Uniqueness.PAIR
            solved |= pair
            remaining &= (r <= 0.0) | (height_square <= -margin * (r + r * r))
        rest = np.flatnonzero(remaining)
        x[:, rest], lam[rest], left, settled = cone_projection(
            s, q[:, rest], p[:, rest], alpha[rest], beta[rest], self._ceiling, steps, ARRAYS
        )
        solved[rest] = settled & (np.abs(lam[rest] - left) >= margin)
        case[rest] = Case.IDI
        case[rest[lam[rest] > left]] = Case.PDI

        offsets = geometry.axes.T @ x[: self._dimension]
        errors = d * np.sqrt(np.einsum('ik,ik->k', x, x)) + geometry.a @ offsets - b
        batch.position[rows] = geometry.origin + size * offsets.T
        batch.cost[rows] = np.einsum('ik,ik->k', errors, errors) * size**4
        batch.multiplier[rows], batch.case[rows] = lam * size * size, case
        batch.uniqueness[rows] = uniqueness
        return rows[~solved]
