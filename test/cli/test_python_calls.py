"""`load_array`, `locate`, `track` and `Listener` give the command's rows, and print nothing."""

import os
import subprocess
import sys
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
import soundfile
from scipy.spatial.transform import Rotation

import tdoa_localizer as tdoa
from scripts.try_examples import RATE, talk
from tdoa_localizer.core import (
    ConfigurationError,
    FrameError,
    MicrophoneArray,
    Pose,
    Status,
    preset,
)
from tdoa_localizer.diagnostics import Level

RELEASED = Path(__file__).parents[1] / 'released' / '81daea8'
SOURCE = np.array([1.0, 2.0, 1.0])
BOARD = {'array': 'respeaker_4mic', 'half_space': (0, 0, 1)}
FLAGS = '--array respeaker_4mic --half-space 0,0,1'


@pytest.fixture
def samples(command):
    soundfile.write('talk.wav', talk(SOURCE), RATE)
    return soundfile.read('talk.wav', dtype='int16')[0]


def stamp(row):
    return int(row['stamp'].replace('.', '')) if row['stamp'] else None


def assert_are_the_tracks(tracks, rows):
    assert rows
    assert [(one.stamp, one.id, one.status.value, *one.position) for one in tracks] == [
        (stamp(row), int(row['track']), row['status'], *(float(row[axis]) for axis in 'xyz'))
        for row in rows
    ]


def assert_are_the_estimates(results, rows):
    assert rows
    assert [(one.stamp, one.reason) for one in results] == [(stamp(r), r['reason']) for r in rows]
    assert [one.estimate and list(one.estimate.position) for one in results] == [
        [float(row[axis]) for axis in 'xyz'] if row['x'] else None for row in rows
    ]


def test_importing_the_package_imports_no_numpy():
    code = 'import sys, tdoa_localizer as t; print("numpy" in sys.modules, "track" in dir(t))'
    root = Path(tdoa.__file__).parents[1]
    assert subprocess.check_output([sys.executable, '-c', code], cwd=root) == b'False True\n'
    with pytest.raises(AttributeError, match='nonesuch'):
        tdoa.nonesuch  # noqa: B018


def test_a_sound_file(samples, command):
    assert_are_the_tracks(tdoa.track('talk.wav', **BOARD), command(f'track talk.wav {FLAGS}').rows)
    results = list(tdoa.locate(Path('talk.wav'), **BOARD))
    assert_are_the_estimates(results, command(f'locate talk.wav {FLAGS}').rows)


def test_a_table_with_a_bad_row(locate):
    with open('frames.csv', 'a') as file:
        file.write('3.0,0,0,oops,0,0,0,0,0\n')
    results = list(tdoa.locate('frames.csv', 'room.csv', delay_stddev=1e-4))
    assert_are_the_estimates(results, locate('--delay-stddev 1e-4').rows)
    assert results[-1].estimate is None and 'oops' in results[-1].reason


@pytest.mark.parametrize(
    ('name', 'array', 'poses'),
    [
        ('rosbag2_robot', 'robot_static.yaml', None),
        ('frames.csv', 'robot.yaml', 'poses.csv'),
        ('estimates_bag', None, None),
    ],
)
def test_bags_and_poses(command, name, array, poses):
    pytest.importorskip('rosbags')
    paths = {key: RELEASED / file for key, file in (('array', array), ('poses', poses)) if file}
    rows = command(
        'track', RELEASED / name, *(f'--{key}={path}' for key, path in paths.items())
    ).rows
    assert_are_the_tracks(tdoa.track(RELEASED / name, **paths), rows)


def test_a_keyword_wins_over_the_parameter_file_which_applies_otherwise(command):
    Path('board.yaml').write_text(
        '/**: {ros__parameters: {array.preset: uma8, prior.half_space: [0, 0, -1]}}'
    )
    command('simulate --array uma8 --source 1,2,1 --frames 1 -o one.csv')
    for keywords, side in (({}, -1), ({'half_space': np.array([0, 0, 1])}, 1)):
        (result,) = tdoa.locate('one.csv', 'board.yaml', **keywords)
        assert np.sign(result.estimate.bearing[2]) == side


def test_a_loaded_array_serves_as_its_file_does(samples, locate):
    array = tdoa.load_array(Path('room.csv'))
    assert (type(array), array.ids) == (MicrophoneArray, tuple('abcdefgh'))
    assert_are_the_estimates(list(tdoa.locate('frames.csv', array)), locate().rows)
    assert len(tdoa.load_array(RELEASED / 'calibrated.yaml')) == 12
    # It is known again by its microphones, and so finds them among the card's six channels.
    tracks = tdoa.track('talk.wav', tdoa.load_array('respeaker_4mic'), half_space=(0, 0, 1))
    assert [one.stamp for one in tracks] == [one.stamp for one in tdoa.track('talk.wav', **BOARD)]


def test_an_array_in_two_dimensions_is_solved_in_two(command):
    array = MicrophoneArray([[0, 0], [4, 0], [0, 4], [4, 4]])
    delays = np.linalg.norm(array.positions - (1, 3), axis=1) / 343
    Path('flat.csv').write_text(f'stamp,m0,m1,m2,m3\n0,{",".join(map(str, delays))}\n')
    (result,) = tdoa.locate('flat.csv', array)
    assert result.estimate.position == pytest.approx([1, 3])


def test_notes_and_findings_are_data_and_nothing_is_printed(locate, capsys, caplog):
    caplog.set_level('DEBUG')
    lines = Path('room.csv').read_text().splitlines()
    Path('room.csv').write_text('\n'.join([lines[0] + ',colour', *(f'{x},red' for x in lines[1:])]))
    results = tdoa.locate('frames.csv', 'room.csv', speed_of_sound=300, threshold=2)
    assert len(list(results)) == 30
    warnings = [one.message for one in results.findings if one.level is not Level.OK]
    for expected in ("ignoring column 'colour'", 'ignoring `threshold`', 'speed of sound'):
        assert any(expected in message for message in warnings), warnings
    findings = []
    tdoa.load_array('room.csv', findings=findings)
    assert [one.level for one in findings if 'colour' in one.message] == [Level.WARNING]
    assert (*capsys.readouterr(), caplog.text) == ('', '', '')


def test_two_runs_that_take_turns_keep_their_own_notes(samples):
    soundfile.write('silent.wav', 0 * samples, RATE)
    heard, silent = tdoa.locate('talk.wav', **BOARD), tdoa.locate('silent.wav', **BOARD)
    assert next(heard) and not list(silent) and list(heard)
    assert [['silent' in one.message for one in run.findings] for run in (heard, silent)] == [
        [],
        [True],
    ]


@pytest.mark.parametrize(
    ('arguments', 'error', 'message'),
    [
        ({'inputs': 'nothing.csv'}, tdoa.InputError, 'nothing.csv: no such file'),
        ({'inputs': []}, ConfigurationError, 'no input'),
        ({'inputs': np.zeros((9, 4))}, ConfigurationError, 'ndarray. A Listener takes samples'),
        ({'inputs': None}, ConfigurationError, 'must be a path'),
        ({'array': 'respeaker'}, tdoa.InputError, 'no such preset'),
        ({'array': np.eye(3)}, ConfigurationError, 'or a MicrophoneArray'),
        ({'array': None}, ConfigurationError, '`array`'),
        ({'array': 'uma8'}, tdoa.InputError, 'frames.csv, line 1'),
        ({'halfspace': (0, 0, 1)}, TypeError, 'the nearest is half_space'),
        ({'dimension': 4}, ConfigurationError, 'dimension must be'),
        ({'delay_unit': 'years'}, ConfigurationError, 'delay_unit must be one of'),
        ({'delay_unit': 'samples'}, ConfigurationError, '`sample_rate`'),
    ],
)
@pytest.mark.parametrize('call', ['locate', 'track'])
def test_an_error_names_its_cause_at_the_call(locate, call, arguments, error, message):
    with pytest.raises(error, match=message):
        getattr(tdoa, call)(**{'inputs': 'frames.csv', 'array': 'room.csv', **arguments})


def test_a_cut_file_gives_what_it_holds_and_then_the_error(samples):
    Path('cut.wav').write_bytes(Path('talk.wav').read_bytes()[:300_000])
    tracks = []
    with pytest.raises(tdoa.InputError, match=r'cut\.wav: the sound is cut off'):
        tracks.extend(tdoa.track('cut.wav', **BOARD))
    assert tracks


def test_frames_that_are_all_rejected_are_results_but_no_tracks(command):
    Path('few.csv').write_text('stamp,a,b,c,d,e,f,g,h\n0,0,0,,,,,,\n')
    assert [one.estimate for one in tdoa.locate('few.csv', 'room.csv')] == [None]
    with pytest.raises(tdoa.InputError, match=r'every frame was rejected.*too few microphones'):
        list(tdoa.track('few.csv', 'room.csv'))


def test_results_come_before_the_input_ends_and_in_any_thread(samples):
    os.mkfifo('pipe')
    has_result, found = threading.Event(), []

    def read():
        for track in tdoa.track('pipe', sample_format='S16_LE', **BOARD):
            found.append(track)
            has_result.set()

    reader = threading.Thread(target=read, daemon=True)
    reader.start()
    with open('pipe', 'wb', buffering=0) as pipe:
        pipe.write(samples.tobytes())
        assert has_result.wait(120)
    reader.join(120)
    assert len(found) == len(list(tdoa.track('talk.wav', **BOARD)))


def test_memory_does_not_grow_with_the_frames(command):
    peaks = []
    for count in (10, 500, 4000):
        rows = ''.join(f'{n},0,0,,,,,,\n' for n in range(count))
        Path('few.csv').write_text(f'stamp,a,b,c,d,e,f,g,h\n{rows}')
        tracemalloc.start()
        assert sum(1 for _ in tdoa.locate('few.csv', 'room.csv')) == count
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < peaks[1] + 20_000


def listen(chunks, poses=None, **settings):
    listener = tdoa.Listener(sample_rate=RATE, **BOARD, **settings)
    heard = [listener.push(*one) for one in zip(chunks, poses or [None] * len(chunks))]
    heard.append(listener.flush())
    return (
        listener,
        [e for one in heard for e in one.estimates],
        [t for one in heard for t in one.tracks],
    )


@pytest.mark.parametrize('cuts', [1, 20, [0, 1, 7, 7, 9000]])
def test_a_listener_gives_the_rows_of_the_command_however_the_samples_are_cut(
    samples, command, cuts
):
    listener, estimates, tracks = listen(np.array_split(samples / 2**15, cuts))
    assert_are_the_tracks(tracks, command(f'track talk.wav {FLAGS}').rows)
    rows = command(f'locate talk.wav {FLAGS} --max-sources 3').rows
    assert [(one.stamp, one.position[0]) for one in estimates] == [
        (stamp(r), float(r['x'])) for r in rows
    ]
    assert [one.id for one in listener.tracks] == [1]
    assert all(one.level is Level.OK for one in listener.findings)


def test_a_listener_takes_integers_and_one_channel_for_each_microphone(samples):
    *_, tracks = listen(np.array_split(samples[:, 1:5], 10))
    assert tracks[-1].bearing == pytest.approx(SOURCE / np.linalg.norm(SOURCE), abs=0.03)


def test_a_listeners_tracks_end_in_silence_and_a_dead_channel_is_named(samples):
    samples[:, 2] = 0
    listener, *_ = listen([samples])
    assert any('m1 (channel 2)' in one.message for one in listener.findings)
    listener, _, tracks = listen([talk(SOURCE), np.zeros((RATE, 6))], max_silence=0.5)
    assert tracks and not listener.tracks


def test_each_frame_takes_the_pose_at_its_own_stamp(samples):
    """The array turns at 45 degrees a second, with a source that turns along."""
    chunks = np.split(samples, 8)
    turns = Rotation.from_rotvec(np.outer(np.arange(1, 9) / 4, [0, 0, np.pi / 4])).as_quat()
    _, still, _ = listen(chunks)
    _, turned, _ = listen(chunks, [Pose((5, 0, 0), turn) for turn in turns])
    assert [one.stamp for one in turned] == [one.stamp for one in still]
    for before, after in zip(still, turned):
        seconds = max(after.stamp / 1e9, 0.25)
        assert after.azimuth - before.azimuth == pytest.approx(seconds * np.pi / 4, abs=1e-3)


@pytest.mark.parametrize('latency', [0.6, -0.3])
def test_a_latency_gives_each_frame_the_pose_at_which_it_was_heard(samples, latency):
    chunks = np.split(samples, 8)
    poses = [Pose((index / 4, 0, 0)) for index in range(1, 9)]  # at 1 m/s, from 0.25 s to 2 s
    _, plain, _ = listen(chunks)
    _, shifted, tracks = listen(chunks, poses, latency=latency)
    heard_at = [one.stamp / 1e9 - latency for one in plain]
    assert [one.stamp / 1e9 for one in shifted] == pytest.approx([t for t in heard_at if t <= 2])
    assert tracks[-1].centroid[0] == pytest.approx(tracks[-1].stamp / 1e9, abs=1e-6)


def test_a_pose_holds_until_the_next(samples):
    pose = Pose((5, 0, 0))
    *_, tracks = listen(np.split(samples, 8), [pose, *[None] * 7])
    assert tracks[-1].centroid == pytest.approx([5, 0, 0])


def test_a_listeners_box_is_in_the_frame_of_its_poses(samples):
    priors = {'bounding_box': (20, 20, 0, 30, 30, 3), 'max_range': 8}
    _, estimates, _ = listen([samples], [Pose((25, 25, 0))], **priors)
    assert estimates[-1].bearing == pytest.approx(SOURCE / np.linalg.norm(SOURCE), abs=0.05)
    with pytest.raises(ConfigurationError, match='the priors contradict each other'):
        listen([samples], **priors)


def test_a_listener_that_drives_past_a_source_finds_its_position():
    places = [np.array([x, 0.0, 0.0]) for x in np.linspace(-1, 3, 24)]
    chunks = [talk(SOURCE - place, 0.25, seed) for seed, place in enumerate(places)]
    step = places[1] - places[0]  # Each pose is that at the end of its chunk.
    *_, tracks = listen(chunks, [Pose(place + step / 2) for place in places])
    assert (tracks[-1].status, tracks[-1].position) == (Status.OK, pytest.approx(SOURCE, abs=0.3))


def test_a_listener_names_what_it_cannot_use_and_goes_on(samples):
    for rate in (16, '16000', None):
        with pytest.raises(ConfigurationError, match='sample rate'):
            tdoa.Listener('respeaker_4mic', rate)
    with pytest.raises(ConfigurationError, match='nearest is max_silence'):
        tdoa.Listener('respeaker_4mic', RATE, silence=1)
    listener = tdoa.Listener(preset('respeaker_4mic'), RATE, half_space=(0, 0, 1))
    with pytest.raises(ConfigurationError, match='too few channels'):
        listener.push(samples[:, :2])
    tracks = listener.push(samples[:100]).tracks
    for bad, message in (
        ((samples[:, 0],), 'shape'),
        ((samples[:, :4],), 'got 4 channels, and 6 before'),
        ((samples.astype(complex),), 'real numbers'),
        ((samples, (0, 0, 0)), 'must be a Pose'),
    ):
        with pytest.raises(FrameError, match=message):
            listener.push(*bad)
    tracks += listener.push(samples[100:]).tracks
    assert [one.stamp for one in tracks] == [one.stamp for one in listen([samples])[2]][
        : len(tracks)
    ]
    assert tracks
