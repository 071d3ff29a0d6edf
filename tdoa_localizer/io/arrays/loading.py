"""An array and its settings, from a preset's name, the node's YAML file or a sensors table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core import ConfigurationError, Declared, MicrophoneArray
from ...core.geometry import PRESETS, Preset
from ..errors import InputError
from ..tables import read_sensors
from ..text import open_text
from .parameter_file import read_parameters
from .parameters import array_from_parameters, preset_from_parameters


@dataclass(frozen=True)
class ArrayFile:
    """What an `--array` argument describes.

    Attributes:
        array: in 3D, with its pose applied.
        parameters: the node's parameters by dotted name; for a preset, `array.preset` alone.
    """

    array: MicrophoneArray
    parameters: Mapping[str, Any] = field(default_factory=dict)

    @property
    def preset(self) -> Preset | None:
        """The board that the array is, if it is one."""
        return preset_from_parameters(self.parameters)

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


def _is_parameter_file(path: Path) -> bool:
    if path.suffix.lower() in ('.yaml', '.yml'):
        return True
    if not path.is_file():  # a pipe can be read only once
        return False
    with open_text(path) as lines:
        return any('ros__parameters' in line for line in lines)
