"""An ODAS configuration (libconfig): its microphones, channel map and raw format."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ...core import DEFAULT_SPEED_OF_SOUND, MicrophoneArray
from ...core.geometry import Preset
from ..errors import InputError, in_file, require
from ..notes import warn
from ..text import odd_space, read_text
from .array_file import ArrayFile


def read_odas(path: str | Path) -> ArrayFile:
    """Return the array of `general.mics`, and the sound card of `raw` and `mapping`."""
    config = _parsed(path)
    mics = _at(config, 'general.mics')
    if not isinstance(mics, tuple) or not mics:
        raise InputError(f'{path}: there is no list general.mics, as an ODAS configuration has')
    positions = [_at(mic, 'mu') for mic in mics]
    for number, position in enumerate(positions, 1):
        if not _is_list_of(position, (int, float)) or len(position) != 3:
            raise InputError(f'{path}: microphone {number} of general.mics needs mu = (x, y, z)')
    with in_file(path):
        array = MicrophoneArray(positions)
    speed = _at(config, 'general.speedofsound.mu')
    if speed not in (None, DEFAULT_SPEED_OF_SOUND):
        warn(f'{path}: its speed of sound, {speed!s:.20}, is not read: set speed_of_sound')
    bits = _count(path, config, 'raw.nBits')
    # ODAS reads signed little-endian samples only.
    sample_format = f'S{bits}LE' if bits else None
    return ArrayFile(array, preset=_board(path, config, array), sample_format=sample_format)


def _parsed(path: str | Path) -> Mapping[str, Any]:
    libconf, text = require('libconf', 'files'), read_text(path)
    if re.search(r'^\s*@include', text, re.M):
        raise InputError(f'{path}: @include is not followed. Put the included text in its place')
    try:
        return dict(libconf.loads(text))
    except (libconf.ConfigParseError, ValueError, RecursionError) as error:
        row = re.search(r'row (\d+)', str(error))
        place = f'{path}, line {row[1]}' if row else path
        cause = re.sub(r" in '.*?',? row \d+, column \d+", '', str(error))[:100]
        message = f'{place}: this is not a valid ODAS configuration: {cause}'
        raise InputError(odd_space(path, text) or message) from None


def _board(path: str | Path, config: Mapping[str, Any], array: MicrophoneArray) -> Preset | None:
    channels, count = _at(config, 'mapping.map'), _count(path, config, 'raw.nChannels')
    if channels is None and _at(config, 'mapping') is not None:
        raise InputError(f'{path}: mapping needs a list such as map: (1, 2, 3, 4)')
    if channels is None and not count:
        return None
    channels = range(1, len(array) + 1) if channels is None else channels
    if not _is_list_of(channels, (int,)) or len(channels) != len(array):
        raise InputError(
            f'{path}: mapping.map needs a channel for each of the {len(array)} microphones'
        )
    count = count or max(channels)
    if min(channels) < 1 or max(channels) > count or len(set(channels)) < len(channels):
        raise InputError(f'{path}: mapping.map needs distinct channels from 1 to {count}')
    return Preset(
        ids=array.ids,
        positions=tuple((x, y, z) for x, y, z in array.positions.tolist()),
        channels=tuple(channel - 1 for channel in channels),
        channel_count=count,
        sample_rate=_count(path, config, 'raw.fS'),
        description=Path(path).name,
        zero='',
    )


def _at(config: Any, name: str) -> Any:
    for key in name.lower().split('.'):
        group = config if isinstance(config, Mapping) else {}
        config = next((value for own, value in group.items() if own.lower() == key), None)
    return config


def _count(path: str | Path, config: Mapping[str, Any], name: str) -> int:
    """Return a whole number above 0, or 0 where it is absent."""
    value = _at(config, name)
    if value is not None and not (isinstance(value, int) and 0 < value < 2**31):
        raise InputError(f'{path}: {name} must be a whole number above 0, not {value!r:.40}')
    return int(value or 0)


def _is_list_of(value: Any, kinds: tuple[type, ...]) -> bool:
    return isinstance(value, (tuple, list, range)) and all(type(item) in kinds for item in value)
