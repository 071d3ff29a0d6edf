"""Stone Soup's Kalman and GNN tracker on our estimates, and the scores that compare the two."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from benchmarks.tracking_scenes import SECOND, Step
from tdoa_localizer.core import FloatArray, Status

# Seconds for which a track counts after its last row, and metres beyond which it is of no source.
HOLD, CUTOFF = 1.2, 0.5


class Row(NamedTuple):
    """An update of a confirmed track."""

    stamp: int
    id: int
    position: FloatArray
    velocity: FloatArray


class Tuning(NamedTuple):
    """Process noise in m²/s³, the gate in sigmas, frames to confirm, and seconds to end."""

    noise: float
    gate: float
    frames: int
    silence: float


# The gate goes with the noise: together they must let a walker turn round.
TUNINGS = [
    Tuning(*motion, *life)
    for motion in ((0.03, 20.0), (0.1, 13.0), (0.1, 20.0), (0.3, 6.0), (0.3, 9.0), (1.0, 6.0))
    for life in itertools.product((2, 3), (0.9, 1.5))
]
# What `--tune` finds among those: the best for GOSPA, and for id switches.
TUNED = Tuning(0.1, 13.0, 2, 0.9), Tuning(0.1, 13.0, 2, 1.5)


def stone_soup_rows(steps: Sequence[Step], tuning: Tuning) -> list[Row]:
    """Track the `OK` estimates, each with its covariance. One stamp's are assigned together."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.types.update import Update
    from stonesoup.updater.kalman import KalmanUpdater

    def model(covariance: FloatArray) -> LinearGaussian:
        return LinearGaussian(6, (0, 2, 4), covariance)

    stamps, scans = [], []
    for stamp, group in itertools.groupby(steps, lambda step: step.observation.stamp):
        time = datetime(2000, 1, 1) + timedelta(seconds=stamp / SECOND)
        found = [step.observation for step in group if step.observation.status is Status.OK]
        detections = {
            Detection(item.candidates[0], time, measurement_model=model(item.covariance))
            for item in found
        }
        stamps.append(stamp)
        scans.append((time, detections))

    # It is told that people keep their height.
    noises = tuning.noise, tuning.noise, 0.01 * tuning.noise
    motion = linear.CombinedLinearGaussianTransitionModel(
        list(map(linear.ConstantVelocity, noises))
    )
    updater = KalmanUpdater(model(np.eye(3)))

    def associator(gate: float) -> GNNWith2DAssignment:
        return GNNWith2DAssignment(
            DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), gate)
        )

    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros(6), np.diag([0, 0.5, 0, 0.5, 0, 0.01])),
        deleter=UpdateTimeDeleter(timedelta(seconds=0.5)),
        data_associator=associator(4.0),
        updater=updater,
        measurement_model=model(np.eye(3)),
        min_points=tuning.frames,
    )
    deleter = UpdateTimeDeleter(timedelta(seconds=tuning.silence))
    tracker = MultiTargetTracker(initiator, deleter, scans, associator(tuning.gate), updater)
    ids: dict[str, int] = {}
    rows = []
    for stamp, (_, tracks) in zip(stamps, tracker):
        for track in tracks:
            if isinstance(track.state, Update):
                state = np.asarray(track.state_vector, dtype=float).ravel()
                rows.append(Row(stamp, ids.setdefault(track.id, len(ids)), state[::2], state[1::2]))
    return rows


def score(rows: Sequence[Row], steps: Sequence[Step]) -> tuple[float, int]:
    """Return the mean GOSPA in metres, and how often a source's id changed.

    GOSPA has p = 1 and alpha = 2 (Rahmathullah, García-Fernández and Svensson, "Generalized optimal
    sub-pattern assignment metric", 2017). Tracks go on at their velocity between rows. As in CLEAR
    MOT, a source keeps its id for as long as that track is within the cutoff.
    """
    errors, switches = [], 0
    held: dict[int, int] = {}
    for stamp, truths in {step.observation.stamp: step.truths for step in steps}.items():
        latest = {row.id: row for row in rows if 0 <= stamp - row.stamp <= HOLD * SECOND}
        ids = list(latest)
        points = [r.position + r.velocity * (stamp - r.stamp) / SECOND for r in latest.values()]
        distances = np.linalg.norm(truths[:, None] - np.reshape(points, (-1, 3)), axis=2)
        costs = np.minimum(distances, CUTOFF)
        unpaired = abs(len(ids) - len(truths))
        errors.append(costs[linear_sum_assignment(costs)].sum() + unpaired * CUTOFF / 2)
        is_kept = np.equal.outer([held.get(source, -1) for source in range(len(truths))], ids)
        for source, track in zip(*linear_sum_assignment(costs - (is_kept & (costs < CUTOFF)))):
            if costs[source, track] < CUTOFF:
                switches += held.setdefault(source, ids[track]) != ids[track]
                held[source] = ids[track]
    return float(np.mean(errors)), switches
