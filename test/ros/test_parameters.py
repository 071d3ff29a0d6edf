"""Parameters at start-up and at run time."""

import math

import pytest
from numpy.testing import assert_allclose
from rcl_interfaces.srv import DescribeParameters, ListParameters

from scripts import room
from scripts.room import SOURCE, coordinates, delays_from, frame
from tdoa_localizer.core import Localizer, MicrophoneArray
from tdoa_localizer.io.arrays import read_parameters

CUBE = [[0, 0, 0], [4, 0, 0], [0, 4, 0], [0, 0, 4], [4, 4, 0], [4, 4, 4]]
FLAT_CUBE = [value for position in CUBE for value in position]


def assert_locates(node, delays=None):
    assert_allclose(coordinates(node.ask(frame(delays)).position), SOURCE, atol=1e-6)


def test_whole_numbers_do_for_decimal_ones(ros, start):
    whole = {'array.positions': FLAT_CUBE, 'array.ids': [1, 2, 3, 4, 5, 6], 'speed_of_sound': 300}
    node = start(whole | {'prior.half_space': [0, 0, 1, 0, 0, 0], 'prior.max_range': 50})
    assert_locates(node, delays_from(positions=CUBE, speed=300))
    assert node.estimates[0].microphone_ids == list('123456')
    assert ros.set_parameters('localizer', {'speed_of_sound': 320})[0].successful
    assert_locates(node, delays_from(positions=CUBE, speed=320))


def test_delay_stddev_is_a_number_a_list_or_what_ros2_param_set_makes_of_them(ros, start):
    node = start({'delay_stddev': [1e-5] * 8, 'speed_of_sound': room.SPEED})
    variance = node.ask().covariance[0]
    for given, stored in [
        (2e-5, 2e-5),
        ([3e-5], [3e-5]),
        ('4e-5', 4e-5),
        (['5e-5'] * 8, [5e-5] * 8),
        (f'[{", ".join(["6e-5"] * 8)}]', [6e-5] * 8),
    ]:
        assert ros.set_parameters('localizer', {'delay_stddev': given})[0].successful
        assert ros.get_parameter('localizer', 'delay_stddev') == stored
        factor = (stored[0] if isinstance(stored, list) else stored) / 1e-5
        assert node.ask().covariance[0] == pytest.approx(variance * factor**2, rel=0.05)


def test_delay_stddev_counts_as_stated_only_while_it_is_given(ros, start):
    node, array = start(), MicrophoneArray(room.POSITIONS)
    unstated, stated = (
        Localizer(array, **keywords).locate(delays_from()).covariance.ravel()
        for keywords in ({}, {'delay_stddev': room.NOISE})
    )
    assert unstated[0] > 1.5 * stated[0]
    for change, expected in [
        ({'refine': True}, unstated),
        ({'delay_stddev': room.NOISE}, stated),
        ({'delay_stddev': None}, unstated),
    ]:
        assert ros.set_atomically('localizer', change).successful
        assert ros.get_parameter('localizer', 'delay_stddev') == room.NOISE
        assert_allclose(node.ask().covariance, expected)


def test_a_refused_change_names_its_cause_and_leaves_all_as_it_was(ros, start):
    node = start({'speed_of_sound': 343})
    for name, value, words in [
        ('speed_of_sound', -1.0, 'speed_of_sound must be from 1'),
        ('speed_of_sound', math.nan, 'finite'),
        ('speed_of_sound', 'fast', 'a number'),
        ('temperature', 20.0, 'not both'),
        ('delay_stddev', [1e-5, 1e-5], 'delay_stddev'),
        ('dimension', 4, 'dimension'),
        ('refine', 1, 'true or false'),
        ('array.positions', [1.0, 2.0], 'x, y, z'),
        ('array.ids', ['a'], '1 microphone ids for 8'),
        ('array.preset', 'nonesuch', 'respeaker_4mic'),
        ('prior.half_space', [0, 0, 0], 'half_space'),
        ('frame_id', '', 'frame_id'),
        ('input.reliable', False, 'read-only'),
    ]:
        before = ros.get_parameter('localizer', name)
        (result,) = ros.set_parameters('localizer', {name: value})
        assert not result.successful
        assert words in result.reason
        assert ros.get_parameter('localizer', name) == before
    assert_locates(node)


def test_an_atomic_change_is_judged_as_a_whole(ros, start):
    node = start({'array.ids': list('abcdefgh'), 'speed_of_sound': 343})
    assert not ros.set_atomically('localizer', {'frame_id': 'odom', 'dimension': 7}).successful
    assert not ros.set_atomically('localizer', {'frame_id': 'odom', 'use_sim_time': 1}).successful
    assert not ros.set_atomically('localizer', {'frame_id': 'odom', 'nonesuch': 1}).successful
    assert node.ask().header.frame_id == 'map'

    # Each of these would be refused on its own.
    together = {'array.positions': FLAT_CUBE, 'array.ids': list('uvwxyz'), 'temperature': 0}
    assert ros.set_atomically('localizer', together | {'speed_of_sound': None}).successful
    assert_locates(node, delays_from(positions=CUBE, speed=331.3))


def test_changes_that_are_not_atomic_are_judged_one_by_one(ros, start):
    node = start()
    changes = {'frame_id': 'odom', 'dimension': 7, 'speed_of_sound': 300}
    results = ros.set_parameters('localizer', changes)
    assert [result.successful for result in results] == [True, False, True]
    assert_locates(node, delays_from(speed=300))
    assert node.estimates[0].header.frame_id == 'odom'


def test_a_setting_can_be_unset_and_set_again(ros, start):
    node = start({'prior.max_range': 0.5, 'frame_id': 'odom'})
    for nothing in (None, '', 'null', 'None', []):
        assert node.ask().prior_applied
        assert ros.set_parameters('localizer', {'prior.max_range': nothing})[0].successful
        assert ros.get_parameter('localizer', 'prior.max_range') is None
        assert_locates(node)
        assert ros.set_parameters('localizer', {'prior.max_range': 0.5})[0].successful
    assert ros.set_parameters('localizer', {'frame_id': None})[0].successful
    assert ros.get_parameter('localizer', 'frame_id') == node.ask().header.frame_id == 'map'


@pytest.mark.parametrize('name', ['localizer', 'simulator', 'tracker'])
def test_every_parameter_is_described_here_and_in_the_docs(ros, name):
    ros.start(name, room.PARAMETERS)
    names = ros.call(ListParameters, f'{name}/list_parameters').result.names
    names = [item for item in names if not item.startswith(('qos_', 'use_sim_', 'start_type_'))]
    response = ros.call(DescribeParameters, f'{name}/describe_parameters', names=names)
    described = {descriptor.name: descriptor for descriptor in response.descriptors}

    assert set(described) == set(names)
    page = (room.CONFIG.parents[1] / 'docs' / 'ros.md').read_text()
    for parameter, descriptor in described.items():
        assert descriptor.description
        assert f'`{parameter}`' in page
        assert f'{parameter.rpartition(".")[2]}:' in room.CONFIG.read_text()
    if name != 'tracker':
        assert described['speed_of_sound'].floating_point_range[0].from_value == 1.0
        assert described['dimension'].integer_range[0].to_value == 3


@pytest.mark.parametrize(
    ('parameters', 'words'),
    [
        ({}, 'no array is configured'),
        ({'array.positions': [0, 0, 0, 1]}, 'x, y, z for each microphone'),
        ({'array.preset': 'uma8', 'speed_of_sound': 0}, 'speed_of_sound must be from'),
        ({'array.preset': 'uma8', 'use_sim_time': 'soon'}, 'use_sim_time'),
    ],
)
def test_a_bad_configuration_stops_start_up_with_one_line(ros, parameters, words):
    process = ros.start('localizer', parameters)
    assert process.wait() == 1
    (line,) = process.output.splitlines()
    assert words in line
    assert ('parameters from' in line and '0.yaml' in line) == bool(parameters)


@pytest.mark.parametrize(
    ('override', 'words'),
    [
        ('array.rpy:=[0, 0.5, 0]', 'with a decimal point'),
        ('qos_overrides.{}/tdoa.subscription.reliability:=maybe', 'maybe'),
        ('qos_overrides.{}/tdoa.subscription.depth:=-1', 'qos_overrides'),
    ],
)
def test_what_ros_itself_refuses_is_explained(ros, override, words):
    path = ros.folder / 'override.yaml'
    line = override.format(ros.namespace).replace(':=', ': ')
    path.write_text(f'/**:\n  ros__parameters:\n    {line}\n')
    process = ros.start('localizer', room.PARAMETERS, ['--params-file', str(path)])
    assert process.wait() == 1
    assert words in process.output.splitlines()[-1]


def test_a_misspelt_parameter_is_pointed_out(start):
    output = start({'delay_stdev': 1e-4, 'half_space': [0, 0, 1], 'rate': 5}).process.output
    assert "'delay_stdev'. Did you mean delay_stddev?" in output
    assert "'half_space'. Did you mean prior.half_space?" in output
    assert "'rate'" not in output


def test_a_shared_file_may_hold_empty_lists_and_the_parameters_of_others(ros, start):
    others = {'amcl.topics': [], 'max_speed': 0.5, 'audio.max_frequency': 4e3}
    node = start(others | {'array.ids': [], 'start_type_description_service': True})
    assert_locates(node)
    assert 'WARN' not in node.process.output
    names = ros.call(ListParameters, 'localizer/list_parameters').result.names
    assert others.keys().isdisjoint(names)


@pytest.mark.parametrize(('name', 'foreign'), [('localizer', 'rate'), ('simulator', 'refine')])
def test_the_file_that_serves_both_nodes_loads_into_either(ros, name, foreign):
    ros.start(name, room.PARAMETERS | {'frame_id': 'odom'})
    values = read_parameters(room.CONFIG, name) | {'nonesuch': 1}
    results = dict(zip(values, ros.set_parameters(name, values)))
    assert [key for key, result in results.items() if not result.successful] == ['nonesuch']
    assert 'has no effect on this node' in results[foreign].reason
    assert ros.get_parameter(name, 'frame_id') == 'map'
