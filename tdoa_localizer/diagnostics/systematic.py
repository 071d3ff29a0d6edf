"""Recognises a wrong speed of sound, or one channel that is always late, from the residuals.

Either adds a known pattern, times one unknown number, to every frame's arrival times. With each
frame's own position and time of emission projected out, that is a linear model. A cause is named if
it explains about as much as a speed and an offset for every channel do together: the
identification step of Baarda's testing procedure (1968), over many frames.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core import FloatArray, Localizer, measure
from ..core.fit import AMBIGUITY_CHI_SQUARE, chi_square_limit, is_compact
from .cramer_rao import unknowns
from .finding import Finding, Level
from .observation import Observation, Search, evenly_sampled, is_flat, may_be_stretched

# The most and the fewest frames used. With the fewest, an error of twice the noise is significant.
_SAMPLE, _MIN_FRAMES = 48, 16
# Chi-square: 5 standard deviations, as the test is repeated for as long as the node runs.
_SIGNIFICANT = 25.0
# An error that adds less than this to a frame's chi-square does no harm.
_HARMFUL = 0.2
# Sources whose bearings are within 20 degrees meet much the same echoes and errors of position.
_SAME_PLACE = math.cos(math.radians(20.0))
# Wrong positions also leave a pattern, of which one cause explains only a part. So a cause is named
# only if what it leaves unexplained is noise, or under this share of what it explains.
_UNEXPLAINED = 0.1
# The share of frames that is kept for the second fit. The worst ones hold small echoes.
_KEPT = 0.8
# A residual is left out if it exceeds both this share of the array's width and this many stddevs.
# `health` reports a microphone for which that keeps happening.
_GROSS_SHARE, _GROSS_STDDEVS = 0.1, 15.0
# The weight of a prior of 5 % on the speed, for arrays on which speed looks like elevation.
_SPEED_WEIGHT = 0.05**-2
# In array radii. A body's shadow makes a microphone up to this late where no stretch shows,
# as on a ring with the source 20 degrees above it.
_SHADOW = 0.3


class _Frame(NamedTuple):
    """One frame, linearized and whitened.

    Attributes:
        residuals: what the orthonormal columns of `absorbed` leave.
        weights: one over each stddev in seconds; zero for a microphone that is not used.
        travel: the time that sound needs to each microphone, less what `absorbed` takes.
    """

    residuals: FloatArray
    weights: FloatArray
    travel: FloatArray
    absorbed: FloatArray
    freedom: int

    def misfit(self, errors: FloatArray) -> float:
        """Return the chi-square per degree of freedom that these offsets and slowness leave."""
        shifts = self.weights * errors[:-1]
        shifts -= self.absorbed @ (shifts @ self.absorbed)
        left = self.residuals - shifts - errors[-1] * self.travel
        return float(left @ left) / self.freedom


def find_systematic_error(
    localizer: Localizer, observations: list[Observation]
) -> Search[Finding | None]:
    """Return a finding if a speed, or one channel's offset, explains what the fits leave."""
    checked = [item for item in observations if item.estimate and item.estimate.degrees_of_freedom]
    frames = []
    for observation in evenly_sampled(checked, _SAMPLE):
        yield
        if frame := _linearized(localizer, observation):
            frames.append(frame)
    if len(frames) < _MIN_FRAMES:
        return None
    *_, errors = yield from _regression(frames)
    frames = sorted(frames, key=lambda frame: frame.misfit(errors))[: round(_KEPT * len(frames))]
    normal, right, errors = yield from _regression(frames)
    variance = max(frame.misfit(errors) for frame in frames)  # the 80th percentile, to be safe

    def explains_all(gain: float) -> bool:
        noise = variance * chi_square_limit(len(localizer.array))
        return bool(errors @ right - gain < max(noise, _UNEXPLAINED * gain))

    least = max(_SIGNIFICANT * variance, _HARMFUL * len(frames))
    slower = right[-1] / normal[-1, -1]
    speed_gain = slower * right[-1]
    # Each channel is tested with the speed free, since that is seldom quite right.
    matches = right[:-1] - slower * normal[-1, :-1]
    norms = normal.diagonal()[:-1] - normal[-1, :-1] ** 2 / normal[-1, -1]
    gains = matches**2 / norms
    second, best = np.argsort(gains)[-2:].tolist()
    is_distinct = gains[best] - gains[second] > AMBIGUITY_CHI_SQUARE * variance
    if gains[best] > least and is_distinct and explains_all(speed_gain + gains[best]):
        lateness = matches[best] / norms[best]
        # An echo or a misplaced microphone is the same in all frames from one place. Against the
        # stated errors, such frames count as one.
        is_proven = gains[best] * _places(checked) / len(frames) > chi_square_limit(1)
        if not is_proven or _may_be_shadow(localizer, checked, best, lateness):
            return None
        return _late_channel(localizer, best, lateness)
    is_distinct = (
        speed_gain - (right[:-1] ** 2 / normal.diagonal()[:-1]).max()
        > AMBIGUITY_CHI_SQUARE * variance
    )
    # On a compact array, `find_stretch` has ruled out a change beyond the prior's stddev. On a flat
    # one, a smaller change looks like elevation.
    is_possible = not is_compact(localizer.array.radius) or (
        slower**2 * _SPEED_WEIGHT < 1.0 and not is_flat(localizer)
    )
    if speed_gain > least and is_distinct and is_possible and explains_all(speed_gain):
        return _wrong_speed(localizer, checked[-1], slower)
    return None


def _places(observations: list[Observation]) -> int:
    """Return how many different bearings the sources have."""
    seen: list[FloatArray] = []
    for bearing in (
        item.estimate.bearing for item in evenly_sampled(observations, _SAMPLE) if item.estimate
    ):
        if all(bearing @ other < _SAME_PLACE for other in seen):
            seen.append(bearing)
    return len(seen)


def _linearized(localizer: Localizer, observation: Observation) -> _Frame | None:
    estimate, array = observation.estimate, localizer.array
    assert estimate is not None and observation.delays is not None
    if localizer.dimension == 2 and not estimate.range_observable:
        return None  # elevation looks like speed there
    measured = measure(
        localizer, observation.delays, observation.stddevs, observation.speed_of_sound
    )
    heard, crossing = list(measured.heard), array.width / measured.speed
    typical = max(float(np.median(measured.stddevs)), 1e-9 * crossing)
    gross = max(_GROSS_SHARE * crossing, _GROSS_STDDEVS * typical)
    if (np.abs(np.delete(estimate.residuals, estimate.outliers)) > gross).any():
        return None  # the fit is too poor to linearize about
    times, weights = np.zeros((2, len(array)))
    # Cap the weights, since a microphone that is stated to be exact may be the late one.
    times[heard], weights[heard] = measured.times, 1.0 / np.maximum(measured.stddevs, typical / 3)
    is_used = np.abs(estimate.residuals) <= gross
    first = times[is_used.argmax()]
    weights, times = weights * is_used, np.where(is_used, times, first) - first

    offsets = estimate.position - array.positions
    distances = np.linalg.norm(offsets, axis=1)
    slopes = offsets[:, : unknowns(localizer)] / np.maximum(distances, 1e-9 * array.width)[:, None]
    mean = weights**2 / (weights @ weights)
    fitted = len(heard) - len(estimate.outliers) - 1 - estimate.degrees_of_freedom
    directions = np.linalg.svd(weights[:, None] * (slopes - mean @ slopes), full_matrices=False)[0]
    absorbed = np.column_stack((weights / np.linalg.norm(weights), directions[:, :fitted]))
    travel = (distances - mean @ distances) / measured.speed
    rows = weights * np.array((times - travel, travel))
    rows -= rows @ absorbed @ absorbed.T
    return _Frame(rows[0], weights, rows[1], absorbed, int(is_used.sum()) - 1 - fitted)


def _regression(frames: list[_Frame]) -> Search[tuple[FloatArray, FloatArray, FloatArray]]:
    """Return the normal equations of all offsets and then the slowness, and their solution."""
    count = len(frames[0].weights)
    normal, right = np.zeros((count + 1, count + 1)), np.zeros(count + 1)
    for frame in frames:
        yield
        absorbed = frame.weights[:, None] * frame.absorbed
        normal[:count, :count] += np.diag(frame.weights**2) - absorbed @ absorbed.T
        normal[count] += np.append(frame.weights * frame.travel, frame.travel @ frame.travel)
        right += np.append(frame.weights * frame.residuals, frame.travel @ frame.residuals)
    normal[:, count] = normal[count]
    # A common offset changes nothing, and the ridge picks one.
    ridge = 1e-6 * max(frame.weights.max() for frame in frames) ** 2
    normal += np.diag(np.append(np.full(count, ridge), _SPEED_WEIGHT))
    return normal, right, np.linalg.solve(normal, right)


def _may_be_shadow(
    localizer: Localizer, observations: list[Observation], index: int, lateness: float
) -> bool:
    """Return whether a body could make this microphone late, as it is mostly the first or last."""
    is_slight = 0.0 < lateness * localizer.settings.speed < _SHADOW * localizer.array.radius
    if not (is_slight and may_be_stretched(localizer, observations[-1])):
        return False
    delays = np.array([item.delays for item in observations])
    ends = np.nanargmin(delays, axis=1), np.nanargmax(delays, axis=1)
    return any(np.mean(end == index) > 0.5 for end in ends)


def _wrong_speed(localizer: Localizer, latest: Observation, slower: float) -> Finding | None:
    settings = localizer.settings
    taken = latest.speed_of_sound or settings.speed
    found = taken / (1.0 + slower)
    if abs(found - taken) < 2.0 * (settings.speed_of_sound_stddev or 0.0):
        return None
    if latest.speed_of_sound:
        advice = 'Correct the speed in the frames'
    elif settings.temperature is not None:
        advice = 'Correct temperature'
    else:
        advice = (
            'Correct speed_of_sound'
            if settings.speed_of_sound
            else 'Set speed_of_sound or temperature'
        )
    message = (
        f'The delays fit a speed of sound of {found:.4g} m/s, not {taken:.4g}. {advice}, unless '
        'all positions are off by the same factor.'
    )
    return Finding('speed', Level.WARNING, message)


def _late_channel(localizer: Localizer, index: int, lateness: float) -> Finding:
    offsets = localizer.settings.delay_offsets
    message = (
        f'Microphone {localizer.array.ids[index]!r} is always {abs(lateness):.2g} s '
        f'{"late" if lateness > 0 else "early"}. If its position is right, make its entry in '
        f'delay_offsets {lateness + (offsets[index] if offsets else 0.0):.2g}.'
    )
    return Finding('offset', Level.WARNING, message)
