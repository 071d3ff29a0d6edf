"""Several inputs in one command: of several arrays, or unrelated recordings of one."""

from pathlib import Path

import numpy as np
import pytest
import soundfile

import tdoa_localizer as tdoa
from scripts.try_examples import RATE, talk
from tdoa_localizer.core import preset

SOURCE = np.array([2.0, 2.5, 1.4])
PLACES = {'front': (0.0, 0.0, 0.0), 'back': (4.0, 0.0, 0.0)}
BOTH = 'front_frames.csv back_frames.csv --half-space 0,0,1'
ARRAYS = '--array front.csv --array back.csv'


def position(row):
    return [float(row[axis]) for axis in 'xyz']


def parameters(place, more=''):
    values = f'array.preset: respeaker_4mic, array.translation: {list(place)}{more}'
    return f'{{ros__parameters: {{{values}}}}}'


@pytest.fixture(autouse=True)
def boards(command):
    for seed, (name, place) in enumerate(PLACES.items()):
        positions = preset('respeaker_6mic').positions + place
        rows = [f'{name}{index},{x},{y},{z}' for index, (x, y, z) in enumerate(positions)]
        Path(f'{name}.csv').write_text('\n'.join(['id,x,y,z', *rows]))
        flags = f'--source 2,2.5,1.4 --frames 30 --seed {seed}'
        command(f'simulate --array {name}.csv {flags} -o {name}_frames.csv')


def test_the_tables_of_two_boards_give_one_position(command):
    result = command(f'track {BOTH} {ARRAYS}')
    assert (result.status, {row['track'] for row in result.rows}) == (0, {'1'})
    last = result.rows[-1]
    assert (last['status'], position(last)) == ('ok', pytest.approx(SOURCE, abs=0.2))
    stamps = [float(row['stamp']) for row in result.rows]
    assert stamps == sorted(stamps)
    inputs, arrays = ['front_frames.csv', 'back_frames.csv'], ['front.csv', Path('back.csv')]
    *_, track = tdoa.track(inputs, arrays, half_space=(0, 0, 1))
    assert list(track.position) == position(last)


def test_so_do_their_recordings_with_one_file_for_both_nodes(command):
    for seed, (name, place) in enumerate(PLACES.items()):
        soundfile.write(f'{name}.wav', talk(SOURCE - place, 3, seed), RATE)
    sections = [f'/{name}/localizer: {parameters(place)}' for name, place in PLACES.items()]
    Path('both.yaml').write_text('\n'.join(sections))
    nodes = '--array both.yaml --node /front/localizer --node /back/localizer'
    last = command(f'track front.wav back.wav {nodes} --half-space 0,0,1').rows[-1]
    assert (last['track'], last['status']) == ('1', 'ok')
    assert position(last) == pytest.approx(SOURCE, abs=0.2)


def test_two_boards_in_one_recording_are_two_arrays(command):
    sounds = [talk(SOURCE - place, 2, seed)[:, 1:5] for seed, place in enumerate(PLACES.values())]
    for name in ('both.wav', 'copy.wav'):
        soundfile.write(name, np.hstack(sounds), RATE)
    for (name, place), channels in zip(PLACES.items(), ([0, 1, 2, 3], [4, 5, 6, 7])):
        Path(f'{name}.yaml').write_text(
            f'/**: {parameters(place, f", audio.channels: {channels}")}'
        )
    flags = '--array front.yaml --array back.yaml --half-space 0,0,1 --position-drift 0.05'
    rows = command(f'track both.wav both.wav {flags}').rows
    assert rows[-1]['status'] == 'ok'
    assert rows == command(f'track both.wav copy.wav {flags}').rows


def test_locate_gives_each_input_its_array_and_keeps_their_order(command):
    alone = [command(f'locate {name}_frames.csv --array {name}.csv').rows for name in PLACES]
    inputs = 'front_frames.csv back_frames.csv front_frames.csv'
    result = command(f'locate {inputs} {ARRAYS} --array front.csv')
    assert result.rows == alone[0] + alone[1] + alone[0]
    assert 'back_frames.csv: ' in result.err  # A finding names its array.


def test_each_session_of_two_boards_gives_a_position_of_its_own(command):
    rows = command(f'track front_frames.csv back_frames.csv {BOTH} {ARRAYS} {ARRAYS}').rows
    once = command(f'track {BOTH} {ARRAYS}').rows
    assert rows == once + [row | {'track': '2'} for row in once]


@pytest.mark.parametrize(
    ('line', 'status', 'message'),
    [
        (f'track front_frames.csv {ARRAYS}', 1, '--array has 2 values for 1 input.'),
        (f'locate front_frames.csv {BOTH} {ARRAYS}', 1, '--array has 2 values for 3 inputs'),
        (f'track {BOTH} --array a.yaml --array b.yaml', 1, "different frames, 'a' and 'b'"),
        (f'track {BOTH} --array a.yaml --array flat.yaml', 1, 'Give --dimension'),
        (f'track {BOTH} {ARRAYS} -o back.csv', 1, 'this is an input'),
        (f'check {ARRAYS}', 2, 'takes one --array'),
        (f'calibrate front_frames.csv back_frames.csv {ARRAYS}', 2, 'takes one --array'),
    ],
)
def test_arrays_that_do_not_fit_the_inputs_or_each_other_are_refused(
    command, line, status, message
):
    for name, more in (('a', 'a'), ('b', 'b'), ('flat', 'a, dimension: 2')):
        Path(f'{name}.yaml').write_text(
            f'/**: {parameters(SOURCE.tolist(), f", frame_id: {more}")}'
        )
    result = command(line.replace('--half-space 0,0,1', ''))
    assert (result.status, result.out) == (status, '')
    assert message in result.err


def restamp(name, change):
    """Give a table's rows the stamps that `change` makes of their number and their stamp."""
    header, *rows = Path(name).read_text().splitlines()
    cells = [row.split(',', 1) for row in rows]
    rows = [f'{change(index, float(stamp))},{rest}' for index, (stamp, rest) in enumerate(cells)]
    Path(name).write_text('\n'.join([header, *rows]))


def stamps_of(rows, name):
    return [float(r['stamp']) for r in rows if abs(float(r['centroid_x']) - PLACES[name][0]) < 1]


@pytest.mark.parametrize(('row', 'leap'), [(0, 1000), (10, 1000), (10, 6), (10, -100)])
def test_a_stray_stamp_holds_up_neither_array(command, row, leap):
    restamp('back_frames.csv', lambda _, stamp: 100 + stamp)
    restamp('front_frames.csv', lambda index, stamp: 100 + stamp + leap * (index == row))
    rows = command(f'track {BOTH} {ARRAYS}').rows
    later = [row for row in rows if 101.05 < float(row['stamp']) < 103]
    assert stamps_of(later, 'front') == stamps_of(later, 'back')
    assert stamps_of(later, 'back') == pytest.approx(100 + np.arange(11, 30) / 10)
    assert [row['stamp'] for row in later] == sorted(row['stamp'] for row in later)
    assert {(row['track'], row['status']) for row in later} == {('1', 'ok')}


def test_a_clock_that_jumps_back_leaves_the_other_arrays_track_whole(command):
    restamp('back_frames.csv', lambda _, stamp: 100 + stamp)
    restamp('front_frames.csv', lambda index, stamp: stamp + 100 * (index < 10))
    rows = command(f'track {BOTH} {ARRAYS}').rows
    first = [row for row in rows if row['track'] == '1']
    assert stamps_of(first, 'back')[-20:] == pytest.approx(100 + np.arange(10, 30) / 10)
    assert stamps_of(rows, 'front')[-1] == pytest.approx(2.9)


def test_two_clocks_that_start_over_give_a_position_again(command):
    for name in PLACES:
        restamp(f'{name}_frames.csv', lambda index, stamp: stamp + 100 * (index < 15))
    rows = command(f'track {BOTH} {ARRAYS}').rows
    assert {row['track'] for row in rows if row['status'] == 'ok'} == {'1', '2'}
    assert stamps_of(rows, 'front')[-5:] == stamps_of(rows, 'back')[-5:]


def test_a_bad_input_of_one_array_costs_the_other_nothing(command):
    Path('back_frames.csv').write_text('nothing')
    result = command(f'track {BOTH} {ARRAYS}')
    assert result.out == command('track front_frames.csv --array front.csv --half-space 0,0,1').out
    assert (result.status, 'back_frames.csv, line 1' in result.err) == (1, True)


def test_a_recording_starts_new_tracks_even_if_its_sound_comes_later_than_the_last_ones(command):
    samples = talk(SOURCE, 1.5)
    soundfile.write('early.wav', samples, RATE)
    soundfile.write('late.wav', np.concatenate([np.zeros((2 * RATE, 6)), samples]), RATE)
    early, late, both = (
        command(f'track {names} --array respeaker_4mic --half-space 0,0,1').rows
        for names in ('early.wav', 'late.wav', 'early.wav late.wav')
    )
    assert float(early[-1]['stamp']) < float(late[0]['stamp'])
    assert both == early + [row | {'track': '2'} for row in late]
