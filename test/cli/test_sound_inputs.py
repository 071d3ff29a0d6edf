"""Each form of one recording gives the rows of its multichannel WAV file."""

import os
import select
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

soundfile = pytest.importorskip('soundfile')

RATE, SOURCE = 16000, np.array([0.5, 2.0, 1.0])
POSITIONS = np.array([[0, 0, 0], [2, 0, 1], [2, 3, 0], [0, 3, 2], [1, 1, 2.5]])
IDS = 'ABCDE'
START = 1000 * 10**9


def recording(seconds, positions=POSITIONS):
    size = int(seconds * RATE)
    spectrum = np.fft.rfft(np.random.default_rng(1).normal(size=size))
    delays = np.linalg.norm(positions - SOURCE, axis=1) / 343
    shifts = np.exp(-2j * np.pi * np.outer(np.fft.rfftfreq(size, 1 / RATE), delays))
    return (3000 * np.fft.irfft(spectrum[:, None] * shifts, size, axis=0)).astype('<i2')


SAMPLES = recording(1.6)


@pytest.fixture
def run(command):
    rows = [f'{name},{x},{y},{z}' for name, (x, y, z) in zip(IDS, POSITIONS)]
    Path('five.csv').write_text('\n'.join(['id,x,y,z', *rows]))
    soundfile.write('all.wav', SAMPLES, RATE)
    return lambda inputs, name='locate': command(f'{name} {inputs} --array five.csv')


def check(result, expected=SOURCE):
    assert result.status == 0 and result.rows, result.err
    for row in result.rows:
        assert [float(row[axis]) for axis in 'xyz'] == pytest.approx(expected, abs=0.02)


def split(pattern='{}.wav'):
    for name, channel in zip(IDS, SAMPLES.T):
        path = Path(pattern.format(name))
        path.parent.mkdir(parents=True, exist_ok=True)
        soundfile.write(str(path), channel, RATE)


def test_mono_files_in_any_order_or_in_folders(run):
    split()
    split('site/{}/20240506_090000.wav')
    whole = run('all.wav')
    check(whole)
    assert run('C.wav A.wav E.wav D.wav B.wav').out == whole.out
    result = run('site')
    assert (result.out, result.err.count('synchronized')) == (whole.out, 1)


def test_results_may_be_kept_in_the_folder_of_recordings_but_not_over_one(run):
    split('site/{}.wav')
    assert [run('site -o site/found.csv').status for _ in range(2)] == [0, 0]
    assert 'this is an input' in run('site -o site/A.wav --format csv').err


def test_an_empty_pipe_is_not_taken_for_a_table(run):
    reader, writer = os.pipe()
    os.close(writer)
    result = run(f'/dev/fd/{reader}', 'track')
    os.close(reader)
    assert result.status == 1 and 'the pipe is empty' in result.err


def test_a_short_file_ends_early_and_another_rate_is_refused(run):
    split('set/{}.wav')
    soundfile.write('set/B.wav', SAMPLES[:-700, 1], RATE)
    check(run('set', 'track'))
    soundfile.write('set/B.wav', SAMPLES[:, 1], 8000)
    assert 'B.wav has 8000 Hz' in run('set').err


def test_names_that_say_nothing_need_a_flag(run):
    names = ['oak.wav', 'elm.wav', 'ash.wav', 'fir.wav', 'yew.wav']
    for name, channel in zip(names, SAMPLES.T):
        soundfile.write(name, channel, RATE)
    refused = run(' '.join(names))
    assert refused.status == 1 and '--in-order' in refused.err
    check(run(' '.join(names) + ' --in-order'))


def test_raw_pcm_needs_its_format(run):
    Path('take').write_bytes(SAMPLES.tobytes())
    refused = run('take --sample-rate 16000')
    assert 'binary data' in refused.err and 'S16_LE) and --channel-count' in refused.err
    check(run('take --sample-rate 16000 --sample-format S16_LE --channel-count 5'))


def test_an_odas_file_describes_raw_pcm(run, command):
    pytest.importorskip('libconf')
    mics = ', '.join(f'{{ mu = ({x}, {y}, {z}); }}' for x, y, z in POSITIONS)
    Path('odas.cfg').write_text(
        'raw: { fS = 16000; nBits = 32; nChannels = 6; } mapping: { map: (6, 5, 4, 3, 2); }'
        f'general: {{ mics = ({mics}); }}'
    )
    card = np.pad(SAMPLES[:, ::-1], ((0, 0), (1, 0))).astype('<i4') << 16
    Path('mics.raw').write_bytes(card.tobytes())
    check(command('locate mics.raw --array odas.cfg'))


def test_rows_come_while_a_wav_still_flows_and_ctrl_c_ends_it(run):
    soundfile.write('long.wav', recording(2.5), RATE)
    data = bytearray(Path('long.wav').read_bytes())
    data[40:44] = (2**31).to_bytes(4, 'little')  # as arecord writes to a pipe
    arguments = [sys.executable, '-m', 'tdoa_localizer.cli', 'track', '-', '--array', 'five.csv']
    environment = os.environ | {'PYTHONPATH': os.pathsep.join(sys.path), 'PYTHONUNBUFFERED': ''}
    pipes = dict.fromkeys(('stdin', 'stdout', 'stderr'), subprocess.PIPE)
    with subprocess.Popen(arguments, env=environment, **pipes) as process:
        process.stdin.write(data)
        process.stdin.flush()
        text = b''
        while text.count(b'\n') < 2:
            assert select.select([process.stdout], [], [], 120)[0]
            more = os.read(process.stdout.fileno(), 1 << 16)
            assert more, process.stderr.read()
            text += more
        process.send_signal(signal.SIGINT)
        assert process.wait(120) == 0
    position = [float(cell) for cell in text.split(b'\n')[1].split(b',')[3:6]]
    assert position == pytest.approx(SOURCE, abs=0.02)


def write_bag(package, kind, samples=SAMPLES, lost=(), coding='wave', shapes=()):
    """Record the sound with the definitions of a real driver, on an array 10 m along odom's x.

    `shapes` are the seconds at which TF gives the microphones new positions, and those.
    """
    rosbag2 = pytest.importorskip('rosbags.rosbag2')
    from rosbags import typesys

    store = typesys.get_typestore(typesys.Stores.ROS2_HUMBLE)
    for path in (Path(__file__).parents[1] / 'ros/audio_fixtures' / package).glob('msg/*.msg'):
        name = f'audio_common_msgs/msg/{path.stem}'
        store.register(typesys.get_types_from_msg(path.read_text(), name))

    def new(name, *fields):
        folder, _, base = name.rpartition('/')
        return store.types[f'{folder or "audio_common_msgs"}/msg/{base}'](*fields)

    def header(stamp, frame):
        return new('std_msgs/Header', new('builtin_interfaces/Time', *divmod(stamp, 10**9)), frame)

    def static(seconds, parent, places):
        turn = new('geometry_msgs/Quaternion', 0, 0, 0, 1)
        links = []
        for child, place in places:
            pose = new('geometry_msgs/Transform', new('geometry_msgs/Vector3', *place), turn)
            links.append(new('geometry_msgs/TransformStamped', header(0, parent), child, pose))
        return '/tf_static', START + round(seconds * 1e9), new('tf2_msgs/TFMessage', links)

    records = [static(0, 'odom', [('ears', (10, 0, 0))])]
    records += [static(seconds, 'ears', zip(IDS, shape)) for seconds, shape in shapes]
    for index, chunk in enumerate(np.split(samples, len(samples) // 800)):
        stamp, values = START + index * 50_000_000, chunk.ravel()
        if package == 'mgonzs13':
            lists = [np.zeros(0, kind) for kind in ('f4', 'i4', 'i1', 'u1')]
            data = new('AudioData', *lists[:2], values, *lists[2:])
            audio = new('Audio', data, new('AudioInfo', 8, 5, RATE, 800))
        else:
            audio = new('AudioData', values.view('u1'))
        message = audio if kind == 'AudioData' else new(kind, header(stamp, 'ears'), audio)
        records += [('/robot/audio', stamp + 50_000_000, message)] * (index not in lost)
    if package == 'ros_drivers' and coding:
        info = new('AudioInfo', 5, RATE, 'S16LE', 0, coding)
        records.append(('/robot/audio_info', stamp + 10**9, info))
    with rosbag2.Writer('bag', version=8) as writer:
        connections = {}
        for topic, time, message in records:
            name = message.__msgtype__
            if topic not in connections:
                connections[topic] = writer.add_connection(topic, name, typestore=store)
            writer.write(connections[topic], time, store.serialize_cdr(message, name))


@pytest.mark.parametrize(
    ('package', 'kind', 'flags'),
    [
        ('ros_drivers', 'AudioDataStamped', ''),
        ('ros_drivers', 'AudioData', '--frame-id ears'),
        ('mgonzs13', 'AudioStamped', '--topic robot/audio'),
    ],
)
def test_audio_in_a_bag_with_its_tf(run, package, kind, flags):
    write_bag(package, kind)
    result = run(f'bag --fixed-frame odom {flags}')
    check(result, SOURCE + np.array([10, 0, 0]))
    assert all(1000 < float(row['stamp']) < 1001.6 for row in result.rows)
    assert 'warning' not in result.err


@pytest.mark.parametrize('name', ['all.wav', 'bag'])
def test_a_latency_is_taken_off_the_stamps_of_sound_once(run, name):
    write_bag('mgonzs13', 'AudioStamped')
    expected = [float(row['stamp']) - 0.125 for row in run(name).rows]
    rows = run(f'{name} --latency 0.125').rows
    assert rows and [float(row['stamp']) for row in rows] == pytest.approx(expected, abs=1e-9)


def locate_with_frames(command):
    Path('urdf.yaml').write_text(
        f'/**: {{ros__parameters: {{fixed_frame: odom, array.frames: {list(IDS)}}}}}'
    )
    return command('locate bag --array urdf.yaml')


@pytest.mark.parametrize('seconds', [0, 0.9, 5])
def test_tf_alone_describes_the_array_even_if_it_was_recorded_late(run, command, seconds):
    write_bag('mgonzs13', 'AudioStamped', shapes=[(seconds, POSITIONS)])
    result = locate_with_frames(command)
    check(result, SOURCE + np.array([10, 0, 0]))
    assert [row['stamp'] for row in result.rows] == [row['stamp'] for row in run('bag').rows]


def test_the_front_end_follows_a_shape_that_tf_changes(command):
    wider = POSITIONS * 2
    samples = np.concatenate([recording(1), recording(3, wider)])
    write_bag('mgonzs13', 'AudioStamped', samples, shapes=[(0, POSITIONS), (1.02, wider)])
    late = [row for row in locate_with_frames(command).rows if float(row['stamp']) > 1002.5]
    assert late
    for row in late:
        assert [float(row[axis]) for axis in 'xyz'] == pytest.approx([10.5, 2, 1], abs=0.02)


@pytest.mark.parametrize('positions', [[], (POSITIONS / 20).ravel().tolist()])
def test_ignored_directions_stay_in_frame_id_while_the_array_turns(command, positions):
    """After 1.5 s the array has turned by 90 degrees, and the source with it."""
    turned = POSITIONS[:, [1, 0, 2]] * [-1, 1, 1]
    board = [(0, POSITIONS / 20), (1.5, turned / 20)]
    write_bag('mgonzs13', 'AudioStamped', recording(3, POSITIONS / 20), shapes=board)
    given = {'frame_id': 'ears', 'array.frames': list(IDS), 'array.positions': positions}
    Path('head.yaml').write_text(f'/**: {{ros__parameters: {given}}}')

    def seconds_heard(azimuth):
        result = command(f'locate bag --array head.yaml --ignore-directions {azimuth},26,20')
        return [float(row['stamp']) - 1000 for row in result.rows]

    assert min(seconds_heard(77)) > 1 and max(seconds_heard(167)) < 1.7


def test_a_microphone_that_tf_lacks_is_named(command):
    write_bag('mgonzs13', 'AudioStamped', shapes=[(0, POSITIONS[:4])])
    result = locate_with_frames(command)
    assert (result.status, result.out) == (1, '')
    assert 'TF does not describe array.frames' in result.err and "'E'" in result.err


def test_stamps_hold_after_lost_audio(run):
    write_bag('mgonzs13', 'AudioStamped', recording(2.5), lost=range(16, 34))
    result = run('bag')
    check(result)
    assert float(result.rows[-1]['stamp']) > 1001.7 and 'sound was lost' in result.err


@pytest.mark.parametrize(('coding', 'message'), [('mp3', 'compressed'), ('', '--sample-format')])
def test_bytes_in_a_bag_need_a_raw_format(run, coding, message):
    write_bag('ros_drivers', 'AudioDataStamped', coding=coding)
    assert message in run('bag').err
    if not coding:
        check(run('bag --sample-format s16le --sample-rate 16000 --channel-count 5', 'track'))
