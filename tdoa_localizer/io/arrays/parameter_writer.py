"""The node's parameter file, written with a new array and all else as another file has it."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator, Mapping
from typing import Any, TextIO

import numpy as np
import yaml

from ...core import MicrophoneArray
from .array_file import ArrayFile
from .parameter_file import DESCRIPTIONS, PARAMETERS_KEY, ParameterFile

# Two ways to say one thing, of which the node takes only one.
_SPEEDS = {'speed_of_sound', 'temperature'}
_POSE = ('array.translation', 'array.rpy')
_TAG = 'tag:yaml.org,2002:'
# Decimals of a metre. A nanometre is beyond any calibration, and above rounding on a map's scale.
_DECIMALS = 9
_COMMENT_WIDTH = 98


def write_parameters(
    file: TextIO,
    array: MicrophoneArray,
    values: Mapping[str, Any],
    template: ArrayFile | None = None,
    node: str | None = None,
    comment: str = '',
) -> None:
    """Write a file that gives the localizer and its front end this array and these parameters.

    Args:
        file: where to.
        array: with the template's pose applied, which stays in `array.translation` and `array.rpy`.
        values: by dotted name; they replace those of the template.
        template: if it is from a parameter file, all else in that is kept, except for comments.
        node: the one that the template was loaded for.
        comment: goes at the top.
    """
    parameters = template.parameters if template else {}
    values = {
        'array.ids': list(array.ids),
        'array.positions': _unposed(array, parameters),
        **values,
    }
    root: Any = yaml.MappingNode(f'{_TAG}map', [])
    own: list[yaml.MappingNode] = []
    others: list[yaml.MappingNode] = []
    if template and template.path and parameters:
        stored = ParameterFile(template.path)
        root, patterns = stored.root, stored.patterns('localizer', node)
        for pattern, section in stored.nodes:
            if isinstance(section, yaml.MappingNode):
                (own if pattern in patterns else others).append(section)
    own = own or [_group(_group(root, 'localizer' if others else '/**'), PARAMETERS_KEY)]
    homes = [section for section in own if _has_array(section)]
    if not homes:  # Any array was another node's, and so was the pose that the positions need.
        homes = own[-1:]
        values |= {name: parameters[name] for name in _POSE if name in parameters}
    superseded = {*values, *DESCRIPTIONS, *(_SPEEDS if _SPEEDS & values.keys() else ())}
    # If the file has another array too, earlier sections may serve both. So they stay as they
    # are, and this array's section unsets what it must not inherit from them.
    if any(map(_has_array, others)):
        own = own[own.index(homes[-1]) :]
        homes = homes[-1:]
        values = {name: '' for name in sorted(superseded) if name in parameters} | values
    for section in own:
        _remove(section, superseded)
    for section in homes:
        for name, value in values.items():
            _put(section, name, value)
    # No line is wrapped here. `_with_rows` then breaks the positions.
    text = yaml.serialize(root, Dumper=yaml.SafeDumper, width=1 << 20, allow_unicode=True)
    file.writelines(f'# {line}\n' for line in textwrap.wrap(comment, _COMMENT_WIDTH))
    file.write(_with_rows(text))


def _unposed(array: MicrophoneArray, parameters: Mapping[str, Any]) -> list[float]:
    """Return the flat positions that the parameters' pose turns into those of `array`."""
    axes = MicrophoneArray(np.eye(3)).transformed(rpy=parameters.get('array.rpy', (0, 0, 0)))
    offsets = array.in_dimension(3).positions - parameters.get('array.translation', (0, 0, 0))
    positions: list[float] = (
        (np.round(offsets @ axes.positions.T, _DECIMALS) + 0.0).ravel().tolist()
    )
    return positions


def _with_rows(text: str) -> str:
    """Return the file with each list of positions on a line for each microphone."""
    lines = text.split('\n')
    for index, line in enumerate(lines):
        head, _, rest = line.partition('[')
        numbers = rest.removesuffix(']').split(', ')
        if head.strip() == 'positions:' and rest.endswith(']'):
            rows = (', '.join(numbers[start : start + 3]) for start in range(0, len(numbers), 3))
            lines[index] = head + '[' + (',\n ' + ' ' * len(head)).join(rows) + ']'
    return '\n'.join(lines)


def _entries(mapping: yaml.Node, prefix: str = '') -> Iterator[tuple[str, yaml.Node, Any]]:
    """Yield each parameter's dotted name, the mapping that holds it, and its pair there."""
    for pair in list(mapping.value):
        key, value = pair
        if isinstance(value, yaml.MappingNode):
            yield from _entries(value, prefix if key.value == '<<' else f'{prefix}{key.value}.')
        else:
            yield f'{prefix}{key.value}', mapping, pair


def _has_array(section: yaml.Node) -> bool:
    return any(name in DESCRIPTIONS and value.value for name, _, (_, value) in _entries(section))


def _remove(section: yaml.Node, names: set[str]) -> None:
    for name, mapping, pair in list(_entries(section)):
        if name in names:
            mapping.value.remove(pair)


def _put(section: yaml.MappingNode, name: str, value: Any) -> None:
    *groups, last = name.split('.')
    for group in groups:
        section = _group(section, group)
    section.flow_style = False
    section.value.append((yaml.ScalarNode(f'{_TAG}str', last), _node(value)))


def _group(parent: yaml.MappingNode, name: str) -> yaml.MappingNode:
    """Return the last mapping of this name in `parent`, which gets one if need be."""
    parent.flow_style = False
    groups = [group for key, group in parent.value if key.value == name]
    if groups and isinstance(groups[-1], yaml.MappingNode):
        return groups[-1]
    group = yaml.MappingNode(f'{_TAG}map', [])
    parent.value.append((yaml.ScalarNode(f'{_TAG}str', name), group))
    return group


def _node(value: Any) -> yaml.Node:
    """Return a value as rcl reads it: text in quotes, and a point in every decimal number."""
    if isinstance(value, (list, tuple)):
        return yaml.SequenceNode(f'{_TAG}seq', [_node(item) for item in value], flow_style=True)
    if isinstance(value, str):
        return yaml.ScalarNode(f'{_TAG}str', value, style='"')
    node: yaml.Node = yaml.representer.SafeRepresenter().represent_data(value)
    return node
