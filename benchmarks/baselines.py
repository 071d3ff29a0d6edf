"""The four methods that the paper compares with. docs/baselines.md says what each implements.

All take `sensors` (m + 1, n) in metres with the reference in row 0, and `differences` (m,), the
ranges less that of the reference, and return a position (n,). Those that weight their equations
also take the `covariance` (m, m) of the differences, up to a factor.
"""

from __future__ import annotations

import numpy as np

from tdoa_localizer.core import FloatArray

# How often CFS recomputes its weights, as in its authors' program.
_REWEIGHTINGS = 3
# A weight is the inverse of a length, which is therefore kept above this share of the others.
_SHORTEST = 1e-12


def uls(sensors: FloatArray, differences: FloatArray) -> FloatArray:
    """Unconstrained least squares: solve A y = b as if range and position were unrelated."""
    matrix, target = _spherical_model(sensors, differences)
    position: FloatArray = sensors[0] + np.linalg.lstsq(matrix, target, rcond=None)[0][1:]
    return position


def cfs(sensors: FloatArray, differences: FloatArray, covariance: FloatArray) -> FloatArray:
    """Chan and Ho's closed form: weighted ULS, then a fit of its squares to r^2 = |x|^2."""
    matrix, target = _spherical_model(sensors, differences)
    first, whitened = _weighted_fit(matrix, target, covariance, np.ones(len(target)))
    for _ in range(_REWEIGHTINGS):
        ranges = np.linalg.norm(matrix[:, 1:] - first[1:], axis=1)
        first, whitened = _weighted_fit(matrix, target, covariance, ranges)

    dimension = sensors.shape[1]
    model = np.vstack([np.ones(dimension), np.eye(dimension)])
    squares = _second_stage(whitened, 2 * first, model, first**2)
    has_root = first[0] >= 0 and squares.min() >= 0
    offset = np.sign(first[1:]) * np.sqrt(squares) if has_root else first[1:]
    position: FloatArray = sensors[0] + offset
    return position


def sum_mpr(sensors: FloatArray, differences: FloatArray, covariance: FloatArray) -> FloatArray:
    """Sun, Ho and Wan's two stages in direction u and inverse range g, the second for |u| = 1."""
    spherical, target = _spherical_model(sensors, differences)
    offsets = spherical[:, 1:]
    matrix = np.column_stack([offsets, -target])  # the spherical model, divided by the range
    first, _ = _weighted_fit(matrix, -differences, covariance, np.ones(len(target)))
    # Each sensor's range over the reference's, as it would be for |u| = 1.
    ratios = 1 + first[-1] ** 2 * (offsets**2).sum(axis=1) - 2 * first[-1] * offsets @ first[:-1]
    first, whitened = _weighted_fit(matrix, -differences, covariance, np.sqrt(np.abs(ratios)))

    # The unknowns are g and the squares of u but for the last, which is 1 less the others.
    dimension = sensors.shape[1]
    model = np.insert(np.eye(dimension), dimension - 1, [-1] * (dimension - 1) + [0], axis=0)
    observed = np.append(first[:-1] ** 2, first[-1])
    observed[-2] -= 1
    second = _second_stage(whitened, np.append(2 * first[:-1], 1), model, observed)
    squares = np.append(second[:-1], 1 - second[:-1].sum())
    direction = np.sign(first[:-1]) * np.sqrt(np.abs(squares))
    position: FloatArray = sensors[0] + direction / np.linalg.norm(direction) / second[-1]
    return position


class InnerProductSdp:
    """SDP-I: the least worst spherical error, with the inner product x.x relaxed to a variable.

    The problem is compiled once for an array; calling the object solves one frame.
    """

    def __init__(self, sensors: FloatArray) -> None:
        import cvxpy

        self._origin = sensors[0]
        self._scale = np.abs(sensors - sensors[0]).max()
        self._offsets = (sensors[1:] - sensors[0]) / self._scale
        count, dimension = self._offsets.shape
        self._differences, self._target = cvxpy.Parameter(count), cvxpy.Parameter(count)
        lifted = cvxpy.Variable((dimension + 1, dimension + 1), PSD=True)  # [[I, x], [x', s]]
        lifted_range = cvxpy.Variable((2, 2), PSD=True)  # [[1, r], [r, s]]
        self._position, distance = lifted[:-1, -1], lifted_range[0, 1]
        errors = self._differences * distance + self._offsets @ self._position - self._target
        constraints = [
            lifted[:-1, :-1] == np.eye(dimension),
            lifted_range[0, 0] == 1,
            lifted_range[1, 1] == lifted[-1, -1],
            distance >= 0,
        ]
        self._problem = cvxpy.Problem(cvxpy.Minimize(cvxpy.norm_inf(errors)), constraints)

    def __call__(self, differences: FloatArray) -> FloatArray:
        """Return the position, or NaN where the solver gives up."""
        import cvxpy

        scaled = differences / self._scale
        self._differences.value = scaled
        self._target.value = ((self._offsets**2).sum(axis=1) - scaled**2) / 2
        try:
            self._problem.solve(solver=cvxpy.CLARABEL)
        except cvxpy.SolverError:
            return np.full_like(self._origin, np.nan)
        position: FloatArray = self._origin + self._scale * self._position.value
        return position


def _spherical_model(sensors: FloatArray, differences: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the paper's A and b, for y = (r, x) measured from the reference."""
    offsets = sensors[1:] - sensors[0]
    return np.column_stack([differences, offsets]), ((offsets**2).sum(axis=1) - differences**2) / 2


def _weighted_fit(
    matrix: FloatArray, target: FloatArray, covariance: FloatArray, gains: FloatArray
) -> tuple[FloatArray, FloatArray]:
    """Fit equations whose errors are `gains` times the noise; also return the whitened matrix."""
    root = _away_from_zero(gains)[:, None] * np.linalg.cholesky(covariance)
    whitened = np.linalg.solve(root, matrix)
    return np.linalg.lstsq(whitened, np.linalg.solve(root, target), rcond=None)[0], whitened


def _second_stage(
    whitened: FloatArray, gains: FloatArray, model: FloatArray, observed: FloatArray
) -> FloatArray:
    """Fit `model` to `observed`, whose errors are `gains` times those of the first stage."""
    weight = whitened / _away_from_zero(gains)
    solution: FloatArray = np.linalg.lstsq(weight @ model, weight @ observed, rcond=None)[0]
    return solution


def _away_from_zero(values: FloatArray) -> FloatArray:
    floor = _SHORTEST * np.abs(values).max()
    return np.where(np.abs(values) < floor, floor, values)
