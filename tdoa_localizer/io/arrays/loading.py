"""An array and its settings, from a preset's name, the node's YAML file or a geometry file."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from ...core import MicrophoneArray
from ...core.geometry import PRESETS, Preset
from ..errors import InputError, in_file
from ..notes import inform, warn
from .array_file import ArrayFile
from .building import (
    array_from_parameters,
    described_by,
    is_parameter_file,
    read_geometry,
)
from .parameter_file import ParameterFile

_Build = Callable[[Mapping[str, Any]], MicrophoneArray]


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
        loaded = replace(described_by(parameters), parameters=parameters)
    elif not (path := Path(source)).exists():
        raise InputError(f'{source}: no such file, and no such preset ({", ".join(PRESETS)})')
    elif is_parameter_file(path):
        return _load_parameter_file(path, node, role, build)
    else:
        loaded = replace(read_geometry(path), path=path)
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
    winner = next((name for name in ('array.preset', 'array.file') if name in parameters), None)
    if winner == 'array.file':
        name = str(parameters['array.file'])
        if not os.path.exists(name) and os.path.exists(beside := path.parent / name):
            inform(f'{path}: a node will not find {name} unless its path is absolute')
            parameters['array.file'] = str(beside)
    with in_file(path):
        array = build(parameters)
        loaded = described_by(parameters) if winner else ArrayFile(array)
    for name in ('array.file', 'array.positions', 'array.ids'):
        if name in parameters and winner not in (name, None):
            warn(f'{path}: ignoring {name}, as {winner} is set')
    return replace(loaded, array=array, parameters=parameters, path=path, front_ends=front_ends)
