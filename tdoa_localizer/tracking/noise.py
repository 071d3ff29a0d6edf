"""Splits a frame's stated error into what is new in each frame and what repeats in all."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core import FloatArray
from .measurement import Measurement

# An array that senses range is wide, and its errors are mostly those of its set-up. On the Lund
# recordings, trusting more of a position's variance to average away only adds lag.
_POSITION_SHARE = 0.8
# The least share of a bearing's variance that repeats: no averaging gains more than a factor of 10.
_MIN_BEARING_SHARE = 0.01
# Chance seldom takes the chi-square of a few frames below this share of its mean.
_LOW_CHI_SQUARE = 0.5
# Echoes from floor and ceiling bias a level board's elevation by up to twice its stated error, in
# simulated rooms. This much variance is added for that, where there are echoes.
_ECHO_EXCESS = 3.0
# The weight of the newest frame in running means: they follow a source that comes closer.
_NEWEST = 0.2


class Noise(NamedTuple):
    """The two parts along each of a measurement's k axes.

    Attributes:
        white: (k,) the variance to weigh the frame by, as a multiple of the stated one.
        repeated: (k,) the standard deviation that repeats.
    """

    white: FloatArray
    repeated: FloatArray


class NoiseModel:
    """How one array hears one source.

    Attributes:
        stamp: nanoseconds; when it last did.
    """

    def __init__(self, stamp: int) -> None:
        self.stamp = stamp
        self._shape: FloatArray | None = None
        self._chi_square = self._freedom = 1.0

    def split(self, measurement: Measurement) -> Noise:
        """Take the next measurement, and return the parts of its error."""
        self.stamp, variances = max(self.stamp, measurement.stamp), measurement.variances
        if measurement.is_position:
            white = np.full(len(variances), 1.0 - _POSITION_SHARE)
            return Noise(white, np.sqrt(_POSITION_SHARE * variances))

        # A flat array states a smaller error where noise has raised the elevation. Weighing by
        # that would raise the mean, so the ratio of the axes is that of the latest frames.
        shape = variances / variances[0]
        usual = shape if self._shape is None else self._shape
        self._shape = usual + _NEWEST * (shape - usual)

        # Noise shows in the residuals. A stated error that does not is an allowance for echoes,
        # which move all delays together, and in much the same way in the next frame.
        self._chi_square += measurement.chi_square - _NEWEST**2 * self._chi_square
        self._freedom += measurement.freedom - _NEWEST**2 * self._freedom
        share = max(1.0 - self._chi_square / self._freedom / _LOW_CHI_SQUARE, _MIN_BEARING_SHARE)
        # Whatever makes one axis worse than the other also magnifies echoes and a wrong speed of
        # sound along it. So all of that excess may repeat.
        excess = (variances - variances[0]) * (1.0 + _ECHO_EXCESS * share)
        return Noise(self._shape / shape, np.sqrt(excess + share * variances[0]))
