"""Frames from a sound file, through the audio front end."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Callable, Iterator

from ..audio import AudioSettings
from ..core import Localizer
from ..core.geometry import PRESETS
from ..io import SoundReader, TruncatedError
from ..io.arrays import ArrayFile
from ..pipeline import Frame
from . import flags

_log = logging.getLogger(__name__)


def open_sound(
    options: argparse.Namespace, loaded: ArrayFile, localizer: Localizer
) -> tuple[Iterator[Frame], Callable[[int], float]]:
    """Return the frames, and a function that gives the share of the file that has been read."""
    values = flags.keywords(AudioSettings, options, loaded)
    # These frames bring their own stddevs, which would override the flag in silence.
    if options.delay_stddev is not None and options.min_stddev is None:
        values['min_stddev'] = options.delay_stddev
    preset = PRESETS.get(loaded.parameters.get('array.preset', ''))
    reader = SoundReader(
        options.input, loaded.array, localizer.settings.speed, AudioSettings(**values), preset
    )

    def frames() -> Iterator[Frame]:
        with reader:
            for frame in reader:
                yield Frame(frame.stamp, frame.delays, stddevs=frame.stddevs)
        for warning in reader.warnings:
            _log.warning('%s', warning)
        if reader.damage:
            raise TruncatedError(reader.damage)

    return frames(), lambda _: reader.progress
