"""Locating with two microphones, whose one delay gives the angle from their axis and no more.

The source is on one sheet of a hyperboloid, which from a few spacings away is a cone. That surface
is sampled on each side of the pair, and the samples that the priors allow give the candidates and
their errors. Lengths are in half spacings from the centre, so the microphones are at +-`axis`.

One delay cannot show whether there is a head between the microphones. A delay is therefore read as
in a free field wherever that is possible, and its error covers the reading on a head.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import numpy.typing as npt

from .cls import ClsSolver
from .errors import ConfigurationError, FrameError
from .estimate import Estimate, Status
from .fit import (
    BODY_STRETCH,
    INTERVAL_STDDEVS,
    NOMINAL_RANGE,
    Normalization,
    Region,
    chi_square_limit,
    is_compact,
    to_point,
)
from .geometry import MicrophoneArray
from .measurements import Measurements
from .robust import EXCLUDED_BY_PRIORS
from .types import FloatArray
from .uncertainty import MAX_BEARING_STDDEV, UNBOUNDED_STDDEV

# `BODY_STRETCH` is the extreme, so it counts as this many standard deviations.
_HEAD_STDDEVS = 2.5
# Woodworth's formula for high frequencies: the delay over the spacing's, by angle from broadside.
_HEAD_ANGLES = np.radians(np.arange(91.0))
_HEAD_DELAYS = 0.5 * (_HEAD_ANGLES + np.sin(_HEAD_ANGLES))
# The range is log-normal about the nominal one. With this spread, 95 % are from 0.5 to 8 m.
_LOG_RANGE_STDDEV = 0.7
# The sampled ranges, in those standard deviations, and the turns about the axis on each side.
_RANGE_STEPS, _ROLLS = np.linspace(-3.0, 3.0, 19), np.radians(np.linspace(-85.0, 85.0, 17))
# Three-point Gauss-Hermite quadrature over the error of the cone's angle.
_ERROR_STEPS, _ERROR_WEIGHTS = math.sqrt(3.0) * np.array([0, -1, 1]), np.array([4, 1, 1]) / 6.0
# In half spacings or radians: what is smaller than this is rounding.
_ROUNDING = 1e-9


class Cone(NamedTuple):
    """What a delay says of a distant source.

    Attributes:
        angle, stddev: from the axis, which points to the first microphone; radians.
        excess: seconds by which the second microphone is later than any source can make it.
        chi_square: of that excess.
    """

    angle: float
    stddev: float
    excess: float
    chi_square: float


def delay_cone(frame: Measurements, spacing: float) -> Cone:
    """Return the cone of two microphones that are `spacing` metres apart."""
    travel, delay = spacing / frame.speed, frame.times[1] - frame.times[0]
    stretch = BODY_STRETCH if frame.may_stretch and is_compact(0.5 * spacing) else 1.0
    ratio = min(abs(delay) / travel, 1.0 / _ROUNDING)
    possible = min(ratio, stretch)
    noise = math.hypot(*frame.stddevs) / travel
    noise = math.hypot(noise, possible * frame.speed_stddev / frame.speed, _ROUNDING)

    def from_broadside(sine: float) -> float:
        return math.asin(min(max(sine, -1.0), 1.0))

    angle = from_broadside(ratio)
    if ratio > 1.0 and stretch > 1.0:
        # Either noise has lengthened the delay of a source on the axis, or a head has.
        on_head = float(np.interp(ratio, _HEAD_DELAYS, _HEAD_ANGLES))
        angle = on_head + (angle - on_head) * math.exp(-0.5 * ((ratio - 1.0) / noise) ** 2)
    # The slope of the arc sine is infinite on the axis, so the noise is carried over by a secant.
    sine = min(ratio, 1.0)
    blur = from_broadside(sine) - from_broadside(sine - INTERVAL_STDDEVS * noise)
    blur = max(blur, from_broadside(sine + INTERVAL_STDDEVS * noise) - from_broadside(sine))
    doubt = max(abs(angle - from_broadside(ratio / scale)) for scale in (1.0, stretch))
    return Cone(
        0.5 * math.pi - math.copysign(angle, delay),
        math.hypot(blur / INTERVAL_STDDEVS, doubt / _HEAD_STDDEVS),
        math.copysign((ratio - possible) * travel, delay),
        ((ratio - possible) / noise) ** 2,
    )


class _Side(NamedTuple):
    """The k samples on one side of the pair that the priors allow.

    Attributes:
        points: (3, k, 3) at the cone's angle, and at each of its other `_ERROR_STEPS`.
        misfits: (k,) the angle by which each misses the cone, in standard deviations.
        costs: (k,) -2 ln of each one's probability.
        best: the index of the sample to report.
    """

    points: FloatArray
    misfits: FloatArray
    costs: FloatArray
    best: int


class PairLocator:
    """Does the work of a `Localizer` whose array has two microphones."""

    def __init__(
        self, array: MicrophoneArray, normalization: Normalization, region: Region
    ) -> None:
        self._normalization, self._region = normalization, region
        self._solver = ClsSolver(array.positions)
        first, second = array.in_dimension(3).positions
        self._spacing = math.dist(first, second)
        self._axis = axis = (first - second) / self._spacing
        self._level_length = math.hypot(*axis[:2])
        if self._level_length > _ROUNDING:
            self._heading = axis * (1.0, 1.0, 0.0) / self._level_length
        elif normalization.level:
            raise ConfigurationError(
                'two microphones, one above the other, tell no direction at prior.source_height'
            )
        else:
            self._heading = np.array([0.0, 1.0, 0.0])
        # With the first microphone on the left, this is ahead.
        self._ahead = np.array([self._heading[1], -self._heading[0], 0.0])
        self._up = np.cross(self._ahead, axis)
        self._rise = np.array([0.0, 0.0, normalization.height])

        nearest, farthest = region.distances
        nominal = max(NOMINAL_RANGE / normalization.radius, 2.0)  # at least one spacing
        self._nominal = min(max(nominal, nearest), farthest)
        ranges = self._nominal * np.exp(_LOG_RANGE_STDDEV * _RANGE_STEPS)
        self._ranges = np.unique(np.clip(ranges, nearest, farthest))

    def locate(self, frame: Measurements) -> Estimate:
        """Return the estimate for one frame, or raise a `FrameError`."""
        if len(frame.heard) < 2:
            raise FrameError(
                f'too few microphones: {len(frame.heard)} of 2 have a delay, and 2 are needed'
            )
        cone = delay_cone(frame, self._spacing)
        sides, is_cut = self._sides(cone)
        own, normalization = sides[0], self._normalization
        size, radius = normalization.dimension, normalization.radius
        bearing, angular = _mean_square_turn(own, self._rise)
        places = np.array([side.points[0, side.best] for side in sides])
        chi_square = cone.chi_square + float(own.misfits[own.best]) ** 2
        status, reason = self._classify(cone, sides, chi_square, angular)
        near, far = (radius * math.hypot(end, self._rise[2]) for end in self._region.distances)
        fitted = float(self._cone_angles(places[0]))
        late = cone.excess + (math.cos(cone.angle) - math.cos(fitted)) * self._spacing / frame.speed
        difference = (frame.times[1] - frame.times[0]) * frame.speed
        longest = self._spacing / _ROUNDING  # keeps the solver's squares finite
        candidates = (normalization.centre + radius * places)[:, :size]
        return Estimate(
            status=status,
            reason=reason,
            position=candidates[0].copy(),
            covariance=radius**2 * self._covariance(sides)[:size, :size],
            candidates=candidates,
            bearing=bearing[:size],
            bearing_covariance=angular[:size, :size],
            bearing_stddev=math.sqrt(angular.trace()),
            range_interval=(near, far),
            range_observable=False,
            outliers=(),
            residuals=np.array([-0.5 * late, 0.5 * late]),
            chi_square=chi_square,
            degrees_of_freedom=0,
            prior_applied=is_cut or (normalization.level and size == 3),
            cls=self._solver.solve([min(max(difference, -longest), longest)]),
        )

    def _sides(self, cone: Cone) -> tuple[list[_Side], bool]:
        """Return the sides that fit, the best first, and whether the priors took a candidate."""
        ahead = self._surface(cone)
        behind = ahead - 2.0 * (ahead @ self._ahead)[..., None] * self._ahead
        allowed = [points[:, self._is_allowed(points[0])] for points in (ahead, behind)]
        sides = [self._side(points, cone) for points in allowed if points.size]
        if not sides:  # The surface misses the priors, so try their points that are nearest to it.
            points = np.concatenate((ahead, behind), axis=1)
            points = points[:, :: max(points.shape[1] // (2 * len(_RANGE_STEPS)), 1)]
            entered = np.array([self._region.entered(to_point(point)) for point in points[0]])
            # The centre itself would have no bearing, so all are moved ahead by a hair.
            inside = entered[:, :3] / entered[:, 3:] + _ROUNDING * self._ahead
            sides = [self._side(points - points[0] + inside, cone)]
        misfits = [side.misfits[side.best] ** 2 for side in sides]
        limit = max(chi_square_limit(1), min(misfits))
        sides = [side for side, misfit in zip(sides, misfits) if misfit <= limit]
        if len(sides) == 1:
            return sides, True
        # Close to the axis, the two sides are within each other's error.
        first, second = (side.points[0, side.best] for side in sides)
        if math.dist(first, second) <= cone.stddev * math.hypot(*first):
            return [self._side(np.concatenate(allowed, axis=1), cone)], False
        return sorted(sides, key=lambda side: round(side.costs[side.best], 3)), False

    def _surface(self, cone: Cone) -> FloatArray:
        """Return (3, k, 3): samples ahead of the pair, for each of the `_ERROR_STEPS`."""
        angles = (cone.angle + cone.stddev * _ERROR_STEPS)[:, None]
        ranges, height = self._ranges, self._normalization.height
        # Where the hyperboloid is at each range: how far along the axis.
        along = np.cos(angles) * np.sqrt(ranges**2 + height**2 + np.sin(angles) ** 2)
        if self._normalization.level:
            along = (along - height * self._axis[2]) / self._level_length
        along = np.clip(along, -ranges, ranges)
        across = np.copysign(np.sqrt(ranges**2 - along**2), np.sin(angles) + _ROUNDING)
        along, across = along[..., None, None], across[..., None, None]
        if self._normalization.level:
            points = along * self._heading + across * self._ahead
        else:
            spokes = np.outer(np.cos(_ROLLS), self._ahead) + np.outer(np.sin(_ROLLS), self._up)
            points = along * self._axis + across * spokes
        return np.reshape(points, (len(angles), -1, 3))

    def _is_allowed(self, points: FloatArray) -> npt.NDArray[np.bool_]:
        allowed = np.ones(len(points), dtype=bool)
        for normal, slack in self._region.planes:
            allowed &= points @ normal + slack >= -_ROUNDING * self._nominal
        return allowed

    def _side(self, points: FloatArray, cone: Cone) -> _Side:
        misfits = (self._cone_angles(points[0]) - cone.angle) / cone.stddev
        ranges = np.maximum(np.linalg.norm(points[0], axis=1), _ROUNDING)
        costs = misfits**2 + (np.log(ranges / self._nominal) / _LOG_RANGE_STDDEV) ** 2
        # All turns about the axis fit alike. The most level one is reported.
        tilts = (points[0] @ self._up / ranges) ** 2 * (not self._normalization.level)
        return _Side(points, misfits, costs, int(np.argmin(costs + tilts)))

    def _cone_angles(self, points: FloatArray) -> FloatArray:
        """Return the angle of the cone that a source at each point would give in a free field."""
        points = points + self._rise
        paths = [np.linalg.norm(points + end * self._axis, axis=-1) for end in (1.0, -1.0)]
        # This is half the difference of the paths, without the cancellation.
        cosines = 2.0 * (points @ self._axis) / (paths[0] + paths[1])
        angles: FloatArray = np.arccos(np.clip(cosines, -1.0, 1.0))
        return angles

    def _covariance(self, sides: list[_Side]) -> FloatArray:
        """Return the mean square offset of all samples from the reported one."""
        position = sides[0].points[0, sides[0].best]
        points = np.concatenate([side.points for side in sides], axis=1)
        costs = np.concatenate([side.costs for side in sides])
        # As for any array, the ellipsoid must reach to the far end of the range interval.
        distance = math.hypot(*position)
        beyond = (self._region.distances[1] - distance) / INTERVAL_STDDEVS
        beyond = min(beyond, UNBOUNDED_STDDEV * max(distance, 1.0))
        return _mean_square(points - position, costs) + _mean_square(beyond * _unit(points), costs)

    def _classify(
        self, cone: Cone, sides: list[_Side], chi_square: float, angular: FloatArray
    ) -> tuple[Status, str]:
        if cone.chi_square > chi_square_limit(1):
            return Status.INCONSISTENT, 'the delay is too long for the spacing of the microphones'
        if chi_square > chi_square_limit(1):
            return Status.INCONSISTENT, EXCLUDED_BY_PRIORS
        # An error of the cone's angle alone, in two directions, gives up to this variance.
        is_narrow = angular.trace() <= 2.0 * (INTERVAL_STDDEVS * cone.stddev) ** 2
        if not self._normalization.level and (len(sides) > 1 or not is_narrow):
            return Status.AMBIGUOUS, (
                'two microphones give a cone about their axis; dimension 2 or '
                'prior.source_height, with prior.half_space, gives a bearing'
            )
        if len(sides) > 1:
            return Status.AMBIGUOUS, (
                'two microphones cannot tell front from back; prior.half_space picks a side'
            )
        if angular.trace() > MAX_BEARING_STDDEV**2:
            return Status.AMBIGUOUS, 'a wide arc of directions explains the delay'
        return Status.BEARING_ONLY, 'range is not observable with two microphones'


def _mean_square_turn(side: _Side, rise: FloatArray) -> tuple[FloatArray, FloatArray]:
    """Return the bearing of a side, and the mean outer product of the turns to its samples."""
    directions = _unit(side.points + rise)
    bearing = directions[0, side.best]
    cosines = (directions @ bearing)[..., None]
    turns = directions - cosines * bearing
    angles = np.arctan2(np.linalg.norm(turns, axis=-1, keepdims=True), cosines)
    return bearing, _mean_square(angles * _unit(turns), side.costs)


def _mean_square(offsets: FloatArray, costs: FloatArray) -> FloatArray:
    """Return the mean outer product of `offsets`, which are laid out as `_Side.points`."""
    odds = np.exp(0.5 * (costs.min() - costs))
    weighted = offsets * np.sqrt(np.outer(_ERROR_WEIGHTS, odds / odds.sum()))[..., None]
    rows = weighted.reshape(-1, 3)
    result: FloatArray = rows.T @ rows
    return result


def _unit(vectors: FloatArray) -> FloatArray:
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    units: FloatArray = vectors / np.maximum(lengths, _ROUNDING**2)
    return units
