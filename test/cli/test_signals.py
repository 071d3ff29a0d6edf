"""A signal ends a live pipe, and the output is whole."""

import fcntl
import os
import pty
import signal
import subprocess
import sys
import termios
import time
from pathlib import Path

import numpy as np
import pytest
import soundfile

from scripts.try_examples import RATE, talk

DEADLINE = 120
BOARD = '--array respeaker_4mic --half-space 0,0,1'


def interrupted(line, data, numbers, stderr=subprocess.DEVNULL, before=lambda: None):
    """Run the command on a pipe that stays open, and signal it once it has read all the data."""
    arguments = [sys.executable, '-m', 'tdoa_localizer.cli', *line.split()]
    environment = os.environ | {'PYTHONPATH': os.pathsep.join(sys.path)}
    environment.pop('PYTHONUNBUFFERED', None)
    with subprocess.Popen(
        arguments,
        env=environment,
        stdin=subprocess.PIPE,
        stderr=stderr,
        bufsize=0,
        preexec_fn=lambda: signal.signal(signal.SIGHUP, signal.SIG_DFL),
    ) as process:
        # The last byte is read only after the command has begun on those before it.
        for part in (data[:-1], data[-1:]):
            process.stdin.write(part)
            end = time.monotonic() + DEADLINE
            while any(fcntl.ioctl(process.stdin, termios.FIONREAD, bytes(4))):
                assert time.monotonic() < end and process.poll() is None
                time.sleep(0.01)
        before()
        for number in numbers:
            process.send_signal(number)
        return process.wait(DEADLINE)


@pytest.fixture
def wav(command):
    soundfile.write('talk.wav', talk(np.array([1.0, 2.0, 1.0])), RATE)
    return Path('talk.wav').read_bytes()


def test_sigterm_ends_live_sound_whose_header_states_more_even_if_it_comes_twice(wav, command):
    data = wav[:40] + (10 * len(wav)).to_bytes(4, 'little') + wav[44:]  # as of `arecord -d 20`
    assert interrupted(f'track - {BOARD} -o out.csv', data, [signal.SIGTERM] * 2) == 0
    assert Path('out.csv').read_text() == command(f'track talk.wav {BOARD}').out


def test_sighup_from_a_closed_terminal_leaves_a_whole_bag(wav, command):
    pytest.importorskip('rosbags')
    terminal, other_end = pty.openpty()
    # A dead channel gets a warning at the end, which can no longer be shown.
    samples = np.frombuffer(wav[44:], '<i2').reshape(-1, 6) * np.array([1, 1, 0, 1, 1, 1], '<i2')
    Path('dead.raw').write_bytes(samples.tobytes())
    flags = '--array respeaker_4mic --dimension 2 --sample-format S16_LE'
    line = f'locate - {flags} -o out.mcap'
    status = interrupted(
        line, samples.tobytes(), [signal.SIGHUP], other_end, lambda: os.close(terminal)
    )
    os.close(other_end)
    assert 'No signal at all' in command(f'locate dead.raw {flags} -o whole.mcap').err
    rows = command('track out.mcap').rows
    assert (status, rows) == (0, command('track whole.mcap').rows) and rows


@pytest.mark.parametrize('number', [signal.SIGINT, signal.SIGTERM])
def test_a_live_table_keeps_every_whole_row_and_no_half_one(locate, number):
    data = Path('frames.csv').read_bytes()[:-9]
    assert interrupted('locate - --array room.csv -o out.csv', data, [number]) == 0
    assert Path('out.csv').read_text().splitlines() == locate().out.splitlines()[:-1]
