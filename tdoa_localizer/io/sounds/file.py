"""Sound files, read piece by piece."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from ...core import ConfigurationError, FloatArray
from ..pipes import STANDARD_STREAM, peek
from .endings import UNKNOWN_LENGTH, open_all_samples
from .sound import Sound

_SUFFIXES = {
    *('.wav', '.flac', '.w64', '.rf64', '.aif', '.aiff', '.aifc', '.au', '.caf'),
    *('.ogg', '.opus', '.mp3'),
}
_SIGNATURE = re.compile(
    rb'(?:RIF[FX]|RF64).{4}WAVE|FORM.{4}AIF[FC]|(?:fLaC|OggS|caff|\.snd)[\0\x80]|riff\.\x91',
    re.DOTALL,
)
_SIGNATURE_LENGTH = 12
_LOSSY_FORMATS = ('OGG', 'MP3')
# Samples a channel. Small, because a damaged file loses the piece that the damage is in.
_PIECE = 4096


def has_sound_suffix(path: str | Path) -> bool:
    """Return whether the name is that of a sound file."""
    return Path(path).suffix.lower() in _SUFFIXES


def is_sound_file(path: str | Path) -> bool:
    """Return whether the name, or else the first bytes, are those of a sound file."""
    if has_sound_suffix(path):
        return True
    if str(path) != STANDARD_STREAM and (Path(path).is_dir() or not Path(path).exists()):
        return False
    start = peek(path)
    # A pipe may have only the first word of a header so far.
    return bool(_SIGNATURE.match(start)) or (
        len(start) < _SIGNATURE_LENGTH and start[:4] == b'RIFF'
    )


class SoundFile(Sound):
    """A sound file's samples. Raises `ConfigurationError` if it cannot be opened."""

    def __init__(self, path: str | Path) -> None:
        super().__init__()
        try:
            self._file, self._flaw = open_all_samples(path)
        except OSError as error:
            raise ConfigurationError(f'{path}: {error.strerror}') from None
        except (RuntimeError, TypeError) as error:
            cause = getattr(error, 'error_string', error)
            raise ConfigurationError(f'{path}: cannot be read as sound: {cause}') from None
        self.callback(self._file.close)
        self.path = path
        self.sample_rate: int = self._file.samplerate
        self.channel_count: int = self._file.channels
        self.length: int = self._file.frames
        self.is_lossy = self._file.format in _LOSSY_FORMATS

    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, channels) samples from `position` to the end of the file."""
        cause = self._flaw
        try:
            while len(piece := self._file.read(_PIECE, always_2d=True)):
                self.position += len(piece)
                yield piece
        except RuntimeError as error:
            cause = getattr(error, 'error_string', str(error))
        if cause is not None or self.position < self.length < UNKNOWN_LENGTH:
            self.cut_off(cause or '')

    def rewind(self) -> None:
        """Go back to the first sample."""
        self._file.seek(0)
        self.position = 0
