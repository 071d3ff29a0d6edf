"""One sound file for each microphone, read as the channels of one recording."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from itertools import zip_longest
from pathlib import Path

import numpy as np

from ...core import FloatArray
from ..errors import InputError
from ..notes import inform, warn
from ..tables import listed
from .file import SoundFile
from .sound import Sound

# As field recorders name their files: 20240506_102000, 2024-05-06T10-20-00, 20240506$102000.
_START_TIME = re.compile(r'(?<!\d)(\d{4})-?(\d\d)-?(\d\d)[-_T$ ](\d\d)[-:]?(\d\d)[-:]?(\d\d)')


class Recorders(Sound):
    """Files that start at one instant. A microphone is silent where it has no file, or that ends.

    Attributes:
        is_padded: whether that is so for any.
    """

    def __init__(self, name: str, files: Sequence[Path | None]) -> None:
        super().__init__()
        with ExitStack() as stack:
            self._files = {
                channel: stack.enter_context(SoundFile(file))
                for channel, file in enumerate(files)
                if file
            }
            first, *others = opened = list(self._files.values())
            for other in others:
                if other.sample_rate != first.sample_rate:
                    raise InputError(
                        f'{first.path} has {first.sample_rate} Hz and {other.path} has '
                        f'{other.sample_rate} Hz. Resample them to one rate, as with '
                        f'`sox IN -r {first.sample_rate} OUT`'
                    )
            self.push(stack.pop_all())
        self.path, self.sample_rate, self.channel_count = name, first.sample_rate, len(files)
        self.length = max(file.length for file in opened)
        self.is_lossy = any(file.is_lossy for file in opened)
        self.is_padded = None in files or any(file.length != first.length for file in others)
        inform(
            f'{name}: the recorders must be synchronized. The files are taken to start at one '
            'instant, and 1 ms between two is 34 cm of path in air'
        )
        starts = {
            re.sub(r'\D', '', x[0]) for f in opened if (x := _START_TIME.search(Path(f.path).name))
        }
        if len(starts) > 1:
            warn(
                f'{name}: their names give different start times ({listed(sorted(starts))}). Trim '
                'them to one start'
            )
        if stereo := [Path(file.path).name for file in opened if file.channel_count > 1]:
            warn(f'only the first channel is read of {listed(stereo)}')

    def pieces(self) -> Iterator[FloatArray]:
        """Yield (length, microphones) samples, to the end of the longest file."""
        # Every piece of a file but its last has the same length, so they stay in step.
        streams = [file.pieces() for file in self._files.values()]
        for parts in zip_longest(*streams, fillvalue=np.zeros((0, 1))):
            samples = np.zeros((max(map(len, parts)), self.channel_count))
            for channel, part in zip(self._files, parts):
                samples[: len(part), channel] = part[:, 0]
            self.position += len(samples)
            yield samples
        self.damage = '. '.join(file.damage for file in self._files.values() if file.damage)
