"""The room of the default parameter file, and frames from it, for tests and benchmarks."""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped

from scripts.harness import Harness
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.msg import SourceEstimate, TdoaFrame

CONFIG = Path(__file__).resolve().parents[1] / 'config' / 'localizer.yaml'
POSITIONS = load_array(CONFIG).array.positions
PARAMETERS = {'array.positions': POSITIONS.ravel().tolist()}
SOURCE = (2.0, 1.5, 1.2)
SPEED, NOISE = 343.0, 2e-5  # the defaults, in m/s and s


def delays_from(source: Any = SOURCE, positions: Any = POSITIONS, speed: float = SPEED) -> Any:
    """Return exact arrival times, (count,) seconds."""
    return np.linalg.norm(np.subtract(positions, source), axis=1) / speed


def frame(delays: Any = None, stamp: int = 0, **fields: Any) -> TdoaFrame:
    """Return a frame with a stamp in nanoseconds; by default, of `SOURCE`."""
    given = delays_from() if delays is None else delays
    message = TdoaFrame(delays=np.asarray(given, dtype=float).tolist(), **fields)
    message.header.stamp.sec, message.header.stamp.nanosec = divmod(stamp, 10**9)
    return message


def noisy_delays(count: int) -> Any:
    """Return (count, 8) seeded arrival times from all over the room, with the default noise."""
    random = np.random.default_rng(0)
    sources = random.uniform((1.0, 1.0, 0.5), (5.0, 4.0, 2.5), (count, 3))
    exact = np.array([delays_from(source) for source in sources])
    return exact + random.normal(0.0, NOISE, exact.shape)


def stamp_of(message: Any) -> int:
    """Return a message's stamp in nanoseconds."""
    return message.header.stamp.sec * 10**9 + message.header.stamp.nanosec


def coordinates(point: Any) -> Any:
    """Return a Point or a Vector3 as (3,)."""
    return np.array([point.x, point.y, point.z])


class RunningLocalizer:
    """A localizer process, in the room unless `parameters` say otherwise, connected and ready."""

    def __init__(
        self, ros: Harness, parameters: Any = None, namespace: str = '', **options: Any
    ) -> None:
        self.ros = ros
        prefix = f'{namespace}/' if namespace else ''
        self.name = f'{prefix}localizer'
        self.estimates = ros.subscribe(SourceEstimate, f'{prefix}source/estimate')
        self.points = ros.subscribe(PointStamped, f'{prefix}source/position')
        self.frames = ros.publisher(TdoaFrame, f'{prefix}tdoa')
        given = {'input.reliable': True, **PARAMETERS, **(parameters or {})}
        self.process = ros.start('localizer', given, namespace=namespace, **options)
        ros.connect(self.frames, self.estimates, self.points)

    def ask(self, message: TdoaFrame | None = None) -> SourceEstimate:
        """Publish a frame, by default of `SOURCE`, and return the next estimate."""
        count = len(self.estimates)
        self.frames.publish(message or frame())
        self.ros.wait(lambda: len(self.estimates) > count, 'an estimate')
        return self.estimates[count]
