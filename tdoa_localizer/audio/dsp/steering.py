"""What a compact array's geometry says about the delays to try. Times are in seconds."""

from __future__ import annotations

import math

import numpy as np

from ...core import FloatArray
from ..arrivals import Mask
from ..association import principal_axes
from ..plan import STEPS_PER_PERIOD, Plan
from .phat import ComplexArray, phasors

# Plane waves are tried from this many directions, 25 degrees apart. They only start a climb.
_DIRECTIONS = 64
# One source's delays depart from a scaled plane wave by up to this share of a crossing, as RMS:
# round a head, or from one width away. Those of two sources mixed depart further.
_MAX_BEND = 0.06


class Steering:
    """The tables for some `channels` of an array, in its lowest `bins`.

    Attributes:
        omega: (bins,) radians per second.
        diffuse: (bins, count, count) the coherence of sound that comes from all sides alike,
            with zeros on the diagonal.
        plane_waves: (directions, count) the arrival times of distant sources all round.
        plane_vectors: (bins, count, directions) their steering vectors.
        spacing: the longest time of travel from a microphone to its nearest neighbour.
        precision: (count, count) the inverse covariance of the times that one source can have.
        lag_rate: steps per second in a table of correlations.
        to_lags: (bins, lags) turns cross-spectra into such a table.
        is_allowed: (count, count, lags) which of its lags each pair can have.
    """

    def __init__(self, plan: Plan, used: tuple[int, ...], bins: int) -> None:
        self.channels = channels = np.array(used)
        frequencies = plan.frequencies[:bins]
        self.omega: FloatArray = (2 * np.pi * frequencies).astype(np.float32)
        positions, pairs = plan.positions[channels], np.ix_(channels, channels)
        diffuse = np.sinc(2 * frequencies[:, None, None] * plan.travel[pairs]).astype(np.float32)
        independent = np.broadcast_to(np.eye(len(channels), dtype=np.float32), diffuse.shape)
        self._fields = np.array([independent, diffuse])
        self.diffuse: FloatArray = np.subtract(diffuse, independent)

        self.spacing = float(np.sort(plan.travel[pairs])[:, 1].max())

        basis, sizes, _ = principal_axes(positions)
        self.plane_waves: FloatArray = _directions(len(sizes)) * sizes @ basis.T
        self.plane_vectors = self.vectors(self.plane_waves)
        self._bend = np.eye(len(channels)) - 1 / len(channels) - basis @ basis.T
        self._max_bend = _MAX_BEND * plan.crossing
        self.precision = (
            self._bend / self._max_bend**2 + np.eye(len(channels)) / (plan.crossing / 2) ** 2
        )

        self.lag_rate = STEPS_PER_PERIOD * frequencies[-1]
        limits = plan.body_lags[pairs] * self.lag_rate + 1
        self._max_span = limits.max() / self.lag_rate
        reach = math.floor(limits.max()) + 1
        lags = np.arange(-reach, reach + 1)
        self.to_lags = phasors(-self.omega[:, None] * lags / self.lag_rate)
        self.is_allowed = np.abs(lags) <= limits[..., None]
        self.is_allowed[np.diag_indices(len(channels))] = False

    def vectors(self, times: FloatArray) -> ComplexArray:
        """Return the (bins, count, sources) steering vectors of (sources, count) arrival times."""
        return phasors(-self.omega[:, None, None] * np.ascontiguousarray(times.T, np.float32))

    def vector(self, times: FloatArray) -> ComplexArray:
        """Return the (count, bins) steering vector of (count,) arrival times."""
        return phasors(-times[:, None] * self.omega)

    def means(self, matrices: ComplexArray) -> FloatArray:
        """Return (2, bins) the mean of dᴴ A d over random times, and over all plane waves."""
        return np.asarray(np.einsum('kbij,bij->kb', self._fields, matrices.real))

    def is_odd(self, times: FloatArray) -> Mask:
        """Return, for each row of `times`, whether no plane wave comes near it, even on a body."""
        is_bent = np.square(times @ self._bend).sum(axis=-1) > len(self._bend) * self._max_bend**2
        return np.asarray(is_bent | (times.max(axis=-1) - times.min(axis=-1) > self._max_span))


def _directions(dimensions: int) -> FloatArray:
    """Return unit vectors on a Fibonacci spiral, as an array with so many dimensions sees them."""
    index = np.arange(_DIRECTIONS if dimensions == 3 else _DIRECTIONS // 2)
    height, angle = 1 - (2 * index + 1) / _DIRECTIONS, np.pi * (3 - math.sqrt(5)) * index
    level = np.sqrt(1 - height**2)
    return np.column_stack([level * np.cos(angle), level * np.sin(angle), height])[:, :dimensions]
