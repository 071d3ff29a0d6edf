"""The hypothesis that a source rides on the robot, as its fan does.

Such a source keeps its bearing in the array's axes. On an arc its rays all pass near the arc's
centre, and so they look like those of a source that stands there. The hypothesis is weighed against
the track's own belief, by how well each has predicted the bearings (Wald, "Sequential Analysis",
1947).
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..core import FloatArray
from .correction import student_density
from .measurement import Measurement

# The log odds at which the test ends, and which one rider in 20,000 reaches by chance. The odds in
# favour are capped there too, so that a source that is put down is soon believed.
_DECISIVE = 10.0


class Riding(NamedTuple):
    """The evidence from the bearings of one array.

    Attributes:
        log_odds: that the source rides; minus infinity once that is ruled out.
        rays: the sum of its rays in the array's axes, each divided by its variance.
    """

    log_odds: float = 0.0
    rays: FloatArray | None = None

    def weighed(self, measurement: Measurement, density: float) -> Riding:
        """Take a bearing, which has this probability density by the track's own belief."""
        if self.log_odds < -_DECISIVE:
            return RULED_OUT
        if measurement.heading is None:
            return self
        size, variances = measurement.dimension, measurement.variances
        cosine, sine = math.cos(measurement.heading), math.sin(measurement.heading)
        turn = np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])[:size, :size]
        rays = measurement.directions @ turn / variances[0]
        if self.rays is None:
            return Riding(self.log_odds, rays[0])
        weight, nearest = math.hypot(*self.rays.tolist()), (rays @ self.rays).argmax()
        misses = measurement.axes[nearest] @ (turn @ self.rays) / weight
        widened = variances * (1.0 + 1.0 / (weight * variances[0]))
        own = student_density(misses @ (misses / widened), widened.prod(), len(variances))
        log_odds = self.log_odds + math.log(own / len(rays) / density)
        return Riding(min(log_odds, _DECISIVE), self.rays + rays[nearest])


RULED_OUT = Riding(-math.inf)
