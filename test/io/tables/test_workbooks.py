import math
import zipfile
from datetime import datetime

import numpy as np
import pytest

from tdoa_localizer.io import InputError
from tdoa_localizer.io.tables import read_frames, read_sensors

SENSORS = [['Survey, day 1'], [], ['id', 'x', 'y'], ['a "1"', 0, 1.234], [7, 2, 0]]
FRAMES = [['stamp', 'a', 'b', 'c'], [1, 0, 0.001]]
SHEET = 'xl/worksheets/sheet1.xml'


def changed(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    parts[SHEET] = change(parts[SHEET])
    with zipfile.ZipFile(path, 'w', zipfile.ZIP_DEFLATED) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)
    return path


def test_each_table_is_found_among_the_sheets(workbook, caplog):
    path = workbook(notes=[['by the pond']], frames=FRAMES, sensors=SENSORS, old=SENSORS)
    array = read_sensors(path)
    assert (array.ids, array.positions[0].tolist()) == (('a "1"', '7'), [0, 1.234, 0])
    assert "reading sheet 'sensors', and ignoring 'old'" in caplog.text
    (frame,) = read_frames(path, 'abc')
    np.testing.assert_array_equal(frame.delays, [0, 0.001, math.nan])


def test_times_keep_their_microseconds(workbook):
    times = [datetime(2024, 5, 6, 10, 20, 12, micro) for micro in (403187, 403500)]
    path = workbook(one=[['stamp', 'a', 'b'], [times[0], *times], [1, *(t.time() for t in times)]])
    first, second = read_frames(path, 'ab')
    assert first.stamp == pytest.approx(1714990812403187000, abs=2000)
    np.testing.assert_allclose([first.delays, second.delays], [[0, 313e-6]] * 2, atol=2e-6)


def test_a_formula_with_no_result_is_not_an_empty_cell(workbook):
    (frame,) = read_frames(workbook(one=[FRAMES[0], [1, 0, '=1/3', 0]]), 'abc')
    assert "sheet 'one', line 2: b: 'a formula with no result'" in frame.problem


@pytest.mark.parametrize('encoding', ['utf-8', 'utf-16'])
def test_entities_are_never_expanded(workbook, encoding):
    prolog = '<!DOCTYPE worksheet [<!ENTITY e "text">]>'
    path = changed(workbook(one=SENSORS), lambda xml: (prolog + xml.decode()).encode(encoding))
    with pytest.raises(InputError, match='DOCTYPE'):
        read_sensors(path)


@pytest.mark.parametrize(
    ('limit', 'change', 'message'),
    [
        ('MAX_WORKBOOK_BYTES', lambda xml: xml + b' ' * 10**5, 'unpacks to over'),
        ('MAX_CELLS', lambda xml: xml.replace(b'<row r="5"', b'<row r="999999999"'), 'cells'),
        ('MAX_CELLS', lambda xml: xml[:-200], 'damaged'),
    ],
)
def test_limits_and_damage(workbook, monkeypatch, limit, change, message):
    monkeypatch.setattr(f'tdoa_localizer.io.tables.workbook.{limit}', 30_000)
    with pytest.raises(InputError, match=message):
        read_sensors(changed(workbook(one=SENSORS), change))
