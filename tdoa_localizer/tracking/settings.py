"""The tracker's settings."""

from __future__ import annotations

from dataclasses import dataclass

from ..core import Declared, setting


@dataclass(frozen=True)
class TrackerSettings(Declared):
    """Everything that `Tracker` takes as a keyword."""

    max_speed: float = setting(
        float,
        2.0,
        'How fast a source can move. The default suits people; 0 says that all sources stand.',
        group='tracking',
        unit='m/s',
        minimum=0.0,
        maximum=1e3,
    )
    max_silence: float = setting(
        float,
        5.0,
        'A track ends when its source has not been heard for this long.',
        group='tracking',
        unit='s',
        minimum=1e-3,
        maximum=1e5,
    )
    max_tracks: int = setting(
        int,
        16,
        'The most tracks at one time. A further source gets none until one of them ends.',
        group='tracking',
        minimum=1,
        maximum=100,
    )
    position_drift: float = setting(
        float,
        0.0,
        "Error of the array's odometry as a share of the distance driven: 0.02 is 2 %.",
        group='tracking',
        minimum=0.0,
        maximum=1.0,
    )
    heading_drift: float = setting(
        float,
        0.0,
        "Error of the odometry's heading for each metre driven.",
        group='tracking',
        unit='degrees/m',
        minimum=0.0,
        maximum=45.0,
    )
