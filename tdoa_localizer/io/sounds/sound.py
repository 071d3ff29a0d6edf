"""What every kind of sound input offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path

from ...core import FloatArray


class Sound(ExitStack, ABC):
    """Samples of several channels, read piece by piece. `close` or `with` lets go of its files.

    Attributes:
        path: what messages call it.
        sample_rate: in hertz.
        position, length: samples of each channel, read so far and in all. A pipe's length is 0.
        is_lossy: whether it is compressed in a way that changes delays.
        damage: why it ends before it should; empty if it does not, as far as it was read.
    """

    path: str | Path
    sample_rate: float
    channel_count: int
    position = length = 0
    is_lossy = False
    damage = ''

    @property
    def progress(self) -> float:
        """The share that has been read; 0 where that is not known."""
        return self.position / self.length if self.length else 0.0

    @abstractmethod
    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, channels) samples, to the end."""

    def cut_off(self, cause: str) -> None:
        """Note that the sound ends too early, at `position`."""
        self.damage = (
            f'{self.path}: the sound is cut off or damaged after '
            f'{self.position / self.sample_rate:.3f} s' + (f' ({cause})' if cause else '')
        )
