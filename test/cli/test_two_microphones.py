"""A pair of microphones, from sound and from tables, through the command and the Python calls."""

import math
from pathlib import Path

import numpy as np
import pytest

import tdoa_localizer as tdoa
from benchmarks import audio_signals

soundfile = pytest.importorskip('soundfile')

EARS = '--array ears.csv'
IN_FRONT = '--dimension 2 --half-space 1,0,0'


@pytest.fixture(autouse=True)
def ears(command):
    Path('ears.csv').write_text('id,x,y,z\nleft,0,0.09,0\nright,0,-0.09,0\n')


def stereo(degrees):
    random = np.random.default_rng(0)
    arrivals = np.array([0.0, 0.18 / 343.0 * math.sin(math.radians(degrees))])
    sound = audio_signals.delayed(audio_signals.speech(random, 2.0, 16000), arrivals, 16000)
    return audio_signals.with_noise(random, 0.5 * sound / np.abs(sound).max(), 30.0)


def test_stereo_sound_gives_one_track_in_front(command):
    soundfile.write('talk.wav', stereo(-35), 16000)
    result = command(f'track talk.wav {EARS} {IN_FRONT}')
    assert {(row['track'], row['status']) for row in result.rows} == {('1', 'bearing_only')}
    assert float(result.rows[-1]['azimuth_deg']) == pytest.approx(-35, abs=2)

    listener = tdoa.Listener('ears.csv', 16000, dimension=2, half_space=(1, 0, 0))
    listener.push(stereo(-35))
    (track,) = listener.tracks
    assert math.degrees(math.asin(track.bearing[1])) == pytest.approx(-35, abs=2)


def test_a_simulated_head_that_turns_finds_a_source_behind_it(command):
    turning = '--source=-2,1,0 --turn-rate 20 --frames 50'
    assert command(f'simulate {EARS} --dimension 2 {turning} -o run').status == 0
    given = f'run/frames.csv {EARS} --dimension 2 --poses run/poses.csv'
    assert command(f'locate {given}').rows[0]['status'] == 'ambiguous'
    rows = command(f'track {given}').rows
    assert {row['track'] for row in rows} == {'1'}
    assert float(rows[-1]['azimuth_deg']) == pytest.approx(153.4, abs=3)


def test_check_says_what_two_observe(command):
    def said(flags):
        return ' '.join(command(f'check {EARS} {flags}').out.split())

    assert 'a cone of directions' in said('')
    assert 'If the pair turns' in said('--dimension 2')
    assert 'warning' not in said(IN_FRONT) and 'no range' in said(IN_FRONT)
    assert 'a head' in said(IN_FRONT) and 'a head' not in said('--delay-stddev 1e-5')


@pytest.mark.parametrize(('flags', 'delay'), [('--half-space 1,0,0', 2e-4), (IN_FRONT, 1e-3)])
def test_no_advice_is_given_that_two_microphones_cannot_follow(command, flags, delay):
    Path('frames.csv').write_text('left,right\n' + f'0,{delay}\n' * 30)
    said = ' '.join(command(f'locate frames.csv {EARS} {flags}').err.split())
    assert 'warning' in said or 'error' in said
    assert 'calibrate' not in said and 'spread the' not in said


def test_calibrate_refuses_two(command):
    Path('frames.csv').write_text('left,right\n' + '0,1e-4\n' * 30)
    result = command(f'calibrate frames.csv {EARS} -o found.yaml')
    assert result.status != 0 and 'not 2' in result.err
