"""A model of delays that are stretched: by a body, or because the array's stated size is wrong.

Round a body, delays are up to 1.5 times those of a free field (Kuhn, 1977), and the microphones in
its shadow are later still. So the model is that of a free field, with two changes: the common scale
of the paths has a wide prior, and each microphone has a model error. Lengths are in array radii.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..types import FloatArray
from .likelihood import Likelihood
from .subarray import THIN

# Round a rigid sphere, low frequencies take this many times as long as in the open (Kuhn, 1977).
BODY_STRETCH = 1.5
# The scales that are believed. A stated size gives 0.8 to 1.25 and a body up to 1.5, and noise adds
# a tenth to either end.
MIN_STRETCH, MAX_STRETCH = 0.7, 1.6
# The prior on the scale, which puts the greatest stretch at three standard deviations.
_SCALE_STDDEV = (MAX_STRETCH - 1.0) / 3.0
# Speech on rigid spheres of 4 to 15 cm radius is stretched by about this much. It then misses the
# plane wave by the first stddev, and by the second at a microphone that faces away from the source.
_USUAL_STRETCH, _LIT_STDDEV, _SHADOW_STDDEV = 1.2, 0.07, 0.3
# How far the wavefront of a source ten radii away is from a plane.
CURVATURE = 0.02


class PlaneWave(NamedTuple):
    """The least-squares plane wave of any speed.

    Attributes:
        stretch: its paths over those of a free field.
        is_flat: whether the array is flat or a line. Then `stretch` is the true one times the
            cosine of the source's angle to the array.
        paths: (count,) at the microphones, with mean zero.
    """

    stretch: float
    is_flat: bool
    paths: FloatArray

    @classmethod
    def fitted(cls, positions: FloatArray, paths: FloatArray) -> PlaneWave:
        """Fit the (count,) `paths` of microphones at these (count, n) `positions`."""
        offsets = positions - positions.mean(axis=0)
        slopes, _, rank, _ = np.linalg.lstsq(offsets, paths - paths.mean(), rcond=THIN)
        return cls(float(np.linalg.norm(slopes)), bool(rank < 3), offsets @ slopes)

    @property
    def is_shortened(self) -> bool:
        """Whether the paths are too short for any direction. No body does that."""
        return self.stretch < 1.0 and not self.is_flat

    def model_variances(self) -> FloatArray:
        """Return (count,) by how much a body makes each microphone miss this wave.

        That error is of second order in the wave's paths, and of third in the shadow. So a source
        high above a flat array gets little of it.
        """
        if self.is_shortened:
            return np.zeros(len(self.paths))
        lit = min(self.stretch / _USUAL_STRETCH, 1.0) ** 2
        shadow = np.clip(self.paths / _USUAL_STRETCH, 0.0, 1.0) ** 3
        variances: FloatArray = (_LIT_STDDEV * lit) ** 2 + (_SHADOW_STDDEV * shadow) ** 2
        return variances

    def turn_stddev(self) -> float:
        """Return the radians by which the stretch may turn a bearing.

        A body that is not round, or a wrong size, may stretch along one axis alone. A bearing at
        the angle a to that axis then turns by (stretch - 1) sin(2 a) / 2, however many microphones
        there are. This is its RMS.
        """
        least = MIN_STRETCH if self.is_shortened else 1.0
        return abs(min(max(self.stretch, least), MAX_STRETCH) - 1.0) / math.sqrt(8.0)


def stretched(likelihood: Likelihood, wave: PlaneWave) -> Likelihood:
    """Return the likelihood of the same measurements, if `wave` may be stretched."""
    return replace(
        likelihood,
        weights=1.0 / (1.0 / likelihood.weights + wave.model_variances()),
        scale_variance=likelihood.scale_variance + _SCALE_STDDEV**2,
    )
