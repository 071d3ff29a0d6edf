"""The public recordings that have delays and a truth, each with the settings to use on it."""

from __future__ import annotations

import argparse
import math
import os
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray, Localizer
from tdoa_localizer.io.tables import read_frames, read_sensors
from tdoa_localizer.io.tables.positions import read_truth


@dataclass(frozen=True, eq=False)
class Run:
    """One array's frames: `delays` (k, count) seconds, `truth` (k, n) metres, NaN if unknown."""

    localizer: Localizer
    delays: FloatArray
    truth: FloatArray

    def with_truth(self) -> Iterator[tuple[FloatArray, FloatArray]]:
        """Yield the delays and the true position of each frame that has one."""
        is_known = np.isfinite(self.truth).all(axis=1)
        return zip(self.delays[is_known], self.truth[is_known])


@dataclass(frozen=True)
class DataSet:
    """A folder of recordings. `by_bearing` is for sets whose range cannot be observed."""

    name: str
    folder: str
    dimension: int
    speed_of_sound: float
    delay_stddev: float
    by_bearing: bool = False

    def runs(self, root: Path) -> list[Run]:
        """Read every run of this set below `root`, the folder of all recordings."""
        tables = sorted((root / self.folder).rglob('frames.csv'))
        if not tables:
            raise FileNotFoundError(f'there is no frames.csv below {root / self.folder}')
        return [self._run(table.parent) for table in tables]

    def error(self, run: Run, position: FloatArray, truth: FloatArray) -> float:
        """Return metres, or degrees from the centroid; infinity where there is no position."""
        if not np.isfinite(position).all():
            return math.inf
        if not self.by_bearing:
            return float(np.linalg.norm(position - truth))
        centroid = run.localizer.array.centroid
        return math.degrees(angle_between(position - centroid, truth - centroid))

    def _run(self, folder: Path) -> Run:
        localizer = Localizer(
            read_sensors(folder / 'sensors.csv'),
            dimension=self.dimension,
            speed_of_sound=self.speed_of_sound,
            delay_stddev=self.delay_stddev,
        )
        frames = list(read_frames(folder / 'frames.csv', localizer.array.ids))
        known: dict[int | None, list[float]] = dict(read_truth(folder / 'truth.csv'))
        truth = np.array([known.get(frame.stamp, [math.nan] * 3) for frame in frames])
        delays = np.array([frame.delays for frame in frames])
        return Run(localizer, delays, truth[:, : self.dimension])


LUND = DataSet('Lund', 'lund_chirps', 3, 343.27, 1e-4)
SHOTSPOTTER = DataSet('ShotSpotter tables', 'shotspotter_toa', 2, 330.0, 1e-2)
PYRAMIC = DataSet('Pyramic', 'pyramic', 3, 345.087, 1e-5, by_bearing=True)
DATA_SETS = (LUND, SHOTSPOTTER, PYRAMIC)


def angle_between(first: FloatArray, second: FloatArray) -> float:
    """Return the angle between two vectors in radians, accurately at any size."""
    first, second = first * np.linalg.norm(second), second * np.linalg.norm(first)
    return 2 * math.atan2(np.linalg.norm(first - second), np.linalg.norm(first + second))


def percentile(errors: FloatArray, percent: float) -> float:
    """Return a percentile of errors among which a miss is infinite."""
    miss = 1e300  # interpolating between infinities would give NaN
    value = float(np.percentile(np.minimum(errors, miss), percent))
    return value if value <= errors[np.isfinite(errors)].max(initial=0.0) else math.inf


def add_recordings_option(parser: argparse.ArgumentParser) -> None:
    """Add `--recordings`, which is None if neither it nor TDOA_RECORDINGS is given."""
    parser.add_argument(
        '--recordings',
        type=Path,
        default=os.environ.get('TDOA_RECORDINGS') or None,
        help='the folder of the recordings (default: $TDOA_RECORDINGS)',
    )
