"""What is known of a source: a mixture of Gaussians over its homogeneous coordinates.

A state is (m, w, s): the source is at anchor + m / s and has the velocity w / s. Any multiple of
a state means the same. After a bearing it is scaled to |m| = 1, so that s is the inverse range,
in which even "anywhere out to infinity" is nearly Gaussian (Civera, Davison and Montiel, "Inverse
Depth Parametrization for Monocular SLAM", 2008). After a position it is scaled to s = 1, which
gives the usual Kalman filter. Motion, a change of anchor and both measurements are linear in it.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core import FloatArray

# The index of the mode in which a source does not move.
STANDING = 0
# The columns of `Belief.states`.
MEAN, HEADING_DRIFT, POSITION_DRIFT, BIASES = 0, 1, 2, slice(3, None)
_ADJUGATE_SIGNS = np.array([[1.0, -1.0], [-1.0, 1.0]])


class Belief(NamedTuple):
    """b branches, one for each way to choose among candidates, times the modes of motion.

    Errors that repeat are not estimated. Their effect on the mean is carried along and added to
    the reported covariance ("consider" analysis: Tapley, Schutz and Born, "Statistical Orbit
    Determination", 2004, chapter 6).

    Attributes:
        weights: (b, modes) probabilities, which add up to 1 for one source; best branch first.
        states: (b, modes, 2 n + 1, 3 + n) the mean, and then how far one standard deviation of
            each repeating error has moved it.
        covariances: (b, modes, 2 n + 1, 2 n + 1) from the errors that do not repeat.
        anchors: (b, n) metres.
    """

    weights: FloatArray
    states: FloatArray
    covariances: FloatArray
    anchors: FloatArray


def stacked(beliefs: Sequence[Belief]) -> Belief:
    """Return the branches of several sources in one belief, to be computed at once."""
    return beliefs[0] if len(beliefs) == 1 else Belief(*map(np.concatenate, zip(*beliefs)))


@cache
def identity(size: int) -> FloatArray:
    """Return an identity matrix that is shared, and so read-only."""
    matrix = np.eye(size)
    matrix.flags.writeable = False
    return matrix


def inverted(matrices: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the inverse and the determinant of each symmetric matrix of a stack."""
    if matrices.shape[-1] != 2:
        return np.linalg.inv(matrices), np.linalg.det(matrices)
    # A bearing's are 2 x 2, for which the adjugate is several times quicker than NumPy's solver.
    adjugates = matrices[..., ::-1, ::-1] * _ADJUGATE_SIGNS
    determinants = matrices[..., 0, 0] * matrices[..., 1, 1] - matrices[..., 0, 1] ** 2
    return adjugates / determinants[..., None, None], determinants


def transposed(matrices: FloatArray) -> FloatArray:
    """Return each matrix of a stack transposed."""
    return matrices.swapaxes(-1, -2)
