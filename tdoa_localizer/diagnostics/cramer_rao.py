"""Cramer-Rao bounds: the least error that any unbiased estimator can have."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core import ArrayLike, FloatArray, Localizer, measure

# A stddev of zero is replaced by this share of the largest one, which changes no printed digit and
# cannot overflow. If all are zero, this share of the array's size is taken as the largest.
_EXACT = 1e-6
# Differences of unit vectors below this are rounding, so they carry no information.
_ROUNDING = 1e-13
# A quantity is unbounded if a direction without information has more than this share in it.
_LEAK = 1e-6
# Pairs of a point and a microphone handled at once, which bounds the memory.
_CHUNK = 200_000


@dataclass(frozen=True, eq=False)
class Bounds:
    """Root mean square errors, one per point; infinite where the delays hold no information.

    Attributes:
        position: metres.
        bearing: radians, of the direction from the array's centroid.
        range: metres, of the distance from the array's centroid.
    """

    position: FloatArray
    bearing: FloatArray
    range: FloatArray


def unknowns(localizer: Localizer) -> int:
    """Return how many coordinates of the source are not known."""
    return 2 if localizer.settings.source_height is not None else localizer.dimension


def path_stddevs(localizer: Localizer) -> FloatArray:
    """Return each microphone's error as a length, (count,) metres, none of them quite zero."""
    array = localizer.array
    usual = measure(localizer, np.zeros(len(array)))
    stddevs = np.array(usual.stddevs) * usual.speed
    size = float(np.ptp(array.positions, axis=0).max())
    return np.maximum(stddevs, _EXACT * max(stddevs.max(), _EXACT * size))


def cramer_rao_bounds(
    localizer: Localizer, points: ArrayLike, is_range_known: bool = False
) -> Bounds:
    """Return the bounds for sources at `points`, (..., dimension) metres, each of shape (...).

    A known source height removes z from the unknowns. The other priors have no part in a bound,
    which is local: it knows nothing of a second solution elsewhere. The speed of sound counts as
    known, and so does the distance if `is_range_known`.
    """
    array = localizer.array
    sources = np.asarray(points, dtype=float) - array.centroid
    rows = sources.reshape(-1, localizer.dimension)
    sensors, stddevs = array.positions - array.centroid, path_stddevs(localizer)
    chunks = np.array_split(rows, 1 + len(rows) * len(array) // _CHUNK)
    bounds = np.hstack(
        [_bounds(sensors, stddevs, chunk, unknowns(localizer), is_range_known) for chunk in chunks]
    )
    return Bounds(*bounds.reshape(3, *sources.shape[:-1]))


def _bounds(
    sensors: FloatArray, stddevs: FloatArray, sources: FloatArray, free: int, is_range_known: bool
) -> FloatArray:
    """Return (3, k): position, bearing and range, for coordinates that start at the centroid."""
    gradients = _unit(sources[:, None] - sensors)[..., :free]
    # The unknown time of emission takes away the weighted mean of the gradients.
    gradients = gradients - gradients[:, stddevs.argmin(), None]
    weights = stddevs**-2.0
    gradients -= (weights / weights.sum() @ gradients)[:, None]
    whitened = gradients / stddevs[:, None]
    if is_range_known:
        whitened = np.concatenate(
            (whitened, _unit(sources)[:, None, :free] / (_EXACT * stddevs.min())), axis=1
        )
    _, information, axes = np.linalg.svd(whitened, full_matrices=False)
    is_blind = information <= _ROUNDING * np.maximum(information[:, :1], 1 / stddevs.max())
    variances = np.where(is_blind, 0.0, np.where(is_blind, 1.0, information) ** -2.0)

    # Split each principal axis of the error into its parts along and across the bearing.
    bearings = _unit(sources)[:, None]
    axes = np.pad(axes, ((0, 0), (0, 0), (0, sensors.shape[1] - free)))
    along = (axes * bearings).sum(axis=2)
    across = np.linalg.norm(axes - along[..., None] * bearings, axis=2)
    shares = np.array([np.ones_like(along), across, np.abs(along)])
    bounds: FloatArray = np.sqrt((shares**2 * variances).sum(axis=2))
    bounds[(is_blind & (shares > _LEAK)).any(axis=2)] = np.inf
    distances = np.linalg.norm(sources, axis=1)
    at_centroid = distances == 0
    bounds[1] = np.where(at_centroid, np.inf, bounds[1] / np.where(at_centroid, 1.0, distances))
    bounds[2] = np.where(at_centroid, bounds[0], bounds[2])
    return bounds


def _unit(vectors: FloatArray) -> FloatArray:
    """Normalise along the last axis, leaving zero vectors as they are."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)
