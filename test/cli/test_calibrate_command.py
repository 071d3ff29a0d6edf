"""`tdoa-localizer calibrate`, from each kind of input to a file that `locate` takes."""

import re
from pathlib import Path

import numpy as np
import pytest
import soundfile

from benchmarks.audio_signals import clap, delayed
from benchmarks.calibration_scenes import roughly, shape_error, walk
from tdoa_localizer.core import MicrophoneArray, preset
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.io.tables import write_sensors

RATE = 16000


@pytest.fixture
def truth(command):
    """Writes rough.csv, and 30 sounds to frames.csv; returns the true array and the sources."""
    array, random = load_array('room.csv').array, np.random.default_rng(0)
    with open('rough.csv', 'w') as file:
        write_sensors(file, MicrophoneArray(roughly(array.positions, 0.2, random), array.ids))
    sources = random.uniform([0.5, 0.5, 0.3], [5.5, 4.5, 2.2], (30, 3))
    write_frames('frames.csv', array, walk(array.positions, sources, random, outliers=0.03).delays)
    return array, sources


def write_frames(name, array, delays):
    rows = np.column_stack([np.arange(len(delays)), delays])
    np.savetxt(name, rows, '%.9f', ',', header=','.join(['stamp', *array.ids]), comments='')


def error_of(name, array, may_mirror=False):
    return shape_error(load_array(name).array.positions, array.positions, may_mirror)


def test_a_table_gives_a_table_a_summary_and_a_picture(command, truth):
    with open('frames.csv', 'a') as file:
        file.write('30,x,1,1,1,1,1,1,1\n')
    result = command('calibrate frames.csv --array rough.csv -o new.csv --plot new.svg')
    assert result.status == 0
    assert load_array('new.csv').array.ids == truth[0].ids
    assert error_of('new.csv', truth[0]) < 0.03
    for words in ('leaving out 1 of 31', 'moved (mm)  stddev (mm)', 'mm before,', '--temperature'):
        assert words in result.err
    assert 'Residuals of sounds left out' in Path('new.svg').read_text('utf-8')


def test_the_nodes_file_keeps_the_users_settings_and_locates(command, truth):
    rough = load_array('rough.csv').array
    Path('rough.yaml').write_text(
        '/**:\n  ros__parameters:\n    frame_id: hall\n    prior.max_range: 9.0\n'
        f'    array.ids: {list(rough.ids)}\n'
        f'    array.positions: {rough.positions.ravel().tolist()}\n'
    )
    line = 'calibrate frames.csv --array rough.yaml --temperature 20 --estimate-offsets -o new.yaml'
    assert command(line).status == 0
    values = load_array('new.yaml').parameters
    assert (values['frame_id'], values['prior.max_range'], values['temperature']) == ('hall', 9, 20)
    assert len(values['microphone_stddev']) == len(values['delay_offsets']) == 8
    assert values['delay_stddev'] == pytest.approx(2e-5, rel=0.3)
    located = command('locate frames.csv --array new.yaml')
    assert 'warning' not in located.err
    assert sum(row['status'] == 'ok' for row in located.rows) >= 26


def test_a_bag_and_a_table_together_with_four_known_microphones(command, truth):
    lines = Path('frames.csv').read_text().splitlines(keepends=True)
    Path('first.csv').write_text(''.join(lines[:16]))
    Path('second.csv').write_text(''.join(lines[:1] + lines[16:]))
    Path('known.csv').write_text(''.join(Path('room.csv').read_text().splitlines(True)[:5]))
    assert command('convert second.csv -o bag').status == 0
    result = command('calibrate first.csv bag --known known.csv --fixed all --speed-of-sound 343')
    assert result.err.startswith('30 sounds')
    found = np.array([[float(row[axis]) for axis in 'xyz'] for row in result.rows])
    assert found[:4] == pytest.approx(truth[0].positions[:4], abs=1e-12)
    assert found == pytest.approx(truth[0].positions, abs=0.05)


def test_claps_in_sound_files_need_no_positions(command, truth):
    array, sources = truth
    random = np.random.default_rng(1)
    paths = np.linalg.norm(sources[:, None] - array.positions, axis=2)
    claps = [delayed(clap(random, 0.15, RATE), each / 343, RATE) for each in paths]
    for name, part in (('1.wav', claps[:15]), ('2.wav', claps[15:])):
        samples = np.pad(np.concatenate(part), ((0, 0), (1, 0))) / 40
        soundfile.write(name, samples + random.normal(0, 1e-3, samples.shape), RATE)
    line = 'calibrate 1.wav 2.wav --channels 1,2,3,4,5,6,7,8 -o new.yaml'
    assert '--max-width' in command(line).err
    result = command(f'{line} --max-width 9')
    assert '--above' in result.err
    assert error_of('new.yaml', array, may_mirror=True) < 0.005
    assert load_array('new.yaml').parameters['audio.channels'] == [1, 2, 3, 4, 5, 6, 7, 8]


@pytest.mark.parametrize('form', ['stamps', 'no stamps', 'sound'])
def test_a_second_sound_card_that_drifts_is_named(command, truth, form):
    (array, _), random = truth, np.random.default_rng(2)
    sources = random.uniform([0.5, 0.5, 0.3], [5.5, 4.5, 2.2], (60, 3))
    gap, ppm = (0.2, 100) if form == 'sound' else (1.0, 20)
    delays = np.linalg.norm(sources[:, None] - array.positions, axis=2) / 343
    delays[:, 4:] += 1e-6 * ppm * gap * np.arange(60)[:, None]
    name = 'claps.wav' if form == 'sound' else 'claps.csv'
    if form == 'sound':
        samples = np.concatenate([delayed(clap(random, gap, RATE), each, RATE) for each in delays])
        soundfile.write(name, samples / 50 + random.normal(0, 1e-3, samples.shape), RATE)
    elif form == 'stamps':
        write_frames(name, array, random.normal(delays, 2e-5))
    else:
        np.savetxt(
            name, random.normal(delays, 2e-5), '%.9f', ',', '\n', ','.join(array.ids), '', ''
        )
    result = command(f'calibrate {name} --array rough.csv --speed-of-sound 343 -o new.csv')
    said = ' '.join(result.err.split())
    assert f'drift against the others: {", ".join(array.ids[4:7])} and {array.ids[7]} (' in said
    stated = [float(figure) for figure in re.findall(r'([\d.]+) ppm', said)]
    assert stated == ([] if form == 'no stamps' else [pytest.approx(ppm, rel=0.1)])
    assert error_of('new.csv', array) < 0.05


def test_the_summary_and_the_file_say_what_the_errors_are_relative_to(command, truth):
    line = 'calibrate frames.csv --array rough.csv -o new.yaml'
    for text in (command(line).err, Path('new.yaml').read_text('utf-8').replace('#', '')):
        assert re.search(r'may be \d+ mm off.* relative to the microphones', ' '.join(text.split()))
    assert command('calibrate frames.csv --array new.yaml -o again.yaml').status == 0
    assert Path('again.yaml').read_text('utf-8').count('As a whole') == 1


def test_a_board_keeps_its_sound_cards_format(command):
    board, random = preset('respeaker_6mic'), np.random.default_rng(0)
    sources = random.uniform([-2, -2, 0.3], [2, 2, 1], (60, 3))
    write_frames('frames.csv', board, walk(board.positions, sources, random, 3e-6, 0.0).delays)
    line = 'calibrate frames.csv --array respeaker_6mic --fixed all --estimate-offsets'
    assert '--delay-offsets=0,' in command(line).err
    assert command(f'{line} -o new.yaml').status == 0
    values, card = load_array('new.yaml').parameters, load_array('respeaker_6mic').preset
    assert values['audio.channels'] == list(card.channels)
    assert values['input.channel_count'] == card.channel_count


@pytest.mark.parametrize('array', ['', '--array rough.csv'])
def test_a_failure_replaces_no_file(command, truth, array):
    lines = Path('frames.csv').read_text().splitlines(keepends=True)
    Path('few.csv').write_text(''.join(lines[:4]))
    Path('new.csv').write_text('earlier')
    result = command(f'calibrate few.csv {array} -o new.csv --plot new.png')
    assert result.status == 1
    assert 'too few sounds' in result.err
    assert Path('new.csv').read_text() == 'earlier'


@pytest.mark.parametrize(
    ('flags', 'message'),
    [
        ('missing.csv', 'no such file'),
        ('--array rough.csv --known room.csv', 'not both'),
        ('--array rough.csv --fixed a,z', "'z' is no microphone id"),
        ('--array rough.csv -o rough.csv', 'this is an input'),
        ('--sounds any', 'needs rough positions'),
        ('-o new.bag', '.csv or a .yaml'),
        ('--plot new.txt', "a picture's name"),
    ],
)
def test_mistakes_are_named(command, truth, flags, message):
    result = command(f'calibrate frames.csv {flags}')
    assert result.status == 1
    assert message in result.err
