"""What `ClsSolver` returns, with the certificate and the conditioning computed on demand."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import numpy.typing as npt
from scipy.linalg import lapack  # on matrices this small, numpy.linalg is mostly overhead

from ..types import FloatArray
from .problem import SensorGeometry, power_of_two

# The certificate is checked from A^T A, apart from the solver, so near a double eigenvalue only
# half of the digits are left. It must hold to this relative error.
_CERTIFICATE_TOLERANCE = 1e-7


class Case(Enum):
    """Where the multiplier lies, in the paper's terms."""

    PDI = 'pdi'  # the positive-definite interval, between lambda_lower and lambda_upper
    IDI = 'idi'  # the indefinite interval, below lambda_lower
    LSP = 'lsp'  # the left singular point, lambda_lower
    RSP = 'rsp'  # the right singular point, lambda_upper
    ORIGIN = 'origin'  # the minimizer is the reference sensor
    DEGENERATE = 'degenerate'  # Assumption 1 fails, and the minimum is attained
    AT_INFINITY = 'at_infinity'  # it fails, and the infimum is only approached


class Uniqueness(Enum):
    """What the set of minimizers looks like (Theorem 2)."""

    UNIQUE = 'unique'
    PAIR = 'pair'
    CONTINUUM = 'continuum'  # a closed curve or surface
    UNBOUNDED = 'unbounded'


class _Matrices(NamedTuple):
    """The paper's A, b and y, with lengths in `unit`s so that nothing overflows."""

    matrix: FloatArray
    b: FloatArray
    y: FloatArray
    unit: float


@dataclass(frozen=True, eq=False)
class ClsSolution:
    """The global solution of one CLS problem, in the frame and the units of the sensors.

    Attributes:
        position: (n,) a global minimizer. For `AT_INFINITY`, a point far enough along the way
            that its cost is the infimum to about seven digits.
        multiplier: the paper's lambda; minus infinity where the reference sensor is the answer.
    """

    position: FloatArray
    multiplier: float
    case: Case
    uniqueness: Uniqueness
    # The geometry, the range differences, and the minimizers in the axes of the array.
    _source: tuple[SensorGeometry, Any, Any] = field(repr=False)

    @cached_property
    def minimizers(self) -> FloatArray:
        """(k, n): `position`, then the other of a pair or more points of a continuum."""
        geometry, _, points = self._source
        return np.array([geometry.position(point) for point in points])

    @cached_property
    def cost(self) -> float:
        """The paper's f(y) = |A y - b|^2."""
        matrix, b, y, unit = self._matrices
        misfit = math.hypot(*(matrix.dot(y) - b).tolist()) * unit * unit
        return misfit * misfit

    @property
    def assumption_holds(self) -> bool:
        """Whether Assumption 1 holds, which makes the set of minimizers bounded."""
        return self.case not in (Case.DEGENERATE, Case.AT_INFINITY)

    @property
    def lambda_lower(self) -> float:
        """The least lambda for which A^T A + lambda D is positive semidefinite."""
        return self.multiplier if self.case is Case.LSP else self._eigenvalues[0]

    @property
    def lambda_upper(self) -> float:
        """The greatest such lambda."""
        if self.case is Case.RSP:
            return self.multiplier
        return max(self._eigenvalues[1], self.multiplier)  # rounding must not make it less

    @property
    def margin(self) -> float:
        """`lambda_upper - multiplier`. Near zero, a second point costs nearly as little."""
        return self.lambda_upper - self.multiplier

    @cached_property
    def kkt_residual(self) -> float:
        """How far (A^T A + lambda D) y is from A^T b, relative to the size of its terms.

        At the reference sensor it is the rate at which the cost can still fall, likewise relative.
        """
        matrix, b, y, unit = self._matrices
        gradient = (matrix.dot(y) - b).dot(matrix).tolist()
        r, *x = y.tolist()
        if math.isinf(self.multiplier):
            return max(math.hypot(*gradient[1:]) - gradient[0], 0.0) / self._magnitude
        lam = self.multiplier / unit / unit
        errors = [slope - lam * value for slope, value in zip(gradient, [-r, *x], strict=True)]
        return math.hypot(*errors) / (self._magnitude * (1.0 + r) + abs(lam) * r)

    @property
    def certified(self) -> bool:
        """Whether the conditions of Theorem 1, checked afresh, prove `position` optimal."""
        geometry, unit = self._source[0], self._matrices.unit
        tolerance = max(_CERTIFICATE_TOLERANCE, math.sqrt(geometry.resolution))
        ceiling = self._eigenvalues[1] + tolerance * self._magnitude * unit * unit
        return (
            self.case is not Case.AT_INFINITY
            and self.kkt_residual <= tolerance
            and self.multiplier <= ceiling
        )

    @cached_property
    def condition_number(self) -> float:
        """Of A. Infinite where A^T A is singular, as it is for every flat array."""
        return self._condition(self._matrices.matrix)

    @cached_property
    def jacobian_condition(self) -> float:
        """Of the Jacobian J = d x^T / |x| + a at `position`; infinite if it lacks full rank."""
        matrix, _, y, _ = self._matrices
        direction = y[1:] / y[0] if y[0] else y[1:]
        return self._condition(matrix[:, :1] * direction + matrix[:, 1:])

    @property
    def locally_exciting(self) -> bool:
        """Whether the sensors are locally persistently exciting at `position`: J has full rank."""
        return math.isfinite(self.jacobian_condition)

    @cached_property
    def _matrices(self) -> _Matrices:
        geometry, differences, points = self._source
        unit = power_of_two(max(geometry.size, max(differences), -min(differences)))
        shrink = geometry.size / unit
        matrix = np.empty((len(differences), len(geometry.s) + 1))
        matrix[:, 0] = d = np.array(differences) / unit
        matrix[:, 1:] = shrink * geometry.a
        x = (np.dot(points[0], geometry.axes) / unit).tolist()
        b = shrink * shrink * geometry.half_squares - 0.5 * d * d
        return _Matrices(matrix, b, np.array([math.hypot(*x), *x]), unit)

    @cached_property
    def _magnitude(self) -> float:
        """The trace of A^T A, in the units of `_matrices`."""
        matrix = self._matrices.matrix
        return float(np.vdot(matrix, matrix)) or 1.0

    @cached_property
    def _eigenvalues(self) -> tuple[float, float]:
        """The two least eigenvalues of -D A^T A, where A^T A + lambda D turns singular."""
        if not self.assumption_holds:
            return 0.0, 0.0
        geometry, (matrix, _, _, unit) = self._source[0], self._matrices
        pencil = matrix.T.dot(matrix)
        pencil[0] *= -1.0
        lower, upper = sorted(lapack.dgeev(pencil, compute_vl=0, compute_vr=0)[0].tolist())[:2]
        upper = max(upper, 0.0) if geometry.rank == len(geometry.s) else 0.0
        return min(lower, 0.0) * unit * unit, upper * unit * unit

    def _condition(self, matrix: FloatArray) -> float:
        values = lapack.dgesvd(matrix, compute_uv=0)[1].tolist()
        floor = self._source[0].resolution * math.sqrt(self._magnitude)
        if len(values) < matrix.shape[1] or values[-1] <= floor:
            return math.inf
        return float(values[0] / values[-1])


@dataclass(frozen=True, eq=False)
class ClsBatch:
    """The solutions of k frames: (k, n) positions, and k each of the rest, as in `ClsSolution`."""

    position: FloatArray
    cost: FloatArray
    multiplier: FloatArray
    case: npt.NDArray[np.object_]
    uniqueness: npt.NDArray[np.object_]
