"""The advice for a missing library must be a command that this Python accepts."""

import sys

import pytest

from tdoa_localizer.core import ConfigurationError
from tdoa_localizer.io import require


@pytest.mark.parametrize(
    ('library', 'is_managed', 'is_venv', 'advice'),
    [
        ('rosbags', False, False, '/bin/python -m pip install rosbags`'),
        ('rosbags', True, True, '/bin/python -m pip install rosbags`'),
        ('rosbags', True, False, 'pip install --user --break-system-packages rosbags`'),
        ('soundfile', True, False, 'apt install python3-soundfile`'),
    ],
)
def test_the_advice_suits_the_python(tmp_path, monkeypatch, library, is_managed, is_venv, advice):
    if is_managed:
        (tmp_path / 'EXTERNALLY-MANAGED').touch()
    monkeypatch.setattr('sysconfig.get_path', lambda _: str(tmp_path))
    monkeypatch.setattr(sys, 'executable', '/bin/python')
    monkeypatch.setattr(sys, 'base_prefix', '/elsewhere' if is_venv else sys.prefix)
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(ConfigurationError, match=advice):
        require(library, 'extra')
