"""Arrival times from one window of whitened sound, or none where nothing stands out."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core import FloatArray, IndexArray
from ..association import Mask, PairScores, Selection, Selector
from ..sizing import Plan
from .spectra import CrossSpectra, Grid, Transforms

# A peak may lie this many least stddevs from where a source predicts it, within these steps.
_TOLERANCE, _TOLERANCE_STEPS = 2.0, (1, 200)
# Beyond this share, what is left over is the error of the diffuse model and not a source.
_MAX_DIFFUSE_SHARE = 0.8
# Noise from round the horizon passes for at least this diffuse, so only then is it looked for.
_HORIZON_SHARE = 0.4
# In simulated rooms errors are 2 to 3.5 times what the bands' scatter says, since an echo pulls
# many bands the same way; with no room, 1.1 times. From this diffuse share on, there is a room.
_ROOM_SHARE, _SCATTER_FACTORS = 0.15, (1.2, 3.5)
# Beyond this, the clutter is too low to say anything about chance.
_MAX_LIFT = 4.0
_TINY = 1e-60


@dataclass(frozen=True, eq=False)
class Arrivals:
    """(count,) times with any common offset, and their stddevs; seconds, NaN where unusable."""

    times: FloatArray
    stddevs: FloatArray

    @property
    def usable(self) -> Mask:
        """Which channels have a time."""
        return np.isfinite(self.times)


class Correlator:
    """Band-limited GCC-PHAT over many pairs at once."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._transforms = Transforms(plan)
        self._pairs = self._transforms.pairs
        self._tolerance = _TOLERANCE * float(np.median(plan.min_stddevs))

    def measure(self, window: FloatArray, energy: FloatArray, order: IndexArray) -> Arrivals | None:
        """Return the arrivals in a window.

        Args:
            window: (count, samples) whitened sound.
            energy: (count, steps) of it.
            order: the channels, anchors first.
        """
        plan, pairs = self._plan, self._pairs
        first, second = order[pairs.first], order[pairs.second]
        spectra = CrossSpectra(self._transforms, window[order], plan.travel[first, second])
        lag_rate = spectra.grid.lag_rate
        chance = self._chance(energy, first, second, spectra.grid)
        chosen = self._select(spectra, chance, order)
        if not plan.spread and chosen.usable.sum() >= plan.min_channels:
            # The first delays sharpen the estimate of the diffuse field, and that the second.
            spectra.refit(chosen.times / lag_rate, pairs.among(chosen.usable))
            chosen = self._select(spectra, chance, order)
        if chosen.usable.sum() < plan.min_channels:
            return None
        times, live = chosen.times / lag_rate, pairs.among(chosen.usable)
        times = spectra.refined(times, live)
        spectra.refit(times, live)
        times = spectra.refined(times, live)
        diffuse = spectra.diffuse_share(times, live)
        if diffuse > _HORIZON_SHARE:
            level = np.linalg.norm((plan.positions[first] - plan.positions[second])[:, :2], axis=1)
            diffuse = max(diffuse, spectra.diffuse_share(times, live, level))
        if diffuse > _MAX_DIFFUSE_SHARE:
            return None
        factor = np.interp(diffuse, (0.0, _ROOM_SHARE), _SCATTER_FACTORS)
        stddevs = np.hypot(factor * spectra.scatter(times, live), chosen.doubts / lag_rate)
        times[~chosen.usable] = stddevs[~chosen.usable] = np.nan
        return Arrivals(times[np.argsort(order)], stddevs[np.argsort(order)])

    def _select(
        self, spectra: CrossSpectra, chance: tuple[FloatArray, FloatArray], order: IndexArray
    ) -> Selection:
        plan, pairs, lag_rate = self._plan, self._pairs, spectra.grid.lag_rate
        first, second = order[pairs.first], order[pairs.second]
        scores = PairScores(pairs, spectra.scores(), plan.max_lags[first, second] * lag_rate)
        perfect = spectra.perfect_scores()
        lifted, coherence = chance
        selector = Selector(
            scores, plan.threshold, np.maximum(lifted, coherence * perfect), perfect
        )
        if not plan.spread:
            return selector.compact()
        tolerance = int(np.clip(np.ceil(self._tolerance * lag_rate), *_TOLERANCE_STEPS))
        return selector.spread(plan.positions[order] * lag_rate, tolerance)

    def _chance(
        self, energy: FloatArray, first: IndexArray, second: IndexArray, grid: Grid
    ) -> tuple[FloatArray, FloatArray]:
        """Return how high chance gets at the lag where two channels' loud moments meet.

        Returns:
            (pairs,) as a multiple of the clutter at other lags, and (pairs,) as a coherence: the
            latter holds even where there is next to no clutter.
        """
        spectra = np.fft.rfft(energy / (energy.sum(axis=1, keepdims=True) + _TINY))
        overlaps = np.fft.irfft(spectra[first].conj() * spectra[second], energy.shape[1])
        reach = energy.shape[1] // (2 * self._transforms.merged)
        near = np.abs(overlaps[:, np.arange(-reach, reach + 1)])
        ratios = np.sqrt(near.max(axis=1) / (np.median(near, axis=1) + _TINY))
        values_per_step = (
            (grid.omega[-1] - grid.omega[0]) / np.pi * self._plan.step / self._plan.rate
        )
        return np.clip(ratios, 1.0, _MAX_LIFT), np.sqrt(near.max(axis=1) / values_per_step)
