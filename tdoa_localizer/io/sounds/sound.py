"""What every kind of sound input offers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from pathlib import Path
from typing import TypeVar

from ...core import FloatArray

_Self = TypeVar('_Self', bound='Sound')


class Sound(ABC):
    """Samples of several channels, read piece by piece.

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

    def __enter__(self: _Self) -> _Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    @abstractmethod
    def progress(self) -> float:
        """The share that has been read; 0 where that is not known."""

    @abstractmethod
    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, channels) samples, to the end."""

    @abstractmethod
    def close(self) -> None:
        """Let go of the files."""

    def cut_off(self, position: int, cause: str) -> None:
        """Note that the sound ends too early, after so many samples of each channel."""
        self.damage = (
            f'{self.path}: the sound is cut off or damaged after '
            f'{position / self.sample_rate:.3f} s' + (f' ({cause})' if cause else '')
        )
