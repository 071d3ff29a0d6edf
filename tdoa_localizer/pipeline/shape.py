"""The shape of an array whose microphones are frames of TF, for what does not need its pose."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from ..core import ConfigurationError, MicrophoneArray
from ..core.geometry import TransformError, typical_microphone_stddev
from .transform_queue import TransformQueue


class TfShape:
    """Follows the latest transforms, and ignores what moves the array as a whole.

    Attributes:
        array: in `frame_id`; None until TF has described it.
        problem: why the last update failed; empty if it did not.
    """

    def __init__(
        self, queue: TransformQueue[Any], microphones: Sequence[str], ids: Sequence[str]
    ) -> None:
        self._queue, self._microphones, self._ids = queue, microphones, ids
        self._frame_id = ''
        self.array: MicrophoneArray | None = None
        self.problem = ''

    def placed(self, frame_id: str = '', stamp: int | None = None) -> MicrophoneArray:
        """Return the array as it stands at `stamp`, or else last stood, in the frame of `update`.

        Raises:
            TransformError, ConfigurationError: TF does not describe an array.
        """
        own = frame_id or self._microphones[0]
        poses = [self._queue.latest(own, name, stamp) for name in self._microphones]
        return MicrophoneArray([pose.translation for pose in poses], self._ids)

    def update(self, frame_id: str = '') -> bool:
        """Return whether `array` changed. By default it is in the first microphone's frame."""
        own = frame_id or self._microphones[0]
        try:
            array = self.placed(own)
        except (TransformError, ConfigurationError) as error:
            self.problem = str(error)
            return False
        self.problem = ''
        if self.array is not None and own == self._frame_id:
            change = np.abs(pdist(array.positions) - pdist(self.array.positions)).max()
            if change <= typical_microphone_stddev(array):
                return False
        self.array, self._frame_id = array, own
        return True
