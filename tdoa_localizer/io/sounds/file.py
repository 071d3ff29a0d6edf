"""Sound files, read piece by piece."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path

from ...core import ConfigurationError, FloatArray
from ..errors import require
from ..text import STANDARD_STREAM, peek
from .sound import UNKNOWN_LENGTH, Sound

_SUFFIXES = {'.wav', '.flac', '.w64', '.rf64', '.aif', '.aiff', '.caf', '.ogg', '.opus', '.mp3'}
_SIGNATURE = re.compile(
    rb'(?:RIF[FX]|RF64).{4}WAVE|FORM.{4}AIF[FC]|(?:fLaC|OggS|caff)[\0\x80]|riff\.\x91', re.DOTALL
)
_SIGNATURE_LENGTH = 12
_LOSSY_FORMATS = ('OGG', 'MP3')
# Samples a channel. Small, because a damaged file loses the piece that the damage is in.
_PIECE = 4096
# libsndfile shortens a cut-off file to what is there, and says so only in its log.
_SHORTENED = re.compile(r'^\s*(?:data|SSND) : (\d+) \(should be (\d+)\)', re.MULTILINE)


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
        soundfile = require('soundfile', 'audio')
        try:
            with open(path, 'rb'):  # libsndfile would call every such failure a "System error"
                pass
            self._file = soundfile.SoundFile(str(path))
        except OSError as error:
            raise ConfigurationError(f'{path}: {error.strerror}') from None
        except (RuntimeError, TypeError) as error:
            cause = getattr(error, 'error_string', error)
            raise ConfigurationError(f'{path}: cannot be read as sound: {cause}') from None
        self.path = path
        self.sample_rate: int = self._file.samplerate
        self.channel_count: int = self._file.channels
        self.length: int = self._file.frames
        self.is_lossy = self._file.format in _LOSSY_FORMATS
        self.position = 0

    @property
    def progress(self) -> float:
        """The share of the file that has been read."""
        return self.position / max(self.length, 1)

    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, channels) samples from `position` to the end of the file."""
        cause = ''
        try:
            while len(piece := self._file.read(_PIECE, always_2d=True)):
                self.position += len(piece)
                yield piece
        except RuntimeError as error:
            cause = getattr(error, 'error_string', str(error))
        sizes = _SHORTENED.search(self._file.extra_info)
        shortened = sizes and int(sizes[2]) < int(sizes[1]) < UNKNOWN_LENGTH
        if cause or shortened or self.position < self.length < UNKNOWN_LENGTH:
            self.cut_off(self.position, cause)

    def rewind(self) -> None:
        """Go back to the first sample."""
        self.position = self._file.seek(0)

    def close(self) -> None:
        """Close the file."""
        self._file.close()
