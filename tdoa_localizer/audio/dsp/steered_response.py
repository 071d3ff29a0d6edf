"""How well a set of arrival times explains some cells, once their disturbance is whitened.

In each bin, let R be the weighted covariance of the cells, B the inverse covariance of what
disturbs them, and d the steering vector of the times. The score is the sum over the bins of

    dᴴ A d / dᴴ B d,    where A = B R B - B trace(B R) / count.

That is the power of an MVDR beam (Capon, 1969), less its mean over all beams. So disturbance alone
scores zero on average, whatever the times. The times are free: no geometry is assumed.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from ...core import FloatArray
from ..plan import TINY
from .phat import ComplexArray
from .spatial import quadratic_form, trace, trace_of_product
from .steering import Steering

# Statistics are pooled over this many bins of a slice's spectrum (usually 560 Hz).
POOLED_BINS = 9
# Under a Hann window, two neighbouring bins hold as much as one independent bin.
BINS_PER_VALUE = 2
# A Newton step is at most this share of a period, within which the peak is nearly a parabola.
_MAX_STEP = 0.07


class Peak(NamedTuple):
    """A maximum of the score.

    Attributes:
        times, stddevs: (count,) seconds. The stddevs leave out errors that all bins share.
        scores: (bins,) what each bin adds to the score.
    """

    times: FloatArray
    stddevs: FloatArray
    scores: FloatArray
    losses: FloatArray


class SteeredResponse:
    """The score, for (bins, count, count) covariances whose bins count with these `weights`.

    Attributes:
        perfect: the score of a source that has all the sound to itself.
        chance: the stddev of the score, if each bin's sound came from a place of its own.
        frequency: hertz; the root mean square frequency of the sound.
    """

    def __init__(
        self, steering: Steering, cross: ComplexArray, inverse: ComplexArray, weights: FloatArray
    ) -> None:
        self._steering, self._inverse, self._count = steering, inverse, cross.shape[1]
        count, whitened = self._count, inverse @ cross
        whitened *= (weights / (np.abs(trace(whitened)) + TINY))[:, None, None]
        powers, diffuse = whitened @ inverse, steering.diffuse
        means = (
            weights / count,
            trace(powers) / trace(inverse),
            trace_of_product(powers, diffuse) / trace_of_product(inverse, diffuse),
        )
        mean = np.max(means, axis=0)
        self._matrices, self._surplus = powers - inverse * mean[:, None, None], mean - means[0]
        # How far each bin's whitened covariance is from a multiple of the identity.
        unevenness = np.maximum(trace_of_product(whitened, whitened) - weights**2 / count, 0)
        self._unevenness = float(unevenness.sum()) + TINY
        self.perfect = float(weights.sum()) * (1 - 1 / count) + TINY
        self.chance = self._chance(self._unevenness)
        mean_square = float(unevenness @ steering.omega**2) / self._unevenness
        self.frequency = max(math.sqrt(mean_square), float(steering.omega[0])) / (2 * np.pi)

    def scores(self, vectors: ComplexArray, gains: FloatArray | None = None) -> FloatArray:
        """Return the score of each of (bins, count, sources) steering vectors.

        `gains` is their dᴴ B d, if that is at hand.
        """
        gains = quadratic_form(self._inverse, vectors) if gains is None else gains
        return np.asarray((quadratic_form(self._matrices, vectors) / gains).sum(axis=0))

    def correlations(self) -> FloatArray:
        """Return (count, count, lags) roughly what each lag of each pair adds to the score."""
        spectra = self._matrices.reshape(len(self._matrices), -1).T
        table = spectra @ (self._steering.to_lags / trace(self._inverse)[:, None])
        return table.real.reshape(self._steering.is_allowed.shape) * self._steering.is_allowed

    def climb(self, times: FloatArray) -> Peak:
        """Return the peak that Newton's method reaches from (count,) `times`."""
        omega, limit = self._steering.omega, _MAX_STEP / self.frequency
        both = np.array([self._matrices, self._inverse]).transpose(0, 2, 3, 1).copy()
        for _ in range(2):
            vector = self._steering.vectors(times[None])[..., 0].T
            terms = both * (vector.conj()[:, None] * vector)
            rows = terms.sum(axis=2)
            power, gain = rows.real.sum(axis=1)
            scores = power / gain
            slopes = (scores * rows[1].imag - rows[0].imag) * (omega / gain)
            bends = (terms[0].real - scores * terms[1].real) @ (omega * omega / gain)
            prior = self._steering.precision * (self.chance**2 / max(2 * scores.sum(), self.chance))
            compliance = _absolute_inverse(np.diag(bends.sum(axis=1)) - bends, prior)
            pulls = compliance @ slopes
            times = times + np.clip(pulls.sum(axis=1), -limit, limit)
        # Without a channel, its row and its column leave both sums.
        rest = (rows.real.sum(axis=1, keepdims=True) - 2 * rows.real) + np.einsum(
            'kccb->kcb', both
        ).real
        losses = (scores - rest[0] / (np.abs(rest[1]) + TINY)).sum(axis=1)
        return Peak(times, self._stddevs(scores, pulls, compliance), scores, losses)

    def cancel(self, vector: ComplexArray) -> None:
        """Take a source out, band by band, so that its (bins, count, 1) vector scores zero."""
        count, beam = self._count, self._inverse @ vector
        gain = quadratic_form(self._inverse, vector)
        scores = ndimage.uniform_filter1d(
            quadratic_form(self._matrices, vector) / gain, POOLED_BINS, axis=0
        )
        source = beam * (beam.conj() / gain[..., None]).swapaxes(1, 2) - self._inverse / count
        self._matrices -= source * (scores * (count / (count - 1)))[..., None]

    def _chance(self, unevenness: float) -> float:
        return math.sqrt(BINS_PER_VALUE * unevenness / (self._count * (self._count + 1)))

    def _stddevs(self, scores: FloatArray, pulls: FloatArray, compliance: FloatArray) -> FloatArray:
        """Return the larger of two estimates, as a narrow band has too few bands for the second.

        One follows from the sound that the peak leaves unexplained, and one from how much the bands
        disagree about the times.
        """
        scores = scores + self._surplus
        explained = float(scores @ scores) * self._count / (self._count - 1)
        noise = self._chance(max(self._unevenness - explained, 0.0))
        by_noise = noise**2 / max(float(scores.sum()), TINY) * compliance.diagonal() / 2
        bands = ndimage.uniform_filter1d(pulls, POOLED_BINS)
        return np.sqrt(np.maximum(by_noise, POOLED_BINS * (bands * bands).sum(axis=1)))


def _absolute_inverse(curvature: FloatArray, prior: FloatArray) -> FloatArray:
    """Return the inverse of a Hessian whose eigenvalues were made positive, so a step goes up.

    The common offset, along which nothing changes, is left out.
    """
    values, vectors = np.linalg.eigh(curvature + prior)
    values = np.maximum(np.abs(values), ((prior @ vectors) * vectors).sum(axis=0))
    return np.asarray(
        (vectors - vectors.mean(axis=0)) / (values + TINY) @ (vectors - vectors.mean(axis=0)).T
    )
