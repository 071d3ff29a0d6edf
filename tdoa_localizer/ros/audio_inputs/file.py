"""A sound file as the front end's input, played at the pace of the node's clock."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from rclpy.node import Node

from ...core import ConfigurationError
from ...diagnostics import Finding, Level
from ...io import SoundFile
from ...io.sounds import Chunk
from ...io.tables import NANOSECONDS
from .stream import AudioInputSettings, Receiver

_PERIOD = 0.02  # seconds
# Nanoseconds. Further behind than this, playing goes on from now and does not catch up.
_SLIP = 2 * NANOSECONDS
# Nanoseconds between finding a subscriber and playing, for it to find the publisher too.
_LEAD = NANOSECONDS // 2


class FileInput:
    """Starts to play once `is_wanted` says that someone listens, so that no frame is lost."""

    def __init__(
        self,
        node: Node,
        settings: AudioInputSettings,
        receiver: Receiver,
        is_wanted: Callable[[], bool],
    ) -> None:
        self.file = SoundFile(Path(settings.file).expanduser())
        if not self.file.length:
            raise ConfigurationError(f'{settings.file}: there are no samples in it')
        self._clock, self._receiver, self._is_wanted = node.get_clock(), receiver, is_wanted
        self._loop = settings.loop
        self._pieces = self.file.pieces()
        self._start: int | None = None  # the time of the file's first sample
        self._last_played = 0
        self._timer = node.create_timer(_PERIOD, self._play)

    def finding(self) -> Finding:
        """Return how playing stands."""
        path = self.file.path
        if self.file.damage:
            return Finding('source', Level.ERROR, f'{self.file.damage}.')
        if self._start is None:
            return Finding('source', Level.OK, f'{path} will play once the frames have a listener.')
        if self._timer.is_canceled():
            return Finding('source', Level.OK, f'{path} has been played to its end.')
        if self.file.is_lossy:
            return Finding('source', Level.WARNING, f'Playing {path}; lossy sound shifts delays.')
        return Finding('source', Level.OK, f'Playing {path}.')

    def close(self) -> None:
        """Close the file."""
        self.file.close()

    def _due(self) -> int:
        """Return the time of the next sample."""
        return (self._start or 0) + self.file.position * NANOSECONDS // self.file.sample_rate

    def _play(self) -> None:
        now, rate = self._clock.now().nanoseconds, self.file.sample_rate
        if self._start is None:
            self._start = now + _LEAD if self._is_wanted() else None
            return
        if now < self._last_played or now > self._due() + _SLIP:
            self._receiver.interrupt(lost=False)
            self._start += now - self._due()
        self._last_played = now
        while (stamp := self._due()) <= now:
            samples = next(self._pieces, None)
            if samples is None:
                self._receiver.interrupt(lost=False)
                if self._loop and not self.file.damage:
                    self.file.rewind()
                    self._start, self._pieces = stamp, self.file.pieces()
                else:
                    self._timer.cancel()
                return
            self._receiver.hear(Chunk(samples, rate, stamp))
