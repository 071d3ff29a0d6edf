"""What a user sees, and keeps, when something goes wrong; and the command as a real process."""

import os
import pty
import re
import select
import signal
import subprocess
import sys
import time
import tracemalloc
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
DEADLINE = 120


def contents():
    return {path: path.read_bytes() for path in Path().rglob('*') if path.is_file()}


def start(line, prelude='', **streams):
    code = f'import sys; {prelude}\nfrom tdoa_localizer.cli.main import main; sys.exit(main())'
    environment = {**os.environ, 'PYTHONPATH': os.pathsep.join([str(ROOT), *sys.path])}
    streams = {'stdout': subprocess.PIPE, 'stderr': subprocess.PIPE, **streams}
    return subprocess.Popen([sys.executable, '-c', code, *line.split()], env=environment, **streams)


@pytest.mark.parametrize(
    ('line', 'message'),
    [
        ('locate nothing.csv --array room.csv -o out.csv', 'nothing.csv: no such file'),
        ('locate frames.csv --array nothing -o out.csv', 'no such preset'),
        ('locate frames.csv --array uma8 -o out.csv', 'frames.csv, line 1: the array has no'),
        ('locate frames.csv --array frames.csv -o out.csv', 'expected a header with id'),
        ('locate header.csv --array room.csv -o out.csv', 'no frames below the header'),
        ('locate frames.csv --array room.csv -o out.csv --truth room.csv', 'room.csv, line 1'),
        ('locate frames.csv --array room.csv -o out.csv --dimension 4', 'dimension must be'),
        ('locate frames.csv --array room.csv -o out.csv --delay-stddev 1 2', 'delay_stddev'),
        ('locate frames.csv --array room.csv -o out.csv --delay-unit samples', '--sample-rate'),
        ('locate frames.csv --array room.csv -o out.csv --plot x.doc', 'x.doc'),
        ('locate frames.csv --array room.csv -o frames.csv', 'this is an input'),
        ('locate frames.csv --array room.csv -o nowhere/out.csv', 'cannot write in'),
        ('locate frames.csv --array room.csv -o folder', 'this folder exists'),
        ('locate frames.csv --array room.csv --format mcap', 'standard output'),
        ('locate frames.csv --array room.csv -o /dev/full', 'No space left'),
        ('convert frames.csv -o folder', 'this folder exists'),
        ('convert frames.csv -o out.csv', 'the output is a bag'),
        ('simulate --array room.csv -o out.csv --frames 0', '--frames'),
        ('simulate --array room.csv -o out.csv --source 1', 'source needs 3 values'),
        ('simulate --array room.csv -o out.csv --truth out.csv', 'two outputs'),
        ('simulate --array room.csv --truth -', 'two outputs'),
        ('convert frames.csv -o bag --delay-stddev 1 2', 'needs 1 value or 8'),
        ('check --array room.csv --plane z=1', '--plot'),
    ],
)
def test_a_failed_run_says_why_and_changes_nothing(locate, command, line, message):
    Path('out.csv').write_text('precious')
    Path('header.csv').write_text('stamp,a,b,c,d,e,f,g,h\n')
    Path('folder').mkdir()
    Path('folder/notes').write_text('precious')
    before = contents()
    result = command(line)
    assert result.status == 1
    assert result.err.splitlines()[-1].startswith('tdoa-localizer: error: ')
    assert message in result.err
    assert contents() == before


def test_a_truncated_bag_gives_rows_a_warning_and_a_failure(locate, command):
    pytest.importorskip('rosbags')
    command('convert frames.csv -o bag.mcap')
    content = Path('bag.mcap').read_bytes()
    Path('bag.mcap').write_bytes(content[: len(content) // 2])
    result = locate('', 'bag.mcap')
    assert result.status == 1
    assert 'warning: bag.mcap: the bag is truncated' in result.err
    assert len(result.rows) > 5
    assert locate().out.startswith(result.out)

    assert locate('-o new.csv', 'bag.mcap').status == 1
    assert Path('new.csv').read_text() == result.out
    Path('out.csv').write_text('precious')
    assert 'out.partial.csv' in locate('-o out.csv', 'bag.mcap').err
    assert Path('out.csv').read_text() == 'precious'
    assert Path('out.partial.csv').read_text() == result.out


def test_a_run_with_no_usable_frame_fails(locate):
    Path('frames.csv').write_text('stamp,a,b,c,d,e,f,g,h\n01/02/2024 10:00,0,0,0,0,0,0,0,0\n')
    result = locate()
    assert (result.status, result.rows[0]['status']) == (1, 'rejected')
    assert 'frames.csv, line 2: stamp' in result.err


def test_a_good_run_replaces_a_file_or_its_own_bag_but_no_other_bag(locate, command):
    pytest.importorskip('rosbags')
    Path('real.csv').write_text('old')
    Path('real.csv').chmod(0o640)
    Path('link.csv').symlink_to('real.csv')
    assert locate('-o link.csv').status == 0
    assert Path('real.csv').read_text() == locate().out
    assert Path('real.csv').stat().st_mode & 0o777 == 0o640

    assert [command('convert frames.csv -o bag').status for _ in range(2)] == [0, 0]
    assert 'input' in locate('-o bag/bag.db3', 'bag').err
    metadata = Path('bag/metadata.yaml')
    metadata.write_text(metadata.read_text().replace('written_by', 'recorded_by'))
    assert 'this folder exists' in command('convert frames.csv -o bag').err
    assert not list(Path().glob('.*'))


@pytest.mark.parametrize(
    ('flags', 'library'), [('-o bag', 'rosbags'), ('--plot a.png', 'matplotlib')]
)
def test_a_missing_library_is_named(locate, monkeypatch, flags, library):
    for module in [library, *(name for name in sys.modules if name.startswith(f'{library}.'))]:
        monkeypatch.setitem(sys.modules, module, None)
    result = locate(flags)
    assert (result.status, result.out) == (1, '')
    assert re.search(f'this needs {library}.* install .*{library}`', result.err)


def test_tables_need_no_optional_library(locate):
    blocked = 'sys.modules.update(rosbags=None, matplotlib=None, soundfile=None, rclpy=None)'
    plain = start('locate frames.csv --array room.csv', blocked)
    assert plain.communicate(timeout=DEADLINE)[0].decode() == locate().out


def test_a_pipeline_that_closes_early_ends_quietly(command):
    with (
        start('simulate --array room.csv --frames 100000') as simulate,
        start('locate - --array room.csv', stdin=simulate.stdout) as locate,
    ):
        simulate.stdout.close()
        assert locate.stdout.readline().startswith(b'stamp,status')
        assert locate.stdout.readline().startswith(b'0.000000000,')
        locate.stdout.close()
        assert (locate.stderr.read(), simulate.stderr.read()) == (b'', b'')


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_terminal_shows_progress_and_a_signal_keeps_the_old_output(command, number):
    header, row, _ = command('simulate --array room.csv --frames 2').out.splitlines(keepends=True)
    Path('long.csv').write_text(header + row * 50_000)
    Path('out.csv').write_text('precious')
    before, (terminal, other_end) = contents(), pty.openpty()
    # A shell starts background jobs with SIGINT ignored.
    prelude = 'import signal; signal.signal(signal.SIGINT, signal.default_int_handler)'
    with start('locate long.csv --array room.csv -o out.csv', prelude, stderr=other_end) as process:
        shown, end = b'', time.monotonic() + DEADLINE
        while b's left' not in shown and time.monotonic() < end and process.poll() is None:
            shown += os.read(terminal, 4096) if select.select([terminal], [], [], 0.1)[0] else b''
        process.send_signal(number)
        assert process.wait(DEADLINE) == 128 + number
    shown += os.read(terminal, 65536) if select.select([terminal], [], [], 0.1)[0] else b''
    os.close(terminal)
    os.close(other_end)
    assert b' frames, ' in shown
    assert b'Traceback' not in shown
    assert contents() == before


def test_memory_does_not_grow_with_the_rows(command):
    """Rows that are rejected are cheap, and pass through the same reader, writer and tallies."""
    peaks = []
    for count in (10, 500, 4000):
        stamps = range(count)
        Path('f.csv').write_text(
            'stamp,a,b,c,d,e,f,g,h\n' + ''.join(f'{n},0,0,,,,,,\n' for n in stamps)
        )
        Path('t.csv').write_text('stamp,x,y,z\n' + ''.join(f'{n},1,2,3\n' for n in stamps))
        tracemalloc.start()
        result = command(f'locate f.csv --array room.csv --truth t.csv -o {count}.csv')
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
        assert f'the {count} of {count} frames' in result.err
    assert peaks[2] < peaks[1] + 80_000


@pytest.mark.parametrize(
    'step',
    [
        'summary.Summary.add',
        'summary.Summary.lines',
        'truth.Truth.score',
        'truth.Truth.lines',
        'plots.RunPlot.add',
        'plots.RunPlot.draw',
    ],
)
def test_a_failing_report_costs_neither_the_results_nor_another_report(locate, monkeypatch, step):
    pytest.importorskip('matplotlib')
    expected = locate().out
    Path('out.csv').write_text('old')
    monkeypatch.setattr('tdoa_localizer.cli.plots.RunPlot.draw', lambda _: Path('drawn').touch())
    monkeypatch.setattr(f'tdoa_localizer.cli.{step}', lambda *_: 1 / 0)
    result = locate('-o out.csv --truth truth.csv --plot run.png')
    assert (result.status, Path('out.csv').read_text()) == (1, expected)
    assert 'the results are written, but' in result.err
    assert 'ZeroDivisionError' in result.err
    given = '30 frames: ' in result.err, 'median' in result.err, Path('drawn').exists()
    assert given == tuple(not step.startswith(name) for name in ('summary', 'truth', 'plots'))


def test_half_a_picture_does_not_replace_a_whole_one(locate, monkeypatch):
    def fill_the_disk(_, path, **options):
        path.write(b'half')
        raise OSError('No space left on device')

    monkeypatch.setattr(pytest.importorskip('matplotlib.figure').Figure, 'savefig', fill_the_disk)
    Path('run.png').write_text('precious')
    result = locate('--plot run.png')
    assert (result.status, len(result.rows), Path('run.png').read_text()) == (1, 30, 'precious')


def test_ctrl_c_while_drawing_keeps_the_results(locate, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    pytest.importorskip('matplotlib')
    monkeypatch.setattr('tdoa_localizer.cli.plots.RunPlot.draw', interrupt)
    assert locate('-o out.csv --plot run.png').status == 130
    assert Path('out.csv').read_text() == locate().out


def test_microphones_on_a_line_give_rows(command):
    Path('line.csv').write_text('id,x,y,z\na,0,0,0\nb,0.05,0,0\nc,0.1,0,0\nd,0.15,0,0\n')
    command('simulate --array line.csv --frames 35 -o f.csv --truth t.csv')
    result = command('locate f.csv --array line.csv --truth t.csv')
    assert (result.status, len(result.rows)) == (0, 35)
