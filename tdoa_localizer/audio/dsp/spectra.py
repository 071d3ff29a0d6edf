"""The cross-spectra of one window, and what can be read from them once delays are assumed."""

from __future__ import annotations

import math

import numpy as np
from scipy import fft, ndimage, special

from ...core import FloatArray
from ..association import Mask, Pairs
from ..sizing import Plan
from .phat import ComplexArray, squared

# Table steps per period of the highest frequency: a peak loses about 7 % at most between two.
_STEPS_PER_PERIOD = 5
# Periods of the highest frequency per crossing. Air does not carry finer detail that far intact,
# and the tables of a wide array stay small.
_MAX_PERIODS = 1000
# The band above `Plan.usual_top` is used too where every so-manyth bin of it has, on average, this
# many times the cross-power of the band below.
_TREBLE_STRIDE, _TREBLE_LEAD = 4, 1.08
# A window fades in over this share of its length, and out again.
_FADE = 0.125
# Statistics are pooled over this many bins of a slice's spectrum (500 Hz as a rule).
_POOLED_BINS = 8
# A room's resonances are flattened too, down to this share of the mean level.
_RESONANCE_FLOOR = 0.05
# Weight of a band whose coherence is no higher than chance.
_IDLE_WEIGHT = 0.3
# Independent channels have up to this much squared coherence, times the bins merged into one.
_CHANCE_COHERENCE = 1.5
# The median absolute value of a standard normal variable.
_MEDIAN_PER_STDDEV = 0.6745
# This many lags give their median to within about 5 %.
_CLUTTER_SAMPLES = 512
# No pair scores higher, so that one very clean pair cannot outvote the others.
_MAX_SCORE = 50.0
# Keeps the direct part small where it cannot be told from the diffuse part: at low frequencies.
_RIDGE = 0.01
_TINY = 1e-30


class Grid:
    """The frequencies of cross-spectra, and the lags of the table of correlations made from them.

    Attributes:
        omega: (bins,) radians per second.
        lag_rate: steps per second in the table.
        reach: the longest lag that the geometry allows, in steps.
    """

    def __init__(self, plan: Plan, spacing: float, highest: float, fineness: int) -> None:
        self.bins = plan.band_bins(spacing, min(highest, (plan.rate - spacing) / 2))
        self.omega = (2 * np.pi * spacing * np.r_[self.bins]).astype(np.float32)
        self.size: int = fft.next_fast_len(fineness * self.bins.stop, real=True)
        self.lag_rate = self.size * spacing
        self.reach = math.ceil(plan.max_lags.max() * self.lag_rate)


class Transforms:
    """The sizes and tapers that all windows share."""

    def __init__(self, plan: Plan) -> None:
        self.pairs = Pairs(len(plan.travel))
        self.size: int = fft.next_fast_len(plan.window, real=True)
        fade = np.hanning(2 * round(_FADE * plan.window))
        flat = np.ones(plan.window - len(fade))
        self.taper = np.insert(fade, len(fade) // 2, flat).astype(np.float32)
        # Neighbouring bins of the window's spectrum are merged, an odd number that leaves room
        # for about a slice more than the longest lag. Lags that no source causes show the clutter.
        span = plan.max_lags.max() * plan.rate + plan.slice
        self.merged = max(int(self.size / (2 * span)) - 1, 0) | 1
        spacing = self.merged * plan.rate / self.size
        highest = min(plan.band[1], plan.band[0] + _MAX_PERIODS / plan.crossing)
        self.lower = self.whole = Grid(
            plan, spacing, min(highest, plan.usual_top), _STEPS_PER_PERIOD
        )
        if highest > plan.usual_top:  # for sound that is all treble, whose peaks are the sharpest
            self.whole = Grid(plan, spacing, highest, 2 * _STEPS_PER_PERIOD)
        self.pooled = 1 + 2 * round(_POOLED_BINS * plan.rate / plan.slice / spacing / 2)

    def pool(self, values: FloatArray) -> FloatArray:
        """Return the running mean of `values` along frequency, their last axis."""
        means = np.empty(values.shape)
        ndimage.uniform_filter1d(values, self.pooled, output=means)
        return means


class CrossSpectra:
    """Every pair's cross-spectrum, taken as one direct sound plus a diffuse field.

    Sound that comes from all sides alike has coherence sin(wT) / wT between microphones T seconds
    apart. On a small array that looks like a peak around zero delay, which would pull bearings
    aside and pass for a source, so it is estimated band by band and taken out.

    Args:
        window: (count, samples) whitened sound, in the order of `transforms.pairs`.
        travel: (pairs,) seconds between each pair's microphones.
    """

    def __init__(self, transforms: Transforms, window: FloatArray, travel: FloatArray) -> None:
        self._transforms = transforms
        self._pairs = transforms.pairs
        self.grid = transforms.lower
        groups = self._groups(window * transforms.taper)
        bins = len(self.grid.omega)
        cross, power = self._correlate(groups[:bins])
        found = squared(cross).sum(axis=0)
        if len(groups) > bins:
            treble = squared(self._correlate(groups[bins::_TREBLE_STRIDE])[0]).sum(axis=0)
            if treble.mean() > _TREBLE_LEAD * found.mean():
                self.grid = transforms.whole
                cross, power = self._correlate(groups)
                found = squared(cross).sum(axis=0)
        weights = self._band_weights(found, power).astype(np.float32)
        self._cross: ComplexArray = cross * weights
        self._ceiling = power.max(axis=0) * weights
        # A silent channel has no diffuse part to take out.
        totals = power @ weights
        gains = np.minimum(totals / (np.median(totals[totals >= totals.mean() / 2]) + _TINY), 1)
        self._gains = np.sqrt(gains[self._pairs.first] * gains[self._pairs.second])[:, None]
        phases = travel[:, None].astype(np.float32) * self.grid.omega + _TINY
        self._field = self._gains * (np.sin(phases) / phases)
        self._perfect = np.sqrt(totals[self._pairs.first] * totals[self._pairs.second])
        self._clutter = np.ones(len(cross), np.float32)
        self._last_turns: tuple[bytes, ComplexArray] | None = None
        # Until delays are known, all that looks diffuse is taken for diffuse.
        self._direct = self._without(self._field, np.zeros_like(cross), np.ones(len(cross), bool))

    def scores(self) -> FloatArray:
        """Return (pairs, 2 * reach + 1) correlations, in standard deviations of their clutter."""
        grid = self.grid
        padded = np.zeros((len(self._cross), grid.size // 2 + 1), np.complex64)
        padded[:, grid.bins] = self._direct
        lags = fft.irfft(padded, grid.size)
        clutter = np.abs(lags[:, :: max(grid.size // _CLUTTER_SAMPLES, 1)])
        near = np.concatenate([lags[:, -grid.reach :], lags[:, : grid.reach + 1]], axis=1)
        middle = clutter.shape[1] // 2
        typical = np.partition(clutter, middle)[:, middle] / _MEDIAN_PER_STDDEV
        self._clutter = np.maximum(typical, near.max(axis=1) / _MAX_SCORE) + _TINY
        scores: FloatArray = near / self._clutter[:, None]
        return scores

    def perfect_scores(self) -> FloatArray:
        """Return (pairs,) what the last `scores` would reach if the channels were alike."""
        perfect: FloatArray = 2 * self._perfect / self.grid.size / self._clutter
        return perfect

    def refit(self, times: FloatArray, live: Mask) -> None:
        """Estimate the diffuse field anew from the `live` pairs, given (count,) arrival `times`."""
        self._direct = self._without(self._field, self._turns(times), live)

    def refined(self, times: FloatArray, live: Mask) -> FloatArray:
        """Return (count,) `times` after a Newton step on the summed scores of the `live` pairs."""
        pairs, omega = self._pairs, self.grid.omega
        aligned = self._direct * self._turns(times)
        weights = live / self._clutter
        slopes = -weights * (aligned.imag @ omega)
        curvatures = weights * np.maximum(aligned.real @ omega**2, 0)
        hessian = np.zeros((pairs.count, pairs.count))
        hessian[pairs.first, pairs.second] = hessian[pairs.second, pairs.first] = -curvatures
        # A common offset changes nothing; the slightly raised diagonal picks one.
        hessian += np.diag((1 + 1e-6) * pairs.totals(curvatures) + _TINY)
        step = np.linalg.solve(hessian, pairs.totals(slopes, signed=True))
        limit = 1 / self.grid.lag_rate
        return times + np.clip(step, -limit, limit)

    def scatter(self, times: FloatArray, live: Mask) -> FloatArray:
        """Return (count,) seconds: how uncertain `times` are, by how much the bands disagree."""
        transforms, pairs = self._transforms, self._pairs
        aligned = self._direct * self._turns(times) * (live / self._clutter)[:, None]
        pulls = transforms.pool(pairs.totals(aligned.imag * self.grid.omega, signed=True))
        stiffness = pairs.totals(np.maximum(aligned.real @ self.grid.omega**2, 0)) + _TINY
        scatter: FloatArray = np.sqrt(transforms.pooled * (pulls**2).sum(axis=1)) / stiffness
        return scatter

    def diffuse_share(
        self, times: FloatArray, live: Mask, level_travel: FloatArray | None = None
    ) -> float:
        """Return how much of the correlation at `times` a diffuse field explains, from 0 to 1.

        Given `level_travel`, (pairs,) seconds between microphones seen from above, the field is
        one that comes from all round the horizon, as the talk of a crowd does.
        """
        turns, rest = self._turns(times), self._direct
        if level_travel is not None:
            field = special.j0(level_travel[:, None].astype(np.float32) * self.grid.omega)
            rest = self._without(self._gains * field, turns, live)
        direct, whole = (float((part * turns).real.sum(1) @ live) for part in (rest, self._cross))
        return min(max(1 - direct / whole, 0.0), 1.0) if whole > 0 else 1.0

    def _groups(self, window: FloatArray) -> ComplexArray:
        """Return (bins, count, merged) the channels' spectra, with resonances flattened."""
        merged, bins = self._transforms.merged, self._transforms.whole.bins
        wanted = slice(bins.start * merged - merged // 2, bins.stop * merged - merged // 2)
        spectra = fft.rfft(window, self._transforms.size, overwrite_x=True)[:, wanted]
        level = squared(spectra)
        level += _RESONANCE_FLOOR * level.mean(axis=1, keepdims=True) + _TINY
        spectra *= np.reciprocal(np.sqrt(np.sqrt(level, out=level), out=level), out=level)
        groups: ComplexArray = spectra.reshape(len(window), -1, merged).swapaxes(0, 1)
        return groups

    def _correlate(self, groups: ComplexArray) -> tuple[ComplexArray, FloatArray]:
        """Return (pairs, bins) cross-spectra and (count, bins) power spectra."""
        pairs = self._pairs
        products = groups[:, : pairs.anchors].conj() @ groups.swapaxes(1, 2)
        power = np.einsum('bcm->cb', squared(groups), order='C')
        return np.ascontiguousarray(products[:, pairs.first, pairs.second].T), power

    def _band_weights(self, found: FloatArray, power: FloatArray) -> FloatArray:
        """Turn down the bands that whitening has filled with each channel's own noise."""
        transforms, pairs = self._transforms, self._pairs
        possible = transforms.pool((power[pairs.first] * power[pairs.second]).sum(axis=0))
        coherence = np.abs(transforms.pool(found)) / (np.abs(possible) + _TINY) + _TINY
        chance = min(float(np.quantile(coherence, 0.1)), _CHANCE_COHERENCE / transforms.merged)
        weights: FloatArray = np.maximum(1 - (1 - _IDLE_WEIGHT) * chance / coherence, _IDLE_WEIGHT)
        return weights

    def _turns(self, times: FloatArray) -> ComplexArray:
        """Return (pairs, bins) the rotations that undo the delays."""
        key = times.tobytes()  # several steps in a row ask for the same times
        if self._last_turns is None or self._last_turns[0] != key:
            phases = (times[:, None] * self.grid.omega).astype(np.float32)
            phasors = np.empty(phases.shape, np.complex64)
            phasors.real, phasors.imag = np.cos(phases), np.sin(phases)
            self._last_turns = key, phasors[self._pairs.second] * phasors.conj()[self._pairs.first]
        return self._last_turns[1]

    def _without(self, field: FloatArray, turns: ComplexArray, live: Mask) -> ComplexArray:
        """Return the cross-spectra less the diffuse `field`, at its least-squares level."""
        share = (live / live.sum()).astype(np.float32)
        products = ((self._cross * turns).real, self._cross.real * field, turns.real * field)
        point, spread, overlap, norm = self._transforms.pool(
            np.array([np.einsum('p,pb->b', share, values) for values in (*products, field**2)])
        )
        norm = np.abs(norm) + _TINY
        direct = np.maximum(point - overlap * spread / norm, 0) / (1 + _RIDGE - overlap**2 / norm)
        diffuse = np.clip((spread - overlap * direct) / norm, 0, self._ceiling)
        rest: ComplexArray = self._cross - diffuse.astype(np.float32) * field
        return rest
