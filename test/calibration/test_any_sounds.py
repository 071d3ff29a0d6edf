"""Sounds with no onset to time are calibrated from the audio front end's delays."""

import numpy as np
import pytest
from scipy.io import wavfile

from benchmarks.audio_signals import delayed
from benchmarks.calibration_scenes import roughly, shape_error
from tdoa_localizer.cli.main import main
from tdoa_localizer.core import MicrophoneArray
from tdoa_localizer.io.tables import read_sensors, write_sensors

RATE = 16000
POSITIONS = np.array(
    [[0, 0, 0], [2, 0, 1.4], [2, 2, 0.1], [0, 2, 1.3], [1, 0, 0.5], [2, 1, 0.8], [1, 2, 1.5]]
)


@pytest.fixture(scope='module')
def folder(tmp_path_factory):
    """Holds rough.csv, and hiss.wav: a steady hiss that moves on every 0.4 s."""
    folder, random = tmp_path_factory.mktemp('hiss'), np.random.default_rng(0)
    with (folder / 'rough.csv').open('w') as file:
        write_sensors(file, MicrophoneArray(roughly(POSITIONS, 0.08, random)))
    sources = random.uniform([0, 0, 0], [2, 2, 1.5], (30, 3))
    arrivals = np.linalg.norm(sources[:, None] - POSITIONS, axis=2) / 343
    lead, length = RATE // 50, 2 * RATE // 5
    parts = [delayed(random.normal(0, 0.1, lead + length), each, RATE)[lead:] for each in arrivals]
    samples = np.concatenate(parts)
    samples += random.normal(0, 1e-3, samples.shape)
    wavfile.write(folder / 'hiss.wav', RATE, samples.astype(np.float32))
    return folder


def calibrate(flags):
    return main(f'calibrate hiss.wav --array rough.csv {flags}'.split())


@pytest.mark.parametrize('flags', ['--sounds any', ''], ids=['asked for', 'where claps fail'])
def test_a_steady_sound_gives_the_array(folder, tmp_path, monkeypatch, capsys, flags):
    monkeypatch.chdir(folder)
    assert calibrate(f'{flags} -o {tmp_path / "new.csv"}') == 0
    assert ('claps did not serve' in capsys.readouterr().err) == (not flags)
    assert shape_error(read_sensors(folder / 'rough.csv').positions, POSITIONS) > 0.03
    assert shape_error(read_sensors(tmp_path / 'new.csv').positions, POSITIONS) < 0.003


def test_it_holds_no_claps(folder, monkeypatch, capsys):
    monkeypatch.chdir(folder)
    assert calibrate('--sounds claps') == 1
    assert 'too few sounds' in capsys.readouterr().err
