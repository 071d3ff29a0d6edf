"""Rigid motions and reflections of an array, which leave all delays unchanged."""

from __future__ import annotations

from itertools import combinations

import numpy as np
from scipy.linalg import orth

from ..core import FloatArray

_REWEIGHTINGS = 10
# A point defines an axis only if its distance from the earlier axes is at least this share of the
# greatest one. The error of a nearer point would turn the frame too much.
_CLEAR_SHARE = 0.2


def rigid_fit(
    points: FloatArray,
    targets: FloatArray,
    weights: FloatArray | None = None,
    is_mirrored: bool | None = None,
) -> tuple[FloatArray, FloatArray]:
    """Return the matrix and shift with which `points @ matrix + shift` is nearest to `targets`.

    This is the method of Kabsch (1976). With `is_mirrored` None, the matrix mirrors if that fits
    better.
    """
    shares = np.ones(len(points)) if weights is None else weights
    shares = shares / shares.sum()
    centre, target_centre = shares @ points, shares @ targets
    left, _, right = np.linalg.svd(((points - centre).T * shares) @ (targets - target_centre))
    if is_mirrored is not None and (np.linalg.det(left @ right) < 0) != is_mirrored:
        left[:, -1] *= -1.0
    return left @ right, target_centre - centre @ left @ right


def principal_axes(points: FloatArray) -> tuple[FloatArray, FloatArray, FloatArray]:
    """Return the centre, the RMS extents from thinnest to widest, and their axes as rows."""
    centre = points.mean(axis=0)
    variances, axes = np.linalg.eigh((points - centre).T @ (points - centre) / len(points))
    return centre, np.sqrt(np.maximum(variances, 0.0)), axes.T


def mirrored(points: FloatArray, through: FloatArray, normal: FloatArray) -> FloatArray:
    """Return the images of the points in a plane with this unit normal."""
    images: FloatArray = points - 2.0 * ((points - through) @ normal)[..., None] * normal
    return images


def shape_distance(first: FloatArray, second: FloatArray) -> float:
    """Return the RMS distance between two arrays, after the best rigid fit or reflection."""
    matrix, shift = rigid_fit(first, second)
    return float(np.sqrt(((first @ matrix + shift - second) ** 2).sum(axis=1).mean()))


def robust_fit(
    points: FloatArray, targets: FloatArray, stddevs: FloatArray, is_mirrored: bool
) -> tuple[FloatArray, FloatArray]:
    """Return `rigid_fit` for targets with these stddevs, of which a few may be far off."""
    weights = stddevs**-2.0
    for _ in range(_REWEIGHTINGS):
        matrix, shift = rigid_fit(points, targets, weights, is_mirrored)
        squares = ((points @ matrix + shift - targets) ** 2).sum(axis=1) / stddevs**2
        weights = stddevs**-2.0 / (1.0 + squares / max(np.median(squares), 2 * points.shape[1]))
    return matrix, shift


def free_motions(channels: FloatArray, may_scale: bool = False) -> FloatArray:
    """Return as orthonormal columns the small changes of the channels that change no delay.

    They are the gauge: translation, rotation, a common delay offset and, if `may_scale`, size.
    """
    count, size = channels.shape
    centred = channels - channels.mean(axis=0)
    centred /= np.abs(centred[:, :-1]).max()
    motions = [np.tile(unit, (count, 1)) for unit in np.eye(size)]
    for first, second in combinations(range(size - 1), 2):
        motions.append(np.zeros_like(centred))
        motions[-1][:, [first, second]] = centred[:, [second, first]] * [-1.0, 1.0]
    if may_scale:
        motions.append(centred)
    basis: FloatArray = orth(np.column_stack([motion.ravel() for motion in motions]))
    return basis


def spanning_points(points: FloatArray) -> tuple[int, ...]:
    """Return the first points that span the space, skipping those too near the earlier span."""
    rest, chosen = points - points[0], [0]
    for _ in range(points.shape[1]):
        lengths = np.linalg.norm(rest, axis=1)
        chosen.append(int(np.argmax(lengths >= _CLEAR_SHARE * lengths.max())))
        axis = rest[chosen[-1]]
        rest = rest - np.outer(rest @ axis, axis) / (axis @ axis or 1.0)
    return tuple(chosen)


def spanned_frame(points: FloatArray, spanning: tuple[int, ...]) -> tuple[FloatArray, FloatArray]:
    """Return the matrix and shift into the frame of the `spanning_points`, without mirroring.

    The first is its origin, the second is on +x, and in 3D the third is in the xy plane at y > 0.
    """
    origin = points[spanning[0]]
    matrix, triangle = np.linalg.qr((points[list(spanning[1:])] - origin).T)
    matrix = matrix * np.where(np.diag(triangle) < 0, -1.0, 1.0)
    matrix[:, -1] *= np.sign(np.linalg.det(matrix))
    return matrix, -origin @ matrix
