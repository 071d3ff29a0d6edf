"""Whatever a user states takes effect, or the command says why it does not."""

import re
from pathlib import Path
from xml.etree import ElementTree

import pytest

import tdoa_localizer
from tdoa_localizer.core import Localizer
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.io.tables import read_frames


def write_node_file(line):
    array = load_array('room.csv').array
    Path('node.yaml').write_text(
        f'/**:\n  ros__parameters:\n    array.ids: {list(array.ids)}\n'
        f'    array.positions: {array.positions.ravel().tolist()}\n    {line}\n'
    )


def test_the_flag_replaces_a_frames_stddevs_and_the_file_does_not(locate, command):
    pytest.importorskip('rosbags')
    assert command('convert frames.csv -o bag --delay-stddev 1e-3').status == 0
    carried, flagged = locate('', 'bag'), locate('--delay-stddev 1e-4', 'bag')
    assert carried.out == locate('--delay-stddev 1e-3').out
    assert flagged.out == locate('--delay-stddev 1e-4').out != carried.out
    assert ('note:' in carried.err, 'note: --delay-stddev replaces' in flagged.err) == (False, True)
    write_node_file('delay_stddev: 1.0e-4')
    from_file = command('locate bag --array node.yaml')
    assert from_file.out == carried.out
    assert 'frames that carry stddevs keep them' in from_file.err


@pytest.mark.parametrize(
    ('flags', 'settings'),
    [
        ('', {}),  # Only a delay_stddev that is given covers the errors of the positions.
        ('--delay-stddev 2e-5', {'delay_stddev': 2e-5}),
        ('--microphone-stddev 0.05', {'microphone_stddev': 0.05}),
        ('--speed-of-sound-stddev 20', {'speed_of_sound_stddev': 20}),
        ('--delay-offsets -1e-5 0 0 0 0 0 0 2e-5', {'delay_offsets': [-1e-5, *[0] * 6, 2e-5]}),
        ('--min-range 1.5', {'min_range': 1.5}),
    ],
)
def test_the_localizer_gets_what_was_given_and_no_more(locate, flags, settings):
    localizer = Localizer(load_array('room.csv').array, **settings)
    estimate = localizer.locate(next(read_frames('frames.csv')).delays)
    row = locate(flags).rows[0]
    assert (float(row['x']), float(row['cov_xx'])) == (
        estimate.position[0],
        estimate.covariance[0, 0],
    )


def test_a_simulated_array_has_the_delay_offsets_of_its_file(command):
    write_node_file(f'delay_offsets: {[0.0, 1e-3] * 4}')
    command('simulate --array node.yaml --source 1,2,1 --noise-stddev 0 --frames 1 -o f.csv')
    (row,) = command('locate f.csv --array node.yaml').rows
    assert [float(row[axis]) for axis in 'xyz'] == pytest.approx([1, 2, 1])


def test_a_frames_own_speed_wins_and_the_command_says_so(locate):
    header, row, *_ = Path('frames.csv').read_text().splitlines()
    Path('own.csv').write_text(f'{header},speed_of_sound\n{row},343\n')
    result = locate('--temperature 35', 'own.csv')
    assert result.rows == locate('', 'own.csv').rows
    assert 'keep it, whatever --temperature says' in result.err


@pytest.mark.parametrize(
    'line',
    [
        'locate frames.csv --channels 1,2',
        'locate frames.csv --threshold 2',
        'locate frames.csv --max-stddev 1',
        'locate frames.csv --frame-id hall',
        'locate frames.csv --topic /left/tdoa',
        'locate frames.csv --truth-tolerance 1',
        'locate frames.csv --node /left/localizer',
        'simulate --frames 1 --noise-stddev 0 --delay-stddev 1e-3',
        'simulate --frames 1 --outlier-path 3',
    ],
)
def test_a_flag_with_no_effect_gets_a_warning(locate, command, line):
    *rest, name, _ = line.split()
    plain, flagged = (command(f'{words} --array room.csv') for words in (' '.join(rest), line))
    assert (flagged.status, flagged.out) == (0, plain.out)
    assert re.findall(r'ignoring (--[\w-]+)', plain.err + flagged.err) == [name]


def test_a_bag_takes_no_unit_of_stamps_but_its_truth_does(locate, command):
    pytest.importorskip('rosbags')
    command('convert frames.csv -o bag')
    assert 'ignoring --stamp-unit' in locate('--stamp-unit s', 'bag').err
    assert 'ignoring' not in locate('--stamp-unit s --truth truth.csv --topic tdoa', 'bag').err


def test_the_flag_for_noise_wins_over_the_files_noise(command):
    write_node_file('noise_stddev: 1.0e-3')
    line = 'simulate --frames 1 --delay-stddev 1e-6 --array'
    assert command(line, 'node.yaml').out == command(line, 'room.csv').out


def test_an_unknown_parameter_in_one_of_our_groups_gets_a_warning(command):
    write_node_file('prior.floor: 0.0\n    max_vel_x: 1.0\n    temperature: None')
    result = command('simulate --frames 1 --array node.yaml')
    assert (result.status, re.findall("ignoring '(.*)'", result.err)) == (0, ['prior.floor'])


def test_messages_about_files_name_the_flag(locate):
    Path('frames.csv').write_text('stamp (min),a,b,c,d,e,f,g,h\n')
    assert 'Give --stamp-unit min' in locate().err
    Path('frames.csv').write_text('stamp,a,b,c,d,e,f,g,h\n1e18,0,0,0,0,0,0,0,0\n')
    assert 'give --stamp-unit' in locate().rows[0]['reason']


def test_the_library_knows_no_flags():
    root = Path(tdoa_localizer.__file__).parent
    sources = [*root.glob('io/**/*.py'), *root.glob('workflows/*.py')]
    named = {name for path in sources for name in re.findall(r'--[a-z][\w-]+', path.read_text())}
    assert named == {'--user', '--break-system-packages'}  # of pip


def test_an_output_may_have_the_name_of_the_preset(command):
    for _ in range(2):
        assert command('simulate --array uma8 --frames 1 -o uma8').status == 0
        assert command('locate uma8/frames.csv --array uma8 -o uma8/estimates.csv').status == 0


@pytest.mark.parametrize('name', ['2024-06-01', '2024_06_01', '20240601', '1', '1.2.3'])
@pytest.mark.parametrize(
    'form', ['--half-space 0,0,1 %s', '--half-space 0 0 1 %s', '%s --half-space 0 0 1']
)
def test_a_list_of_numbers_leaves_the_name_of_the_input(command, name, form):
    Path(name).write_text(command('simulate --array uma8 --frames 1').out)
    (row,) = command(f'locate {form % name} --array uma8').rows
    assert (row['prior_applied'], float(row['z']) > 0) == ('true', True)


def test_the_version_is_that_of_the_ros_package(command):
    version = ElementTree.parse(Path(__file__).parents[2] / 'package.xml').findtext('version')
    assert command('--version')[:2] == (0, f'tdoa-localizer {version}\n')
    assert tdoa_localizer.__version__ == version


def test_advice_names_the_flag_beside_the_parameter(command):
    command('simulate --array uma8 --frames 5 -o board.csv')
    for line in ('check --array uma8', 'locate board.csv --array uma8 -o found.csv'):
        result = command(line)
        assert 'prior.half_space (--half-space)' in ' '.join((result.out + result.err).split())
