"""Examples 6 and 7 of the paper: five sensors in 2D, with independent noise on the differences."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from tdoa_localizer.core import ClsSolver, FloatArray, Localizer, MicrophoneArray
from tdoa_localizer.diagnostics import cramer_rao_bounds


@dataclass(frozen=True, eq=False)
class Example:
    """Sensors (m + 1, n), the reference first, and a source (n,), in metres."""

    name: str
    sensors: FloatArray
    source: FloatArray

    def differences(self, stddev: float, trials: int, seed: int = 0) -> FloatArray:
        """Return (trials, m) noisy range differences. One seed gives the same noise, scaled."""
        ranges = np.linalg.norm(self.sensors - self.source, axis=1)
        noise = np.random.default_rng(seed).standard_normal((trials, len(ranges) - 1))
        rows: FloatArray = ranges[1:] - ranges[0] + stddev * noise
        return rows

    def bound(self, stddev: float) -> float:
        """Return the Cramer-Rao bound of the position's RMSE, in metres."""
        return float(cramer_rao_bounds(self._localizer(stddev), self.source).position)

    def cls_positions(self, rows: FloatArray) -> FloatArray:
        """Return the CLS solution of each row of differences."""
        return ClsSolver(self.sensors).solve_batch(rows).position

    def pipeline_positions(self, rows: FloatArray, stddev: float) -> FloatArray:
        """Return the position that `Localizer` gives for each row, whatever its status."""
        localizer = self._localizer(stddev)
        return np.array([localizer.locate(np.append(0.0, row)).position for row in rows])

    def errors(self, positions: FloatArray) -> FloatArray:
        """Return how far each of `positions` is from the source."""
        distances: FloatArray = np.linalg.norm(positions - self.source, axis=1)
        return distances

    def _localizer(self, stddev: float) -> Localizer:
        stddevs = [0.0] + [stddev] * (len(self.sensors) - 1)  # an exact reference
        return Localizer(MicrophoneArray(self.sensors), speed_of_sound=1.0, delay_stddev=stddevs)


def root_mean_square(values: FloatArray) -> float:
    """Return the root of the mean square."""
    return float(np.sqrt(np.mean(np.square(values))))


_OTHERS = np.array([[-1.0, 1.0], [-1.0, 4.0], [-4.0, 6.0], [-6.0, 7.0]])
_SOURCE = np.array([-5.0, 2.0])
EXAMPLES = (
    Example('Example 6', np.vstack([[0.0, 0.0], _OTHERS]), _SOURCE),
    Example('Example 7', np.vstack([[0.0, 0.0], _OTHERS - 100.0]), _SOURCE),
)
