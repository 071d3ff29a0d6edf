"""How well a set of arrival times explains some cells, once their disturbance is whitened.

In each bin, let R be the weighted covariance of the cells, B the inverse covariance of what
disturbs them, and d the steering vector of the times. The score is the sum over the bins of

    dᴴ A d / dᴴ B d,    where A = B R B - mean B.

That is the power of an MVDR beam (Capon, 1969), less its mean over all beams. So disturbance alone
scores zero on average, whatever the times. The times are free: no geometry is assumed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack  # on matrices this small, numpy.linalg is mostly overhead

from ...core import FloatArray
from ..plan import TINY
from .phat import ComplexArray
from .spatial import POOLED_BINS, pooled, quadratic_form, trace, trace_of_product
from .steering import Steering

# A Newton step is at most this share of a period, within which the peak is nearly a parabola.
_MAX_STEP = 0.07


class Whitening:
    """B, and what every response needs of it.

    Args:
        disturbance: (bins, count, count) covariances.
    """

    def __init__(self, steering: Steering, disturbance: ComplexArray) -> None:
        self.steering = steering
        self.inverse: ComplexArray = np.linalg.inv(disturbance)
        self.by_pair = np.ascontiguousarray(self.inverse.transpose(1, 2, 0))
        self.mean_gains = steering.means(self.inverse)
        self.plane_gains = quadratic_form(self.inverse, steering.plane_vectors)


class Peak(NamedTuple):
    """A maximum of the score.

    Attributes:
        times, stddevs: (count,) seconds. The stddevs leave out errors that all bins share.
        scores: (bins,) what each bin adds to the score.
        losses: (count,) by how much the score falls without each channel.
    """

    times: FloatArray
    stddevs: FloatArray
    scores: FloatArray
    losses: FloatArray


class SteeredResponse:
    """The score, for (bins, count, count) covariances whose bins count with these `weights`.

    Args:
        redundancy: how many neighbouring bins hold as much as one independent bin.

    Attributes:
        chance: the stddev of the score, if each bin's sound came from a place of its own.
        period: seconds, of the root mean square frequency of the sound.
    """

    def __init__(
        self, whitening: Whitening, cross: ComplexArray, weights: FloatArray, redundancy: float
    ) -> None:
        self._redundancy = redundancy
        self._whitening, self._steering, self._count = whitening, whitening.steering, cross.shape[1]
        inverse, even, omega = whitening.inverse, weights / self._count, self._steering.omega
        whitened = inverse @ cross
        whitened *= (weights / (np.abs(trace(whitened)) + TINY))[:, None, None]
        powers = whitened @ inverse
        # If B is right, every beam has the same mean. If not, plane waves or random times may have
        # more, and the highest mean is taken off.
        mean = np.maximum((self._steering.means(powers) / whitening.mean_gains).max(axis=0), even)
        self._matrices, self._surplus = powers - inverse * mean[:, None, None], mean - even
        # The squared distance of each bin's whitened covariance from a multiple of the identity.
        unevenness = np.abs(trace_of_product(whitened, whitened) - weights * even)
        self._unevenness = float(unevenness.sum()) + TINY
        self.chance = self._chance(self._unevenness)
        mean_square = float(unevenness @ (omega * omega)) / self._unevenness
        self.period = 2 * math.pi / max(math.sqrt(mean_square), float(omega[0]))

    def scores(self, times: FloatArray) -> FloatArray:
        """Return the score of each row of `times`, and then of each of the plane waves."""
        vectors, whitening = self._steering.vectors(times), self._whitening
        gains = np.hstack([quadratic_form(whitening.inverse, vectors), whitening.plane_gains])
        vectors = np.concatenate([vectors, self._steering.plane_vectors], axis=2)
        return np.asarray((quadratic_form(self._matrices, vectors) / gains).sum(axis=0))

    def correlations(self) -> FloatArray:
        """Return (count, count, lags) roughly what each lag of each pair adds to the score."""
        steering, gains = self._steering, self._whitening.mean_gains[0]
        table = self._matrices.reshape(len(gains), -1).T @ (steering.to_lags / gains[:, None])
        return table.real.reshape(steering.is_allowed.shape) * steering.is_allowed

    def climb(self, times: FloatArray) -> Peak:
        """Return the peak that up to three steps of Newton's method reach from (count,) `times`."""
        omega, limit = self._steering.omega, _MAX_STEP * self.period
        both = np.array([self._matrices.transpose(1, 2, 0), self._whitening.by_pair])
        for _ in range(3):
            vector = self._steering.vector(times)
            terms = both * (vector.conj()[:, None] * vector)  # of dᴴ A d and dᴴ B d
            rows = terms.sum(axis=2)
            sums = rows.real.sum(axis=1)
            scores, rate = sums[0] / sums[1], omega / sums[1]
            slopes = (scores * rows[1].imag - rows[0].imag) * rate
            bends = (terms[0].real - scores * terms[1].real) @ (omega * rate)
            compliance = self._compliance(bends, float(scores.sum()))
            pulls = compliance @ slopes
            step = pulls.sum(axis=1)
            longest = np.abs(step).max()
            times = times + step * (limit / max(longest, limit))
            if longest < limit / 2:
                break
        # Without a channel, its row and its column leave both sums.
        rest = sums[:, None] - 2 * rows.real + np.einsum('kccb->kcb', both).real
        losses = (scores - rest[0] / (np.abs(rest[1]) + TINY)).sum(axis=1)
        # The last step has raised the scores, and has taken from each bin its share of the pull.
        scores = scores + step @ slopes if longest < limit else scores
        stiffness = np.maximum(scores, 0) * omega * omega + TINY
        pulls -= step[:, None] * (stiffness / stiffness.sum())
        return Peak(times, self._stddevs(scores, pulls, compliance), scores, losses)

    def cancel(self, vectors: ComplexArray) -> None:
        """Take out the sources of (bins, count, sources) steering vectors, band by band."""
        count, inverse = self._count, self._whitening.inverse
        beams, gains = inverse @ vectors, quadratic_form(inverse, vectors)
        scores = quadratic_form(self._matrices, vectors) / gains
        levels = pooled(scores.T).T * (count / (count - 1))
        self._matrices -= (beams * (levels / gains)[:, None]) @ beams.conj().swapaxes(1, 2)
        self._matrices += inverse * (levels.sum(axis=1) / count)[:, None, None]

    def _chance(self, unevenness: float) -> float:
        return math.sqrt(self._redundancy * unevenness / (self._count * (self._count + 1)))

    def _compliance(self, bends: FloatArray, score: float) -> FloatArray:
        """Return the inverse of the score's curvature, from what each pair adds to that.

        Where the sound says little, what the geometry allows takes over, so a step always goes up.
        """
        prior = self._steering.precision * (self.chance**2 / max(2 * score, self.chance))
        values, axes, _ = lapack.dsyev(np.diag(bends.sum(axis=1)) - bends + prior)
        values = np.maximum(np.abs(values), (prior @ axes * axes).sum(axis=0))
        axes -= axes.sum(axis=0) / self._count  # a common offset changes nothing
        return np.asarray(axes / (values + TINY) @ axes.T)

    def _stddevs(self, scores: FloatArray, pulls: FloatArray, compliance: FloatArray) -> FloatArray:
        """Return the larger of two estimates, as a narrow band has too few bands for the second.

        One follows from the sound that the peak leaves unexplained, and one from how much the bands
        disagree about the times.
        """
        scores = scores + self._surplus
        explained = float(scores @ scores) * self._count / (self._count - 1)
        noise = self._chance(max(self._unevenness - explained, 0.0))
        by_noise = noise**2 / max(2 * float(scores.sum()), TINY) * compliance.diagonal()
        bands = pooled(pulls)
        return np.sqrt(np.maximum(by_noise, POOLED_BINS * (bands * bands).sum(axis=1)))
