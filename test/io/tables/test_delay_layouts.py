"""Each layout of delays gives the frames of the plain one, or says what would settle it."""

import logging
import math
import random

import numpy as np
import pytest

from tdoa_localizer.io import InputError
from tdoa_localizer.io.tables import Conventions, TimeUnits, format_stamp, read_frames
from tdoa_localizer.io.tables.cells import parse_stamp

IDS = ('A', 'B', 'C-1', 'D')
DELAYS = [0, 0.002, -0.001, 0.004]
ROOM = Conventions(event_window=0.02, speed=500, needed=4)


@pytest.fixture
def read(write):
    def frames(text, ids=IDS, units=None, **conventions):
        stated = Conventions(**vars(ROOM) | conventions)
        return list(read_frames(write(text), ids, units or TimeUnits(), stated))

    return frames


def check(frame, delays=DELAYS):
    assert not frame.problem
    np.testing.assert_allclose(frame.delays - frame.delays[0], delays, atol=1e-12)


@pytest.mark.parametrize(
    'text',
    [
        'A,B,C-1,D\n0,.002,-.001,.004',
        'stamp,B-A,C-1-A,D-A\n0,.002,-.001,.004',
        'stamp,tA - tB,delay D-B,D\u2212C-1 (s)\n0,-.002,.002,.005',
        'stamp,A (m),B (m),C-1 (m),D (m)\n0,0,1,-.5,2',
        'stamp,B-A (cm),C-1-A (cm),D-A (cm)\n0,100,-50,200',
        'stamp,B,C-1,D\n0,.002,-.001,.004',
        'event,sensor,time\n7,D,.004\n7,a,0\n7,C-1,-.001\n7,B,.002\n7,B,.002',
        'stamp,mic,delay\n5,D,.004\n5,A,0\n5,C-1,-.001\n5,B,.002',
        'Date,Time,Receiver\n2024-05-06,23:59:59.998,A\n2024-05-07,00:00:00,B\n'
        '2024-05-06,23:59:59.997,C-1\n2024-05-07,00:00:00.002,D',
        'timestamp,idA,idB,distanceDiff\n0,A,B,1\n0,B,C-1,-1.5\n0,C-1,D,2.5\n0,D,A,-2',
        'sensor,reference,tdoa\nB,A,.002\nC-1,A,-.001\nB,D,-.002',
    ],
)
def test_each_layout_gives_the_same_frame(read, text):
    (frame,) = read(text)
    check(frame)


def test_lengths_carry_the_speed_that_made_them_delays(read):
    (frame,) = read('A,B,C-1,D\n0,1,-.5,2', units=TimeUnits(delay='m'))
    check(frame)
    assert frame.speed_of_sound == 500


def test_the_sign_of_pairs_is_stated_and_can_be_reversed(read, caplog):
    caplog.set_level(logging.INFO)
    check(*read('stamp,i,j,tdoa\n0,B,A,.002\n0,C-1,A,-.001\n0,D,A,.004', is_negated=True))
    assert 'the arrival at j minus that at i. `negate_delays`' in caplog.text


def test_a_loop_of_pairs_shares_its_misclosure_equally(read, caplog):
    (frame,) = read('B-A,D-B,D-A\n1,1,2.3')
    check(frame, [0, 1.1, math.nan, 2.2])
    assert 'add up' not in caplog.text
    read('B-A,D-B,D-A\n1,1,-2')
    assert 'do not add up around a loop' in caplog.text


def test_pairs_that_are_not_connected_are_not_combined(read, caplog):
    (frame,) = read('b-a,d-c,e-d\n1,2,3', 'abcde')
    np.testing.assert_allclose(frame.delays - frame.delays[2], [math.nan, math.nan, 0, 2, 5])
    assert 'share no microphone' in caplog.text


@pytest.mark.parametrize(
    ('row', 'needed'), [('.002,-.001,.004', 3), ('0,-.003,.002', 4), ('1.002,.999,1.004', 4)]
)
def test_a_missing_column_is_no_reference_unless_nothing_else_fits(read, caplog, row, needed):
    (frame,) = read(f'stamp,B,C-1,D\n0,{row}', needed=needed)
    assert math.isnan(frame.delays[0])
    assert 'give `reference`' in caplog.text


@pytest.mark.parametrize('ids', [IDS, None])
@pytest.mark.parametrize(
    'text',
    ['B,C-1,D\n.002,-.001,.004', 'event,mic,delay\n1,B,.002\n1,C-1,-.001\n1,D,.004'],
)
def test_a_stated_reference(read, text, ids):
    check(*read(text, ids, reference='A', needed=0))


def test_detections_in_any_order_are_grouped_by_source_and_time(read):
    rows = [
        f'2024-05-06 10:20:{start + delay:09.6f},{name},{tag}'
        for start, tag in ((1, 'x'), (1.001, 'y'), (2, 'x'))
        for name, delay in zip(IDS, DELAYS)
    ]
    random.Random(1).shuffle(rows)
    frames = read('\n'.join(['Date and Time (UTC),Receiver,Transmitter', *rows]))
    assert [(format_stamp(frame.stamp), frame.event) for frame in frames] == [
        ('1714990800.999000000', 'x'),
        ('1714990801.000000000', 'y'),
        ('1714990801.999000000', 'x'),
    ]
    for frame in frames:
        check(frame)


@pytest.mark.parametrize(
    ('rows', 'cause'),
    [
        ('A,1\nB,1.001\nA,1.01\nD,1.002', "'A' has 2 different rows"),
        ('A,1\nB,1.015\nC-1,1.03\nD,1.031', 'span 0.031 s'),
    ],
)
def test_sounds_that_overlap_are_not_guessed_at(read, rows, cause):
    (frame,) = read(f'sensor,time\n{rows}')
    assert cause in frame.problem and '`event_window`' in frame.problem


def test_grouping_by_time_needs_a_window(read):
    with pytest.raises(InputError, match='`event_window`'):
        read('sensor,time\nA,1\nB,1', None, event_window=math.nan)


def test_a_bad_detection_costs_only_itself(read):
    bad, good = read('event,sensor,time\n1,A,0\n1,B,oops\n1,C-1,-.001\n1,D,.004')
    assert "line 3: time: 'oops' is not a number" in bad.problem
    check(good, [0, math.nan, -0.001, 0.004])


@pytest.mark.parametrize(
    ('text', 'seconds'),
    [
        ('a,b\n0,1\n0,-1', [0, 1]),
        ('event,a,b\n4.0,0,1\n9.0,0,-1', [4, 9]),
        ('event,a,b\n4,2.5,2\n9,7,7.5', [2, 7]),
        ('event,mic,time\n10,a,0\n9,b,0\n9,a,1\n10,b,1', [9, 10]),
    ],
)
def test_stamps_where_there_is_no_column(read, text, seconds):
    assert [frame.stamp / 1e9 for frame in read(text, 'ab')] == seconds


@pytest.mark.parametrize('header', ['m0,m1,m2', '0,1,2', '1,2,3'])
def test_unnamed_microphones_may_be_numbered(read, header):
    (frame,) = read(f'stamp,{header}\n0,4,5,6', ('m0', 'm1', 'm2'))
    assert frame.delays.tolist() == [4, 5, 6]


def test_numbers_that_may_start_at_0_or_1_are_refused(read):
    with pytest.raises(InputError, match='Make the ids agree'):
        read('stamp,1,2\n0,4,5', ('m0', 'm1', 'm2'))


@pytest.mark.parametrize(
    'cell',
    [
        '2024-05-06_10-20-12.403187',
        '20240506_102012.403187',
        '2024-05-06-10-20-12.403187',
        '2024-05-06T08-20-12.403187-02:00',
    ],
)
def test_times_as_in_file_names(cell):
    assert format_stamp(parse_stamp(cell, '.')) == '1714990812.403187000'


def test_a_hyphen_after_the_minutes_is_a_zone():
    assert parse_stamp('2024-05-06T10:20-05', '.') == parse_stamp('2024-05-06T15:20', '.')
