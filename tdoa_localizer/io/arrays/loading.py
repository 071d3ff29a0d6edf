"""An array and its settings, from a preset's name, the node's YAML file or a geometry file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from ...core import ConfigurationError, Declared, MicrophoneArray
from ...core.geometry import PRESETS, Preset
from ..errors import InputError
from ..geodetic import LocalFrame
from ..notes import inform, warn
from .building import array_from_parameters, geometry_from_parameters, uses_file
from .formats import is_parameter_file, read_geometry
from .geometry import Geometry
from .parameter_file import ParameterFile
from .parameters import stated_settings

_Build = Callable[[Mapping[str, Any]], MicrophoneArray]


@dataclass(frozen=True)
class ArrayFile:
    """What a preset's name or an array file describes.

    Attributes:
        array: in 3D, with its pose applied.
        parameters: the node's parameters by dotted name; for a preset, `array.preset` alone.
        path: the file; None for a preset.
        front_ends: by node name, the parameters of each audio front end that may feed the node.
        preset: the board that the array is, if it is one.
        sample_format: of the board's raw samples, where the file states it.
        local_frame: for an array in latitude and longitude, the frame that `array` is in.
    """

    array: MicrophoneArray
    parameters: Mapping[str, Any] = field(default_factory=dict)
    path: Path | None = None
    front_ends: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    preset: Preset | None = None
    sample_format: str | None = None
    local_frame: LocalFrame | None = None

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
    def sound_parameters(self) -> Mapping[str, Any]:
        """What applies to sound offline: the front end's parameters over the localizer's."""
        return {**self.parameters, **self.front_end_parameters}

    def settings(self, declared: type[Declared]) -> dict[str, Any]:
        """Return those keywords of `declared` that the file sets."""
        return stated_settings(declared, self.parameters)


def load_array(
    source: str | Path | MicrophoneArray,
    node: str | None = None,
    role: str = 'localizer',
    build: _Build = array_from_parameters,
) -> ArrayFile:
    """Read a preset's name, a parameter file or a geometry file, or take an array as it is.

    `node` and `role` choose among a parameter file's sections: see `ParameterFile.parameters`.
    `build` makes the array of those parameters.
    """
    if isinstance(source, MicrophoneArray):
        loaded = ArrayFile(source, preset=_preset_like(source))
    elif str(source).lower() in PRESETS and not Path(source).is_file():
        parameters = {'array.preset': str(source).lower()}
        loaded = _array_file(geometry_from_parameters(parameters), parameters)
    elif not (path := Path(source)).exists():
        raise InputError(f'{source}: no such file, and no such preset ({", ".join(PRESETS)})')
    elif is_parameter_file(path):
        return _load_parameter_file(path, node, role, build)
    else:
        loaded = _array_file(read_geometry(path), {}, path)
    if node is not None:
        warn(f'{source}: ignoring `node`, which is for a parameter file')
    return loaded


def _preset_like(array: MicrophoneArray) -> Preset | None:
    """Return the board that has exactly these microphones, for the channels of its sound card."""
    key = array.ids, tuple(map(tuple, array.positions.tolist()))
    return next((one for one in PRESETS.values() if (one.ids, one.positions) == key), None)


def _load_parameter_file(path: Path, node: str | None, role: str, build: _Build) -> ArrayFile:
    file = ParameterFile(path)
    parameters, front_ends = file.parameters(role, node), file.front_ends(role, node)
    for pattern in file.unused_sections(role, node):
        if pattern not in front_ends:
            warn(f'{path}: ignoring the section {pattern}. Check the name of the node')
    if uses_file(parameters):
        name = parameters['array.file']
        if not os.path.exists(name) and os.path.exists(beside := path.parent / name):
            inform(f'{path}: a node will not find {name} unless its path is absolute')
            parameters['array.file'] = str(beside)
    try:
        array = build(parameters)
        is_described = uses_file(parameters) or 'array.preset' in parameters
        geometry = geometry_from_parameters(parameters) if is_described else Geometry(array)
    except ConfigurationError as error:
        raise InputError(f'{path}: {error}') from None
    winner = next((name for name in ('array.preset', 'array.file') if name in parameters), None)
    for name in ('array.file', 'array.positions', 'array.ids'):
        if name in parameters and winner not in (name, None):
            warn(f'{path}: ignoring {name}, as {winner} is set')
    return replace(_array_file(geometry, parameters, path), array=array, front_ends=front_ends)


def _array_file(
    geometry: Geometry, parameters: Mapping[str, Any], path: Path | None = None
) -> ArrayFile:
    return ArrayFile(
        geometry.array,
        parameters,
        path,
        preset=geometry.board,
        sample_format=geometry.sample_format,
        local_frame=geometry.local_frame,
    )
