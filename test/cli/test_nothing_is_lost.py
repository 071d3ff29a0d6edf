"""No output replaces a recording or an input, a broken recording is read, a full disk is named."""

import os
import resource
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer.core import preset

soundfile = pytest.importorskip('soundfile')

ROOT = Path(__file__).resolve().parents[2]
RATE = 16000
BOARD = '--array respeaker_4mic --half-space 0,0,1'


def claps():
    """Return 2 s of four claps at the board's four microphones."""
    random, positions = np.random.default_rng(0), preset('respeaker_4mic').positions
    sound = np.zeros(2 * RATE)
    for start in range(RATE // 4, len(sound), RATE // 2):
        sound[start : start + 800] = random.normal(0, 0.15, 800) * np.exp(-np.arange(800) / 200)
    delays = np.linalg.norm(positions - (2, 1, 1), axis=1) / 343
    turns = np.outer(np.fft.rfftfreq(len(sound), 1 / RATE), delays)
    heard = np.fft.irfft(np.fft.rfft(sound)[:, None] * np.exp(-2j * np.pi * turns), axis=0)
    return heard + random.normal(0, 1e-3, heard.shape)


CLAPS = claps()


def contents():
    return {path: path.is_file() and path.read_bytes() for path in Path().rglob('*')}


def assert_refused(command, line, words):
    before, result = contents(), command(line)
    assert (result.status, result.out) == (1, '')
    assert words in result.err.splitlines()[-1]
    assert contents() == before


def in_process(line, **streams):
    """Run the command as a process of its own, and return its status and its messages."""
    environment = {**os.environ, 'PYTHONPATH': os.pathsep.join([str(ROOT), *sys.path])}
    environment.pop('PYTHONUNBUFFERED', None)
    done = subprocess.run(
        [sys.executable, '-m', 'tdoa_localizer.cli', *line.split()],
        env=environment,
        stderr=subprocess.PIPE,
        text=True,
        timeout=120,
        **streams,
    )
    return done.returncode, done.stderr


@pytest.mark.parametrize(
    'line',
    [
        f'locate -o a.wav b.wav {BOARD}',
        f'locate -o a.wav --format mcap b.wav {BOARD}',
        f'locate -o NEW.FLAC b.wav {BOARD}',
        f'locate -o new.raw b.wav {BOARD}',
        f'locate -o link.csv b.wav {BOARD}',
        f'track -o a.wav b.wav {BOARD}',
        'calibrate -o a.wav b.wav --array respeaker_4mic',
        'convert -o a.wav frames.csv',
        'simulate --array room.csv -o a.wav',
        'simulate --array room.csv -o new.wav',
        'simulate --array room.csv --truth a.wav',
    ],
)
def test_no_output_has_the_name_of_a_sound_file(locate, command, line):
    for name in ('a.wav', 'b.wav'):
        soundfile.write(name, CLAPS, RATE)
    Path('link.csv').symlink_to('a.wav')
    assert_refused(command, line, 'names a sound file')


@pytest.mark.parametrize('kind', ['WAV', 'AU', 'FLAC', 'RAW', 'bag'])
@pytest.mark.parametrize(
    'line', ['locate frames.csv -o', 'locate frames.csv --plot', 'check --plot', 'simulate -o']
)
def test_no_output_replaces_a_recording_of_another_name(locate, command, kind, line):
    pytest.importorskip('matplotlib')
    if kind == 'bag':
        shutil.copy(ROOT / 'test/released/81daea8/rosbag2_room/room_doc_0.mcap', 'take.png')
    else:
        soundfile.write('take.png', CLAPS, RATE, 'PCM_16', format=kind)
    assert_refused(command, f'{line} take.png --array room.csv', 'may be a recording')


@pytest.mark.parametrize('flags', ['-o a.mcap', '-o a.db3', '-o a.csv --plot a.png'])
def test_an_output_replaces_an_earlier_one(locate, flags):
    pytest.importorskip('rosbags')
    pytest.importorskip('matplotlib')
    assert [locate(flags).status for _ in range(2)] == [0, 0]


@pytest.mark.parametrize(
    ('source', 'output'),
    [
        ('frames.csv', 'bag/../frames.csv'),
        ('frames.csv', 'soft.csv'),
        ('frames.csv', 'hard.csv'),
        ('frames.csv', 'robot.yaml'),
        ('frames.csv', 'room.csv'),  # which robot.yaml names
        ('bag', 'bag/metadata.yaml'),
        ('bag', 'hard.db3'),
        ('bag/metadata.yaml', 'bag/bag.db3'),
        ('bag/bag.db3', 'bag'),
    ],
)
def test_no_output_replaces_an_input(locate, command, source, output):
    pytest.importorskip('rosbags')
    command('convert frames.csv -o bag')
    Path('robot.yaml').write_text('/**: {ros__parameters: {array: {file: room.csv}}}')
    os.symlink('frames.csv', 'soft.csv')
    os.link('frames.csv', 'hard.csv')
    os.link('bag/bag.db3', 'hard.db3')
    assert_refused(command, f'locate {source} --array robot.yaml -o {output}', 'this is an input')


def test_no_output_replaces_the_file_on_standard_input(locate):
    before, line = contents(), 'locate - --array room.csv -o frames.csv'
    with open('frames.csv') as file:
        status, said = in_process(line, stdin=file)
    assert (status, 'this is an input' in said, contents()) == (1, True, before)
    assert in_process(line, input=Path('frames.csv').read_text())[0] == 0


def record_and_die(name, samples, kind):
    with soundfile.SoundFile('open', 'w', RATE, samples.shape[1], format=kind) as file:
        file.write(samples)
        shutil.copy('open', name)


@pytest.mark.parametrize('kind', ['WAV', 'RF64', 'W64'])
def test_a_dead_recorders_file_gives_all_its_rows_and_a_warning(command, kind):
    soundfile.write('whole', CLAPS, RATE, format=kind)
    record_and_die('dead', CLAPS, kind)
    whole, dead = (command(f'locate {name} {BOARD}') for name in ('whole', 'dead'))
    assert (whole.status, len(whole.rows)) == (0, 4)
    assert (dead.status, dead.out) == (1, whole.out)
    assert 'dead: the sound is cut off or damaged after 2.000 s (the recorder' in dead.err
    assert 'silent' not in dead.err


def test_a_dead_recorder_among_several_is_read_and_named(command):
    Path('take').mkdir()
    for index in range(4):
        soundfile.write(f'take/m{index}.wav', CLAPS[:, index], RATE)
    whole = command(f'locate take {BOARD}')
    content = Path('take/m2.wav').read_bytes()
    Path('take/m2.wav').write_bytes(
        content[:4] + bytes(4) + content[8:40] + bytes(4) + content[44:]
    )
    dead = command(f'locate take {BOARD}')
    assert (dead.status, dead.out, len(dead.rows)) == (1, whole.out, 4)
    assert 'take/m2.wav: the sound is cut off' in dead.err


@pytest.mark.parametrize('kind', ['WAV', 'RF64', 'W64', 'AU', 'OGG', 'AIFF', 'CAF', 'FLAC'])
def test_a_cut_file_gives_the_rows_it_holds_and_a_warning(command, kind):
    soundfile.write('take', CLAPS, RATE, format=kind)
    whole, content = command(f'locate take {BOARD}'), Path('take').read_bytes()
    Path('take').write_bytes(content[: len(content) * 7 // 10])
    cut = command(f'locate take {BOARD}')
    assert (whole.status, cut.status) == (0, 1)
    assert 'warning: take: the sound is cut off or damaged after' in cut.err
    assert 0 < len(cut.rows) < len(whole.rows)
    assert cut.rows[0] == whole.rows[0]


@pytest.mark.parametrize(
    ('line', 'name'),
    [
        ('locate frames.csv -o', 'out/a.csv'),
        ('locate frames.csv -o', 'out/a.db3'),
        ('locate frames.csv --format mcap -o', 'out/bag'),
        ('locate frames.csv --plot', 'out/a.png'),
        ('check --plot', 'out/a.pdf'),
        ('track frames.csv -o', 'out/a.mcap'),
        ('convert frames.csv -o', 'out/bag'),
        ('calibrate frames.csv -o', 'out/a.yaml'),
        ('simulate --truth', 'out/a.csv'),
    ],
)
def test_a_full_disk_names_the_file_and_keeps_the_earlier_one(
    locate, command, monkeypatch, line, name
):
    pytest.importorskip('rosbags')
    pytest.importorskip('matplotlib.font_manager')  # Its cache is written while there is room.
    monkeypatch.setattr(sys, 'dont_write_bytecode', True)
    Path('out').mkdir()
    Path(name).write_text('precious')
    before, limits = contents(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        result = command(f'{line} {name} --array room.csv')
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert (result.status, contents()) == (1, before)
    assert f' {name}: cannot be written: ' in result.err.splitlines()[-1]


@pytest.mark.skipif(not Path('/dev/full').exists(), reason='there is no /dev/full')
@pytest.mark.parametrize('line', ['locate frames.csv', 'check'])
def test_a_full_standard_output_is_named_once(locate, line):
    with open('/dev/full', 'w') as full:
        status, said = in_process(f'{line} --array room.csv', stdout=full)
    message = 'tdoa-localizer: error: standard output: cannot be written: No space left on device\n'
    assert (status, said) == (1, message)


@pytest.mark.skipif(not Path('/dev/full').exists(), reason='there is no /dev/full')
@pytest.mark.parametrize('flags', ['-o /dev/full --truth t.csv', '--truth /dev/full'])
def test_of_two_outputs_the_full_one_is_named(command, flags):
    result = command(f'simulate --array room.csv {flags}')
    assert (result.status, Path('t.csv').exists()) == (1, False)
    assert 'error: /dev/full: cannot be written' in result.err
