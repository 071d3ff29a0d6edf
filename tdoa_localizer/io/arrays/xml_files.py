"""The XML files in which Acoular and HARK keep their microphones."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element

from ...core import MicrophoneArray
from ..errors import InputError, in_file
from ..safe_xml import read_xml
from ..text import check_decoded
from .array_file import ArrayFile

# Each microphone's position, and their ids if they have any.
_Microphones = tuple[list[list[float]], list[str] | None]


def read_xml_geometry(path: Path) -> ArrayFile:
    """Return the microphones in the order of their channels."""
    root = read_xml(path)
    reader = {'MicArray': _acoular, 'hark_xml': _hark}.get(root.tag)
    if reader is None:
        raise InputError(
            f"{path}: expected Acoular's <MicArray> or HARK's <hark_xml>, "
            f'but found <{root.tag[:40]}>'
        )
    positions, names = reader(path, root)
    ids = names and [check_decoded(name, str(path)) for name in names]
    with in_file(path):
        return ArrayFile(MicrophoneArray(positions, ids))


def _acoular(path: Path, root: Element) -> _Microphones:
    """Read a `<pos Name x y z>` for each channel."""
    elements = _children(path, root, 'pos')
    # Acoular ignores the names, so its files pad them with tabs, repeat them or leave them out.
    names = [' '.join(element.get('Name', '').split()) for element in elements]
    are_ids = all(names) and len(set(names)) == len(names)
    return _positions(path, elements), names if are_ids else None


def _hark(path: Path, root: Element) -> _Microphones:
    """Read `<positions type="microphone">`, whose ids number the channels."""
    groups = [
        group for group in root.iter('positions') if group.get('type', '').lower() == 'microphone'
    ]
    if len(groups) != 1:
        raise InputError(
            f'{path}: expected one <positions type="microphone">, but found {len(groups)}'
        )
    if (system := groups[0].get('coordinate', 'cartesian')).lower() != 'cartesian':
        raise InputError(f'{path}: its coordinates are {system[:40]!r}. Save them as cartesian')
    elements = _children(path, groups[0], 'position')
    ids = [element.get('id', str(index)).strip() for index, element in enumerate(elements)]
    pairs = list(zip(ids, _positions(path, elements)))
    if all(name.isdecimal() for name in ids):
        pairs.sort(key=lambda pair: float(pair[0]))
    return [xyz for _, xyz in pairs], [name for name, _ in pairs]


def _children(path: Path, parent: Element, tag: str) -> list[Element]:
    if elements := list(parent.iter(tag)):
        return elements
    raise InputError(f'{path}: <{parent.tag}> has no <{tag}>')


def _positions(path: Path, elements: Sequence[Element]) -> list[list[float]]:
    def coordinate(number: int, element: Element, axis: str) -> float:
        try:
            return float(text := element.get(axis, ''))
        except ValueError:
            raise InputError(
                f'{path}: <{element.tag}> number {number} needs {axis} as a number such as '
                f'0.5, not {text[:40]!r}'
            ) from None

    return [[coordinate(*item, axis) for axis in 'xyz'] for item in enumerate(elements, 1)]
