"""ROS 2 parameter files, read as rcl reads them but without ROS."""

from __future__ import annotations

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import yaml

from ..errors import InputError
from ..notes import warn
from ..text import check_decoded, odd_space, read_text
from .parameters import is_unset, nearest_spelling, with_numbers_parsed

PARAMETERS_KEY = 'ros__parameters'
_FRONT_END = 'audio_frontend'
# The package's nodes. One of them never takes a section that is addressed to another.
_OWN_NODES = frozenset({'localizer', 'simulator', 'tracker', _FRONT_END})
# A section with one of these is for this package, whatever its node is called.
_TELLING_PARAMETERS = (
    'array.',
    'prior.',
    'delay_stddev',
    'delay_offsets',
    'microphone_stddev',
    'speed_of_sound',
    'dimension',
)
# The ways to describe an array.
DESCRIPTIONS = ('array.positions', 'array.preset', 'array.frames', 'array.file')
# Parameters whose values are names, even where they look like numbers.
_TEXT_PARAMETERS = frozenset({'array.file', 'array.ids', 'array.frames', 'frame_id', 'fixed_frame'})
# Deeper than any real file; it stops a YAML alias that contains itself.
_MAX_DEPTH = 16
# rcl's spellings. It hands other plain values to strtol and strtod, so that 2e-5 is a number.
_TRUE = re.compile(r'[Yy]|[Yy]es|YES|[Tt]rue|TRUE|[Oo]n|ON')
_FALSE = re.compile(r'[Nn]|[Nn]o|NO|[Ff]alse|FALSE|[Oo]ff|OFF')
_INTEGERS = ((r'[+-]?0[0-7]*', 8), (r'[+-]?[1-9]\d{0,17}', 10), (r'[+-]?0[xX][\da-fA-F]{1,15}', 16))
_FLOAT = re.compile(r'[+-]?(?:(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?|\.?inf|\.?nan)', re.I | re.A)


class ParameterFile:
    """The sections of a file, keyed by a node name, a namespace or wildcards. Later ones win.

    Attributes:
        root: the file's YAML tree.
        nodes: each section's pattern of node names, and its part of that tree.
    """

    def __init__(self, path: str | Path) -> None:
        self._path, self.root = path, _composed(path)
        self.nodes = list(_sections(self.root, '', str(path)))
        self._sections = [(key, dict(_flattened(node, '', str(path)))) for key, node in self.nodes]
        if not self._sections:
            raise InputError(
                f'{path}: there is no {PARAMETERS_KEY!r} under a node name. '
                f'A parameter file starts with "/**:" and below it "  {PARAMETERS_KEY}:"'
            )

    def parameters(self, role: str, node: str | None = None) -> dict[str, Any]:
        """Return, by dotted name, the parameters that the file sets for one node.

        Args:
            role: the node's usual name, such as 'localizer'.
            node: its full name, or that of another of the package's nodes in its namespace.
                Needed only where the file describes several arrays.
        """
        name = self._names(role, node)[0]
        own = self._merged(name)
        if _base(name) in _OWN_NODES - {role}:
            sibling = f'{name.rpartition("/")[0]}/{role}'
            if any(_base(key) == role and _matches(key, sibling) for key, _ in self._sections):
                own |= self._merged(sibling)
        if node is not None or _has_array(own):
            return own
        # Another of the package's nodes may have the array.
        pattern = next((pattern for pattern, values in self._sections if _has_array(values)), '/**')
        return self._merged(_example(pattern, role)) | own

    def front_ends(self, role: str, node: str | None = None) -> dict[str, dict[str, Any]]:
        """Return, by node name, the parameters of each audio front end that may feed the node.

        Those are the ones in its namespace or, if there is none and no `node`, all in the file.
        """
        patterns = [
            pattern
            for pattern, values in self._sections
            if _base(pattern) == _FRONT_END
            or (_base(pattern) not in _OWN_NODES and any(k.startswith('audio.') for k in values))
        ]
        named = [_example(pattern, _FRONT_END) for pattern in patterns if pattern != '/**']
        namespaces = [name.rpartition('/')[0] for name in self._names(role, node)]
        beside = [
            name
            for namespace in namespaces
            for name in (f'{namespace}/{_base(other)}' for other in named)
            if any(_matches(pattern, name) for pattern in patterns if pattern != '/**')
        ]
        names = beside or (named if node is None else []) or [f'{namespaces[0]}/{_FRONT_END}']
        return {name: self._merged(name) for name in names}

    def patterns(self, role: str, node: str | None = None) -> list[str]:
        """Return the sections that reach the node, or an audio front end that may feed it."""
        names = [*self._names(role, node), *self.front_ends(role, node)]
        return [key for key, _ in self._sections if any(_matches(key, name) for name in names)]

    def array_files(self) -> list[str]:
        """Return the `array.file` of every section that has one."""
        return [str(values['array.file']) for _, values in self._sections if 'array.file' in values]

    def _names(self, role: str, node: str | None) -> list[str]:
        """Return the names of the nodes that can be meant. They all get the same parameters."""
        patterns = [pattern for pattern, _ in self._sections]
        if node is not None:
            name = '/' + node.strip('/')
            if not any(_matches(pattern, name) for pattern in patterns):
                raise InputError(
                    f'{self._path}: nothing is addressed to {name}; there is {", ".join(patterns)}'
                )
            return [name]
        names = {
            _example(pattern, role): None
            for pattern, values in self._sections
            if _base(pattern) not in _OWN_NODES - {role}
            and pattern != '/**'
            and (
                _base(pattern) in (role, '*', '**')
                or any(key.startswith(_TELLING_PARAMETERS) for key in values)
            )
        }
        choices = [name for name in names if _has_array(self._merged(name))]
        choices = choices or [name for name in names if _base(name) == role] or [f'/{role}']
        if any(self._merged(other) != self._merged(choices[0]) for other in choices):
            raise InputError(
                f'{self._path}: it configures several nodes ({", ".join(choices)}). '
                'Choose one with `node`'
            )
        return choices

    def _merged(self, name: str) -> dict[str, Any]:
        matching = (values for pattern, values in self._sections if _matches(pattern, name))
        merged = {key: value for values in matching for key, value in values.items()}
        return {key: value for key, value in merged.items() if not is_unset(value)}

    def unused_sections(self, role: str, node: str | None = None) -> list[str]:
        """Return the sections that look meant for one of the package's nodes, and reach none.

        They have a misspelled node name, or are for `role` where `node` matches none of those.
        """
        names = self._names(role, node)
        unused = [
            pattern
            for pattern, _ in self._sections
            if not any(_matches(pattern, name) for name in names)
        ]
        is_addressed = _base(names[0]) in _OWN_NODES - {role} or any(
            pattern != '/**' and pattern not in unused for pattern, _ in self._sections
        )
        return [
            pattern
            for pattern in unused
            if (_base(pattern) == role and not is_addressed)
            or (_base(pattern) not in _OWN_NODES and nearest_spelling(_base(pattern), _OWN_NODES))
        ]


def read_parameters(path: str | Path, role: str, node: str | None = None) -> dict[str, Any]:
    """Return what `ParameterFile.parameters` does."""
    return ParameterFile(path).parameters(role, node)


def _composed(path: str | Path) -> yaml.Node | None:
    text = read_text(path)
    try:
        root = yaml.compose(text, yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        line = f', line {error.problem_mark.line + 1}' if error.problem_mark else ''
        message = f'{path}{line}: this is not valid YAML: {error.problem}'
        raise InputError(odd_space(path, text) or message) from None
    except (yaml.YAMLError, RecursionError) as error:
        cause = str(error).partition('\n')[0]
        raise InputError(f'{path}: this is not valid YAML: {cause}') from None
    # Such a space can leave the file valid, with another meaning. Inside a name it does no harm.
    if message := odd_space(path, re.sub(r'(?<=\w)[^\S\n](?=\w)', ' ', text)):
        warn(message)
    return root


def _example(pattern: str, role: str) -> str:
    """Return a node name that `pattern` matches."""
    return re.sub(r'/\*\*?$', f'/{role}', pattern).replace('/**', '')


def _has_array(values: dict[str, Any]) -> bool:
    return not all(is_unset(values.get(name)) for name in DESCRIPTIONS)


def _base(name: str) -> str:
    return name.rpartition('/')[2]


def _matches(pattern: str, name: str) -> bool:
    wildcards = {'**': '(/[^/]+)*', '*': '/[^/]+'}
    parts = (wildcards.get(part, '/' + re.escape(part)) for part in pattern[1:].split('/'))
    return re.fullmatch(''.join(parts), name) is not None


def _sections(node: yaml.Node | None, prefix: str, path: str) -> Iterator[tuple[str, yaml.Node]]:
    if not isinstance(node, yaml.MappingNode) or prefix.count('/') >= _MAX_DEPTH:
        return
    is_section = prefix and any(key.value == PARAMETERS_KEY for key, _ in node.value)
    for key, value in node.value:
        if key.value == PARAMETERS_KEY and prefix:
            yield prefix, value
            continue
        inner = list(_sections(value, f'{prefix}/{str(key.value).strip("/")}', path))
        if is_section and not inner:
            place = _place(key, path)
            warn(f'{place}: ignoring {key.value!r}. Indent it below {PARAMETERS_KEY}')
        yield from inner


def _place(node: yaml.Node, path: str) -> str:
    return f'{path}, line {node.start_mark.line + 1}'


def _flattened(node: yaml.Node, name: str, path: str, depth: int = 0) -> Iterator[tuple[str, Any]]:
    place = _place(node, path)
    if depth > _MAX_DEPTH:
        raise InputError(f'{place}: the parameters are nested too deeply')
    if isinstance(node, yaml.MappingNode):
        seen = set()
        for key, value in node.value:
            inner = name if key.value == '<<' else f'{name}.{key.value}'.lstrip('.')
            for parameter, given in _flattened(value, inner, path, depth + 1):
                if parameter in seen:
                    warn(f'{_place(key, path)}: {parameter} is set again, and this wins')
                if key.value != '<<':  # What a merge brings in is there to be overridden.
                    seen.add(parameter)
                yield parameter, given
    elif isinstance(node, yaml.SequenceNode):
        if not all(isinstance(item, yaml.ScalarNode) for item in node.value):
            raise InputError(f'{place}: {name} must be one flat list, as ROS has no nested ones')
        values = [_scalar(item, name, place) for item in node.value]
        if {int, float} <= set(map(type, values)):
            warn(
                f'{place}: ROS will refuse {name}, as it mixes 0 and 0.0. Give every number a '
                'decimal point'
            )
        yield name, values
    else:
        yield name, _scalar(node, name, place)


def _scalar(node: yaml.Node, name: str, place: str) -> Any:
    text = str(node.value)
    if name in _TEXT_PARAMETERS:
        return check_decoded(text, place)
    if getattr(node, 'style', None):  # quoted; the node takes numbers and lists of them even so
        return with_numbers_parsed(text)
    if _TRUE.fullmatch(text) or _FALSE.fullmatch(text):
        return bool(_TRUE.fullmatch(text))
    for pattern, base in _INTEGERS:
        if re.fullmatch(pattern, text, re.A):
            return int(text, base)
    # YAML writes .inf and .nan.
    return float(re.sub(r'\.(?=[iInN])', '', text)) if _FLOAT.fullmatch(text) else text
