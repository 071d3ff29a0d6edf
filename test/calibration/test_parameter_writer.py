"""A calibrated array goes into the user's parameter file, and nothing else in it changes."""

from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer.core import MicrophoneArray
from tdoa_localizer.io.arrays import load_array, read_parameters, write_parameters

CONFIG = Path(__file__).resolve().parents[2] / 'config'
ARRAY = MicrophoneArray([[0, 0, 1e-7], [1, 0, 0], [0, 2, 0.5]], ['1', 'on', 'a: "b", [ü]'])
VALUES = {'delay_stddev': 1e-5, 'microphone_stddev': [0.0, 0.01, 1e-6], 'speed_of_sound': 340.0}


def rewritten(tmp_path, text, node=None):
    source, output = tmp_path / 'rough.yaml', tmp_path / 'new.yaml'
    source.write_text(text, 'utf-8')
    with output.open('w', encoding='utf-8') as file:
        write_parameters(file, ARRAY, VALUES, load_array(source, node), node)
    loaded = load_array(output, node)
    assert loaded.array.ids == ARRAY.ids
    assert loaded.array.positions == pytest.approx(ARRAY.positions, abs=1e-8)
    assert {name: loaded.parameters[name] for name in VALUES} == VALUES
    assert not {'array.preset', 'temperature'} & loaded.parameters.keys()
    return source, output


@pytest.mark.parametrize('name', ['localizer.yaml', 'audio.yaml'])
def test_the_shipped_files_keep_all_else(tmp_path, name):
    before, after = (
        {
            key: value
            for key, value in read_parameters(path, 'localizer').items()
            if key not in VALUES
        }
        for path in rewritten(tmp_path, (CONFIG / name).read_text('utf-8'))
    )
    for name in ('array.preset', 'array.positions', 'array.ids'):
        before.pop(name, None)
        after.pop(name, None)
    assert after == before


def test_the_pose_other_nodes_and_the_front_ends_own_array(tmp_path):
    _, output = rewritten(
        tmp_path,
        """
/**: {ros__parameters: {temperature: 20.0, array.rpy: [0.1, 0.2, 2.0]}}
robot:
  localizer:
    ros__parameters: {array: {preset: uma8, translation: [1.0, 2.0, 3.0]}}
  audio_frontend:
    ros__parameters: {array.preset: uma8, input: {device: "2"}}
  camera:
    ros__parameters: {serial: '0017', temperature: 5}
""",
    )
    assert read_parameters(output, 'localizer')['array.translation'] == [1.0, 2.0, 3.0]
    assert load_array(output).front_end_parameters['array.ids'] == list(ARRAY.ids)
    text = output.read_text('utf-8')
    assert 'device: "2"' in text
    assert "serial: '0017', temperature: 5" in text


def test_another_array_in_the_file_keeps_what_the_two_shared(tmp_path):
    source, output = rewritten(
        tmp_path,
        """
/**: {ros__parameters: {temperature: 20.0, delay_stddev: 3.0e-5}}
/left/localizer: {ros__parameters: {array.preset: uma8}}
/right/localizer: {ros__parameters: {array.preset: uma8}}
""",
        '/left/localizer',
    )
    before, after = (load_array(path, '/right/localizer') for path in (source, output))
    assert after.parameters == before.parameters
    assert np.array_equal(after.array.positions, before.array.positions)


@pytest.mark.parametrize('own', ['', 'localizer: {ros__parameters: {refine: false}}'])
def test_an_array_that_only_another_node_has_goes_to_the_localizer_with_its_pose(tmp_path, own):
    other = 'simulator: {ros__parameters: {array: {preset: uma8, translation: [1.0, 2.0, 3.0]}}}'
    source, output = rewritten(tmp_path, f'{other}\n{own}')
    assert read_parameters(output, 'simulator') == read_parameters(source, 'simulator')
