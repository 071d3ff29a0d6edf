"""The measurement model, with all times as lengths.

Microphone k hears sound j after the path |m_k - s_j| + d_k + e_j: the distance from the source,
the channel's delay offset, and the unknown time of emission.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..core import FloatArray, IndexArray

Mask = NDArray[np.bool_]

# A residual of more stddevs than this is more likely an outlier than noise, if a tenth of the
# delays are outliers that spread over a few hundred stddevs.
OUTLIER_GATE = 3.5
# In stddevs. This scale gives the Cauchy loss 95 % efficiency (Holland and Welsch, 1977).
CAUCHY_SCALE = 2.4
_OUTLIER_DENSITY = math.exp(-0.5 * OUTLIER_GATE**2)


@dataclass(frozen=True, eq=False)
class Sounds:
    """What was measured.

    Attributes:
        paths: (sounds, microphones) metres, with any offset for each sound; 0 where missing.
        precision: (sounds, microphones) the median stddev over each delay's own; 0 where missing.
    """

    paths: FloatArray
    precision: FloatArray

    def __len__(self) -> int:
        return len(self.paths)

    def __getitem__(self, rows: IndexArray) -> Sounds:
        return Sounds(self.paths[rows], self.precision[rows])

    @property
    def is_heard(self) -> Mask:
        """(sounds, microphones) whether there is a delay."""
        return self.precision > 0

    def of(self, microphones: IndexArray) -> Sounds:
        """Return what these microphones heard, in this order."""
        return Sounds(self.paths[:, microphones], self.precision[:, microphones])


@dataclass(frozen=True, eq=False)
class Scene:
    """The unknowns, in metres.

    Attributes:
        channels: (microphones, dimension + 1) each microphone's position, then its delay offset.
        events: (sounds, dimension + 1) each source's position, then its time of emission.
    """

    channels: FloatArray
    events: FloatArray

    @property
    def microphones(self) -> FloatArray:
        """The positions of the microphones."""
        return self.channels[:, :-1]

    @property
    def sources(self) -> FloatArray:
        """The positions of the sources."""
        return self.events[:, :-1]

    def __getitem__(self, rows: IndexArray) -> Scene:
        return Scene(self.channels, self.events[rows])

    def residuals(self, sounds: Sounds) -> FloatArray:
        """Return (sounds, microphones) measured minus predicted paths, times their precision."""
        predicted = distances(self.sources, self.microphones)
        predicted += self.channels[:, -1] + self.events[:, -1:]
        return (sounds.paths - predicted) * sounds.precision

    def jacobians(self, sounds: Sounds) -> FloatArray:
        """Return (sounds, microphones, dimension + 1) derivatives of each path by its channel.

        The derivatives by its event are the same, except that those by position change sign.
        """
        jacobians = self.channels - self.events[:, None]
        lengths = np.maximum(distances(self.sources, self.microphones), np.finfo(float).eps)
        jacobians *= (sounds.precision / lengths)[..., None]
        jacobians[..., -1] = sounds.precision
        return jacobians

    def moved(self, matrix: FloatArray, shift: FloatArray) -> Scene:
        """Return the scene with each position p, a row, at p @ matrix + shift."""
        channels, events = self.channels.copy(), self.events.copy()
        channels[:, :-1] = self.microphones @ matrix + shift
        events[:, :-1] = self.sources @ matrix + shift
        return Scene(channels, events)


@dataclass(frozen=True)
class Loss:
    """The negative log-likelihood of a residual, where a good delay has this `stddev`.

    The search uses the Cauchy loss, which has a wide basin of convergence. The final loss is that
    of a mixture of Gaussian noise and uniform outliers, which gives outliers no weight at all.
    """

    stddev: float
    is_final: bool = False

    def cost(self, residuals: FloatArray) -> FloatArray:
        """Return the cost of each residual, which is 0 at 0."""
        squares = (residuals / self.stddev) ** 2
        if self.is_final:
            return -np.log((_gaussian(squares) + _OUTLIER_DENSITY) / (1.0 + _OUTLIER_DENSITY))
        return 0.5 * CAUCHY_SCALE**2 * np.log1p(squares / CAUCHY_SCALE**2)

    def weights(self, residuals: FloatArray) -> FloatArray:
        """Return how much each residual counts, from 0 to 1, in reweighted least squares."""
        squares = (residuals / self.stddev) ** 2
        if self.is_final:
            density = _gaussian(squares)
            return density / (density + _OUTLIER_DENSITY)
        return 1.0 / (1.0 + squares / CAUCHY_SCALE**2)


@dataclass(frozen=True, eq=False)
class Prior:
    """A Gaussian prior: the flattened channels are `mean + basis @ u`, with u standard normal.

    A fixed coordinate has a row of zeros in `basis`.
    """

    mean: FloatArray
    basis: FloatArray
    scale_stddev: float = 0.0

    @classmethod
    def around(cls, mean: FloatArray, stddevs: FloatArray, scale_stddev: float = 0.0) -> Prior:
        """Return the prior with these stddevs, in the shape of `mean`.

        A wrong speed of sound scales all paths, just as scaling the array does. So an uncertain
        speed adds a last column that scales the array, with the relative stddev `scale_stddev`.
        """
        basis = np.diag(stddevs.ravel())[:, stddevs.ravel() > 0]
        if scale_stddev:
            growth = np.column_stack([mean[:, :-1], np.zeros(len(mean))])
            basis = np.column_stack([basis, scale_stddev * growth.ravel()])
        return cls(mean, basis, scale_stddev)

    def coordinates(self, channels: FloatArray) -> FloatArray:
        """Return the least-squares u of minimum norm for `channels`."""
        return self._inverse @ (channels - self.mean).ravel()

    def channels(self, coordinates: FloatArray) -> FloatArray:
        """Return the channels at u."""
        return self.mean + (self.basis @ coordinates).reshape(self.mean.shape)

    def nearest(self, channels: FloatArray) -> FloatArray:
        """Return the nearest channels that the prior allows."""
        return self.channels(self.coordinates(channels))

    def cost(self, channels: FloatArray) -> float:
        """Return the negative log-density, which is 0 at the mean."""
        return 0.5 * float((self.coordinates(channels) ** 2).sum())

    def scale(self, channels: FloatArray) -> float:
        """Return the assumed speed of sound over the true one."""
        if not self.scale_stddev:
            return 1.0
        return 1.0 + self.scale_stddev * float(self.coordinates(channels)[-1])

    @cached_property
    def _inverse(self) -> FloatArray:
        return np.linalg.pinv(self.basis)


def distances(first: FloatArray, second: FloatArray) -> FloatArray:
    """Return (..., count) distances from points (..., dimension) to points (count, dimension)."""
    squares = (first[..., None, 0] - second[:, 0]) ** 2
    for axis in range(1, second.shape[1]):
        squares += (first[..., None, axis] - second[:, axis]) ** 2
    lengths: FloatArray = np.sqrt(squares, out=squares)
    return lengths


def width_of(points: FloatArray) -> float:
    """Return the greatest distance between two points."""
    return float(distances(points, points).max())


def _gaussian(squares: FloatArray) -> FloatArray:
    return np.exp(-0.5 * np.minimum(squares, 200.0))  # The cap avoids slow underflows.


def row_medians(table: FloatArray) -> FloatArray:
    """Return a middle value of each row, leaving NaN out; NaN for a row of nothing else."""
    middles = np.isfinite(table).sum(axis=1) // 2
    medians: FloatArray = np.sort(table, axis=1)[np.arange(len(table)), middles]  # NaN sorts last
    return medians
