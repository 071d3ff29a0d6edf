"""How sources move, and how odometry drifts: the prediction of an interacting multiple model.

See Blom and Bar-Shalom, "The Interacting Multiple Model Algorithm for Systems with Markovian
Switching Coefficients", 1988. A moving source's velocity is an Ornstein-Uhlenbeck process.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag

from ..core import FloatArray, Pose
from .belief import BIASES, HEADING_DRIFT, MEAN, POSITION_DRIFT, Belief, transposed
from .settings import TrackerSettings


class Mode(NamedTuple):
    """One way to move.

    Attributes:
        at_birth: the probability that a new source is in this mode.
        duration: the mean time in this mode, in seconds.
        successors: the probability of each mode to follow it.
        memory: the correlation time of the velocity, in seconds.
        level, vertical: standard deviation of the velocity along an axis, over `max_speed`.
    """

    at_birth: float
    duration: float
    successors: tuple[float, ...]
    memory: float
    level: float
    vertical: float


# The figures describe people who talk, and were set on simulated scenes and the Lund recordings.
# The second mode is a steady walk, whose bearings from a driving robot can equal those of a
# standing source. Transitions into it are rare, since mixing would blur it into the other modes.
_MODES = (
    Mode(0.4, 60.0, (0.0, 1e-4, 0.0, 0.5, 0.4999), 1.0, 0.0, 0.0),  # standing
    Mode(0.15, 8.0, (0.0, 0.0, 0.0, 0.2, 0.8), 1000.0, 0.15, 0.003),  # on one line from the start
    Mode(0.2, 6.0, (0.0, 1e-4, 0.0, 0.1999, 0.8), 100.0, 0.4, 0.02),  # walking
    Mode(0.2, 2.0, (0.01, 1e-4, 0.2, 0.0, 0.7899), 10.0, 0.4, 0.35),  # wandering, or carried
    Mode(0.05, 0.5, (0.02, 0.0, 0.55, 0.43, 0.0), 0.5, 0.9, 0.2),  # starting, or turning round
)
# The time constant, in seconds, with which an unobserved range returns to its prior.
_RANGE_TIME = 5.0
# The metres of travel over which the bias from echoes stays alike, along x, y and z. In simulated
# rooms, the walls turn an azimuth the same way all along a drive. The echoes from floor and ceiling
# raise the elevation by an angle that changes within a metre.
_ECHO_LENGTHS = np.array([20.0, 20.0, 1.0])


class Motion:
    """Predicts beliefs in `dimension` dimensions."""

    def __init__(self, settings: TrackerSettings, dimension: int) -> None:
        self._size = size = dimension
        modes = _MODES if settings.max_speed else [_MODES[0]._replace(successors=(1.0,))]
        births, self._durations, successors, self._times, level, vertical = map(
            np.array, zip(*modes)
        )
        self._moves, self._same = np.sign(level), np.eye(len(modes))
        self._changes = successors - self._same
        self._drifts = settings.position_drift, math.radians(settings.heading_drift)
        variances = (settings.max_speed * np.column_stack([level, level, vertical][:size])) ** 2
        self.birth_weights = births / births.sum()
        self.velocity_covariances = variances[..., None] * np.eye(size)

        # A transition or noise matrix is a weighted sum of these, which is quick for a stack.
        def term(pattern: list[list[int]], block: FloatArray, scale: int = 0) -> FloatArray:
            matrix = np.zeros((2 * size + 1, 2 * size + 1))
            matrix[:-1, :-1], matrix[-1, -1] = np.kron(pattern, block), scale
            return matrix.ravel()

        axes = np.eye(size)
        scale = term([[0, 0], [0, 0]], axes, 1)
        self._keep = term([[1, 0], [0, 0]], axes)
        self._transition_terms = np.array(
            [term([[0, 1], [0, 0]], axes), term([[0, 0], [0, 1]], axes), scale]
        )
        patterns = [[1, 0], [0, 0]], [[0, 1], [1, 0]], [[0, 0], [0, 1]]
        self._noise_terms = np.array(
            [
                [*(term(pattern, block) for pattern in patterns), scale]
                for block in self.velocity_covariances
            ]
        )

    def predicted(self, belief: Belief, seconds: FloatArray, nominal: FloatArray) -> Belief:
        """Return `belief` after `seconds` (b,). `nominal` (b,) is the prior's inverse range."""
        seconds, nominal = seconds[:, None], nominal[:, None]
        leaving = -np.expm1(-seconds / self._durations)
        joint = belief.weights[..., None] * (self._same + leaving[..., None] * self._changes)
        weights = joint.sum(axis=1)
        states, covariances = _mixed(transposed(joint) / weights[..., None], belief)

        scale_variance = covariances[..., -1, -1]
        square = states[..., -1, MEAN] ** 2 + scale_variance
        # Bearings from one place do not observe the range, so it could diverge, and the process
        # noise with it. It therefore decays to its prior, faster when its relative error is large.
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
        noise = (terms.transpose(1, 2, 0)[:, :, None] @ self._noise_terms).reshape(
            covariances.shape
        )

        states = transitions @ states
        states[..., -1, MEAN] += (1.0 - kept) * nominal
        covariances = transitions @ covariances @ transposed(transitions) + noise
        return Belief(weights, states, covariances, belief.anchors)

    def retrodiction_variance(self, seconds: FloatArray) -> FloatArray:
        """Return (b, modes): the variance of a position `seconds` (b,) ago, given the state now."""
        density = 2.0 * self.velocity_covariances[:, 0, 0] / self._times
        variances: FloatArray = seconds[:, None] ** 3 / 3.0 * density
        return variances

    @property
    def has_drift(self) -> bool:
        return any(self._drifts)

    def drift(self, belief: Belief, travel: FloatArray, centroid: FloatArray) -> None:
        """Add to `belief` the error of the odometry on the array's way to `centroid`.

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


def renew_biases(belief: Belief, metres: FloatArray) -> None:
    """Let the bias from echoes change over `metres` (b,) of travel, as a Gauss-Markov process.

    The error that the old bias has left in the state is then independent of the new bias. It moves
    into the covariance, so that the filter does not take the change for parallax.
    """
    biases = belief.states[..., BIASES]
    lengths = _ECHO_LENGTHS[: biases.shape[-1]]
    kept = np.exp(-metres[:, None, None, None] / lengths)
    belief.covariances[...] += ((1.0 - kept * kept) * biases) @ transposed(biases)
    biases *= kept


def moved(belief: Belief, jump: Pose) -> Belief:
    """Return `belief` after a rigid motion of all space."""
    size = belief.anchors.shape[1]
    rotation = jump.rotation[:size, :size]
    turn = block_diag(rotation, rotation, 1.0)
    states = turn @ belief.states
    states[..., BIASES] = states[..., BIASES] @ rotation.T
    anchors = belief.anchors @ rotation.T + jump.translation[:size]
    return Belief(belief.weights, states, turn @ belief.covariances @ turn.T, anchors)


def _mixed(shares: FloatArray, belief: Belief) -> tuple[FloatArray, FloatArray]:
    """Return each mode's state and covariance as a mixture of all, by `shares` (b, to, from)."""
    states, covariances, flat = belief.states, belief.covariances, (*shares.shape[:2], -1)
    merged = (shares @ states.reshape(flat)).reshape(states.shape)
    offsets = states[:, None, :, :, MEAN] - merged[:, :, None, :, MEAN]
    between = transposed(offsets * shares[..., None]) @ offsets
    return merged, (shares @ covariances.reshape(flat)).reshape(between.shape) + between
