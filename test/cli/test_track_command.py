"""`track`, and `locate` on an array that moves."""

import csv
import importlib.util
import shutil
from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer.cli.main import main
from tdoa_localizer.core import preset
from tdoa_localizer.io.bags import Bag, EstimateReader, messages, open_bag
from tdoa_localizer.io.bags.storage import decoded
from tdoa_localizer.io.tables import read_frames, read_poses
from tdoa_localizer.pipeline import Frame

needs_bags = pytest.mark.skipif(not importlib.util.find_spec('rosbags'), reason='needs rosbags')
SOURCE = (1.5, 3, 1.5)
SETTINGS = """/**:
  ros__parameters:
    delay_stddev: 1.0e-5
    speed_of_sound: 343.0
    prior.half_space: [0.0, 0.0, 1.0]
"""
BOARD = SETTINGS + '    array.preset: respeaker_6mic\n'
ON_POSES = 'frames.csv --array board.yaml --poses poses.csv'


@pytest.fixture(scope='module')
def simulated_drive(tmp_path_factory):
    folder = tmp_path_factory.mktemp('drive')
    (folder / 'board.yaml').write_text(BOARD)
    flags = '--source 1.5,3,1.5 --driving-speed 0.4 --turn-rate 8 --rate 3 --frames 36'
    assert main(['simulate', f'--array={folder}/board.yaml', f'-o{folder}', *flags.split()]) == 0
    return folder


@pytest.fixture(autouse=True)
def drive(command, simulated_drive):
    shutil.copytree(simulated_drive, '.', dirs_exist_ok=True)


def position(row):
    return [float(row[axis]) for axis in 'xyz']


def write_tf(bag, topic, stamp, *links):
    transforms = [
        [[divmod(stamp, 10**9), parent], child, [list(shift), list(turn)]]
        for parent, child, shift, turn in links
    ]
    message = messages._message(messages.TF, [transforms])
    bag.write(topic, Frame(stamp), bytes(messages.typestore().serialize_cdr(message, messages.TF)))


def record(name='run', namespace='', tf='/tf', header='board', other_tf=None):
    """Record the drive, with each frame ahead of its odometry, and the static links last."""
    level, microphones = (0, 0, 0, 1), preset('respeaker_6mic').in_dimension(3).positions
    static = [('board', f'mic{k}', place, level) for k, place in enumerate(microphones)]
    with open_bag(Path(name)) as bag:
        bag.add_topic(f'{namespace}/tdoa', messages.FRAME)
        for topic in filter(None, (tf, f'{tf}_static', other_tf)):
            bag.add_topic(topic, messages.TF)
        for frame, (stamp, pose) in zip(read_frames('frames.csv'), read_poses('poses.csv')):
            data = messages.serialize_frame(Frame(stamp, frame.delays, frame_id=header))
            bag.write(f'{namespace}/tdoa', frame, data)
            write_tf(bag, tf, stamp, ('odom', '/base', pose.translation, pose.quaternion))
            if other_tf:
                write_tf(bag, other_tf, stamp, ('odom', 'base', (9, 9, 9), level))
        write_tf(bag, f'{tf}_static', 0, ('base', 'board', (0, 0, 0), level), *static)


def assert_same(rows, expected):
    assert [row['status'] for row in rows] == [row['status'] for row in expected]
    assert np.allclose([*map(position, rows)], [*map(position, expected)], rtol=0, atol=1e-5)


def test_a_drive_turns_bearings_into_a_position(command):
    result = command(f'track {ON_POSES} --truth truth.csv')
    first, *_, last = result.rows
    assert result.out.startswith('stamp,track,status,x,y,z,bearing_x,bearing_y,bearing_z,position_')
    assert (result.status, first['status'], last['status']) == (0, 'bearing_only', 'ok')
    assert {row['track'] for row in result.rows} == {'1'}
    assert position(last) == pytest.approx(SOURCE, abs=0.3)
    errors = [np.linalg.norm(np.subtract(position(row), SOURCE)) for row in result.rows]
    placed = [error for error, row in zip(errors, result.rows) if row['status'] == 'ok']
    assert f'position, ok rows: median {np.median(placed):.3g} m' in result.err
    assert 'warning' not in result.err


def test_rows_use_no_later_frame_and_inputs_follow_in_turn(command):
    header, *lines = Path('frames.csv').read_text().splitlines(keepends=True)
    Path('a.csv').write_text(''.join([header, *lines[:20]]))
    Path('b.csv').write_text(''.join([header, *lines[20:]]))
    whole, rest = command(f'track {ON_POSES}').out, ON_POSES.removeprefix('frames.csv')
    assert whole.startswith(command(f'track a.csv {rest}').out)
    assert command(f'track a.csv b.csv {rest}').out == whole
    assert {row['track'] for row in command(f'track a.csv a.csv {rest}').rows} == {'1', '2'}


def test_a_bad_input_among_several_costs_no_other(command):
    Path('bad.csv').write_text('nothing')
    result = command('locate frames.csv bad.csv frames.csv --array board.yaml')
    assert (result.status, len(result.rows)) == (1, 72)
    assert 'bad.csv, line 1' in result.err


def test_locate_scores_bearings_from_where_the_array_was(command):
    result = command(f'locate {ON_POSES} --truth truth.csv')
    assert float(result.err.partition('bearing: median ')[2].split()[0]) < 6


def test_frames_beyond_the_poses_are_rejected(command):
    Path('poses.csv').write_text(''.join(Path('poses.csv').read_text().splitlines(True)[:31]))
    rows = command(f'locate {ON_POSES}').rows
    assert [row['status'] == 'rejected' for row in rows] == [False] * 30 + [True] * 6
    assert 'ends 0.333 s before this stamp' in rows[30]['reason']


def test_the_flag_latency_shifts_a_table_and_the_parameter_says_that_it_does_not(command):
    expected = command(f'track {ON_POSES}')
    header, *lines = Path('frames.csv').read_text().splitlines(keepends=True)
    cells = [line.split(',', 1) for line in lines]
    late = [f'{float(stamp) + 0.25:.9f},{delays}' for stamp, delays in cells]
    Path('frames.csv').write_text(''.join([header, *late]))
    lagging, result = command(f'track {ON_POSES}'), command(f'track {ON_POSES} --latency 0.25')
    assert lagging.out != result.out == expected.out and 'warning' not in result.err
    Path('board.yaml').write_text(f'{BOARD}    audio.latency: 0.25')
    result = command(f'track {ON_POSES}')
    assert result.out == lagging.out and '--latency shifts them' in result.err
    assert 'must be from -10 to 10 s' in command(f'track {ON_POSES} --latency 250').err


def test_the_trackers_section_and_flags_reach_it(command):
    Path('board.yaml').write_text(
        f'{BOARD}tracker:\n  ros__parameters:\n    tracking.max_silence: 0.1\n'
    )
    assert not command(f'track {ON_POSES}').rows
    assert command(f'track {ON_POSES} --max-silence 2').rows


@pytest.mark.parametrize(
    ('line', 'message'),
    [
        ('track frames.csv', 'needs --array'),
        ('track frames.csv --array board.yaml --fixed-frame odom', 'Give --poses'),
        ('locate frames.csv --array urdf.yaml', 'array.frames needs TF'),
        ('check --array urdf.yaml', 'array.frames'),
        (f'track {ON_POSES} -o poses.csv', 'this is an input'),
    ],
)
def test_what_cannot_work_is_said(command, line, message):
    Path('urdf.yaml').write_text(f'{SETTINGS}    array.frames: [a, b, c, d]')
    result = command(line)
    assert result.status == 1
    assert message in result.err


def test_each_row_is_scored_against_the_nearest_of_several_sources(command):
    command('simulate --array room.csv --source 1,1,1,5,4,2 --frames 10 -o two')
    result = command('track two/frames.csv --array room.csv --truth two/truth.csv')
    assert {row['track'] for row in result.rows} == {'1', '2'}
    assert float(result.err.partition('ok rows: ')[2].partition('worst ')[2].split()[0]) < 0.1


@pytest.mark.parametrize('line', [f'track {ON_POSES} --truth truth.csv', f'locate {ON_POSES}'])
def test_the_picture_shows_the_path(command, line):
    pytest.importorskip('matplotlib')
    assert command(f'{line} --plot run.svg').status == 0
    names = ['array', 'track 1', 'truth'] if 'track' in line else ['path of the array']
    assert all(f'>{name}<' in Path('run.svg').read_text() for name in names)


@needs_bags
@pytest.mark.parametrize(
    ('recording', 'flags'),
    [
        ({}, '--array board.yaml'),
        ({'header': 'wrong'}, '--array board.yaml --frame-id /board'),
        ({'header': ''}, '--array urdf.yaml'),
        ({'namespace': '/r1', 'tf': '/r1/tf', 'other_tf': '/tf'}, '--array board.yaml'),
        ({'tf': '/r1/tf', 'other_tf': '/r2/tf'}, '--array board.yaml --tf-topic r1/tf'),
    ],
)
def test_a_bags_tf_gives_what_the_poses_do(command, recording, flags):
    Path('urdf.yaml').write_text(f'{SETTINGS}    array.frames: {[f"mic{k}" for k in range(6)]}')
    record(**recording)
    result = command(f'track run --fixed-frame /odom {flags}')
    assert_same(result.rows, command(f'track {ON_POSES}').rows)
    assert 'warning' not in result.err


@needs_bags
def test_a_missing_link_rejects_every_frame_in_order_and_is_named(command):
    record()
    result = command('locate run --array board.yaml --fixed-frame map')
    with open('frames.csv') as frames:
        assert [row['stamp'] for row in result.rows] == [r['stamp'] for r in csv.DictReader(frames)]
    assert "'board' leads up to 'odom'" in result.rows[-1]['reason']
    assert result.status == 1


@needs_bags
def test_a_bag_of_estimates_gives_the_same_tracks_and_a_bag_of_tracks_holds_them(command):
    command(f'locate {ON_POSES} --fixed-frame odom -o estimates')
    expected = command(f'track {ON_POSES}')
    assert command('track estimates').out == expected.out
    assert command('track estimates --array board.yaml -o tracks').status == 0
    bag = Bag(Path('tracks'))
    arrays = [*map(decoded, bag.read(bag.topics(messages.TRACKS)))]
    poses = [*map(decoded, bag.read(bag.topics(messages.POSE)))]
    assert len(arrays) == 36
    xs = [track.position.x for one in arrays for track in one.tracks]
    assert xs == [float(r['x']) for r in expected.rows]
    assert [one.pose.covariance[7] for one in poses] == [
        float(row['cov_yy']) for row in expected.rows if row['status'] == 'ok'
    ]
    assert {one.header.frame_id for one in arrays + poses} == {'odom'}
    variances = np.linalg.eigvalsh(poses[-1].pose.covariance.reshape(6, 6)[3:, 3:])
    assert all(0 < np.sqrt(one) < np.arctan(0.5) for one in variances)  # RViz's discs are under 1 m


def record_replay(parts, wheel_lag=0):
    """Record these slices of the drive in turn. Each ends with a frame that lacks its odometry."""
    drive, level = [*zip(read_frames('frames.csv'), read_poses('poses.csv'))], (0, 0, 0, 1)
    with open_bag(Path('run')) as bag:
        bag.add_topic('/tdoa', messages.FRAME)
        bag.add_topic('/tf', messages.TF)
        for part in parts:
            for frame, (stamp, pose) in drive[part]:
                stamp += 10**11
                if frame is not drive[part][-1][0] or part is parts[-1]:
                    write_tf(bag, '/tf', stamp, ('odom', 'base', pose.translation, pose.quaternion))
                for lag in (0, wheel_lag):
                    write_tf(bag, '/tf', stamp - lag * 10**9, ('base', 'wheel', (0, 0, 0), level))
                data = messages.serialize_frame(Frame(stamp, frame.delays, frame_id='base'))
                bag.write('/tdoa', Frame(stamp), data)


@needs_bags
def test_a_wheel_with_two_publishers_costs_no_frame(command):
    record_replay([slice(None)], wheel_lag=2)
    result = command('locate run --array board.yaml --fixed-frame odom')
    assert_same(result.rows, command(f'locate {ON_POSES}').rows)
    assert 'warning' not in result.err


@needs_bags
def test_a_recorded_loop_and_seek_cost_only_the_frames_that_waited(command):
    record_replay([slice(0, 36), slice(0, 24), slice(12, 36)])
    result = command('locate run --array board.yaml --fixed-frame odom')
    rows, once = result.rows, command(f'locate {ON_POSES}').rows
    assert [rows.pop(index)['reason'][:11] for index in (59, 35)] == ['time jumped'] * 2
    assert_same(rows, once[:35] + once[:23] + once[12:])
    assert 'warning' not in result.err


def two_boards(command, *frames):
    for side, x, frame in zip(('left', 'right'), (0.0, 3.0), frames):
        Path('one.yaml').write_text(f'{BOARD}    array.translation: [{x}, 0.0, 0.0]')
        command(f'simulate --array one.yaml --source 1,2,1 --frames 15 --seed {x:.0f} -o one')
        flags = f'--topic {side}/tdoa --frame-id {frame} -o {side}'
        assert command(f'locate one/frames.csv --array one.yaml {flags}').status == 0


@needs_bags
def test_two_boards_give_a_position(command):
    two_boards(command, 'map', '/map')
    assert {row['status'] for row in command('track left').rows} == {'bearing_only'}
    last = command('track left right').rows[-1]
    assert (last['status'], position(last)) == ('ok', pytest.approx([1, 2, 1], abs=0.3))


@needs_bags
def test_an_estimates_array_is_named_by_its_bag_and_topic(command):
    two_boards(command, 'map', 'map')
    names = {one.observation.array for one in EstimateReader(Path('left'))}
    assert names == {'left /left/source/estimate'}


@needs_bags
def test_estimates_in_different_frames_are_never_mixed(command):
    two_boards(command, 'a', 'b')
    result = command('track left right')
    assert result.out == command('track left').out
    assert 'another frame' in result.err
    assert '15 of 30 estimates' in result.err


@needs_bags
def test_tf_brings_estimates_into_the_fixed_frame_though_two_bags_have_it(command):
    record()
    command('locate run --array board.yaml --frame-id board -o own')
    bags = Bag(Path('run')), Bag(Path('own'))
    topics = bags[0].topics(messages.TF), bags[1].topics(messages.ESTIMATE)
    transforms, estimates = ([*bag.read(own)] for bag, own in zip(bags, topics))
    for name, part in (('dense', estimates[:-1]), ('sparse', estimates[-1:])):
        with open_bag(Path(name)) as bag:
            for topic in topics[0] + topics[1]:
                bag.add_topic(*topic)
            for one in sorted(transforms + part, key=lambda one: one.time):
                bag.write(one.topic, Frame(one.time), one.data)
    rows, expected = (
        command('track sparse dense --fixed-frame odom').rows,
        command(f'track {ON_POSES}').rows,
    )
    assert len(rows) == len(expected)
    assert position(rows[-1]) == pytest.approx(position(expected[-1]), abs=0.01)
