"""An array and its settings, from a preset's name, the node's YAML file or a sensors table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ...core import ConfigurationError, Declared, MicrophoneArray, preset
from ...core.geometry import PRESETS
from ..errors import InputError
from ..tables import read_sensors
from ..text import open_text
from .parameter_file import read_parameters

ARRAY_PARAMETERS = (
    'array.preset',
    'array.ids',
    'array.positions',
    'array.translation',
    'array.rpy',
)


@dataclass(frozen=True)
class ArrayFile:
    """What an `--array` argument describes.

    Attributes:
        array: in 3D, with its pose applied.
        parameters: the node's parameters by dotted name; for a preset, `array.preset` alone.
    """

    array: MicrophoneArray
    parameters: Mapping[str, Any] = field(default_factory=dict)

    def settings(self, declared: type[Declared]) -> dict[str, Any]:
        """Return those keywords of `declared` that the file sets."""
        return {
            item.name: self.parameters[item.parameter]
            for item in declared.declarations()
            if item.parameter in self.parameters
        }


def load_array(source: str | Path, node: str | None = None, role: str = 'localizer') -> ArrayFile:
    """Read a preset's name, a parameter file or a sensors table.

    `node` and `role` choose among a parameter file's sections: see `read_parameters`.
    """
    path = Path(source)
    if str(source).lower() in PRESETS and not path.is_file():
        parameters: dict[str, Any] = {'array.preset': str(source).lower()}
    elif not path.exists():
        raise InputError(f'{source}: no such file, and no such preset ({", ".join(PRESETS)})')
    elif _is_parameter_file(path):
        parameters = read_parameters(path, role, node)
    else:
        return ArrayFile(read_sensors(path))
    try:
        return ArrayFile(array_from_parameters(parameters), parameters)
    except ConfigurationError as error:
        raise InputError(f'{source}: {error}') from None


def array_from_parameters(parameters: Mapping[str, Any]) -> MicrophoneArray:
    """Return the 3D array that the `array.*` parameters describe, with its pose applied.

    A parameter that is absent, None or empty is unset. `array.preset` wins over
    `array.positions` and `array.ids`. Raises `ConfigurationError`.
    """
    name = parameters.get('array.preset')
    if name:
        array = preset(str(name))
    else:
        positions = _numbers(parameters, 'array.positions')
        if not positions:
            raise ConfigurationError(
                'no array is configured: set array.positions, or array.preset '
                f'({", ".join(PRESETS)})'
            )
        if len(positions) % 3:
            raise ConfigurationError(
                f'array.positions needs x, y, z for each microphone, not {len(positions)} values'
            )
        ids = [str(item) for item in _items(parameters, 'array.ids')]
        array = MicrophoneArray(np.reshape(positions, (-1, 3)), ids or None)
    return array.transformed(
        _numbers(parameters, 'array.translation') or (0, 0, 0),
        _numbers(parameters, 'array.rpy') or (0, 0, 0),
    )


def _items(parameters: Mapping[str, Any], name: str) -> list[Any]:
    value = parameters.get(name)
    if value is None or (isinstance(value, str) and not value):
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


def _is_parameter_file(path: Path) -> bool:
    if path.suffix.lower() in ('.yaml', '.yml'):
        return True
    if not path.is_file():  # a pipe can be read only once
        return False
    with open_text(path) as lines:
        return any('ros__parameters' in line for line in lines)
