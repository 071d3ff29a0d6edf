"""`locate`, and `convert` and `simulate` as its sources, used as from a shell."""

import csv
import re
from pathlib import Path

import numpy as np
import pytest

from tdoa_localizer.core import Localizer, MicrophoneArray, Settings
from tdoa_localizer.io.bags import messages

HEADER = (
    'stamp,status,x,y,z,bearing_x,bearing_y,bearing_z,position_stddev,bearing_stddev,range_min,'
    'range_max,range_observable,cov_xx,cov_xy,cov_xz,cov_yy,cov_yz,cov_zz,candidate_count,second_x,'
    'second_y,second_z,outlier_ids,chi_square,degrees_of_freedom,prior_applied,cls_x,cls_y,cls_z,'
    'cls_case,cls_uniqueness,cls_certified,cls_margin,cls_condition_number,cls_jacobian_condition,'
    'reason,azimuth_deg,elevation_deg,azimuth_stddev_deg,elevation_stddev_deg'
)


def numbers(path):
    return np.genfromtxt(path, delimiter=',', skip_header=1)[:, 1:]


def columns(rows, names=('x', 'y', 'z')):
    return np.array([[float(row[name]) for name in names] for row in rows])


def edit_line(path, number, change):
    lines = Path(path).read_text().splitlines()
    lines[number - 1] = change(lines[number - 1])
    Path(path).write_text('\n'.join(lines))


def read_bag(path):
    found = {}
    with pytest.importorskip('rosbags.rosbag2').Reader(Path(path)) as reader:
        for connection, _, data in reader.messages():
            message = messages.typestore().deserialize_cdr(data, connection.msgtype)
            found.setdefault(connection.topic, []).append(message)
    return found


def test_the_rows_are_the_estimates_of_the_localizer(locate):
    result = locate()
    assert result.status == 0
    assert result.out.startswith(HEADER)  # Stored tables rely on it: only ever append.
    localizer = Localizer(MicrophoneArray(numbers('room.csv')))
    for index, (row, delays) in enumerate(zip(result.rows, numbers('frames.csv'), strict=True)):
        estimate = localizer.locate(delays)
        assert (row['stamp'], row['status']) == (f'{index / 10:.9f}', estimate.status.value)
        expected = [*estimate.position, estimate.bearing[1], estimate.covariance[1, 2]]
        actual = columns([row], ['x', 'y', 'z', 'bearing_y', 'cov_yz'])[0]
        np.testing.assert_allclose(actual, expected, rtol=1e-9)
    assert re.match(r'30 frames: \d+ ok', result.err)


def test_a_flat_array_gives_both_mirror_images(command):
    Path('flat.csv').write_text('id,x,y\na,0,0\nb,4,0\nc,4,3\nd,0,3\ne,1,1\nf,3,2.5\n')
    command('simulate --array flat.csv --source -1e-1 2 1 --noise-stddev 0 --frames 1 -o f.csv')
    (row,) = command('locate f.csv --array flat.csv').rows
    assert (row['status'], row['candidate_count']) == ('ambiguous', '2')
    assert sorted([float(row['z']), float(row['second_z'])]) == pytest.approx([-1, 1])
    for flags in ('--half-space 0 0 -1', '--half-space 0,0,-1', '--half-space=0,0,-1'):
        rows = command(f'locate {flags} f.csv --array flat.csv').rows
        np.testing.assert_allclose(columns(rows), [[-0.1, 2, -1]], atol=1e-6)


def test_angles_are_in_degrees_and_their_stddevs_are_their_scatter(command):
    noise = '--array uma8 --delay-stddev 3e-6 --speed-of-sound 343'
    command(f'simulate {noise} --source -2,2,{8**0.5 * np.tan(np.radians(30))} -o f.csv')
    rows = command(f'locate f.csv {noise} --half-space 0,0,1').rows
    angles = columns(rows, ['azimuth_deg', 'elevation_deg'])
    stddevs = columns(rows, ['azimuth_stddev_deg', 'elevation_stddev_deg'])
    assert np.median(angles, axis=0) == pytest.approx([135, 30], abs=0.5)
    assert np.median(stddevs, axis=0) == pytest.approx(angles.std(axis=0), rel=0.25)


def test_two_dimensions_have_z_zero(command):
    command('simulate --array room.csv --dimension 2 --source 1,2 --noise-stddev 0 -o flat')
    result = command('locate flat/frames.csv --array flat/sensors.csv --dimension 2')
    np.testing.assert_allclose(columns(result.rows), [[1, 2, 0]] * 200, atol=1e-6)


def test_flags_override_the_nodes_file(locate, command):
    positions = numbers('room.csv').ravel().tolist()
    Path('node.yaml').write_text(
        f'localizer:\n  ros__parameters:\n    array.ids: {list("abcdefgh")}\n'
        f'    array.positions: {positions}\n    temperature: 10\n    delay_stddev: 1e-3\n'
        '    refine: false\n    prior.max_rnage: 3\n'
    )
    from_file = command('locate frames.csv --array node.yaml')
    assert from_file.out == locate('--temperature 10 --delay-stddev 1e-3 --no-refine').out
    assert "ignoring 'prior.max_rnage'. Is it 'prior.max_range'?" in from_file.err
    flags = '--speed-of-sound 343 --delay-stddev 2e-5 --refine'
    assert command(f'locate frames.csv --array node.yaml {flags}').out == locate(flags).out


def test_every_setting_has_a_flag(command):
    text = command('locate --help').out
    assert all(f'--{item.name.replace("_", "-")}' in text for item in Settings.declarations())


def test_bad_rows_are_rejected_one_by_one(locate):
    clean = locate().rows
    edit_line('frames.csv', 3, lambda line: line + 'x')
    edit_line('frames.csv', 5, lambda line: '0.3,0,0,,,,,,')
    edit_line('frames.csv', 7, lambda line: '0.5,inf,0,0,0,0,0,0,0')
    result = locate()
    assert result.status == 0
    for index, (row, expected) in enumerate(zip(result.rows, clean, strict=True)):
        if index in (1, 3, 5):
            assert (row['stamp'], row['status'], row['x']) == (expected['stamp'], 'rejected', '')
            assert [name for name, cell in row.items() if cell != ''] == [
                'stamp',
                'status',
                'reason',
            ]
        else:
            assert row == expected
    assert '3 rejected' in result.err
    assert 'frames.csv, line 3: h: ' in result.err


@pytest.mark.parametrize(
    ('scale', 'flags'),
    [
        (1e3, '--delay-unit ms'),
        (1e6, '--delay-unit µs'),
        (48e3, '--delay-unit samples --sample-rate 48000'),
    ],
)
def test_other_units_come_from_a_flag(locate, scale, flags):
    table = np.column_stack([np.arange(30), numbers('frames.csv') * scale])
    np.savetxt('scaled.csv', table, delimiter=',', header='stamp,a,b,c,d,e,f,g,h')
    found = columns(locate(flags, 'scaled.csv').rows)
    np.testing.assert_allclose(found, columns(locate().rows), atol=1e-6)
    unflagged = locate('', 'scaled.csv')
    assert 'ok' not in {row['status'] for row in unflagged.rows}
    assert 'Units:' in unflagged.err


def test_trouble_that_is_over_by_the_end_is_still_named(command):
    lines = command('simulate --array room.csv --frames 420').out.splitlines()
    lines[1:201] = [line.rpartition(',')[0] + ',' for line in lines[1:201]]
    Path('frames.csv').write_text('\n'.join(lines))
    summary = command('locate frames.csv --array room.csv').err
    assert "At frame 200: No delay from microphone 'h'" in summary


@pytest.mark.parametrize('name', ['007', '=1+1', 'a,"b";c'])
def test_ids_stay_text_and_round_trip(command, name):
    quoted = name.replace('"', '""')
    edit_line('room.csv', 4, lambda line: f'"{quoted}"' + line[1:])
    command('simulate --array room.csv --frames 1 -o run')
    with open('run/frames.csv') as file:
        header, row = csv.reader(file)
    shown = name if name[0] == 'a' else f"'{name}"
    assert header[3] == shown
    row[3] = str(float(row[3]) + 0.005)
    edit_line('run/frames.csv', 2, lambda _: ','.join(row))
    for array in ('room.csv', 'run/sensors.csv'):
        assert command(f'locate run/frames.csv --array {array}').rows[0]['outlier_ids'] == shown


def statistics(text, label):
    line = re.search(f'  {label}: (.*)', text)[1].replace('90th', '')
    return [float(number) for number in re.findall(r'(\S+) (?:m|degrees)', line)]


def test_error_statistics_are_numpys_whatever_the_order_of_the_truth(locate):
    truth, centroid = numbers('truth.csv'), numbers('room.csv').mean(axis=0)
    header, *lines = Path('truth.csv').read_text().splitlines()
    Path('truth.csv').write_text('\n'.join([header, *lines[:4:-1], '99,0,0,0']))
    result = locate('--truth truth.csv')
    assert 'the 25 of 30 frames with a truth' in result.err
    errors = np.linalg.norm(columns(result.rows) - truth, axis=1)
    directions = (truth - centroid) / np.linalg.norm(truth - centroid, axis=1, keepdims=True)
    bearings = columns(result.rows, ['bearing_x', 'bearing_y', 'bearing_z'])
    angles = np.degrees(np.arccos((bearings * directions).sum(axis=1)))
    for label, values in (('position', errors[5:]), ('bearing', angles[5:])):
        expected = [*np.percentile(values, [50, 90, 100]), np.sqrt(np.mean(values**2))]
        assert statistics(result.err, label) == pytest.approx(expected, rel=6e-3)


def test_a_rejected_frame_is_a_miss(locate):
    edit_line('frames.csv', 2, lambda line: '0,,,,,,,,')
    median, _, worst, _ = statistics(locate('--truth truth.csv').err, 'position')
    assert median < 0.05
    assert worst == np.inf


def test_truth_at_other_stamps_needs_a_tolerance(locate):
    Path('truth.csv').write_text('stamp,x,y\n0.12,1,1\n')
    assert 'no stamp is within' in locate('--truth truth.csv').err
    assert 'in x and y of the 1 of 30' in locate('--truth truth.csv --truth-tolerance 0.03').err
    Path('truth.csv').write_text('stamp,x,y\n0.1,1,1\n0.1,2,2\n')
    assert 'line 3: stamp 0.100000000 has two positions' in locate('--truth truth.csv').err


def test_an_epoch_stamp_that_went_through_a_float_finds_its_truth(locate):
    edit_line('frames.csv', 2, lambda line: '1700000000.123456789' + line[11:])
    Path('truth.csv').write_text(f'stamp,x,y,z\n{1700000000.123456789:.9f},1,1,1\n')
    assert 'the 1 of 30 frames' in locate('--truth truth.csv').err


def test_convert_names_the_first_bad_rows_and_counts_the_rest(locate, command):
    pytest.importorskip('rosbags')
    Path('frames.csv').write_text(Path('frames.csv').read_text() + '9,x\n' * 50)
    said = command('convert frames.csv -o bag').err
    assert (said.count('warning'), '50 bad rows' in said) == (5, True)


def test_a_real_recording(command, recordings):
    run = recordings / 'lund_chirps' / 'run1'
    flags = 'locate --speed-of-sound 343.27 --delay-stddev 1e-4'
    files = run / 'frames.csv', '--array', run / 'sensors.csv', '--truth', run / 'truth.csv'
    result = command(flags, *files)
    assert len(result.rows) == len(numbers(run / 'frames.csv'))
    assert statistics(result.err, 'position')[0] < 0.1


@pytest.mark.parametrize('target', ['bag', 'bag --format mcap', 'bag.mcap', 'bag --array room.csv'])
def test_a_converted_table_gives_the_same_rows(locate, command, target):
    pytest.importorskip('rosbags')
    edit_line('frames.csv', 2, lambda line: '1700000000.123456789' + line[11:])
    edit_line('frames.csv', 4, lambda line: line + 'x')
    converted = command(f'convert frames.csv -o {target}')
    assert (converted.status, 'line 4' in converted.err) == (0, True)
    from_bag, from_table = locate('', target.split()[0]).rows, locate().rows
    assert from_bag[0]['stamp'] == '1700000000.123456789'
    assert from_bag[2].pop('reason') != from_table[2].pop('reason')
    assert from_bag == from_table


def test_an_output_bag_has_the_nodes_topics(locate, command):
    pytest.importorskip('rosbags')
    edit_line('frames.csv', 2, lambda line: '0,,,,,,,,')
    edit_line('frames.csv', 3, lambda line: '0.1,0,0.1,0.2,0.3,0.4,0.5,0.6,0.7')
    command('convert frames.csv -o input --topic robot/tdoa')
    assert locate('-o output --frame-id hall --require-ok', 'input').status == 0
    rows, bag = locate().rows, read_bag('output')
    assert set(bag) == {
        f'/robot/source/{name}' for name in ('estimate', 'position', 'bearing', 'direction')
    }
    estimates = bag['/robot/source/estimate']
    assert [item.status for item in estimates[:2]] == [0, 4]
    assert [item.reason for item in estimates] == [row['reason'] for row in rows]
    assert (estimates[3].header.frame_id, estimates[3].header.stamp.nanosec) == ('hall', 3 * 10**8)
    assert len(bag['/robot/source/bearing']) == 29
    for item, row in zip(bag['/robot/source/direction'], rows[1:], strict=True):
        assert (item.status == 1, item.azimuth_deg) == (
            row['status'] == 'ok',
            float(row['azimuth_deg']),
        )
    trusted = [float(row['y']) for row in rows if row['status'] == 'ok']
    assert [item.point.y for item in bag['/robot/source/position']] == trusted


@pytest.mark.parametrize('percentile', [50, 100])
def test_a_poor_or_inconsistent_bearing_can_be_withheld(locate, percentile):
    pytest.importorskip('rosbags')
    edit_line('frames.csv', 3, lambda line: line.rpartition(',')[0] + ',0.003')
    flags = '--no-reject-outliers --delay-stddev 2e-5'
    rows = locate(flags).rows
    assert rows[1]['status'] == 'inconsistent'
    limit = np.percentile(columns(rows, ['bearing_stddev']), percentile)
    assert locate(f'{flags} -o output --max-bearing-stddev {limit}').status == 0
    good = [
        r for r in rows if r['status'] != 'inconsistent' and float(r['bearing_stddev']) <= limit
    ]
    bag = read_bag('output')
    assert [item.vector.y for item in bag['/source/bearing']] == [
        float(r['bearing_y']) for r in good
    ]
    assert len(bag['/source/position']) == 30


def test_simulate_gives_several_sources_misses_and_a_robots_poses(command):
    line = 'simulate --array room.csv --frames 20 --source 1,1,1 4,3,2 --noise-stddev 0'
    command(f'{line} --driving-speed 0.5 -o run')
    heard = columns(command('locate run/frames.csv --array room.csv').rows)
    poses, truth = numbers('run/poses.csv'), numbers('run/truth.csv')
    assert poses[-1].tolist() == pytest.approx([0.95, 0, 0, 0, 0, 0, 1])
    np.testing.assert_allclose(truth, [[1, 1, 1, 0], [4, 3, 2, 1]] * 20, atol=1e-9)
    np.testing.assert_allclose(heard + poses[:, :3].repeat(2, axis=0), truth[:, :3], atol=1e-6)
    assert 10 < len(command(f'{line} --miss-probability 0.5').rows) < 30


def test_simulate_is_seeded_and_its_truth_explains_its_frames(command):
    line = 'simulate --array room.csv --frames 5 --seed'
    assert command(line, 1).out == command(line, 1).out != command(line, 2).out
    command('simulate --array room.csv --noise-stddev 0 --speed-of-sound 1500 -o sea')
    paths = np.linalg.norm(numbers('sea/truth.csv')[:, None] - numbers('sea/sensors.csv'), axis=2)
    np.testing.assert_allclose(
        np.diff(numbers('sea/frames.csv')), np.diff(paths) / 1500, atol=1e-15
    )


@pytest.mark.parametrize(
    ('name', 'subtype'),
    [
        ('a.wav', 'PCM_16'),
        ('a.wav', 'PCM_24'),
        ('a.wav', 'PCM_32'),
        ('a.wav', 'FLOAT'),
        ('a.flac', 'PCM_16'),
    ],
)
def test_a_sound_file_with_a_presets_channels(command, name, subtype):
    record_bursts(name, subtype)
    Path('truth.csv').write_text('stamp,x,y,z\n0,1,1.5,1\n')
    result = command(f'locate {name} --array respeaker_4mic --half-space 0,0,1 --truth truth.csv')
    assert result.status == 0
    assert f'the {len(result.rows)} of {len(result.rows)} frames' in result.err
    assert all(0.3 < float(row['stamp']) < 1.5 for row in result.rows)
    assert statistics(result.err, 'bearing')[0] < 3


def test_sound_takes_the_truth_of_a_tracker_at_ten_hertz(command):
    record_bursts('a.wav', 'PCM_16')
    Path('truth.csv').write_text('stamp,x,y,z\n' + ''.join(f'{n / 10},1,1,1\n' for n in range(20)))
    result = command('locate a.wav --array respeaker_4mic --truth truth.csv')
    assert f'the {len(result.rows)} of {len(result.rows)} frames' in result.err


def test_a_sound_file_with_no_frames_has_a_header_and_a_picture(command):
    pytest.importorskip('matplotlib')
    pytest.importorskip('soundfile').write('a.wav', np.zeros((8000, 6)), 16000)
    result = command('locate a.wav --array respeaker_4mic --plot run.png')
    assert (result.status, result.rows, Path('run.png').exists()) == (0, [], True)
    assert result.err.splitlines()[-1] == '0 frames'


def test_flags_reach_the_audio_front_end(command):
    record_bursts('a.wav', 'PCM_16')

    def median(flags, name):
        return np.median(
            columns(command(f'locate a.wav --array respeaker_4mic {flags}').rows, [name])
        )

    assert median('--channels 3 4 1 2', 'bearing_y') < -0.5 < 0.5 < median('', 'bearing_y')
    assert median('--delay-stddev 5e-5', 'bearing_stddev') > 1.5 * median('', 'bearing_stddev')
    wrong = command('locate a.wav --array uma8')
    assert (wrong.status, wrong.out, 'channels' in wrong.err) == (1, '', True)


def test_a_truncated_sound_file_gives_its_start_and_fails(command):
    record_bursts('a.wav', 'PCM_16')
    Path('a.wav').write_bytes(Path('a.wav').read_bytes()[:200_000])
    result = command('locate a.wav --array respeaker_4mic')
    assert (result.status, bool(result.rows), 'warning' in result.err) == (1, True, True)


def record_bursts(name, subtype, rate=16000):
    """Write two bursts of noise from (1, 1.5, 1) on channels 1 to 4 of 6, as a ReSpeaker does."""
    soundfile = pytest.importorskip('soundfile')
    random, times = np.random.default_rng(0), np.arange(2 * rate) / rate
    sound = (
        0.1
        * random.standard_normal(len(times))
        * ((abs(times - 0.6) < 0.1) | (abs(times - 1.2) < 0.1))
    )
    microphones = 0.032 * np.array([[-1, 0, 0], [0, -1, 0], [1, 0, 0], [0, 1, 0]])
    delays = np.linalg.norm(microphones - [1, 1.5, 1], axis=1) / 343
    shifts = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(len(times), 1 / rate)))
    samples = 0.001 * random.standard_normal((len(times), 6))
    samples[:, 1:5] += np.fft.irfft(np.fft.rfft(sound) * shifts).T
    soundfile.write(name, samples, rate, subtype)
