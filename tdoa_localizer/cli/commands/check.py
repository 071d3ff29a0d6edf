"""Say whether an array can localize, and map where."""

from __future__ import annotations

import argparse
import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...audio import AudioSettings
from ...core import ConfigurationError, Settings
from ...diagnostics import Finding, Level, describe_array
from ...io import InputError, Staging, warn
from ...io.arrays import ArrayFile, settings_from
from ...pipeline import build_pipeline
from ...workflows import Options
from .. import flags
from ..plots import check_picture_name, choose_plane, draw_map
from ..terminal import finding_text


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    flags.add_array(parser)
    parser.add_argument(
        '--plot',
        '-o',
        metavar='FILE',
        help='draw the array, and map the best possible errors: .png, .svg or .pdf',
    )
    parser.add_argument(
        '--plane',
        type=_plane,
        metavar='AXIS=METRES',
        help='of the map, such as z=1.5 or y=0 [default: level, at a height that suits the array]',
    )
    parser.add_argument(
        '--extent',
        type=flags.numbers,
        metavar='N,...',
        help='of the map in metres: how far it reaches from the centroid, or left,right,bottom,top',
    )
    flags.add_settings(parser, Settings, 'localizer')


def run(
    plot: str | None,
    plane: tuple[int, float] | None,
    extent: tuple[float, ...] | None,
    **keywords: Any,
) -> None:
    """Print the findings, and draw the map if one is wanted."""
    options = Options(**keywords)
    loaded = options.load_array()
    localizer = build_pipeline(loaded.array, options.stated(Settings, loaded.parameters)).localizer
    if plot:
        check_picture_name(plot)
    elif plane or extent:
        raise ConfigurationError('--plane and --extent describe the map: add --plot FILE')
    mapped = choose_plane(localizer, plane, extent)
    channels = _channels(loaded)
    findings = [*describe_array(localizer), *_orientation(loaded, channels)]
    with Staging([loaded.path]) as staging:
        picture = staging.path(plot) if plot else None
        with staging.text('-') as file:
            print(*map(finding_text, findings), sep='\n', file=file)
        if picture:
            draw_map(localizer, mapped, picture, channels)


def _channels(loaded: ArrayFile) -> list[int] | None:
    """Return each microphone's input channel, where the file or the preset gives them."""
    try:
        audio = settings_from(AudioSettings, loaded.sound_parameters)
        audio.check_count(len(loaded.array))
    except (InputError, ConfigurationError) as error:
        warn(f'the channels are not shown: {error}')
        return None
    channels = audio.channels or (loaded.preset.channels if loaded.preset else ())
    return [int(channel) for channel in channels] or None


def _orientation(loaded: ArrayFile, channels: list[int] | None) -> Iterator[Finding]:
    """Say where azimuth zero is, and which channel is which microphone."""
    text = "Azimuth runs from +x towards +y, about the array's centroid, and elevation towards +z."
    if loaded.preset and loaded.preset.zero and not any(loaded.parameters.get('array.rpy', ())):
        text += f' On this board, {loaded.preset.zero}.'
    else:
        offsets = (loaded.array.positions - loaded.array.centroid)[:, :2]
        distances = np.hypot(*offsets.T)
        azimuths = np.degrees(np.arctan2(offsets[:, 1], offsets[:, 0]))
        # A microphone near the middle is a poor landmark.
        outer = np.flatnonzero(distances > distances.max() / 2)
        if len(outer):
            nearest = outer[np.abs(azimuths[outer]).argmin()]
            name, azimuth = loaded.array.ids[nearest], round(azimuths[nearest])
            text += f' Microphone {name!r} is at an azimuth of {azimuth} degrees.'
    yield Finding('azimuth', Level.OK, text)
    if channels:
        pairs = ', '.join(f'{name} is {n}' for name, n in zip(loaded.array.ids, channels))
        yield Finding('channels', Level.OK, f'Counted from 0, {pairs}.')


def _plane(text: str) -> tuple[int, float]:
    """Read 'z=1.5' as the index of the axis, and the offset."""
    match = re.fullmatch(r'\s*([xyz])\s*=\s*([-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?)\s*', text.lower())
    if not match or not math.isfinite(float(match[2])):
        raise argparse.ArgumentTypeError(f'expected an axis and metres, as in z=1.5, not {text!r}')
    return 'xyz'.index(match[1]), float(match[2])
