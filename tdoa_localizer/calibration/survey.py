"""What the user knows of the array before calibration, and the priors that follow from it."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core import FloatArray, IndexArray
from .model import Prior, Scene, width_of

# The prior stddev of a position in a free fit, as a share of the width. It only fixes the pose and
# whatever else the sounds do not determine.
FREE_SHARE = 0.1
# The prior stddev of an unknown delay offset, as a share of the width: one sample on a board.
_OFFSET_SHARE = 0.2


@dataclass(frozen=True, eq=False)
class Survey:
    """The user's knowledge, in metres from the centroid of the given positions.

    Attributes:
        positions: (microphones, dimension); rows of NaN where none is given.
        stddevs: of each coordinate of each microphone; 0 where it is fixed.
        offsets: each channel's delay offset, as a path.
        has_free_offsets: whether those are to be estimated.
        scale_stddev: the relative stddev of the speed of sound, or 0 to hold it.
        noise: the stddev that is expected of a path.
        side: the half space of the sounds: its normal, and a point or None for the centroid.
        above: a microphone that is higher, or in 2D at a greater y, than in the mirror image.
    """

    positions: FloatArray
    stddevs: FloatArray
    offsets: FloatArray
    has_free_offsets: bool
    scale_stddev: float
    noise: float
    side: tuple[FloatArray, FloatArray | None] | None = None
    above: int | None = None

    @property
    def known(self) -> IndexArray:
        """The microphones that have a position."""
        return np.flatnonzero(np.isfinite(self.positions[:, 0]))

    @property
    def is_complete(self) -> bool:
        """Whether every microphone has a position."""
        return len(self.known) == len(self.positions)

    @property
    def channels(self) -> FloatArray:
        """The positions and offsets, as in a `Scene`."""
        return np.column_stack([self.positions, self.offsets])

    def of(self, microphones: IndexArray) -> Survey:
        """Return what is known of these microphones alone."""
        kept = microphones.tolist()
        return replace(
            self,
            positions=self.positions[microphones],
            stddevs=self.stddevs[microphones],
            offsets=self.offsets[microphones],
            above=kept.index(self.above) if self.above in kept else None,
        )

    def rewired(self, places: IndexArray) -> Survey:
        """Return the survey with each channel at the position that was given for `places`."""
        return replace(self, positions=self.positions[places], stddevs=self.stddevs[places])

    def prior(self, found: FloatArray) -> Prior:
        """Return the prior as stated. Where no position is given, it is wide around `found`."""
        is_given = np.isfinite(self.positions[:, 0])
        positions = np.where(is_given[:, None], self.positions, found)
        stddevs = np.where(is_given, self.stddevs, width_of(positions))
        return self._prior(positions, stddevs, self.scale_stddev)

    def free_prior(self, positions: FloatArray, share: float = FREE_SHARE) -> Prior:
        """Return a weak prior around these positions, which hardly biases a determined shape."""
        return self._prior(positions, np.full(len(positions), share * width_of(positions)), 0.0)

    def agreement(self, scene: Scene) -> float:
        """Return a score by `above` or `side`, which is higher for the right mirror image."""
        if self.above is not None:
            return float(scene.microphones[self.above, -1]) / width_of(scene.microphones)
        if self.side is None:
            return 0.0
        normal, point = self.side
        through = scene.microphones.mean(axis=0) if point is None else point
        return float(np.median((scene.sources - through) @ normal)) / width_of(scene.microphones)

    def _prior(self, positions: FloatArray, stddevs: FloatArray, scale_stddev: float) -> Prior:
        mean = np.column_stack([positions, self.offsets])
        each = np.repeat(stddevs[:, None], mean.shape[1], axis=1)
        each[:, -1] = self.has_free_offsets * _OFFSET_SHARE * width_of(positions)
        return Prior.around(mean, each, scale_stddev)
