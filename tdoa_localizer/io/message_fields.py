"""The fields of the output messages, without ROS: the nodes and the command's bags share this."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import Declared, Estimate, FloatArray, MicrophoneArray, Status, setting
from ..core.geometry import MAX_COORDINATE
from ..tracking import Track

# The constants of the messages, by the name of the enum member. They are stored in bags.
STATUS_CODES = {'REJECTED': 0, 'OK': 1, 'BEARING_ONLY': 2, 'AMBIGUOUS': 3, 'INCONSISTENT': 4}
CASE_CODES = {
    'PDI': 1,
    'IDI': 2,
    'LSP': 3,
    'RSP': 4,
    'ORIGIN': 5,
    'DEGENERATE': 6,
    'AT_INFINITY': 7,
}
UNIQUENESS_CODES = {'UNIQUE': 1, 'PAIR': 2, 'CONTINUUM': 3, 'UNBOUNDED': 4}
# Fields of `SourceDirection`, and columns of the table of estimates.
ANGLE_NAMES = ('azimuth_deg', 'elevation_deg', 'azimuth_stddev_deg', 'elevation_stddev_deg')
# A sound has no orientation, so this only keeps the covariance invertible. RViz draws a stddev s as
# discs 2 tan(s) metres wide: 0.5 m for this one, and 115 m for an angle that is wholly unknown.
_ANGLE_VARIANCE = 0.25**2


@dataclass(frozen=True)
class OutputSettings(Declared):
    """How the output topics are labelled, and when a position or a bearing is withheld."""

    frame_id: str = setting(
        str,
        'map',
        'The frame of the microphone positions and, with no fixed_frame, of every output.',
    )
    require_ok: bool = setting(
        bool, False, 'Withhold source/position unless the status is OK.', group='position'
    )
    max_stddev: float | None = setting(
        float,
        None,
        'Withhold source/position when its root mean square error (the square root of the trace '
        'of its covariance) is above this.',
        group='position',
        unit='m',
        minimum=0.0,
        maximum=MAX_COORDINATE,
    )
    max_bearing_stddev: float | None = setting(
        float,
        None,
        'Withhold source/bearing when its root mean square error is above this, or the status is '
        'INCONSISTENT. Unset: every bearing is published.',
        group='bearing',
        unit='rad',
        minimum=0.0,
        maximum=math.pi,
    )

    def withholds(self, estimate: Estimate) -> bool:
        """Return whether `source/position` is left out for this estimate."""
        if self.require_ok and estimate.status is not Status.OK:
            return True
        return self.max_stddev is not None and position_stddev(estimate) > self.max_stddev

    def withholds_bearing(self, estimate: Estimate) -> bool:
        """Return whether `source/bearing` is left out for this estimate."""
        return self.max_bearing_stddev is not None and (
            estimate.status is Status.INCONSISTENT
            or estimate.bearing_stddev > self.max_bearing_stddev
        )


def position_stddev(estimate: Estimate) -> float:
    """Return the root mean square error of the position that its covariance predicts, in metres."""
    return math.sqrt(max(estimate.covariance.trace(), 0.0))


def angles_in_degrees(estimate: Estimate) -> dict[str, float]:
    """Return the bearing's angles and their standard deviations, by `ANGLE_NAMES`."""
    angles = (
        estimate.azimuth,
        estimate.elevation,
        estimate.azimuth_stddev,
        estimate.elevation_stddev,
    )
    return dict(zip(ANGLE_NAMES, map(math.degrees, angles), strict=True))


def direction_fields(estimate: Estimate) -> dict[str, Any]:
    """Return every field of `SourceDirection` but the header."""
    return {'status': STATUS_CODES[estimate.status.name], **angles_in_degrees(estimate)}


def rejection_fields(reason: str) -> dict[str, Any]:
    """Return the fields of a rejected `SourceEstimate`; the others stay zero or empty."""
    return {'status': STATUS_CODES['REJECTED'], 'reason': reason}


def estimate_fields(estimate: Estimate, array: MicrophoneArray) -> dict[str, Any]:
    """Return every field of `SourceEstimate` but the header, as plain Python values.

    Points and vectors are lists [x, y, z], and `cls` is a dict of the fields of `ClsCertificate`.
    """
    solution = estimate.cls
    return {
        'status': STATUS_CODES[estimate.status.name],
        'reason': estimate.reason,
        'dimension': len(estimate.position),
        'position': xyz(estimate.position),
        'covariance': row_major(estimate.covariance),
        'candidates': [xyz(point) for point in estimate.candidates],
        'centroid': xyz(array.centroid),
        'bearing': xyz(estimate.bearing),
        'bearing_covariance': row_major(estimate.bearing_covariance),
        'bearing_stddev': float(estimate.bearing_stddev),
        'range_min': float(estimate.range_interval[0]),
        'range_max': float(estimate.range_interval[1]),
        'range_observable': bool(estimate.range_observable),
        'microphone_ids': list(array.ids),
        'residuals': estimate.residuals.tolist(),
        'outlier_ids': [array.ids[index] for index in estimate.outliers],
        'chi_square': float(estimate.chi_square),
        'degrees_of_freedom': int(estimate.degrees_of_freedom),
        'prior_applied': bool(estimate.prior_applied),
        'cls': {
            'solution_case': CASE_CODES[solution.case.name],
            'uniqueness': UNIQUENESS_CODES[solution.uniqueness.name],
            'position': xyz(solution.position),
            'minimizers': [xyz(point) for point in solution.minimizers],
            'cost': float(solution.cost),
            'multiplier': float(solution.multiplier),
            'lambda_lower': float(solution.lambda_lower),
            'lambda_upper': float(solution.lambda_upper),
            'margin': float(solution.margin),
            'kkt_residual': float(solution.kkt_residual),
            'certified': bool(solution.certified),
            'assumption_holds': bool(solution.assumption_holds),
            'condition_number': float(solution.condition_number),
            'jacobian_condition': float(solution.jacobian_condition),
            'locally_exciting': bool(solution.locally_exciting),
        },
    }


def track_angles(track: Track) -> dict[str, float]:
    """Return the bearing's azimuth and elevation in degrees, by the names of their fields."""
    x, y, z = track.bearing.tolist()
    return {
        'azimuth_deg': math.degrees(math.atan2(y, x)),
        'elevation_deg': math.degrees(math.atan2(z, math.hypot(x, y))),
    }


def track_fields(track: Track) -> dict[str, Any]:
    """Return every field of `SourceTrack`."""
    return {
        'id': track.id,
        'status': STATUS_CODES[track.status.name],
        'reason': track.reason,
        'first_heard': _time(track.first_stamp),
        'last_heard': _time(track.stamp),
        'estimate_count': track.count,
        'position': xyz(track.position),
        'covariance': row_major(track.covariance),
        'velocity': xyz(track.velocity),
        'velocity_covariance': row_major(track.velocity_covariance),
        'centroid': xyz(track.centroid),
        'bearing': xyz(track.bearing),
        'bearing_covariance': row_major(track.bearing_covariance),
        'bearing_stddev': track.bearing_stddev,
        **track_angles(track),
        'range_min': float(track.range_interval[0]),
        'range_max': float(track.range_interval[1]),
    }


def best_pose_fields(tracks: Sequence[Track], updated: Track | None) -> dict[str, Any] | None:
    """Return the `PoseWithCovariance` of the best track, if it has a position and is `updated`."""
    if not (updated and tracks and tracks[0].id == updated.id and updated.status is Status.OK):
        return None
    covariance = _ANGLE_VARIANCE * np.eye(6)
    covariance[:3, :3] = updated.covariance
    return {
        'pose': {'position': xyz(updated.position), 'orientation': {'w': 1.0}},
        'covariance': covariance.ravel().tolist(),
    }


def _time(stamp: int) -> dict[str, int]:
    seconds, rest = divmod(stamp, 10**9)
    return {'sec': seconds, 'nanosec': rest}


def xyz(vector: FloatArray) -> list[float]:
    """Return a (2,) or (3,) vector as [x, y, z]."""
    values: list[float] = vector.tolist()
    return values if len(values) == 3 else [*values, 0.0]


def row_major(matrix: FloatArray) -> list[float]:
    """Return a (2, 2) or (3, 3) matrix as the nine entries of a (3, 3) one."""
    values: list[float] = matrix.ravel().tolist()
    return values if len(values) == 9 else [*values[:2], 0.0, *values[2:], 0.0, 0.0, 0.0, 0.0]
