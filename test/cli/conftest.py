import csv
import io
import shutil
from typing import NamedTuple

import pytest

from tdoa_localizer.cli.main import main

ROOM = """id,x,y,z
a,0,0,0.2
b,6,0,2.8
c,6,5,0.3
d,0,5,2.7
e,3,0,1
f,6,2.5,1.5
g,3,5,2
h,0,2.5,0.8
"""


class Result(NamedTuple):
    status: int
    out: str
    err: str

    @property
    def rows(self):
        return list(csv.DictReader(io.StringIO(self.out)))


@pytest.fixture
def command(capsys, tmp_path, monkeypatch):
    """Runs a command line, split at spaces, in a folder that holds room.csv."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / 'room.csv').write_text(ROOM)

    def run(line, *more):
        try:
            status = main([*line.split(), *map(str, more)])
        except SystemExit as exit_:
            status = exit_.code
        return Result(status, *capsys.readouterr())

    return run


@pytest.fixture(scope='session')
def simulated(tmp_path_factory):
    folder = tmp_path_factory.mktemp('simulated')
    (folder / 'room.csv').write_text(ROOM)
    assert main(['simulate', f'--array={folder / "room.csv"}', '--frames=30', f'-o{folder}']) == 0
    return folder


@pytest.fixture
def locate(command, simulated):
    """Runs `locate` on 30 simulated frames in frames.csv, whose truth is in truth.csv."""
    for name in ('frames.csv', 'truth.csv'):
        shutil.copy(simulated / name, name)
    return lambda flags='', source='frames.csv': command(
        f'locate {source} --array room.csv {flags}'
    )
