"""A compact array's search: find the strongest source, time it, take it out, and repeat."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import lru_cache, partial

import numpy as np
from scipy import special

from ...core import FloatArray
from ..arrivals import Arrivals, FoundSource, Mask
from ..association import closing_times
from ..dsp import ComplexArray, Peak, SteeredResponse, Steering, pooled
from ..foreground import STRIDE, TEST_CHANCE, Stretch
from ..mixture import Mixture
from ..noise_covariance import NoiseCovariance
from ..plan import BODY_STRETCH, STEPS_PER_PERIOD, Plan

# Few real sources are ultrasonic or fit no plane wave, and many artefacts are: electronics whine,
# and sources mix. Such a one needs this many times the score.
_UNUSUAL = 2.0
# A steady source must be this share of the sound in its bands. The background of a real empty room
# has a direction too, with up to a tenth.
_STEADY_SHARE = 0.15
# A channel is unusable if it adds less than this share of what the better channels add.
_DEAF_SHARE = 0.1
# An early echo biases many bands alike, so in rooms the errors are this many times the stddevs.
_ECHO_FACTOR = 3.0
_F2, _REST, _EARLY = 0.5, 0.1, 3.0


class CompactSearch:
    """Finds sources by their steered response, strongest first."""

    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._steering = lru_cache(8)(partial(Steering, plan))

    def sources(self, stretch: Stretch, noise: NoiseCovariance | None) -> Iterator[FoundSource]:
        """Yield the sources of new sound above the `noise`, or else those of the background.

        Each is searched for only when it is asked for.
        """
        if not (first := self._strongest(stretch, noise)):
            return
        mixture, peak = first
        kept, found = np.ones_like(mixture.weights), []
        while True:
            found.append(mixture.steering.vectors(peak.times[None]))
            coherence = mixture.coherence(found[-1])
            yield self._timed(stretch, mixture, peak, kept, coherence, noise is None)
            if noise:  # its cells hold its early echoes too; steady sources share every cell
                owned = np.minimum(coherence / self._plan.profile.own_coherence, 1)
                kept = kept * np.square(1 - owned * owned)
                if np.vdot(kept, mixture.weights) < _REST * mixture.weights.sum():
                    return
            response = mixture.response(kept if noise else None)
            further = self._peak(mixture, response, found, noise is None)
            if further is None or not _hears(further).all():
                return
            peak = further

    def _strongest(
        self, stretch: Stretch, noise: NoiseCovariance | None
    ) -> tuple[Mixture, Peak] | None:
        """Return the strongest source, among the channels that hear it."""
        channels = np.flatnonzero(
            stretch.cells[:, :, -1].any(axis=0) | stretch.cells[0].any(axis=1)
        )
        while len(channels) >= self._plan.min_channels:
            steering = self._steering(tuple(channels.tolist()), len(stretch.cells))
            mixture = Mixture(stretch, steering, noise)
            peak = self._peak(mixture, mixture.response(), [], noise is None)
            if peak is None:
                break
            if _hears(peak).all():
                return mixture, peak
            channels = channels[_hears(peak)]
        return None

    def _peak(
        self,
        mixture: Mixture,
        response: SteeredResponse,
        found: list[ComplexArray],
        is_steady: bool,
    ) -> Peak | None:
        """Return the highest peak beside the sources `found`, if it passes the threshold."""
        if found:
            response.cancel(np.concatenate(found, axis=2))
        start, score = self._start(mixture, response)
        if score < _EARLY * response.chance:
            return None
        peak = response.climb(start)
        total = float(peak.scores.sum())
        if total <= response.chance * self._threshold(mixture.steering, response, peak, is_steady):
            return None
        return None if is_steady and _share(peak) < _STEADY_SHARE else peak

    def _start(self, mixture: Mixture, response: SteeredResponse) -> tuple[FloatArray, float]:
        """Return the best of the times that close their loops, and of some plane waves.

        Loop closure needs no geometry, but it needs sharp peaks, which a faint low voice has not.
        """
        steering = mixture.steering
        closed = closing_times(response.correlations()) / steering.lag_rate
        scores = response.scores(closed)
        scores[: len(closed)][steering.is_odd(closed)] /= _UNUSUAL
        return np.vstack([closed, steering.plane_waves])[scores.argmax()], scores.max()

    def _threshold(
        self, steering: Steering, response: SteeredResponse, peak: Peak, is_steady: bool
    ) -> float:
        """Return the false-alarm threshold, in stddevs of the score."""
        plan, period = self._plan, response.period
        # New sound has passed a test of its loudness already, which is independent of this one.
        is_unusual = steering.is_odd(peak.times) or len(steering.omega) > plan.usual_bins
        chance = TEST_CHANCE**2 if is_steady or is_unusual else TEST_CHANCE
        # A plane wave has up to three unknowns, and each is searched over so many distinct lags.
        trials = (1 + STEPS_PER_PERIOD * plan.crossing / period) ** min(len(peak.times) - 1, 3)
        needed = -plan.threshold * float(special.ndtri(chance / trials))
        if is_unusual:
            needed *= _UNUSUAL
        # If a channel could be a period off, only what tells the two apart is evidence.
        if period < 2 * BODY_STRETCH * plan.crossing and peak.scores.sum() > 0:
            alike = peak.scores @ np.cos(steering.omega * period) / peak.scores.sum()
            needed /= math.sqrt(np.clip(1 - alike, 1e-6, 1))
        return needed

    def _timed(
        self,
        stretch: Stretch,
        mixture: Mixture,
        peak: Peak,
        kept: FloatArray,
        coherence: FloatArray,
        is_steady: bool,
    ) -> FoundSource:
        """Return a source, timed on its own cells if others may pull it aside."""
        times, stddevs, own = peak.times, peak.stddevs, kept * coherence**3
        if self._plan.profile.masks_strongest and not is_steady:
            # A mask keeps the noise that agrees with the times, and so understates their error.
            times, masked, *_ = mixture.response(own).climb(times)
            stddevs = np.maximum(masked, stddevs * _F2)
        # The stamp is where half of the information on the delays has come.
        mass = np.cumsum(mixture.steering.omega**2 @ (mixture.weights * own))
        middle = float(np.interp(mass[-1] / 2, mass, np.arange(len(mass)) + 0.5))
        channels = mixture.steering.channels
        arrivals = Arrivals.of(
            self._plan.count, channels, times, _ECHO_FACTOR * (_F2 if is_steady else 1) * stddevs
        )
        return FoundSource(stretch.start + STRIDE * middle, arrivals)


def _hears(peak: Peak) -> Mask:
    """Return (count,) which channels have the source."""
    return peak.losses > _DEAF_SHARE * np.sort(peak.losses)[-2]


def _share(peak: Peak) -> float:
    """Return a steady source's share of the sound, in the bands that it is in."""
    bands = pooled(peak.scores)
    return float(bands @ bands / bands.sum() / (1 - 1 / len(peak.times)))
