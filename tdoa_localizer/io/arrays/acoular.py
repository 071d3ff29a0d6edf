"""Acoular's microphone geometry: `<MicArray>` with a `<pos Name x y z>` for each channel."""

from __future__ import annotations

from pathlib import Path
from xml.etree.ElementTree import Element

from ..errors import InputError
from .geometry import Geometry, checked_array, xyz_attributes


def read_acoular(path: str | Path, root: Element) -> Geometry:
    """Return the microphones in the file's order, which is that of the channels."""
    elements = list(root.iter('pos'))
    if not elements:
        raise InputError(f'{path}: <{root.tag}> has no <pos>')
    # Acoular ignores the names, so its files pad them with tabs, repeat them or leave them out.
    names = [' '.join(element.get('Name', '').split()) for element in elements]
    are_ids = all(names) and len(set(names)) == len(names)
    return Geometry(checked_array(path, xyz_attributes(path, elements), names if are_ids else None))
