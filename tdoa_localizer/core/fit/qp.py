"""The minimum of a convex quadratic in three variables under a few linear inequalities."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from .projective import Symmetric, Vector, dot, rows, times

# (normal, slack): a vector v is allowed if normal.v + slack >= 0.
Inequality = tuple[Vector, float]

# Rounding may leave an inequality short by this share of its terms.
_SHORTFALL = 1e-10


def constrained_minimum(
    inverse_hessian: Symmetric, free_minimum: Vector, inequalities: Sequence[Inequality]
) -> Vector | None:
    """Return the allowed vector of least cost, or None if none is allowed.

    It lies on at most three of the planes. There are few, so the sets are tried by size until
    one meets the optimality conditions.
    """
    excesses = [dot(normal, free_minimum) + slack for normal, slack in inequalities]
    if min(excesses, default=0.0) >= 0.0:
        return free_minimum
    x, y, z = free_minimum
    for (normal, _), excess in zip(inequalities, excesses, strict=True):
        if excess < 0.0:
            dx, dy, dz = times(inverse_hessian, normal)
            push = -excess / dot(normal, (dx, dy, dz))
            trial = x + push * dx, y + push * dy, z + push * dz
            if _allowed(trial, free_minimum, inequalities):
                return trial

    normals = np.array([normal for normal, _ in inequalities])
    directions = normals @ np.array(rows(inverse_hessian))
    coupling = directions @ normals.T
    for size in range(2, min(len(inequalities), 3) + 1):
        sets = np.array(list(combinations(range(len(inequalities)), size)))
        systems = coupling[sets[:, :, None], sets[:, None, :]]
        independent = np.linalg.det(systems) > 0.0
        sets, systems = sets[independent], systems[independent]
        pushes = np.linalg.solve(systems, -np.array(excesses)[sets][..., None])
        trials = np.array(free_minimum) + (pushes * directions[sets]).sum(axis=1)
        for x, y, z in trials[(pushes >= 0.0).all(axis=(1, 2))].tolist():
            if _allowed((x, y, z), free_minimum, inequalities):
                return x, y, z
    return None


def _allowed(vector: Vector, origin: Vector, inequalities: Sequence[Inequality]) -> bool:
    size = max(map(abs, vector + origin))
    return all(
        dot(normal, vector) + slack >= -_SHORTFALL * (size + abs(slack))
        for normal, slack in inequalities
    )
