"""From the `array.*` parameters to an array."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from os.path import expanduser
from pathlib import Path
from typing import Any

import numpy as np

from ...core import ConfigurationError, MicrophoneArray, preset
from ...core.geometry import PRESETS, Preset
from ..errors import InputError
from .formats import is_parameter_file, read_geometry
from .geometry import Geometry
from .parameter_file import read_parameters
from .parameters import is_unset


def array_from_parameters(parameters: Mapping[str, Any]) -> MicrophoneArray:
    """Return the 3D array that the `array.*` parameters describe, with its pose applied.

    A parameter that is absent, None or empty is unset. `array.preset` wins over `array.file`, and
    that over `array.positions` and `array.ids`. `array.frames` is for the caller, which needs TF
    for it. Raises `ConfigurationError`.
    """
    return geometry_from_parameters(parameters).array


def preset_from_parameters(parameters: Mapping[str, Any]) -> Preset | None:
    """Return the board that `array.preset` names or `array.file` describes, if there is one."""
    if uses_file(parameters):
        return geometry_from_parameters(parameters).board
    return PRESETS.get(str(parameters.get('array.preset')))


def uses_file(parameters: Mapping[str, Any]) -> bool:
    """Return whether the array is that of `array.file`."""
    return is_unset(parameters.get('array.preset')) and not is_unset(parameters.get('array.file'))


def geometry_from_parameters(parameters: Mapping[str, Any]) -> Geometry:
    """Return what `array_from_parameters` does, with all that is known of the array."""
    if uses_file(parameters):
        geometry = _from_file(Path(expanduser(str(parameters['array.file']))))
    elif not is_unset(name := parameters.get('array.preset')):
        geometry = Geometry(preset(str(name)), PRESETS.get(str(name)))
    else:
        geometry = Geometry(_from_positions(parameters))
    translation = _numbers(parameters, 'array.translation') or [0, 0, 0]
    rpy = _numbers(parameters, 'array.rpy') or [0, 0, 0]
    # Once the array is moved, its frame is no longer the one whose place on the Earth is known.
    frame = None if any(translation) or any(rpy) else geometry.local_frame
    return replace(geometry, array=geometry.array.transformed(translation, rpy), local_frame=frame)


def _from_file(path: Path) -> Geometry:
    try:
        if not path.is_file():
            raise InputError(f'{path.absolute()}: no such file')
        if not is_parameter_file(path):
            return read_geometry(path)
        inner = read_parameters(path, 'localizer')
        if uses_file(inner):
            raise InputError(f'{path}: it sets array.file itself. Name that file instead')
        return geometry_from_parameters(inner)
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
