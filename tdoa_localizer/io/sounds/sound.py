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
        is_lossy: whether it is compressed in a way that changes delays.
        damage: why it ends before it should; empty if it does not, as far as it was read.
    """

    path: str | Path
    sample_rate: float
    channel_count: int
    is_lossy = False
    damage = ''

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share that has been read; 0 where that is not known."""

    @abstractmethod
    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, channels) samples, to the end."""

    def cut_off(self, position: int, cause: str) -> None:
        """Note that the sound ends too early, after so many samples of each channel."""
        self.damage = (
            f'{self.path}: the sound is cut off or damaged after '
            f'{position / self.sample_rate:.3f} s' + (f' ({cause})' if cause else '')
        )
