"""How sources move, and how odometry drifts: the prediction of an interacting multiple model.

See Blom and Bar-Shalom, "The Interacting Multiple Model Algorithm for Systems with Markovian
Switching Coefficients", 1988. A moving source's velocity is an Ornstein-Uhlenbeck process.
"""

from __future__ import annotations

import math

import numpy as np

from ..core import FloatArray
from .belief import HEADING_DRIFT, MEAN, POSITION_DRIFT, Belief, mixed, transposed
from .settings import TrackerSettings

# The modes: standing, keeping a course, and manoeuvring. The figures describe a person who talks.
_MOVES = np.array([0.0, 1.0, 1.0])
_AT_BIRTH = np.array([0.5, 0.25, 0.25])
# Seconds for which a mode lasts, and the mode that follows it (from rows to columns).
_DURATIONS = np.array([60.0, 10.0, 3.0])
_SUCCESSORS = np.array([[0.0, 0.0, 1.0], [0.0, 0.0, 1.0], [0.3, 0.7, 0.0]])
# Seconds for which a velocity lasts.
_VELOCITY_TIMES = np.array([1.0, 30.0, 2.0])
# The standard deviation of the velocity along x, y and z as a share of `max_speed`.
_SPEED_SHARES = np.array([0.5, 0.5, 0.15])
# Seconds in which a moving source of unknown range may get to any other range.
_RANGE_TIME = 5.0


class Motion:
    """Predicts beliefs in `dimension` dimensions."""

    def __init__(self, settings: TrackerSettings, dimension: int) -> None:
        self._size = size = dimension
        modes = slice(None if settings.max_speed else 1)
        self._moves, self._times = _MOVES[modes], _VELOCITY_TIMES[modes]
        self._durations = _DURATIONS[modes]
        self._same = np.eye(len(self._moves))
        self._changes = _SUCCESSORS - self._same if settings.max_speed else np.zeros((1, 1))
        self._drifts = settings.position_drift, math.radians(settings.heading_drift)
        variances = (settings.max_speed * _SPEED_SHARES[:size]) ** 2
        self.birth_weights = _AT_BIRTH[modes] / _AT_BIRTH[modes].sum()
        self.velocity_covariances = self._moves[:, None, None] * np.diag(variances)

        # A transition or noise matrix is a weighted sum of these, which is quick for a stack.
        def block(pattern: list[list[int]], diagonal: FloatArray, last: int = 0) -> FloatArray:
            matrix = np.zeros((2 * size + 1, 2 * size + 1))
            matrix[:-1, :-1], matrix[-1, -1] = np.kron(pattern, np.diag(diagonal)), last
            return matrix.ravel()

        ones, scale = np.ones(size), block([[0, 0], [0, 0]], variances, 1)
        self._keep = block([[1, 0], [0, 0]], ones)
        self._transition_terms = np.array(
            [block([[0, 1], [0, 0]], ones), block([[0, 0], [0, 1]], ones), scale]
        )
        patterns = [[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]
        self._noise_terms = np.array([*(block(item, variances) for item in patterns), scale])

    def predicted(self, belief: Belief, seconds: FloatArray, nominal: FloatArray) -> Belief:
        """Return `belief` after `seconds` (b,). `nominal` (b,) is the prior's inverse range."""
        seconds, nominal = seconds[:, None], nominal[:, None]
        leaving = -np.expm1(-seconds / self._durations)
        joint = belief.weights[..., None] * (self._same + leaving[..., None] * self._changes)
        weights = joint.sum(axis=1)
        states, covariances = mixed(transposed(joint) / weights[..., None], belief)

        scale_variance = covariances[..., -1, -1]
        square = states[..., -1, MEAN] ** 2 + scale_variance
        # Bearings from one place leave the range free to wander off, and the noise, which scales
        # with it, would follow. So a range returns to its prior, the faster the less it is known.
        unknown = (scale_variance / square) ** 2 * self._moves
        kept = np.exp(unknown * (seconds / -_RANGE_TIME))
        steps = seconds / self._times
        lost = -np.expm1(-steps) * self._moves
        reach = lost * self._times
        terms = np.array([reach, self._moves - lost, kept]).transpose(1, 2, 0)
        transitions = (terms @ self._transition_terms + self._keep).reshape(covariances.shape)
        wander = np.maximum(2.0 * (steps * self._moves - lost) - lost * lost, 0.0) * self._times**2
        terms = np.array([wander, reach * lost, lost * (2.0 - lost), square]) * square
        terms[3] = (1.0 - kept * kept) * nominal**2
        noise = (terms.transpose(1, 2, 0) @ self._noise_terms).reshape(covariances.shape)

        states = transitions @ states
        states[..., -1, MEAN] += (1.0 - kept) * nominal
        covariances = transitions @ covariances @ transposed(transitions) + noise
        return Belief(weights, states, covariances, belief.anchors)

    def wander(self, seconds: FloatArray) -> FloatArray:
        """Return (b, modes): the variance of a position `seconds` (b,) ago, given the state now."""
        density = 2.0 * self.velocity_covariances[:, 0, 0] / self._times
        variances: FloatArray = seconds[:, None] ** 3 / 3.0 * density
        return variances

    @property
    def has_drift(self) -> bool:
        return any(self._drifts)

    def drift(self, belief: Belief, travel: FloatArray, centroid: FloatArray) -> None:
        """Add to `belief` what odometry did to it while the array moved to `centroid`.

        `travel` (b, 4) is the length of the path, and then the displacement. The stated drift
        counts twice: as a constant, like a wrong wheel size, and as a random walk, like slip.
        """
        size, (sliding, turning) = self._size, self._drifts
        states, covariances = belief.states, belief.covariances
        scales, lengths = states[..., -1:, MEAN], travel[:, None, :1]
        arms = states[..., :2, MEAN] + scales * (belief.anchors[:, None, :2] - centroid[:2])
        swings = turning * arms[..., ::-1] * (-1.0, 1.0)
        states[..., :2, HEADING_DRIFT] += lengths * swings
        states[..., :size, POSITION_DRIFT] += sliding * scales * travel[:, None, 1 : size + 1]
        slips = (sliding * scales[..., None]) ** 2 * np.eye(2)
        spread = swings[..., None] * swings[..., None, :] + slips
        covariances[..., :2, :2] += lengths[..., None] * spread
