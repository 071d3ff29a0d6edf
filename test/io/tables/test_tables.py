"""Tables as people save them give the values of the clean ones, or say what is wrong."""

import math

import numpy as np
import pytest

from tdoa_localizer.io import InputError
from tdoa_localizer.io.tables import TimeUnits, format_stamp, read_frames, read_sensors
from tdoa_localizer.io.tables.cells import as_text, from_text, parse_stamp
from tdoa_localizer.io.tables.positions import read_truth

IDS = ('a', 'b', 'mic é')
FRAMES = 'stamp,a,b,mic é\n0.5,0.001,-0.0025,\n1.25,1.5e-3,0,1.234\n'
SENSORS = 'id,x,y,z\na,0,0,0.5\nb,1.234,-2.5,0\nmic é,0,1500.25,1\n'
TRUTH = 'stamp,x,y,z\n0.5,1.234,-2.5,0\n1.25,0,1500.25,1\n'


def by_row(change):
    def changed(text):
        rows = [line.split(',') for line in text.splitlines()]
        return ''.join(','.join(change(row, index)) + '\n' for index, row in enumerate(rows))

    return changed


def decimal_commas(text):
    return text.replace(',', ';').replace('.', ',')


FORMS = {
    'clean': lambda text: text,
    'byte-order mark': lambda text: text.encode('utf-8-sig'),
    'utf-16': lambda text: text.encode('utf-16'),
    'utf-16 unmarked': lambda text: text.encode('utf-16-le'),
    'utf-16 big-endian': lambda text: text.encode('utf-16-be'),
    'utf-32': lambda text: text.encode('utf-32'),
    'crlf': lambda text: text.replace('\n', '\r\n'),
    'cr': lambda text: text.replace('\n', '\r'),
    'semicolons': lambda text: text.replace(',', ';'),
    'decimal commas': decimal_commas,
    'tabs': lambda text: text.replace(',', '\t'),
    'tabs and decimal commas': lambda text: decimal_commas(text).replace(';', '\t'),
    'quoted decimal commas': by_row(lambda row, _: [f'"{cell.replace(".", ",")}"' for cell in row]),
    'upper case': by_row(lambda row, index: row if index else [cell.upper() for cell in row]),
    'spaces': by_row(lambda row, _: [f' {cell}\u00a0' for cell in row]),
    'title': lambda text: 'Run 3, hall; stamp id x y\n\nsep=,\n' + text,
    'title in a code page': lambda text: 'Größe\n'.encode('cp1252') + text.encode(),
    'empty rows': lambda text: text.replace('\n', '\n\n,,,\n  \n'),
    'comments': lambda text: '# ' + text + '# the end\n',
    'other order': by_row(lambda row, _: row[::-1]),
    'index column': by_row(lambda row, index: [str(index or ''), *row]),
    'trailing delimiter': by_row(lambda row, _: [*row, '']),
    'note over two lines': by_row(lambda row, index: [*row, '"one,\ntwo"' if index else 'note']),
    'typeset minus': lambda text: text.replace(',-', ',\u2212'),
    'thousands': lambda text: decimal_commas(text).replace('1500', '1.500'),
    'header again': lambda text: text + text.splitlines()[0],
    'all at once': lambda text: ('Run\n\n' + decimal_commas(text)).encode('utf-16'),
}


@pytest.fixture
def saved(tmp_path):
    def save(content):
        path = tmp_path / 'table.csv'
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return save


@pytest.mark.parametrize('form', FORMS.values(), ids=FORMS)
def test_each_form_reads_as_the_clean_table(saved, form):
    frames = list(read_frames(saved(form(FRAMES)), IDS))
    assert [(frame.stamp, frame.problem) for frame in frames] == [
        (5 * 10**8, ''),
        (125 * 10**7, ''),
    ]
    np.testing.assert_array_equal(
        [frame.delays for frame in frames], [[0.001, -0.0025, math.nan], [0.0015, 0, 1.234]]
    )
    array = read_sensors(saved(form(SENSORS)))
    assert array.ids == IDS
    assert array.positions.tolist() == [[0, 0, 0.5], [1.234, -2.5, 0], [0, 1500.25, 1]]
    assert dict(read_truth(saved(form(TRUTH)))) == {
        5 * 10**8: [1.234, -2.5, 0],
        125 * 10**7: [0, 1500.25, 1],
    }


@pytest.mark.parametrize(
    'text',
    [
        'id,x,y\na,0,0\nb,1,2\n',
        'id,x,y,z\na,0,0,\nb,1,2,\n',
        'id  x y z\na   0 0 0\nb   1 2 0\n',
        'Name,X (mm),Y [cm]\na,0,0\nb,1000,200\n',
        'id,x,y\n,mm,m\na,0,0\nb,1000,2\n',
        'id,x,y\na,0,0\nb,1,2\nTotal,1,2\n',
    ],
)
def test_sensors_in_other_layouts(saved, text):
    assert read_sensors(saved(text)).positions.tolist() == [[0, 0, 0], [1, 2, 0]]


@pytest.mark.parametrize(
    ('content', 'message'),
    [
        ('', 'it is empty'),
        ('1,0,0\n2,1,1\n', 'line 1: expected a header with id, x, y'),
        ('id,x,y\n', 'line 1: there are no microphones'),
        ('id,x,y,x\na,0,0,0\n', 'line 1: columns 2 and 4 are both'),
        ('id,x (ft),y\na,0,0\n', 'line 1: .*not in m, cm or mm'),
        ('id,x,y\na,0,0\n\na,1,1\n', "line 4: id 'a' is already used on line 2"),
        ('id,x,y\na,0,0\nb,one,1\n', "line 3: 'one' is not a number"),
        ('id,x,y,z\na,0,0,1\nb,1,1,\n', "line 3: microphone 'b' lacks a coordinate"),
        ('id,x,y\na,0,5,1,5\n', 'line 2: it has 5 cells.*decimal commas'),
        ('id\tx\ty\na\t0\t0\nb\t1,234\t2\n', "line 3: '1,234' is ambiguous"),
        ('id;x;y\na;0,5;0,5\nb;1.234;2\n', "line 3: '1.234' is ambiguous"),
        ('id,x,y\nä,0,0\n'.encode('cp1252'), 'line 2: .*Save it as UTF-8'),
        (b'PK\x03\x04', 'workbook'),
    ],
)
def test_a_bad_sensors_table_names_the_file_line_and_cause(saved, content, message):
    with pytest.raises(InputError, match=f'table.csv.*{message}'):
        read_sensors(saved(content))


@pytest.mark.parametrize(
    ('row', 'cause'),
    [
        ('2,0,x,0', "b: 'x' is not a number"),
        ('2,0,1_0,0', 'not a number'),
        ('2,0,0', 'it has 3 cells'),
        ('2,0,0,0,7', 'it has 5 cells'),
        ('2,0,"0,0', 'cells'),
        (',0,0,0', 'stamp: it is empty'),
        ('#N/A,0,0,0', 'stamp'),
        ('01/02/2024 10:00,0,0,0', 'order of day and month'),
        ('2024-02-30T10:00:00,0,0,0', 'is not a time'),
        ('1e18,0,0,0', '`stamp_unit`'),
        ('1e999999999,0,0,0', 'not a number'),
        ('2,\x00\x01,\udcff,0', 'not a number'),
    ],
)
def test_one_bad_row_is_one_bad_frame(saved, row, cause):
    text = f'stamp,a,b,c\n1,0,0,0\n{row}\n3,0,0,0\n{row}\n5,0,0,0\n'
    frames = list(read_frames(saved(text.encode(errors='surrogateescape')), 'abc'))
    assert [bool(frame.problem) for frame in frames] == [False, True, False, True, False]
    assert 'table.csv, line 3: ' in frames[1].problem
    assert cause in frames[1].problem


@pytest.mark.parametrize(
    'cell',
    [
        '1700000000.123456789',
        '1.700000000123456789e9',
        '2023-11-14T22:13:20.123456789Z',
        '2023-11-14 22:13:20.123456789',
        '2023-11-14T23:43:20,123456789+01:30',
        '20231114T171320.123456789-0500',
    ],
)
def test_stamps_keep_their_nanoseconds(cell):
    assert format_stamp(parse_stamp(cell, '.')) == '1700000000.123456789'


def test_a_negative_stamp_round_trips():
    assert format_stamp(parse_stamp('-0.25', '.')) == '-0.250000000'


@pytest.mark.parametrize(
    ('row', 'units'),
    [
        ('1,1700000000.000000001,1700000000.000250002,', TimeUnits()),
        ('1,2023-11-14T22:13:20.000000001Z,2023-11-14T22:13:20.000250002Z,', TimeUnits()),
        ('1000,0,0.250001,NA', TimeUnits('ms', 'ms')),
        ('1,0,250.001,nan', TimeUnits(delay='us')),
        ('1000000000,1700000000000000001,1700000000000250002,', TimeUnits('ns', 'ns')),
        ('1,0,12.000048,', TimeUnits(delay='samples', sample_rate=48000)),
    ],
)
def test_arrival_times_keep_their_differences(saved, row, units):
    (frame,) = read_frames(saved(f'stamp,a,b,c\n{row}\n'), 'abc', units)
    assert frame.stamp == 10**9
    np.testing.assert_allclose(frame.delays, [0, 250.001e-6, math.nan], rtol=1e-14)


@pytest.mark.parametrize('header', ['stamp,a (ms),b (ms)', 'stamp,a_ms,b_ms', 'stamp,a,b\ns,ms,ms'])
def test_a_stated_unit_needs_its_flag(saved, header):
    path = saved(f'{header}\n0,1,2\n')
    with pytest.raises(InputError, match=r'line 1: .*`delay_unit` ms'):
        list(read_frames(path, 'ab'))
    (frame,) = read_frames(path, 'ab', TimeUnits(delay='ms'))
    assert frame.delays.tolist() == [0.001, 0.002]


def test_columns_that_do_not_match_the_array(saved, caplog):
    path = saved('stamp,a,b,c\n0,1,2,3\n')
    assert next(read_frames(path, 'ab')).delays.tolist() == [1, 2]
    assert "ignoring column 'c'" in caplog.text
    assert math.isnan(next(read_frames(path, 'abcd')).delays[3])
    assert "no column for microphone 'd'" in caplog.text
    with pytest.raises(InputError, match=r"line 1: the array has no microphone 'c'.*for 'd'"):
        next(read_frames(path, 'abd'))


def test_ids_may_differ_by_case_or_look_like_other_columns(saved):
    frame = next(read_frames(saved('stamp,A,a,t\n0,1,2,3\n'), ['a', 'A', 't']))
    assert frame.delays.tolist() == [2, 1, 3]


@pytest.mark.parametrize('delimiter', ['\t', ' , ', ' ; '])
def test_spaces_in_a_header_do_not_split_it(saved, delimiter):
    (frame,) = read_frames(saved('stamp,front left,back\n0,1,2\n'.replace(',', delimiter)))
    assert frame.ids == ('front left', 'back')


def test_without_an_array_the_headings_are_the_ids(saved):
    path = saved('Hall, Monday, take 2, stamp wrong\nstamp,M1 (s),007,speed_of_sound\n0,1,2,340\n')
    (frame,) = read_frames(path)
    assert (frame.ids, frame.delays.tolist(), frame.speed_of_sound) == (('M1', '007'), [1, 2], 340)


@pytest.mark.parametrize('name', ['007', '1e5', '=1+1', '-a', '@a', '1-2', 'MAR1', 'true', "'a'"])
def test_ids_that_a_spreadsheet_would_convert_are_marked_as_text(name):
    assert as_text(name) == f"'{name}"
    assert from_text(as_text(name)) == name


def test_the_recordings_read_as_numpy_reads_them(recordings):
    for path in recordings.rglob('frames.csv'):
        array = read_sensors(path.with_name('sensors.csv'))
        expected = np.atleast_2d(np.genfromtxt(path, delimiter=',', skip_header=1))
        frames = list(read_frames(path, array.ids))
        np.testing.assert_array_equal([frame.delays for frame in frames], expected[:, 1:])
        np.testing.assert_allclose([frame.stamp / 1e9 for frame in frames], expected[:, 0])


@pytest.mark.parametrize(
    ('header', 'unit', 'seconds'),
    [
        ('stamp (min),a,b', 'min', 90),
        ('stamp_min,a,b', 'min', 90),
        ('time [hours],a,b', 'h', 5400),
        ('stamp,a,b\nmin,s,s', 'min', 90),
    ],
)
def test_stamps_in_minutes_or_hours_are_never_read_as_seconds(saved, header, unit, seconds):
    path = saved(f'{header}\n1.5,1,2\n')
    with pytest.raises(InputError, match=f'`stamp_unit` {unit}'):
        list(read_frames(path, 'ab'))
    (frame,) = read_frames(path, 'ab', TimeUnits(unit))
    assert frame.stamp == seconds * 10**9


@pytest.mark.parametrize(('unit', 'cell'), [('m/s', 342.9), ('ft/s', 1125), ('km/h', 1234.44)])
def test_a_speed_is_converted(saved, unit, cell):
    (frame,) = read_frames(saved(f'stamp,a,b,speed_of_sound ({unit})\n0,1,2,{cell}\n'), 'ab')
    assert frame.speed_of_sound == pytest.approx(342.9)


@pytest.mark.parametrize(
    'header',
    [
        'stamp (days),a,b',
        'stamp (samples),a,b',
        'stamp,a (ps),b',
        'stamp,a (m),b',
        'stamp,a,b,speed_of_sound (knots)',
        'stamp,a,b,speed_of_sound\ns,s,s,knots',
    ],
)
def test_a_unit_that_cannot_be_read_is_refused(saved, header):
    with pytest.raises(InputError, match=r'line 1: column .* Convert it'):
        list(read_frames(saved(f'{header}\n0,1,2\n'), 'ab'))


def test_other_words_in_brackets_get_a_warning(saved, caplog):
    (frame,) = read_frames(saved('time (UTC),a (left),b\n0,1,2\n'), 'ab')
    assert frame.delays.tolist() == [1, 2]
    assert [message.count("'left' is no known unit") for message in caplog.messages] == [1]


def test_other_columns_of_a_sensors_table_get_a_warning(saved, caplog):
    read_sensors(saved('id,x,y,z,channel\na,0,0,0,1\nb,1,0,0,0\n'))
    assert "ignoring column 'channel'" in caplog.text


def test_a_truth_that_starts_late_keeps_its_heights(saved):
    rows = ''.join(f'{stamp},,,\n' for stamp in range(400))
    assert list(read_truth(saved(f'stamp,x,y,z\n{rows}400,1,2,3\n'))) == [(4 * 10**11, [1, 2, 3])]


def test_semicolons_alone_show_that_commas_are_decimals(saved):
    assert read_sensors(saved('id;x;y\na;0;0\nb;1,234;2\n')).positions[1, 0] == 1.234


def test_a_long_preamble_and_a_late_decimal_mark(saved):
    text = 'a note\n' * 90 + 'stamp\ta\tb\n' + '0\t1,234\t0\n' * 150 + '0\t0,5\t0\n'
    assert next(read_frames(saved(text), 'ab')).delays[0] == 1.234
