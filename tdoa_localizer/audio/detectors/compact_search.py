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
from ..dsp import Peak, SteeredResponse, Steering, pooled
from ..foreground import STRIDE, TEST_CHANCE, Stretch
from ..mixture import Mixture
from ..noise_covariance import NoiseCovariance
from ..plan import STEPS_PER_PERIOD, TINY, Plan
from .schedule import FAINT

# Few real sources are ultrasonic or fit no plane wave, and many artefacts are: electronics whine,
# and sources mix. Such a one needs this many times the score.
_UNUSUAL = 2.0
# A steady source must be this share of the sound in its bands. The background of a real empty room
# has a direction too, with up to a tenth.
_STEADY_SHARE = 0.15
# A channel is unusable if it adds less than this share of what the better channels add.
_DEAF_SHARE = 0.1
# An early echo biases many bands alike, so in rooms the errors are so many times the stddevs: for
# new sound, and for a steady one, whose many echoes differ from band to band.
_ECHO_FACTOR, _ECHO_FACTOR_IF_STEADY = 3.5, 1.4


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
        kept, found, is_steady = np.ones_like(mixture.weights), [], noise is None
        while True:
            found.append(mixture.steering.vectors(peak.times[None]))
            coherence = mixture.coherence(found[-1])
            yield self._timed(stretch, mixture, peak, kept * coherence**3, is_steady)
            # A talker's cells are masked out, and with them the early echoes. Steady sources share
            # every cell, and can only be cancelled.
            if not is_steady:
                owned = np.minimum(coherence / self._plan.profile.own_coherence, 1)
                kept = kept * np.square(1 - owned * owned)
                if np.vdot(kept, mixture.weights) < FAINT * mixture.weights.sum():
                    return  # the rest is too faint to get a frame
            response = mixture.response(None if is_steady else kept)
            response.cancel(np.concatenate(found, axis=2))
            further = self._peak(mixture.steering, response, is_steady)
            if further is None or not _hears(further).all():
                return
            if is_steady and _share(further) < _share(peak) / 2:  # no onset tells it from an echo
                return
            peak = further

    def _strongest(
        self, stretch: Stretch, noise: NoiseCovariance | None
    ) -> tuple[Mixture, Peak] | None:
        """Return the strongest source, among the channels that hear it."""
        channels = np.flatnonzero(stretch.cells[0].any(axis=1))  # not digitally silent
        while len(channels) >= self._plan.min_channels:
            steering = self._steering(tuple(channels.tolist()), len(stretch.cells))
            mixture = Mixture(stretch, steering, noise)
            peak = self._peak(steering, mixture.response(), noise is None)
            if peak is None:
                break
            if _hears(peak).all():
                return mixture, peak
            channels = channels[_hears(peak)]
        return None

    def _peak(self, steering: Steering, response: SteeredResponse, is_steady: bool) -> Peak | None:
        """Return the highest peak of a response, if it passes the false-alarm threshold."""
        # Loop closure needs no geometry, but it needs sharp peaks, which a faint low voice has not.
        # So some plane waves are tried too.
        closed = closing_times(response.correlations()) / steering.lag_rate
        scores = response.scores(closed)
        scores[: len(closed)][steering.is_odd(closed)] /= _UNUSUAL
        if scores.max() <= response.chance * self._stddevs_for(TEST_CHANCE):
            return None
        peak = response.climb(np.vstack([closed, steering.plane_waves])[scores.argmax()])
        needed = self._threshold(steering, response.period, peak, is_steady)
        if peak.scores.sum() <= response.chance * needed:
            return None
        return None if is_steady and _share(peak) < _STEADY_SHARE else peak

    def _threshold(self, steering: Steering, period: float, peak: Peak, is_steady: bool) -> float:
        """Return the false-alarm threshold, in stddevs of the score."""
        plan = self._plan
        is_unusual = steering.is_odd(peak.times) or len(steering.omega) > plan.usual_bins
        # New sound has passed a test of its loudness already, which is independent of this one.
        chance = TEST_CHANCE**2 if is_steady or is_unusual else TEST_CHANCE
        # A plane wave has up to three unknowns, and each is searched over so many distinct lags.
        trials = (1 + STEPS_PER_PERIOD * plan.crossing / period) ** min(len(peak.times) - 1, 3)
        needed = self._stddevs_for(chance / trials)
        # If a channel could be a period off, what tells the two apart must pass a test of its own.
        if period < 2 * steering.spacing:
            alike = peak.scores @ np.cos(steering.omega * period) / (abs(peak.scores.sum()) + TINY)
            needed = max(needed, self._stddevs_for(chance) / math.sqrt(max(1 - float(alike), TINY)))
        return needed * (_UNUSUAL if is_unusual else 1)

    def _stddevs_for(self, chance: float) -> float:
        return -self._plan.threshold * float(special.ndtri(chance))

    def _timed(
        self, stretch: Stretch, mixture: Mixture, peak: Peak, own: FloatArray, is_steady: bool
    ) -> FoundSource:
        """Return a source that has the (bins, slices) shares `own` of the cells."""
        times, stddevs = peak.times, peak.stddevs
        if self._plan.profile.masks_strongest and not is_steady:
            # Other talkers pull it aside, so it is timed again on its own cells. Those keep the
            # noise that agrees with the times, so the stddevs may fall by half at most.
            times, masked, *_ = mixture.response(own).climb(times)
            stddevs = np.maximum(masked, stddevs / 2)
        stddevs = stddevs * (_ECHO_FACTOR_IF_STEADY if is_steady else _ECHO_FACTOR)
        arrivals = Arrivals.of(self._plan.count, mixture.steering.channels, times, stddevs)
        # The stamp is where half of the information on the delays has come.
        mass = np.cumsum(mixture.steering.omega**2 @ (mixture.weights * own))
        middle = float(np.interp(mass[-1] / 2, mass, np.arange(len(mass)) + 0.5))
        return FoundSource(
            stretch.start + STRIDE * middle, arrivals, float(np.vdot(mixture.weights, own))
        )


def _hears(peak: Peak) -> Mask:
    """Return (count,) which channels have the source."""
    return peak.losses > _DEAF_SHARE * np.sort(peak.losses)[-2]


def _share(peak: Peak) -> float:
    """Return a steady source's share of the sound, in the bands that it is in."""
    bands = pooled(peak.scores)
    return float(bands @ bands / bands.sum() / (1 - 1 / len(peak.times)))
