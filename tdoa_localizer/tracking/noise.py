"""Splits a frame's stated error into white noise and a bias that repeats in every frame."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core import FloatArray
from .measurement import Measurement

# The share of a position's variance that repeats. An array that senses range is wide, and most of
# its error is in its calibration. On the Lund recordings, a lower share only adds lag.
_POSITION_SHARE = 0.8
# The least share of a bearing's variance that repeats: no averaging gains more than a factor of 10.
_MIN_BEARING_SHARE = 0.01
# The chi-square of a few frames seldom falls below this share of its mean by chance.
_LOW_CHI_SQUARE = 0.5
# In simulated rooms, echoes from floor and ceiling bias a level board's elevation by up to twice
# its stated error. So where there are echoes, this multiple of its variance is added.
_ECHO_EXCESS = 3.0
# The weight of the newest frame in running means, high enough to follow a source that approaches.
_NEWEST = 0.2


class Noise(NamedTuple):
    """The two parts along each of a measurement's k axes.

    Attributes:
        white: (k,) the variance to weight the frame by, as a multiple of the stated one.
        repeated: (k,) the standard deviation that repeats.
        echo_share: how much of that is from echoes, and so changes as the array moves.
    """

    white: FloatArray
    repeated: FloatArray
    echo_share: float = 0.0


class NoiseModel(NamedTuple):
    """Running statistics of one array's frames of one source.

    Attributes:
        stamp: nanoseconds; that of the newest frame.
        shape: (k,) the mean ratio of each axis's variance to the first.
        chi_square, freedom: decaying sums over the frames' fits.
    """

    stamp: int
    shape: FloatArray | None = None
    chi_square: float = 1.0
    freedom: float = 1.0

    def split(self, measurement: Measurement) -> tuple[NoiseModel, Noise]:
        """Return the model with this measurement in it, and the parts of its error."""
        stamp, variances = max(self.stamp, measurement.stamp), measurement.variances
        if measurement.is_position:
            white = np.full(len(variances), 1.0 - _POSITION_SHARE)
            return self._replace(stamp=stamp), Noise(white, np.sqrt(_POSITION_SHARE * variances))

        # A flat array states a smaller error when noise has raised the elevation. Weighting by that
        # would bias the mean upwards, so the ratio of the axes is averaged over recent frames.
        own = variances / variances[0]
        shape = own if self.shape is None else self.shape + _NEWEST * (own - self.shape)

        # White noise shows in the chi-square. The rest of the stated error is an allowance for
        # echoes, which shift all delays consistently and repeat from frame to frame.
        chi_square = self.chi_square + (measurement.chi_square - _NEWEST**2 * self.chi_square)
        freedom = self.freedom + (measurement.freedom - _NEWEST**2 * self.freedom)
        echo_share = max(1.0 - chi_square / freedom / _LOW_CHI_SQUARE, 0.0)
        share = max(echo_share, _MIN_BEARING_SHARE)
        if len(variances) == 1 and not measurement.freedom:
            share = 1.0  # This is one delay, whose error is mostly the allowance for a head.
        # The geometry that makes one axis worse also magnifies echoes and a wrong speed of sound
        # along it. So all of its excess variance counts as repeating.
        excess = (variances - variances[0]) * (1.0 + _ECHO_EXCESS * share)
        noise = Noise(shape / own, np.sqrt(excess + share * variances[0]), echo_share)
        return NoiseModel(stamp, shape, chi_square, freedom), noise
