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
from tdoa_localizer.tracking import TrackerSettings

FOLDER = Path(__file__).resolve().parent
FIRST, SECOND = FOLDER / '61336d0', FOLDER / '81daea8'
# The second release's tables are of a robot that drives past a source.
DRIVE = SECOND / 'frames.csv', '--array', SECOND / 'robot.yaml', '--poses', SECOND / 'poses.csv'


def each(name, pattern):
    """Run a test on each stored file of this pattern."""
    paths = sorted(FOLDER.glob(pattern))
    assert paths
    return pytest.mark.parametrize(name, paths, ids=lambda path: str(path.relative_to(FOLDER)))


@pytest.fixture
def run(tmp_path, capsys):
    """Runs the command, which must succeed without a warning, and returns its rows."""

    def run(*arguments):
        assert main([*map(str, arguments), '-o', str(tmp_path / 'new.csv')]) == 0
        assert not re.search('ignoring|warning', capsys.readouterr().err)
        return rows(tmp_path / 'new.csv')

    return run


def rows(path):
    with path.open(newline='') as file:
        return list(csv.DictReader(file))


def numbers(table, names):
    return np.array([[float(row[name] or 'nan') for name in names] for row in table])


def points(table):
    return numbers(table, 'xyz')


def xyz(point):
    return [point.x, point.y, point.z]


def decoded(bag):
    """Return a bag's messages by topic, decoded with today's definitions."""
    found = {}
    with pytest.importorskip('rosbags.rosbag2').Reader(bag) as reader:
        for connection, _, data in reader.messages():
            assert connection.digest == messages.typestore().hash_rihs01(connection.msgtype)
            message = messages.deserialize(connection.msgtype, data)
            found.setdefault(connection.topic, []).append(message)
    return found


def assert_same_cells(new, old, names):
    assert list(new[0])[: len(old[0])] == list(old[0])  # Columns are only appended.
    for name in names:
        assert [row[name] for row in new] == [row[name] for row in old], name


@pytest.mark.parametrize('name', ['frames.csv', 'frames_sqlite', 'frames_mcap'])
def test_stored_frames_are_read_bit_for_bit(name):
    if name == 'frames.csv':
        frames = list(read_frames(FIRST / name))
    else:
        pytest.importorskip('rosbags')
        frames = list(BagReader(FIRST / name))
    table = np.genfromtxt(FIRST / 'frames.csv', delimiter=',', skip_header=1)
    np.testing.assert_array_equal([frame.delays for frame in frames], table[:, 1:])
    assert [frame.stamp for frame in frames] == [round(stamp * 1e9) for stamp in table[:, 0]]
    assert {tuple(frame.ids) for frame in frames} == {load_array(FIRST / 'sensors.csv').array.ids}


@pytest.mark.parametrize('flags', [[], ['--speed-of-sound=343', '--delay-stddev=2e-5']])
@pytest.mark.parametrize('array', ['sensors.csv', 'localizer.yaml'])
def test_stored_frames_give_the_stored_estimates(array, flags, tmp_path, capsys):
    files = '--array', FIRST / array, '--truth', FIRST / 'truth.csv', '-o', tmp_path / 'new.csv'
    assert main(['locate', *flags, *map(str, (FIRST / 'frames.csv', *files))]) == 0
    old, new = rows(FIRST / 'estimates.csv'), rows(tmp_path / 'new.csv')
    said = capsys.readouterr().err
    assert f'the {len(old)} of {len(old)} frames with a truth' in said
    assert 'ignoring' not in said
    assert_same_cells(new, old, ['stamp'])
    trusted = [index for index, row in enumerate(old) if row['status'] == 'ok']
    assert {new[index]['status'] for index in trusted} == {'ok'}
    moved = np.linalg.norm(points(new) - points(old), axis=1)
    # With all noise stated, the model is the release's. Other defaults may move an estimate.
    limits = [1e-5 if flags else 3 * float(new[index]['position_stddev']) for index in trusted]
    np.testing.assert_array_less(moved[trusted], limits)


def test_stored_frames_and_poses_give_the_stored_estimates(run):
    new, old = run('locate', *DRIVE), rows(SECOND / 'estimates.csv')
    assert_same_cells(new, old, ['stamp', 'status', 'range_observable', 'outlier_ids', 'event'])
    names = [name for name in old[0] if re.match('[xyz]$|bearing|cov|range_m|azim|elev|chi', name)]
    np.testing.assert_allclose(numbers(new, names), numbers(old, names), rtol=1e-5, atol=1e-5)


@pytest.mark.parametrize('inputs', [DRIVE, [SECOND / 'estimates_bag']], ids=['frames', 'estimates'])
def test_stored_inputs_give_the_stored_tracks(run, inputs):
    if inputs is not DRIVE:
        pytest.importorskip('rosbags')
    new, old = run('track', *inputs), rows(SECOND / 'tracks.csv')
    assert_same_cells(new, old, ['stamp', 'track', 'status', 'estimate_count'])
    # The filter may be refined, but not so far that its user would notice.
    stddevs = numbers(old, ['position_stddev'])[:, 0]
    np.testing.assert_array_less(np.linalg.norm(points(new) - points(old), axis=1), 0.1 * stddevs)
    np.testing.assert_allclose(numbers(new, ['position_stddev'])[:, 0], stddevs, rtol=0.1)


@each('bag', '*/*/metadata.yaml')
def test_every_message_of_a_stored_bag_decodes_with_todays_definitions(bag):
    information = yaml.safe_load(bag.read_text())['rosbag2_bagfile_information']
    assert {topic: len(found) for topic, found in decoded(bag.parent).items()} == {
        entry['topic_metadata']['name']: entry['message_count']
        for entry in information['topics_with_message_count']
    }


@each('bag', '*/estimates_bag')
def test_a_stored_bag_of_estimates_holds_the_stored_table(bag):
    found = decoded(bag)
    assert set(found) >= {'/source/estimate', '/source/position', '/source/bearing'}
    positions = [xyz(one.position) for one in found['/source/estimate']]
    np.testing.assert_allclose(positions, points(rows(bag.with_name('estimates.csv'))))


def test_a_stored_bag_of_tracks_holds_the_stored_table():
    found, table = decoded(SECOND / 'tracks_bag'), rows(SECOND / 'tracks.csv')
    updated = [
        xyz(track.position)
        for message in found['/source/tracks']
        for track in message.tracks
        if track.last_heard == message.header.stamp
    ]
    np.testing.assert_allclose(updated, points(table))
    poses = [xyz(one.pose.pose.position) for one in found['/source/pose']]
    np.testing.assert_allclose(poses, points([row for row in table if row['status'] == 'ok']))


def test_a_recording_of_rosbag2_gives_an_estimate_for_each_frame(run):
    pytest.importorskip('rosbags')
    new = run('locate', SECOND / 'rosbag2_room', '--array', SECOND / 'localizer.yaml')
    assert [row['status'] for row in new] == ['ok'] * 101
    first = [4.10759, 2.88894, 1.57387]  # as that release located it
    assert np.linalg.norm(points(new)[0] - first) < 0.1 * float(new[0]['position_stddev'])


def test_a_robots_recording_gives_the_estimates_of_its_live_node(run):
    bag = SECOND / 'rosbag2_robot'
    live = decoded(bag)['/source/estimate']
    new = run('locate', bag, '--array', SECOND / 'robot_static.yaml')
    assert [row['status'] for row in new] == ['bearing_only'] * 56
    by_stamp = {row['stamp']: row for row in new}
    same = [by_stamp[f'{one.header.stamp.sec}.{one.header.stamp.nanosec:09d}'] for one in live]
    bearings = numbers(same, ['bearing_x', 'bearing_y', 'bearing_z'])
    np.testing.assert_allclose(bearings, [xyz(one.bearing) for one in live], atol=1e-5)


@pytest.mark.parametrize('flags', [['--array', SECOND / 'robot_static.yaml'], []])
def test_a_robots_recording_gives_one_track_at_its_source(run, flags):
    """With an array, the frames are tracked. Without one, the recorded estimates are."""
    bag = SECOND / 'rosbag2_robot'
    truth = xyz(decoded(bag)['/source/truth'][-1].point)
    new = run('track', bag, *flags)
    assert ({row['track'] for row in new}, new[-1]['status']) == ({'1'}, 'ok')
    assert np.linalg.norm(points(new)[-1] - truth) < 2 * float(new[-1]['position_stddev'])


@each('path', '*/msg/*.msg')
def test_the_fields_and_constants_of_a_released_message_never_change(path):
    def declarations(path):
        lines = (line.partition('#')[0].split() for line in path.read_text('utf-8').splitlines())
        return [line for line in lines if line]

    assert declarations(messages.definitions_folder() / path.name) == declarations(path)


@each('path', '*/*.yaml')
def test_every_parameter_of_a_stored_file_is_still_known_and_valid(path, caplog):
    def flattened(values, prefix=''):
        for key, value in values.items():
            is_group = isinstance(value, dict)
            yield from flattened(value, f'{prefix}{key}.') if is_group else [(prefix + key, value)]

    sections = {
        name: dict(flattened(section['ros__parameters']))
        for name, section in yaml.safe_load(path.read_text()).items()
    }
    for role in ('localizer', 'simulator'):
        stored = sections['/**'] | sections.get(f'/**/{role}', {})
        loaded = load_array(path, role=role)
        assert (loaded.parameters, caplog.text) == (stored, '')
        known = {item.parameter for item in ARRAY_SETTINGS}
        for kind in (Settings, OutputSettings, AudioSettings, SimulationSettings, TrackerSettings):
            kind(**loaded.settings(kind))
            known |= {item.parameter for item in kind.declarations()}
        nodes_own = {'input.reliable', 'input.timeout', 'rate', 'fixed_frame'}
        assert stored.keys() - known <= nodes_own


@each('path', '*/*.yaml')
def test_the_command_takes_a_stored_parameter_file_whole(path, capsys):
    assert main(['check', '--array', str(path)]) == 0
    assert main(['simulate', '--array', str(path), '--frames', '2']) == 0
    assert 'ignoring' not in capsys.readouterr().err


@each('path', '*/flags.txt')
def test_every_flag_is_still_accepted(path, capsys):
    lines = [line.split() for line in path.read_text().splitlines()]
    assert lines
    for command, flag in lines:
        # A switch is listed in the help. Any other flag that is known asks for its value.
        with pytest.raises(SystemExit):
            main([command, flag, '--help'])
        said = capsys.readouterr()
        is_switch = re.search(rf'^  (\S+, )?{flag}(?![\w-])', said.out, re.M)
        assert is_switch or re.search(rf'argument \S*{flag}\S*: expected one', said.err), flag
