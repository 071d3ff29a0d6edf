"""The cross-spectra of all pairs, and what can be read from them once delays are assumed."""

from __future__ import annotations

import copy

import numpy as np
from scipy import ndimage, special

from ...core import FloatArray
from ..arrivals import Mask
from ..association import Pairs
from ..plan import TINY
from .phat import ComplexArray, phasors, squared


def correlate(pairs: Pairs, values: ComplexArray) -> tuple[ComplexArray, FloatArray]:
    """Return (pairs, bins) cross-spectra and (count, bins) power of (bins, count, any) values."""
    products = values[:, : pairs.anchors].conj() @ values.swapaxes(1, 2)
    if pairs.anchors == pairs.count:
        power = np.einsum('bcc->cb', products).real
    else:
        power = np.einsum('bcm->cb', squared(values))
    return np.ascontiguousarray(products[:, pairs.first, pairs.second].T), power


class CrossSpectra:
    """Every pair's cross-spectrum, taken as one direct sound plus a diffuse field.

    Sound that comes from all sides alike has coherence sin(wT) / wT between microphones T seconds
    apart (Cook and others, 1955). Within a metre or so that looks like a peak around zero delay,
    which would pass for a source, so it is estimated band by band and taken out.

    Args:
        cross, power: as `correlate` returns them.
        omega: (bins,) radians per second.
        baselines: (pairs, 3) seconds of travel between each pair's microphones.
        pooled: over how many bins statistics are taken.
        averaged: how many independent values each bin of `cross` sums.

    Attributes:
        weights: (bins,) how much each band counts.
        direct: (pairs, bins) the weighted cross-spectra less the diffuse field, after a `refit`.
        perfect: (pairs,) what `direct` would sum to if the channels were alike.
    """

    def __init__(
        self,
        pairs: Pairs,
        cross: ComplexArray,
        power: FloatArray,
        omega: FloatArray,
        baselines: FloatArray,
        pooled: int,
        averaged: float,
    ) -> None:
        self._pairs, self._pooled, self.baselines = pairs, pooled, baselines
        self._omega = omega.astype(np.float32)
        travel = np.sqrt((baselines * baselines).sum(axis=1)).astype(np.float32)
        phases = travel[:, None] * self._omega + TINY
        diffuse = np.sin(phases) / phases
        self.weights = self._band_weights(cross, power, averaged)
        # A band in which all directions look alike only blurs the peaks.
        self.weights *= 1.001 - (diffuse * diffuse).mean(axis=0)
        self._cross: ComplexArray = cross * self.weights
        self.direct = self._cross
        self._ceiling = power.max(axis=0) * self.weights
        # A silent channel has no diffuse part to take out.
        totals = power @ self.weights
        gains = np.minimum(totals / (totals[totals >= totals.mean() / 2].mean() + TINY), 1)
        self._gains = np.sqrt(gains[pairs.first] * gains[pairs.second])[:, None]
        self.perfect: FloatArray = np.sqrt(totals[pairs.first] * totals[pairs.second])
        self._field = self._gains * diffuse
        self._last_turns: tuple[bytes, ComplexArray] | None = None

    def with_values(self, cross: ComplexArray, power: FloatArray) -> CrossSpectra:
        """Return other cross-spectra of the same channels, with the same weights for the bands."""
        other = copy.copy(self)
        other.direct = other._cross = cross * self.weights
        other._ceiling = power.max(axis=0) * self.weights
        return other

    def subtract(self, times: FloatArray) -> None:
        """Take out, band by band, what a source with these arrival `times` explains (CLEAN)."""
        turns = self._turns(times)
        level = np.maximum(self._pool((self._cross * turns).real.mean(axis=0)), 0)
        self.direct = self._cross = self._cross - level.astype(np.float32) * turns.conj()

    def without_diffuse(self) -> ComplexArray:
        """Return the cross-spectra less all that looks diffuse, for when no delays are known."""
        sums = np.array([self._cross.real * self._field, self._field**2]).sum(axis=1)
        spread, norm = self._pool(sums)
        return self._less(self._field, spread / (np.abs(norm) + TINY))

    def refit(self, times: FloatArray, live: Mask) -> None:
        """Estimate the diffuse field anew from the `live` pairs, given (count,) arrival `times`."""
        self.direct = self._without(self._field, self._turns(times), live)

    def refined(self, times: FloatArray, live: Mask, limit: float) -> FloatArray:
        """Return (count,) `times` after a Newton step of at most `limit` towards the peak."""
        pairs, omega = self._pairs, self._omega
        aligned = self.direct * self._turns(times)
        slopes = np.where(live, -(aligned.imag @ omega), 0.0)
        curvatures = np.where(live, np.maximum(aligned.real @ omega**2, 0), 0.0)
        hessian = np.zeros((pairs.count, pairs.count))
        hessian[pairs.first, pairs.second] = hessian[pairs.second, pairs.first] = -curvatures
        # The Hessian is singular along a common offset. A slightly raised diagonal fixes that.
        hessian.flat[:: pairs.count + 1] = (1 + 1e-6) * -hessian.sum(axis=1) + TINY
        step = np.linalg.solve(hessian, pairs.totals(slopes, signed=True))
        return times + np.clip(step, -limit, limit)

    def scatter(self, times: FloatArray, live: Mask) -> FloatArray:
        """Return (count,) seconds: the stddevs of `times`, from how much the bands disagree."""
        pairs = self._pairs
        aligned = self.direct * self._turns(times) * live[:, None]
        pulls = self._pool(pairs.totals(aligned.imag * self._omega, signed=True))
        stiffness = pairs.totals(np.maximum(aligned.real @ self._omega**2, 0)) + TINY
        return np.sqrt(self._pooled * (pulls**2).sum(axis=1)) / stiffness

    def heights(self, times: FloatArray, live: Mask) -> FloatArray:
        """Return (3, pairs) the correlations at `times`: whole, and without each of two fields.

        The first field is spherically diffuse. The second is cylindrically diffuse: it comes from
        all round the horizon, as the talk of a crowd does, and has coherence J0(wT).
        """
        turns = self._turns(times)
        level = np.hypot(self.baselines[:, :1], self.baselines[:, 1:2]).astype(np.float32)
        rest = self._without(self._gains * special.j0(level * self._omega), turns, live)
        return np.array([(part * turns).real.sum(1) for part in (self._cross, self.direct, rest)])

    def _pool(self, values: FloatArray) -> FloatArray:
        """Return the running mean of `values` along frequency, their last axis."""
        means = np.empty(values.shape)
        ndimage.uniform_filter1d(values, self._pooled, output=means)
        return means

    def _band_weights(self, cross: ComplexArray, power: FloatArray, averaged: float) -> FloatArray:
        """Return (bins,) weights that are low where PHAT has only amplified sensor noise."""
        pairs = self._pairs
        possible = (power[pairs.first] * power[pairs.second]).sum(axis=0)
        found, possible = np.abs(self._pool(np.array([squared(cross).sum(axis=0), possible])))
        coherence = found / (possible + TINY) + TINY
        # Independent channels reach 1 / averaged by chance. The least coherent bands may show less.
        chance = min(np.sort(coherence)[len(coherence) // 10], 1 / averaged)
        return np.asarray(coherence / (coherence + chance), np.float32)

    def _turns(self, times: FloatArray) -> ComplexArray:
        """Return (pairs, bins) the rotations that undo the delays."""
        key = times.tobytes()  # several steps in a row ask for the same times
        if self._last_turns is None or self._last_turns[0] != key:
            turns = phasors(times[:, None] * self._omega)
            self._last_turns = key, turns[self._pairs.second] * turns.conj()[self._pairs.first]
        return self._last_turns[1]

    def _without(self, field: FloatArray, turns: ComplexArray, live: Mask) -> ComplexArray:
        """Return the cross-spectra less the diffuse `field`, at its least-squares level."""
        share: FloatArray = (live / live.sum()).astype(np.float32)
        products = ((self._cross * turns).real, self._cross.real * field, turns.real * field)
        point, spread, overlap, norm = self._pool(share @ np.array([*products, field**2]))
        norm = np.abs(norm) + TINY
        unlike = np.maximum(1 - overlap**2 / norm, TINY)  # how far the two can be told apart
        direct = np.maximum(point - overlap * spread / norm, 0) / unlike
        return self._less(field, (spread - overlap * direct) / norm)

    def _less(self, field: FloatArray, level: FloatArray) -> ComplexArray:
        level = np.minimum(np.maximum(level, 0), self._ceiling)
        return self._cross - level.astype(np.float32) * field
