"""What a calibration gives."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ..core import FloatArray, MicrophoneArray
from ..diagnostics import Finding


class CalibrationError(ValueError):
    """The sounds give no array that can be trusted. The message says why, and what to do."""


@dataclass(frozen=True, eq=False)
class Calibration:
    """A calibrated array, in metres and seconds. All lists are in the order of the channels.

    Attributes:
        array: in the frame of the given positions. In 2D, heights are as given.
        stddevs: (count, dimension) of each coordinate, without the error of the whole array's pose.
        pose_stddev: by how much that error moves a typical microphone. It depends only on the given
            positions, and is 0 if there are none.
        moves: (count, dimension) from the given positions; NaN where there is none.
        delay_stddev: of an arrival time that is not an outlier.
        delay_offsets: how late each channel is: as given or, if estimated, relative to the first.
        offset_stddevs: if they were estimated.
        speed_of_sound: the one that the positions go with, in m/s.
        speed_of_sound_stddev: if that was estimated.
        sources: (sounds, dimension); NaN for a sound that was not used.
        outlier_share: the share of outliers among the delays of the sounds that were fitted.
        residuals_before, residuals_after: in metres, for sounds held out of a second fit.
        swaps: groups of ids, in which each channel is at the given position of the next.
        is_determined: whether the sounds determine all that was asked for, except handedness.
        findings: what the user should know. With an `ERROR`, nothing has been calibrated.
    """

    array: MicrophoneArray
    stddevs: FloatArray
    moves: FloatArray
    delay_stddev: float
    delay_offsets: FloatArray | None
    speed_of_sound: float
    sources: FloatArray
    findings: tuple[Finding, ...] = ()
    is_determined: bool = False
    pose_stddev: float = 0.0
    offset_stddevs: FloatArray | None = None
    speed_of_sound_stddev: float | None = None
    outlier_share: float = 0.0
    residuals_before: FloatArray = field(default_factory=lambda: np.zeros(0))
    residuals_after: FloatArray = field(default_factory=lambda: np.zeros(0))
    swaps: tuple[tuple[str, ...], ...] = ()

    @property
    def microphone_stddev(self) -> FloatArray:
        """One stddev for each microphone: the root mean square over its coordinates."""
        stddevs: FloatArray = np.sqrt((self.stddevs**2).mean(axis=1))
        return stddevs

    @property
    def settings(self) -> dict[str, Any]:
        """What was found, as keywords for `Localizer(calibration.array, ...)`."""
        found: dict[str, Any] = {
            'microphone_stddev': self.microphone_stddev.tolist(),
            'delay_stddev': self.delay_stddev,
        }
        if self.delay_offsets is not None:
            found['delay_offsets'] = self.delay_offsets.tolist()
        if self.speed_of_sound_stddev is not None:
            found['speed_of_sound'] = self.speed_of_sound
            found['speed_of_sound_stddev'] = self.speed_of_sound_stddev
        return found
