"""An array and its settings, from a preset's name, the node's YAML file or a sensors table."""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...core import ConfigurationError, Declared, MicrophoneArray
from ...core.geometry import PRESETS, Preset
from ..errors import InputError
from ..tables import read_sensors
from ..text import open_text
from .parameter_file import ParameterFile
from .parameters import array_from_parameters, preset_from_parameters

_Build = Callable[[Mapping[str, Any]], MicrophoneArray]

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class ArrayFile:
    """What a preset's name or an array file describes.

    Attributes:
        array: in 3D, with its pose applied.
        parameters: the node's parameters by dotted name; for a preset, `array.preset` alone.
        path: the file; None for a preset.
        front_ends: by node name, the parameters of each audio front end that may feed the node.
    """

    array: MicrophoneArray
    parameters: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None
    front_ends: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)

    @property
    def front_end_parameters(self) -> Mapping[str, Any]:
        """What the file gives to the audio front end. Several that differ are an `InputError`."""
        first, *others = self.front_ends.values() or [{}]
        if any(other != first for other in others):
            raise InputError(
                f'{self.path}: it configures several audio front ends '
                f'({", ".join(self.front_ends)}). Choose the localizer beside one with `node`'
            )
        return first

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


def load_array(
    source: str | Path,
    node: str | None = None,
    role: str = 'localizer',
    build: _Build = array_from_parameters,
) -> ArrayFile:
    """Read a preset's name, a parameter file or a sensors table.

    `node` and `role` choose among a parameter file's sections: see `ParameterFile.parameters`.
    `build` makes the array of those parameters.
    """
    path = Path(source)
    if str(source).lower() in PRESETS and not path.is_file():
        parameters = {'array.preset': str(source).lower()}
        loaded = ArrayFile(array_from_parameters(parameters), parameters)
    elif not path.exists():
        raise InputError(f'{source}: no such file, and no such preset ({", ".join(PRESETS)})')
    elif _is_parameter_file(path):
        return _load_parameter_file(path, node, role, build)
    else:
        loaded = ArrayFile(read_sensors(path), path=path)
    if node is not None:
        _log.warning('%s: ignoring `node`, which is for a parameter file', source)
    return loaded


def _load_parameter_file(path: Path, node: str | None, role: str, build: _Build) -> ArrayFile:
    file = ParameterFile(path)
    parameters, front_ends = file.parameters(role, node), file.front_ends(role, node)
    for pattern in file.unused_sections(role, node):
        if pattern not in front_ends:
            _log.warning('%s: ignoring the section %s. Check the name of the node', path, pattern)
    try:
        array = build(parameters)
    except ConfigurationError as error:
        raise InputError(f'{path}: {error}') from None
    for name in ('array.positions', 'array.ids'):
        if name in parameters and 'array.preset' in parameters:
            _log.warning('%s: ignoring %s, as array.preset is set', path, name)
    return ArrayFile(array, parameters, path, front_ends)


def _is_parameter_file(path: Path) -> bool:
    if path.suffix.lower() in ('.yaml', '.yml'):
        return True
    if not path.is_file():  # a pipe can be read only once
        return False
    with open_text(path) as lines:
        return any('ros__parameters' in line for line in lines)
