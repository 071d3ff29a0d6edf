from pathlib import Path

import pytest

from tdoa_localizer.io import InputError
from tdoa_localizer.io.sounds import match_files


def matched(names, ids):
    return [file and str(file) for file in match_files([Path(name) for name in names], ids.split())]


@pytest.mark.parametrize(
    ('names', 'ids'),
    [
        ('a/b.wav a/a.wav', 'B A'),
        ('A.wav a.wav', 'A a'),
        ('micB_dawn.wav micA_dawn.wav', 'B A'),
        ('x/north/0900.wav x/south/0900.wav', 'north south'),
        ('take1_mic10.wav take1_mic01.wav take1_mic2.wav', '10 1 2'),
        ('Ex-2_0+1_20200617$090000.mp3 Ex-1_0+1_20200617$090000.mp3', 'Ex-2 Ex-1'),
        ('front_left_1.wav left_1.wav', 'front-left left'),
        ('data/r2/x.wav data/r1/x.wav', 'r2/x.wav r1\\x.wav'),
        ('new/b.flac new/a.flac', 'old/b.wav old/a.wav'),
        ('17.wav 3.wav', 'm17 m3'),
        ('ch9.wav ch10.wav', 'm0 m1'),
    ],
)
def test_the_order_of_the_names_does_not_matter(names, ids):
    assert matched(names.split(), ids) == matched(names.split()[::-1], ids) == names.split()


@pytest.mark.parametrize(
    ('names', 'ids', 'message'),
    [
        ('A_1.wav A_2.wav B_1.wav', 'A B', 'both of microphone'),
        ('A_B.wav C.wav', 'A B C', 'fits the microphones'),
        ('m1.wav m2.wav', 'm0 m1', "no microphone fits 'm2', and no file fits 'm0'"),
        ('ch1.wav ch2.wav', 'm17 m3', 'none of the 2 files'),
        ('ch1.wav ch3.wav', 'A B', 'none of the 2 files'),
    ],
)
def test_names_that_do_not_settle_it(names, ids, message):
    with pytest.raises(InputError, match=message):
        matched(names.split(), ids)


def test_a_missing_or_a_spare_file_gets_a_warning(caplog):
    assert matched(['A.wav', 'C.wav'], 'A B C') == ['A.wav', None, 'C.wav']
    assert matched(['A.wav', 'C.wav', 'mix.wav'], 'A C') == ['A.wav', 'C.wav']
    assert "no file for microphone 'B'" in caplog.text and "ignoring 'mix'" in caplog.text
