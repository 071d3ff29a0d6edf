"""Tells the kinds of array file apart, by their content where the name does not say."""

from __future__ import annotations

import re
from pathlib import Path

from ..tables import is_workbook, read_survey
from ..text import MAX_DOCUMENT_LENGTH, open_text
from .geometry import Geometry
from .odas import read_odas
from .parameter_file import PARAMETERS_KEY
from .xml_files import read_xml_geometry


def is_parameter_file(path: Path) -> bool:
    """Return whether a file is meant as a ROS 2 parameter file."""
    return path.suffix.lower() in ('.yaml', '.yml') or PARAMETERS_KEY in _start(path)


def read_geometry(path: Path) -> Geometry:
    """Read a sensors table, a workbook, an ODAS configuration, or the XML of Acoular or HARK."""
    start = _start(path)
    if path.suffix.lower() == '.xml' or re.match(r'\s*<(\?xml|!|MicArray|hark_xml)', start):
        return read_xml_geometry(path)
    if path.suffix.lower() == '.cfg' or re.search(r'\bmics\s*[=:]\s*\(', start):
        return read_odas(path)
    array, frame = read_survey(path)
    return Geometry(array, local_frame=frame)


def _start(path: Path) -> str:
    if not path.is_file() or is_workbook(path):  # a pipe can be read only once
        return ''
    with open_text(path) as text:
        return text.read(MAX_DOCUMENT_LENGTH)
