"""Each example runs, and prints what it was made to find. Those for ROS are in test/ros."""

import ast
import os
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import pytest

from scripts.try_examples import NAMES, try_examples

ROOT = Path(__file__).resolve().parents[2]
EXPECTED = {
    'locate_a_clap.py': r'at \(2\.0, 1\.5, 1\.2\) m\n.*\nLeft out: sofa\n',
    'bearing_from_samples.py': r'bearing_only, azimuth (59|60|61) degrees',
}
SCRIPTS = sorted(path.name for path in ROOT.glob('examples/*.py') if '.launch' not in path.name)
SCRIPTS = [name for name in SCRIPTS if name not in NAMES]


@pytest.mark.parametrize('name', SCRIPTS)
def test_a_python_example(name, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(ROOT / 'examples' / name), run_name='__main__')
    assert re.search(EXPECTED[name], capsys.readouterr().out)


def test_the_examples_from_sound_to_tracks(tmp_path, monkeypatch):
    monkeypatch.setenv('PYTHONPATH', os.pathsep.join([str(ROOT), *sys.path]))
    try_examples(tmp_path)


@pytest.mark.parametrize(('name', 'count'), [*zip(NAMES, (3, 4))])
def test_those_take_three_and_four_lines_besides_what_gives_the_samples(name, count):
    text = (ROOT / 'examples' / name).read_text().replace('import soundfile', '')
    code = text.splitlines()[ast.parse(text).body[0].end_lineno :]
    assert len([line for line in code if line]) == count


def test_the_shell_example(tmp_path):
    command = tmp_path / 'tdoa-localizer'  # the checkout's, whatever is installed
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m tdoa_localizer.cli "$@"')
    command.chmod(0o755)
    variables = {
        'PATH': os.pathsep.join([str(tmp_path), os.environ['PATH']]),
        'PYTHONPATH': os.pathsep.join([str(ROOT), *sys.path]),
    }
    result = subprocess.run(
        ['bash', ROOT / 'examples' / 'try_an_array.sh'],
        cwd=tmp_path,
        env=os.environ | variables,
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stderr
    assert float(re.search(r'position: median (\S+) m', result.stderr)[1]) < 0.1
