"""What a release stored still opens whole. Each folder here holds the output of one commit."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest
import yaml

from tdoa_localizer.audio import AudioSettings
from tdoa_localizer.cli.main import main
from tdoa_localizer.core import Settings
from tdoa_localizer.io import OutputSettings
from tdoa_localizer.io.arrays import ARRAY_SETTINGS, load_array
from tdoa_localizer.io.bags import BagReader, messages
from tdoa_localizer.io.tables import read_frames
from tdoa_localizer.simulation import SimulationSettings

RELEASES = sorted(path.parent for path in Path(__file__).resolve().parent.glob('*/flags.txt'))
pytestmark = pytest.mark.parametrize('release', RELEASES, ids=lambda path: path.name)


def rows(path):
    with path.open(newline='') as file:
        return list(csv.DictReader(file))


def points(table):
    return np.array([[float(row[axis] or 'nan') for axis in 'xyz'] for row in table])


@pytest.mark.parametrize('name', ['frames.csv', 'frames_sqlite', 'frames_mcap'])
def test_stored_frames_are_read_bit_for_bit(release, name):
    if name == 'frames.csv':
        frames = list(read_frames(release / name))
    else:
        pytest.importorskip('rosbags')
        frames = list(BagReader(release / name))
    table = np.genfromtxt(release / 'frames.csv', delimiter=',', skip_header=1)
    np.testing.assert_array_equal([frame.delays for frame in frames], table[:, 1:])
    assert [frame.stamp for frame in frames] == [round(stamp * 1e9) for stamp in table[:, 0]]
    assert {tuple(frame.ids) for frame in frames} == {load_array(release / 'sensors.csv').array.ids}


@pytest.mark.parametrize('flags', [[], ['--speed-of-sound=343', '--delay-stddev=2e-5']])
@pytest.mark.parametrize('array', ['sensors.csv', 'localizer.yaml'])
def test_stored_frames_give_the_stored_estimates(release, array, flags, tmp_path, capsys):
    files = '--array', release / array, '--truth', release / 'truth.csv', '-o', tmp_path / 'new.csv'
    assert main(['locate', *flags, *map(str, (release / 'frames.csv', *files))]) == 0
    old, new = rows(release / 'estimates.csv'), rows(tmp_path / 'new.csv')
    said = capsys.readouterr().err
    assert f'the {len(old)} of {len(old)} frames with a truth' in said
    assert 'ignoring' not in said
    assert list(new[0])[: len(old[0])] == list(old[0])  # Columns are only appended.
    assert [row['stamp'] for row in new] == [row['stamp'] for row in old]
    trusted = [index for index, row in enumerate(old) if row['status'] == 'ok']
    assert {new[index]['status'] for index in trusted} == {'ok'}
    moved = np.linalg.norm(points(new) - points(old), axis=1)
    # With all noise stated, the model is the release's. Other defaults may move an estimate.
    limits = [1e-5 if flags else 3 * float(new[index]['position_stddev']) for index in trusted]
    np.testing.assert_array_less(moved[trusted], limits)


def test_a_stored_bag_of_estimates_decodes_with_todays_messages(release):
    found = {}
    with pytest.importorskip('rosbags.rosbag2').Reader(release / 'estimates_bag') as reader:
        for connection, _, data in reader.messages():
            assert connection.digest == messages.typestore().hash_rihs01(connection.msgtype)
            message = messages.typestore().deserialize_cdr(data, connection.msgtype)
            found.setdefault(connection.topic, []).append(message)
    assert set(found) == {'/source/estimate', '/source/position', '/source/bearing'}
    positions = [
        [getattr(one.position, axis) for axis in 'xyz'] for one in found['/source/estimate']
    ]
    np.testing.assert_allclose(positions, points(rows(release / 'estimates.csv')))


def test_the_fields_and_constants_of_a_released_message_never_change(release):
    def declarations(path):
        lines = (line.partition('#')[0].split() for line in path.read_text('utf-8').splitlines())
        return [line for line in lines if line]

    stored = list(release.glob('msg/*.msg'))
    assert stored
    for path in stored:
        assert declarations(messages.definitions_folder() / path.name) == declarations(path)


@pytest.mark.parametrize('name', ['localizer.yaml', 'audio.yaml'])
def test_every_parameter_of_a_stored_file_is_still_known_and_valid(release, name, caplog):
    def flattened(values, prefix=''):
        for key, value in values.items():
            is_group = isinstance(value, dict)
            yield from flattened(value, f'{prefix}{key}.') if is_group else [(prefix + key, value)]

    stored = dict(flattened(yaml.safe_load((release / name).read_text())['/**']['ros__parameters']))
    loaded = load_array(release / name)
    assert (loaded.parameters, caplog.text) == (stored, '')
    known = {item.parameter for item in ARRAY_SETTINGS}
    for declared in (Settings, OutputSettings, AudioSettings, SimulationSettings):
        declared(**loaded.settings(declared))
        known |= {item.parameter for item in declared.declarations()}
    assert stored.keys() - known <= {'input.reliable', 'input.timeout', 'rate'}  # the nodes' own


def test_every_flag_is_still_accepted(release, capsys):
    lines = [line.split() for line in (release / 'flags.txt').read_text().splitlines()]
    assert lines
    for command, flag in lines:
        # A switch is listed in the help. Any other flag that is known asks for its value.
        with pytest.raises(SystemExit):
            main([command, flag, '--help'])
        said = capsys.readouterr()
        is_switch = re.search(rf'^  (\S+, )?{flag}(?![\w-])', said.out, re.M)
        assert is_switch or re.search(rf'argument \S*{flag}\S*: expected one', said.err), flag
