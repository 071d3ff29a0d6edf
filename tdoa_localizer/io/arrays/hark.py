"""HARK's positions file: `<hark_xml>` with `<positions type="microphone">`."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

from ..errors import InputError
from .geometry import Geometry, checked_array, xyz_attributes


def read_hark(path: str | Path, root: Element) -> Geometry:
    """Return the microphones in the order of their ids, which number the channels."""
    groups = [
        group for group in root.iter('positions') if group.get('type', '').lower() == 'microphone'
    ]
    if len(groups) != 1:
        raise InputError(
            f'{path}: expected one <positions type="microphone">, but found {len(groups)}'
        )
    if (system := groups[0].get('coordinate', 'cartesian')).lower() != 'cartesian':
        raise InputError(f'{path}: its coordinates are {system[:40]!r}. Save them as cartesian')
    elements = list(groups[0].iter('position'))
    if not elements:
        raise InputError(f'{path}: <positions> has no <position>')
    ids = [element.get('id', str(index)).strip() for index, element in enumerate(elements)]
    pairs = list(zip(ids, xyz_attributes(path, elements)))
    if all(name.isdecimal() for name in ids):
        pairs.sort(key=lambda pair: float(pair[0]))
    return Geometry(checked_array(path, [xyz for _, xyz in pairs], [name for name, _ in pairs]))
