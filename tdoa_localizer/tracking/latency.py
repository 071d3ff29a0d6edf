"""Measures by how much the stamps of an array's sound lag those of its poses.

A frame that is stamped late gets the pose of a later time, so its bearing swings with the array's
rate of turn. For each trial lag, the frames get the pose of that much earlier. The likeliest lag is
the one at which each source's azimuths are smoothest. A steady turn shifts all azimuths alike, so
only a change in the rate of turn shows a lag.
"""

from __future__ import annotations

import cmath
from collections import deque
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..core import FloatArray, Pose
from ..core.fit import NOMINAL_RANGE
from ..diagnostics import Finding, Level
from .arrays import SECOND, Array
from .belief import transposed
from .measurement import Measurement

# The trial lags in seconds. The buffers of sound cards and networks hold some tenths of a second.
_MAX_LAG = 0.5
_LAGS = np.linspace(-_MAX_LAG, _MAX_LAG, 51)
# A lag of fewer seconds is not reported. A frame's stamp is only that exact within its window.
_HARMLESS = 0.05
# The log likelihood ratio, against no lag, at which one is reported. With Gaussian noise, under
# one fit in 10,000 reaches it by chance.
_DECISIVE = 8.0
# Seconds of frames that are fitted together: several turns, yet a path of only a few metres. The
# newest stretch is fitted again as it grows, at this interval.
_STRETCH, _INTERVAL = 12.0, 1.5
# The stretches that count, about a minute, and the most frames in one.
_STRETCHES, _MAX_FRAMES = 4, 1000
# The fewest frames of a source that are fitted: twice the unknowns of one that stands.
_MIN_FRAMES = 6
# Radians. A heading that departs less from a steady turn cannot show a lag, and is not fitted.
_MIN_SWERVE = 0.05
# In rad/s: how fast the azimuth of a source that walks is expected to change.
_WALKING_RATE = 0.2
# The true noise is estimated from the residuals. The stated noise counts as so many frames in that.
_STATED_FRAMES = 4.0
_UNTURNED, _TINY = Pose(), 1e-12


class _Sample(NamedTuple):
    """One frame, with the jumps of the pose taken out. Its azimuth is in the array's own axes."""

    seconds: float
    heading: float
    x: float
    y: float
    azimuth: float
    stddev: float
    source: int


class LatencyMeter:
    """The likelihood of each lag, from the latest frames of one array.

    Attributes:
        lag: seconds by which the stamps are late, or early if negative; 0 unless that is proven.
    """

    def __init__(self) -> None:
        self.lag = self._fitted_at = 0.0
        self._samples: list[_Sample] = []
        self._earlier: deque[FloatArray] = deque(maxlen=_STRETCHES)

    def add(self, measurement: Measurement, heading: float, source: int) -> None:
        """Take a frame, the heading of its pose, and a number that is its source's own."""
        sample, samples = _sample(measurement, heading, source), self._samples
        if not samples or sample.seconds < samples[0].seconds:  # as when time has jumped back
            self._samples, self._fitted_at = [sample], sample.seconds
        elif sample.seconds >= samples[-1].seconds and len(samples) < _MAX_FRAMES:
            samples.append(sample)
        if sample.seconds >= self._fitted_at + _INTERVAL:
            self._fit(sample)

    def _fit(self, newest: _Sample) -> None:
        likelihoods = _log_likelihoods(np.array(self._samples))
        total = sum(self._earlier, likelihoods)
        lag, log_ratio = float(_LAGS[total.argmax()]), total.max() - np.interp(0.0, _LAGS, total)
        self.lag = lag if abs(lag) > _HARMLESS and log_ratio > _DECISIVE else 0.0
        self._fitted_at = newest.seconds
        if newest.seconds - self._samples[0].seconds >= _STRETCH:
            self._earlier.append(likelihoods)
            start = newest.seconds - 2.0 * _MAX_LAG
            self._samples = [sample for sample in self._samples if sample.seconds >= start]


def latency_findings(meters: dict[Array, LatencyMeter]) -> list[Finding]:
    """Return a warning if the stamps of any array are proven to be off. It names the worst."""
    array = max(meters, key=lambda one: abs(meters[one].lag), default=None)
    if array is None or not (lag := meters[array].lag):
        return []
    sound = f'The sound of {array}' if len(meters) > 1 else 'The sound'
    side, change = ('late', 'Raise') if lag > 0.0 else ('early', 'Lower')
    size = f'{"at least" if abs(lag) == _MAX_LAG else "about"} {abs(lag):.2f} s'
    message = (
        f'{sound} is stamped {size} too {side} for the poses: its bearings swing whenever the '
        f'array turns, so its tracks get no position. {change} audio.latency by that much.'
    )
    return [Finding('latency', Level.WARNING, message)]


def _sample(measurement: Measurement, heading: float, source: int) -> _Sample:
    place = measurement.centroid
    x, y = (measurement.directions[0, :2] + measurement.anchors[0, :2] - place[:2]).tolist()
    sideways = measurement.axes[0, :, :2] @ (-y, x) / max(x * x + y * y, _TINY)
    stddev = max(float(sideways**2 @ measurement.variances), _TINY) ** 0.5
    azimuth = cmath.phase(complex(x, y)) - heading
    if jumps := measurement.correction:
        place = (place - jumps.translation) @ jumps.rotation
        heading -= jumps.turn_from(_UNTURNED)
    return _Sample(measurement.stamp / SECOND, heading, place[0], place[1], azimuth, stddev, source)


def _log_likelihoods(samples: FloatArray) -> FloatArray:
    """Return that of each lag. The samples at either end only give the poses for those between."""
    seconds, headings, x, y, azimuths, stddevs, sources = samples.T
    headings, total = np.unwrap(headings), np.zeros(len(_LAGS))
    steady = np.interp(seconds, seconds[[0, -1]], headings[[0, -1]])
    if np.abs(headings - steady).max() < _MIN_SWERVE:
        return total
    is_inside = (seconds >= seconds[0] + _MAX_LAG) & (seconds <= seconds[-1] - _MAX_LAG)
    for source in np.unique(sources):
        own = is_inside & (sources == source)
        if own.sum() >= _MIN_FRAMES:
            heard = seconds[own] - _LAGS[:, None]
            turns = np.interp(heard, seconds, headings)
            places = np.interp(heard, seconds, x + 1j * y)
            total += _source_likelihoods(seconds[own], turns, places, azimuths[own], stddevs[own])
    return total


def _source_likelihoods(
    seconds: FloatArray,
    headings: FloatArray,
    places: NDArray[np.complex128],
    azimuths: FloatArray,
    stddevs: FloatArray,
) -> FloatArray:
    """Return the log likelihood of one source's frames at each lag; zero unless it seems to stand.

    The turns of a source that moves could be mistaken for the effect of a lag.
    `headings` and `places` have a row for each lag, and the other arguments a value for each frame.
    """
    fixed, own = np.unwrap(azimuths + headings), np.unwrap(azimuths)[None]
    middle = np.median(fixed)
    places = (places - places.mean()) * cmath.exp(-1j * middle) / NOMINAL_RANGE
    swing = (seconds - seconds.mean()) * _WALKING_RATE
    drift = [swing**power for power in range(4)]
    # The azimuth of a source that stands, to second order in the array's place.
    parallax = [places.imag, places.imag * places.real]
    standing = _evidence(fixed - middle, [drift[0], *parallax], stddevs)
    walking = _evidence(fixed - middle, [*drift, *parallax], stddevs)
    # A source that keeps up with the robot is smooth in the array's own axes, at any lag.
    keeping_up = _evidence(own - np.median(own), drift, stddevs)
    stands = standing.max() > max(walking.max(), keeping_up.max())
    return np.maximum(np.maximum(standing, walking), keeping_up) if stands else 0.0 * standing


def _evidence(values: FloatArray, terms: list[FloatArray], stddevs: FloatArray) -> FloatArray:
    """Return the log marginal likelihood that each row of `values` is a sum of those of `terms`.

    Their coefficients have a standard normal prior (Bishop, "Pattern Recognition and Machine
    Learning", 2006, section 3.5).
    """
    values, *columns = (one / stddevs for one in np.broadcast_arrays(values, *terms))
    design = np.stack(columns, axis=-1)
    precisions = transposed(design) @ design + np.eye(len(terms))
    projections = transposed(design) @ values[..., None]
    explained = transposed(projections) @ np.linalg.solve(precisions, projections)
    squares = np.maximum((values * values).sum(axis=1) - explained[:, 0, 0], 0.0)
    misfit = (len(stddevs) + _STATED_FRAMES) * np.log(squares + _STATED_FRAMES)
    evidence: FloatArray = -0.5 * (misfit + np.linalg.slogdet(precisions)[1])
    return evidence
