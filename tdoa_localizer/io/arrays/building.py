"""From the `array.*` parameters, or a file of any kind that they can name, to an array."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from os.path import expanduser
from pathlib import Path
from typing import Any

import numpy as np

from ...core import ConfigurationError, MicrophoneArray, preset
from ...core.geometry import PRESETS, Preset
from ..errors import InputError
from ..tables import is_workbook, read_survey
from ..text import MAX_DOCUMENT_LENGTH, open_text
from .array_file import ArrayFile
from .odas import read_odas
from .parameter_file import PARAMETERS_KEY, read_parameters
from .parameters import is_unset
from .xml_files import read_xml_geometry


def array_from_parameters(parameters: Mapping[str, Any]) -> MicrophoneArray:
    """Return the 3D array that the `array.*` parameters describe, with its pose applied.

    A parameter that is absent, None or empty is unset. `array.preset` wins over `array.file`, and
    that over `array.positions` and `array.ids`. `array.frames` is for the caller, which needs TF
    for it. Raises `ConfigurationError`.
    """
    return described_by(parameters).array


def preset_from_parameters(parameters: Mapping[str, Any]) -> Preset | None:
    """Return the board that `array.preset` names or `array.file` describes, if there is one."""
    if uses_file(parameters):
        return described_by(parameters).preset
    return PRESETS.get(str(parameters.get('array.preset')))


def uses_file(parameters: Mapping[str, Any]) -> bool:
    """Return whether the array is that of `array.file`."""
    return is_unset(parameters.get('array.preset')) and not is_unset(parameters.get('array.file'))


def described_by(parameters: Mapping[str, Any]) -> ArrayFile:
    """Return what `array_from_parameters` does, with all that is known of the array."""
    if uses_file(parameters):
        geometry = _from_file(Path(expanduser(str(parameters['array.file']))))
    elif not is_unset(name := parameters.get('array.preset')):
        geometry = ArrayFile(preset(str(name)), preset=PRESETS.get(str(name)))
    else:
        geometry = ArrayFile(_from_positions(parameters))
    translation = _numbers(parameters, 'array.translation') or [0, 0, 0]
    rpy = _numbers(parameters, 'array.rpy') or [0, 0, 0]
    # Once the array is moved, its frame is no longer the one whose place on the Earth is known.
    frame = None if any(translation) or any(rpy) else geometry.local_frame
    return replace(geometry, array=geometry.array.transformed(translation, rpy), local_frame=frame)


def is_parameter_file(path: Path) -> bool:
    """Return whether a file is meant as a ROS 2 parameter file."""
    return path.suffix.lower() in ('.yaml', '.yml') or PARAMETERS_KEY in _start(path)


def read_geometry(path: Path) -> ArrayFile:
    """Read a sensors table, a workbook, an ODAS configuration, or the XML of Acoular or HARK."""
    start = _start(path)
    if path.suffix.lower() == '.xml' or re.match(r'\s*<(\?xml|!|MicArray|hark_xml)', start):
        return read_xml_geometry(path)
    if path.suffix.lower() == '.cfg' or re.search(r'\bmics\s*[=:]\s*\(', start):
        return read_odas(path)
    array, frame = read_survey(path)
    return ArrayFile(array, local_frame=frame)


def _start(path: Path) -> str:
    if not path.is_file() or is_workbook(path):  # a pipe can be read only once
        return ''
    with open_text(path) as text:
        return text.read(MAX_DOCUMENT_LENGTH)


def _from_file(path: Path) -> ArrayFile:
    try:
        if not path.is_file():
            raise InputError(f'{path.absolute()}: no such file')
        if not is_parameter_file(path):
            return read_geometry(path)
        inner = read_parameters(path, 'localizer')
        if uses_file(inner):
            raise InputError(f'{path}: it sets array.file itself. Name that file instead')
        return described_by(inner)
    except (InputError, OSError) as error:
        raise ConfigurationError(f'array.file: {error}') from None


def _from_positions(parameters: Mapping[str, Any]) -> MicrophoneArray:
    positions = _numbers(parameters, 'array.positions')
    if not positions and _items(parameters, 'array.frames'):
        raise ConfigurationError(
            'array.frames needs TF, which is not read here: '
            'give array.positions, array.file or array.preset too'
        )
    if not positions:
        raise ConfigurationError(
            'no array is configured: set array.positions, array.file, or array.preset '
            f'({", ".join(PRESETS)})'
        )
    if len(positions) % 3:
        raise ConfigurationError(
            f'array.positions needs x, y, z for each microphone, not {len(positions)} values'
        )
    ids = [str(item) for item in _items(parameters, 'array.ids')]
    return MicrophoneArray(np.reshape(positions, (-1, 3)), ids or None)


def _items(parameters: Mapping[str, Any], name: str) -> list[Any]:
    value: Any = parameters.get(name)
    if is_unset(value):
        return []
    if isinstance(value, (str, int, float)):
        raise ConfigurationError(f'{name} must be a list, not {value!r:.60}')
    return list(value)


def _numbers(parameters: Mapping[str, Any], name: str) -> list[float]:
    items = _items(parameters, name)
    for item in items:
        if isinstance(item, (bool, str, bytes)):
            raise ConfigurationError(f'{name} must hold numbers, not {item!r:.60}')
    return items
