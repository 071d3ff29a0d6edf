"""Recognises a wrong speed of sound, or one channel that is always late, from the residuals.

Either adds a known pattern, times one unknown number, to every frame's arrival times. Each frame
gives a least-squares estimate of that number, with its own position and time of emission projected
out, and their median resists echoes. This is the alternative-hypothesis test of Baarda (1968), over
many frames.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core import FloatArray, Localizer, measure
from .cramer_rao import unknowns
from .finding import Finding, Level
from .observation import Observation, Search, evenly_sampled

# Frames used. With the fewest, an error must be 1.5 times the noise to be significant.
_SAMPLE, _MIN_FRAMES = 48, 16
# Standard deviations. The test is repeated for every channel and for as long as the node runs.
_SIGNIFICANCE = 5.0
# The variance of a median over that of a mean.
_MEDIAN_VARIANCE = np.pi / 2
# An error that adds less than this to a frame's chi-square does no harm.
_HARMFUL = 0.2
# Rough positions also leave a pattern, of which one cause explains only a part. So it must explain
# all but this share, and no other cause may come within twice this share of it.
_UNEXPLAINED = 0.1
# An outlier beyond this share of the array's width is left out: `health` names those that last.
_GROSS = 0.1
# A pattern that the fit absorbs but for this share is not observable.
_ABSORBED = 1e-3


class _Frame(NamedTuple):
    """One frame's residuals, in standard deviations, and the orthonormal `absorbed` columns.

    `weights` is one over each microphone's stddev in seconds, and zero for one that is not used.
    `travel` is the time that sound needs to each, weighted.
    """

    residuals: FloatArray
    weights: FloatArray
    travel: FloatArray
    absorbed: FloatArray
    freedom: int

    def projected(self, values: FloatArray) -> FloatArray:
        return values - self.absorbed @ (values @ self.absorbed)

    def with_free_speed(self) -> _Frame:
        """Return the frame with the speed fitted as well, if it has microphones to spare."""
        pattern = self.projected(self.travel)
        if self.freedom < 3 or pattern @ pattern <= _ABSORBED * (self.travel @ self.travel):
            return self
        absorbed = np.column_stack((self.absorbed, pattern / np.linalg.norm(pattern)))
        freed = self._replace(absorbed=absorbed, freedom=self.freedom - 1)
        return freed._replace(residuals=freed.projected(self.residuals))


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
    yield
    cause, size = yield from _best_cause(frames)
    if cause == len(localizer.array):
        return _wrong_speed(localizer, checked[-1], size)
    if cause is None:  # the speed may be off as well
        cause, size = yield from _best_cause([frame.with_free_speed() for frame in frames])
    return (
        None
        if cause is None or cause == len(localizer.array)
        else _late_channel(localizer, cause, size)
    )


def _linearized(localizer: Localizer, observation: Observation) -> _Frame | None:
    estimate, array = observation.estimate, localizer.array
    assert estimate is not None and observation.delays is not None
    if localizer.dimension == 2 and not estimate.range_observable:
        return None  # elevation looks like speed there
    measured = measure(
        localizer, observation.delays, observation.stddevs, observation.speed_of_sound
    )
    heard, times, weights = list(measured.heard), np.zeros(len(array)), np.zeros(len(array))
    gross = _GROSS * array.width / measured.speed
    if (np.abs(np.delete(estimate.residuals, estimate.outliers)) > gross).any():
        return None  # the fit is too poor to linearize about
    # No microphone outweighs the others by far: one stated to be exact may be the late one.
    stddevs = np.maximum(measured.stddevs, max(np.median(measured.stddevs) / 3, 1e-9 * gross))
    times[heard], weights[heard] = measured.times, 1.0 / stddevs
    is_used = np.abs(estimate.residuals) <= gross
    weights, times = weights * is_used, np.where(is_used, times - np.median(times[is_used]), 0.0)

    offsets = estimate.position - array.positions
    distances = np.linalg.norm(offsets, axis=1)
    slopes = offsets[:, : unknowns(localizer)] / np.maximum(distances, 1e-9 * array.width)[:, None]
    mean = weights**2 / (weights @ weights)
    fitted = len(heard) - len(estimate.outliers) - 1 - estimate.degrees_of_freedom
    directions = np.linalg.svd(weights[:, None] * (slopes - mean @ slopes), full_matrices=False)[0]
    absorbed = np.column_stack((weights / np.linalg.norm(weights), directions[:, :fitted]))
    travel = weights * (distances - mean @ distances) / measured.speed
    frame = _Frame(
        weights * times - travel, weights, travel, absorbed, int(is_used.sum()) - 1 - fitted
    )
    return frame._replace(residuals=frame.projected(frame.residuals))


def _best_cause(frames: list[_Frame]) -> Search[tuple[int | None, float]]:
    """Return a channel and its lateness, or the count and the share by which sound is slower."""
    count = len(frames[0].weights)
    # For each frame and cause: the pattern times the residuals, and times itself.
    matches, norms = np.zeros((2, len(frames), count + 1))
    for frame, match, norm in zip(frames, matches, norms):
        speed, kept = frame.projected(frame.travel), 1.0 - (frame.absorbed**2).sum(axis=1)
        match[:] = np.append(frame.weights * frame.residuals, speed @ frame.residuals)
        norm[:count] = frame.weights**2 * kept * (kept > _ABSORBED)
        norm[count] = speed @ speed * (speed @ speed > _ABSORBED * (frame.travel @ frame.travel))
        yield
    is_seen = norms > 0.0
    estimates = np.where(is_seen, matches / np.where(is_seen, norms, 1.0), np.nan)
    estimates[:, is_seen.sum(axis=0) < _MIN_FRAMES] = 0.0
    sizes = np.nanmedian(estimates, axis=0)
    gains = sizes**2 * np.median(norms, axis=0)
    second, best = np.argsort(gains)[-2:].tolist()
    yield
    left = np.zeros((len(frames), count))
    for frame, row in zip(frames, left):
        pattern = frame.travel if best == count else frame.weights * (np.arange(count) == best)
        row[:] = frame.residuals - sizes[best] * frame.projected(pattern)
    squares = (left * left).sum(axis=1)
    chance = _MEDIAN_VARIANCE / len(frames)
    variance = np.median(squares / [frame.freedom for frame in frames])
    lasting = (np.median(left, axis=0) ** 2).sum() - 2.0 * chance * np.median(squares)
    is_found = (
        gains[best] > max(_HARMFUL, _SIGNIFICANCE**2 * chance * variance)
        and lasting < _UNEXPLAINED * gains[best]
        and gains[second] < (1.0 - 2.0 * _UNEXPLAINED) * gains[best]
    )
    return best if is_found else None, float(sizes[best])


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
