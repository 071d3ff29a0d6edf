"""Spherical intersection (Schau and Robinson, 1987): sources in closed form, as starts of a search.

Squaring |x - m_i| = p_i + r, for paths p_i with mean zero, and taking the mean over the microphones
out gives equations that are linear in (x, r). They fix all but their weakest direction, which
leaves a line. Their mean is a quadric, which that line meets twice. Where a second position fits,
as the mirror image of a flat array does, the line passes through both.
"""

from __future__ import annotations

import numpy as np

from ..types import FloatArray

# Added to the eigenvalues, relative to the largest, for microphones that are on a line.
_RIDGE = 1e-12
# Stands for infinity, in radii of the set, and still leaves the paths ten digits.
_DISTANT = 1e5


def spherical_intersections(
    positions: FloatArray, paths: FloatArray, dimension: int = 3
) -> FloatArray:
    """Return (2, sets, 3): both sources that each set allows, or else its nearest miss twice.

    A degenerate set may give NaN.

    Args:
        positions: (sets, count, 3) microphones, with count above `dimension`.
        paths: (sets, count) their distances from the source, with any common offset in each set.
        dimension: 2 if the source is known to have z = 0.
    """
    mean = np.full(paths.shape[1], 1.0 / paths.shape[1])
    centre = mean @ positions
    centre[:, dimension:] = 0.0
    offsets, paths = positions - centre[:, None], paths - (paths @ mean)[:, None]
    spreads = (offsets * offsets).sum(axis=2)
    squares = spreads - paths * paths
    matrix = np.concatenate((offsets[..., :dimension], paths[..., None]), axis=2)
    signs = np.append(np.ones(dimension), -1.0)  # of |x|^2 - r^2
    with np.errstate(all='ignore'):
        values, vectors = np.linalg.eigh(matrix.swapaxes(1, 2) @ matrix)
        way, firm = vectors[..., 0], vectors[..., 1:]
        along = 0.5 * (squares[:, None] @ matrix @ firm)[:, 0]
        base = (firm @ (along / (values[:, 1:] + _RIDGE * values[:, -1:]))[..., None])[..., 0]

        square, cross = (way * way) @ signs, (way * base) @ signs
        constant = (base * base) @ signs + squares @ mean
        root = np.sqrt(np.maximum(cross * cross - square * constant, 0.0))
        y = base + (np.array((root - cross, -root - cross)) / square)[..., None] * way
        x, r = y[..., :-1], y[..., -1:]
        # Noise can carry a distant source through infinity, to a negative r on the opposite side.
        outward = _DISTANT * np.sqrt(spreads @ mean)[:, None] / np.linalg.norm(x, axis=2)[..., None]
        sources = np.array((centre, centre))
        sources[..., :dimension] += x * np.where(r < 0.0, -outward, np.minimum(outward, 1.0))
    return sources
