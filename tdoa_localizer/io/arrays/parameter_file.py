"""ROS 2 parameter files, read as rcl reads them but without ROS."""

from __future__ import annotations

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..text import check_decoded, open_text
from .parameters import is_unset

_PARAMETERS_KEY = 'ros__parameters'
# The package's nodes. One of them never takes a section that is addressed to another.
_OWN_NODES = frozenset({'localizer', 'simulator', 'audio_frontend'})
# A section with one of these is for this package, whatever its node is called.
_TELLING_PARAMETERS = ('array.', 'prior.', 'delay_stddev', 'speed_of_sound', 'dimension')
# Parameters whose values are names, even where they look like numbers.
_TEXT_PARAMETERS = frozenset({'array.ids', 'frame_id'})
# Deeper than any real file; it stops a YAML alias that contains itself.
_MAX_DEPTH = 16
# rcl's spellings. It hands other plain values to strtol and strtod, so that 2e-5 is a number.
_TRUE = re.compile(r'[Yy]|[Yy]es|YES|[Tt]rue|TRUE|[Oo]n|ON')
_FALSE = re.compile(r'[Nn]|[Nn]o|NO|[Ff]alse|FALSE|[Oo]ff|OFF')
_INTEGERS = ((r'[+-]?0[0-7]*', 8), (r'[+-]?[1-9]\d{0,17}', 10), (r'[+-]?0[xX][\da-fA-F]{1,15}', 16))
_FLOAT = re.compile(r'[+-]?(?:(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?|\.?inf|\.?nan)', re.I | re.A)

_log = logging.getLogger(__name__)

# A pattern of node names, and the flat parameters under it.
_Section = tuple[str, dict[str, Any]]


def read_parameters(path: str | Path, role: str, node: str | None = None) -> dict[str, Any]:
    """Return, by dotted name, the parameters that a file gives to one node.

    Args:
        path: sections are keyed by a node name, a namespace or wildcards; later ones win.
        role: the node's usual name, such as 'localizer'.
        node: its full name. Needed only where the file describes several arrays.
    """
    with open_text(path) as text:
        try:
            root = yaml.compose(text.read(), yaml.SafeLoader)
        except yaml.MarkedYAMLError as error:
            line = f', line {error.problem_mark.line + 1}' if error.problem_mark else ''
            raise InputError(f'{path}{line}: this is not valid YAML: {error.problem}') from None
        except (yaml.YAMLError, RecursionError) as error:
            cause = str(error).partition('\n')[0]
            raise InputError(f'{path}: this is not valid YAML: {cause}') from None
    sections = list(_sections(root, '', str(path)))
    if not sections:
        raise InputError(
            f'{path}: there is no {_PARAMETERS_KEY!r} under a node name. '
            f'A parameter file starts with "/**:" and below it "  {_PARAMETERS_KEY}:"'
        )
    if node is None:
        return _only_choice(sections, role, str(path))
    name = '/' + node.strip('/')
    if not any(_matches(pattern, name) for pattern, _ in sections):
        patterns = ', '.join(pattern for pattern, _ in sections)
        raise InputError(f'{path}: nothing is addressed to {name}; there is {patterns}')
    return _merged(sections, name)


def _only_choice(sections: list[_Section], role: str, path: str) -> dict[str, Any]:
    """Return the parameters of the one node in the file that can be meant by `role`."""
    names = {
        _example(pattern, role): None
        for pattern, values in sections
        if _base(pattern) not in _OWN_NODES - {role}
        and pattern != '/**'
        and (
            _base(pattern) in (role, '*', '**')
            or any(key.startswith(_TELLING_PARAMETERS) for key in values)
        )
    }
    merged = {name: _merged(sections, name) for name in names or [f'/{role}']}
    choices = {name: values for name, values in merged.items() if _has_array(values)}
    if not choices:  # Another of the package's nodes may have the array, or none has.
        pattern = next((pattern for pattern, values in sections if _has_array(values)), '/**')
        return _merged(sections, _example(pattern, role))
    first, *others = choices.values()
    if any(other != first for other in others):
        raise InputError(
            f'{path}: it configures several nodes ({", ".join(choices)}). Choose one with --node'
        )
    return first


def _example(pattern: str, role: str) -> str:
    """Return a node name that `pattern` matches."""
    return re.sub(r'/\*\*?$', f'/{role}', pattern).replace('/**', '')


def _has_array(values: dict[str, Any]) -> bool:
    return 'array.positions' in values or 'array.preset' in values


def _base(name: str) -> str:
    return name.rpartition('/')[2]


def _matches(pattern: str, name: str) -> bool:
    wildcards = {'**': '(/[^/]+)*', '*': '/[^/]+'}
    parts = (wildcards.get(part, '/' + re.escape(part)) for part in pattern[1:].split('/'))
    return re.fullmatch(''.join(parts), name) is not None


def _merged(sections: list[_Section], name: str) -> dict[str, Any]:
    matching = (values for pattern, values in sections if _matches(pattern, name))
    return {key: value for values in matching for key, value in values.items()}


def _sections(node: yaml.Node | None, prefix: str, path: str) -> Iterator[_Section]:
    if isinstance(node, yaml.MappingNode) and prefix.count('/') < _MAX_DEPTH:
        for key, value in node.value:
            if key.value == _PARAMETERS_KEY and prefix:
                yield prefix, dict(_flattened(value, '', path))
            else:
                yield from _sections(value, f'{prefix}/{str(key.value).strip("/")}', path)


def _flattened(node: yaml.Node, name: str, path: str) -> Iterator[tuple[str, Any]]:
    place = f'{path}, line {node.start_mark.line + 1}'
    if name.count('.') > _MAX_DEPTH:
        raise InputError(f'{place}: the parameters are nested too deeply')
    if isinstance(node, yaml.MappingNode):
        for key, value in node.value:
            inner = name if key.value == '<<' else f'{name}.{key.value}'.lstrip('.')
            yield from _flattened(value, inner, path)
    elif isinstance(node, yaml.SequenceNode):
        if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
            raise InputError(f'{place}: {name} must be one flat list, as ROS has no nested ones')
        values = [_scalar(item, name, place) for item in node.value]
        if {int, float} <= set(map(type, values)):
            _log.warning(
                '%s: ROS will refuse %s, as it mixes 0 and 0.0. Give every number a decimal point',
                place,
                name,
            )
        if values:
            yield name, values
    elif not is_unset(node.value):
        yield name, _scalar(node, name, place)


def _scalar(node: yaml.Node, name: str, place: str) -> Any:
    text = str(node.value)
    if name in _TEXT_PARAMETERS:
        return check_decoded(text, place)
    if getattr(node, 'style', None):  # quoted; the node takes numbers and lists of them even so
        items = [item.strip() for item in text.strip('[]').split(',')]
        if text.startswith('[') and all(map(_FLOAT.fullmatch, items)):
            return list(map(_float, items))
        return _float(text) if _FLOAT.fullmatch(text) else text
    if _TRUE.fullmatch(text) or _FALSE.fullmatch(text):
        return bool(_TRUE.fullmatch(text))
    for pattern, base in _INTEGERS:
        if re.fullmatch(pattern, text, re.A):
            return int(text, base)
    return _float(text) if _FLOAT.fullmatch(text) else text


def _float(text: str) -> float:
    return float(re.sub(r'\.(?=[iInN])', '', text))  # YAML writes .inf and .nan
