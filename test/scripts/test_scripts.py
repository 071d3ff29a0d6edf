"""The parts of scripts/ that decide whether a run passes, and what it asks a user to install."""

import os
import subprocess
from importlib import metadata
from pathlib import Path

import pytest

from scripts import count_results, requirements

ENVIRONMENT = Path(requirements.__file__).with_name('environment.sh')


@pytest.mark.parametrize(
    ('cases', 'line', 'code'),
    [
        (['', '<skipped/>'], '1 passed, 0 failed, 1 skipped', 0),
        (['', '<failure/>', '<error/>'], '1 passed, 2 failed, 0 skipped', 1),
        (['<skipped/>'], '0 passed, 0 failed, 1 skipped', 1),
    ],
)
def test_a_run_passes_only_if_tests_ran_and_none_failed(tmp_path, capsys, cases, line, code):
    path = tmp_path / 'results.xml'
    path.write_text(f'<s>{"".join(f"<testcase>{case}</testcase>" for case in cases)}</s>')
    assert count_results.main([str(path)]) == code
    assert capsys.readouterr().out == line + '\n'


def test_a_sourced_ros_keeps_its_numpy(capsys, monkeypatch):
    requirements.main(['--missing'])
    assert capsys.readouterr().out == ''

    installed = requirements._installed
    monkeypatch.setattr(
        requirements, '_installed', lambda line: None if 'rosbags' in line else installed(line)
    )
    requirements.main(['--missing', 'bags'])
    wanted, *held = capsys.readouterr().out.split()
    assert wanted.startswith('rosbags')
    assert held == [f'{name}=={metadata.version(name)}' for name in ('numpy', 'scipy', 'pytest')]


def test_every_missing_tool_is_named_with_its_package(tmp_path):
    code = 'source "$0"; require_tools absent1:first sh:dash absent2:second'
    result = subprocess.run(
        ['bash', '-c', code, ENVIRONMENT],
        env=os.environ | {'TDOA_BUILD_DIR': str(tmp_path)},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 1
    assert 'absent1 absent2' in result.stderr
    assert 'apt install first second' in result.stderr


@pytest.mark.parametrize(
    ('version', 'mode'), [('2.5.0', 'load'), ('3.1.0', 'load'), ('3.10.1', 'worksteal')]
)
def test_tests_are_shared_out_in_a_way_that_the_installed_xdist_knows(tmp_path, version, mode):
    folder = tmp_path / f'pytest_xdist-{version}.dist-info'
    folder.mkdir()
    (folder / 'METADATA').write_text(f'Name: pytest-xdist\nVersion: {version}\n')
    variables = {'TDOA_BUILD_DIR': str(tmp_path), 'PYTHONPATH': str(tmp_path), 'TDOA_JOBS': '5'}
    command = ['bash', '-c', 'source "$0"; parallel_options', ENVIRONMENT]
    options = subprocess.check_output(command, env=os.environ | variables, text=True)
    assert options.split() == ['-n', '5', '--dist', mode]
