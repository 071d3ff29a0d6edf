"""The launch files, through the real `ros2 launch`."""

import shutil
from pathlib import Path

import numpy as np
import pytest
import yaml
from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from geometry_msgs.msg import PointStamped
from numpy.testing import assert_allclose
from rclpy.qos import ReliabilityPolicy
from scipy.io import wavfile

from scripts import tf_messages
from scripts.room import CONFIG, SOURCE, coordinates, frame
from tdoa_localizer.msg import SourceEstimate, SourceTrackArray, TdoaFrame

pytestmark = pytest.mark.skipif(
    not (shutil.which('ros2') and {'launch', 'ros2launch'} <= set(get_packages_with_prefixes())),
    reason='`launch` and `ros2 launch` are missing: the ROS 2 wheels do not include them',
)

LAUNCH = Path(get_package_share_directory('tdoa_localizer'), 'launch')
EXAMPLE = CONFIG.parents[1] / 'examples' / 'two_arrays.launch.py'
NAV2 = 'amcl: {ros__parameters: {max_particles: 2000}}\n'


def launch(ros, file=None, **arguments):
    words = [f'{name}:={value}' for name, value in arguments.items()]
    target = [str(file)] if file else ['tdoa_localizer', 'localizer.launch.py']
    return ros.run('ros2', 'launch', *target, *words)


def robot(ros, *actions):
    """Return a launch file of these actions in the harness's namespace, with Nav2's beside it."""
    (ros.folder / 'nav2.yaml').write_text(NAV2)
    path = ros.folder / 'robot.launch.yaml'
    pushed = {'push-ros-namespace': {'namespace': ros.namespace}}
    path.write_text(yaml.safe_dump({'launch': [pushed, *actions]}))
    return path


def include(file):
    return {'include': {'file': str(LAUNCH / file)}}


def argument(name, default):
    return {'arg': {'name': name, 'default': default}}


def test_with_no_arguments(ros):
    estimates, frames = (
        ros.subscribe(SourceEstimate, '/source/estimate'),
        ros.publisher(TdoaFrame, '/tdoa'),
    )
    process = launch(ros)
    ros.node.create_timer(0.1, lambda: frames.publish(frame()))
    ros.wait(lambda: estimates, 'an estimate')
    assert_allclose(coordinates(estimates[0].position), SOURCE, atol=1e-6)
    assert process.stop() == 0
    assert 'finished cleanly' in process.output
    assert 'simulator' not in process.output


def test_simulating_a_preset_in_a_namespace(ros):
    estimates = ros.subscribe(SourceEstimate, 'source/estimate')
    truths = ros.subscribe(PointStamped, 'source/truth')
    process = launch(ros, simulate='true', array='uma8', namespace=ros.namespace)
    ros.wait(lambda: estimates and truths, 'an estimate and the truth')
    assert len(estimates[0].microphone_ids) == 7
    assert estimates[0].status != SourceEstimate.STATUS_REJECTED
    assert process.stop() == 0
    assert process.output.count('finished cleanly') == 2


@pytest.mark.parametrize(
    ('arguments', 'array', 'use_sim_time'),
    [
        ({}, 'uma8', True),
        ({'array': 'respeaker_4mic', 'use_sim_time': 'False'}, 'respeaker_4mic', False),
    ],
)
def test_arguments_win_over_the_params_file_only_when_given(ros, arguments, array, use_sim_time):
    path = ros.folder / 'my robot.yaml'
    path.write_text(
        '/**: {ros__parameters: {frame_id: head}}\n'
        '/**/localizer: {ros__parameters: {array.preset: uma8, use_sim_time: true}}\n'
    )
    launch(ros, params_file=path, namespace=ros.namespace, **arguments)
    names = ('frame_id', 'array.preset', 'use_sim_time')
    assert [ros.get_parameter('localizer', name) for name in names] == ['head', array, use_sim_time]


@pytest.mark.parametrize(
    ('arguments', 'words'),
    [({'params_file': Path('absent.yaml')}, 'absent.yaml is not a file'), ({'array': '4'}, 'uma8')],
)
def test_a_mistake_ends_the_launch_and_is_named(ros, arguments, words):
    process = launch(ros, namespace=ros.namespace, **arguments)
    process.wait()
    assert words in process.output


def test_the_robot_demo_turns_a_bearing_into_a_position(ros):
    tf_messages.provide()
    inbox = ros.subscribe(SourceTrackArray, 'source/tracks')
    file = LAUNCH / 'robot_demo.launch.py'
    process = launch(ros, file, namespace=ros.namespace)
    (track, *_) = ros.wait(
        lambda: inbox and [one for one in inbox[-1].tracks if one.status == one.STATUS_OK],
        'a track with a position',
    )
    assert_allclose(coordinates(track.position), (1.5, 3.0, 1.5), atol=0.7)
    assert process.stop() == 0
    assert process.output.count('finished cleanly') == 3


@pytest.mark.parametrize(
    ('track', 'stated', 'count'), [('false', '', 1), ('true', '', 3), ('true', '2', 2)]
)
def test_a_tracker_makes_the_front_end_listen_for_several_sources(ros, track, stated, count):
    path = ros.folder / 'audio.yaml'
    wavfile.write(ros.folder / 'silence.wav', 48000, np.zeros((48000, 8), np.int16))
    values = {'array.preset': 'uma8', 'input.file': 'silence.wav', 'input.loop': True}
    values |= {'audio.max_sources': int(stated)} if stated else {}
    path.write_text(yaml.safe_dump({'/**': {'ros__parameters': values}}))
    file = LAUNCH / 'audio.launch.py'
    process = launch(ros, file, params_file=path, namespace=ros.namespace, track=track)
    assert ros.get_parameter('audio_frontend', 'audio.max_sources') == count
    assert ('[tracker-' in process.output) == (track == 'true')


@pytest.mark.parametrize(
    ('file', 'stated', 'timeout'),
    [
        ('audio.launch.py', {}, 0.0),
        ('audio.launch.py', {'input.timeout': 5.0}, 5.0),
        ('localizer.launch.py', {}, 3.0),
    ],
)
def test_silence_is_normal_behind_the_front_end_unless_stated(ros, file, stated, timeout):
    path = ros.folder / 'own.yaml'
    wavfile.write(ros.folder / 'silence.wav', 48000, np.zeros((4800, 8), np.int16))
    values = {'array.preset': 'uma8', 'input.file': 'silence.wav', **stated}
    path.write_text(yaml.safe_dump({'/**': {'ros__parameters': values}}))
    launch(ros, LAUNCH / file, params_file=path, namespace=ros.namespace)
    assert ros.get_parameter('localizer', 'input.timeout') == timeout


def test_rviz_starts_with_the_nodes_or_nothing_does(ros):
    process = launch(ros, namespace=ros.namespace, rviz='true')
    if 'rviz2' in get_packages_with_prefixes():
        ros.wait(lambda: process.output.count('process started') == 2, 'the node and RViz')
    else:
        assert process.wait() == 1
        assert 'needs the ROS package rviz2' in process.output
        assert 'process started' not in process.output


@pytest.mark.parametrize('file', ['localizer.launch.py', 'audio.launch.py'])
def test_our_defaults_stay_out_of_the_parent(ros, file):
    names = ('params_file', 'use_sim_time', 'namespace', 'rviz', 'simulate', 'required', 'file')
    message = ' '.join(f'$(var {name})' for name in names)
    own = [argument(name, f'own_{name}') for name in names]
    path = robot(ros, include(file), *own, {'log': {'message': f'parent has {message}.'}})
    process = launch(ros, path, array='nonesuch')
    process.wait()
    assert f'parent has {" ".join(f"own_{name}" for name in names)}.' in process.output


@pytest.mark.parametrize('file', ['localizer.launch.py', 'audio.launch.py'])
def test_the_arguments_are_still_listed(ros, file):
    process = ros.run('ros2', 'launch', 'tdoa_localizer', file, '--show-args')
    assert process.wait() == 0
    assert "'params_file'" in process.output
    assert "'required'" in process.output


@pytest.mark.parametrize(
    ('file', 'arguments', 'words', 'count'),
    [
        ('localizer.launch.py', {'array': 'nonesuch'}, 'process has died', 1),
        ('audio.launch.py', {'array': 'nonesuch'}, 'process has died', 2),
        ('audio.launch.py', {'params_file': 'absent.yaml'}, 'absent.yaml is not a file', 1),
    ],
)
def test_the_robot_outlives_a_mistake_unless_we_are_required(ros, file, arguments, words, count):
    # This part of the robot ends by itself, once it is told to.
    other = {'executable': {'cmd': 'sh -c "until [ -e go ]; do sleep 0.1; done"', 'name': 'base'}}
    process = launch(ros, robot(ros, other, include(file)), required='false', **arguments)
    ros.wait(lambda: process.output.count(words) == count, 'the failure')
    (ros.folder / 'go').touch()
    assert process.wait() == 0
    assert '[base-1]: process has finished cleanly' in process.output
    assert 'sending signal' not in process.output


def test_a_parents_params_file_is_named_and_ends_the_robot_by_default(ros):
    other = {'executable': {'cmd': 'sleep 600', 'name': 'base'}}
    path = robot(ros, argument('params_file', 'nav2.yaml'), other, include('localizer.launch.py'))
    process = launch(ros, path)
    process.wait()
    (error,) = (line for line in process.output.splitlines() if 'cannot start' in line)
    assert 'nav2.yaml' in error
    assert 'forwarding=False' in process.output


def test_the_recipe_keeps_two_arrays_apart_inside_a_robot(ros):
    front, rear = (
        ros.subscribe(SourceEstimate, f'{side}/source/estimate') for side in ('front', 'rear')
    )
    own = {'params_file': 'nav2.yaml', 'simulate': 'true', 'namespace': 'robot', 'rviz': 'true'}
    after = {'log': {'message': 'parent has $(var params_file) $(var namespace).'}}
    actions = [*(argument(*item) for item in own.items()), include(EXAMPLE), after]
    process = launch(ros, robot(ros, *actions))
    frames = ros.publisher(TdoaFrame, 'rear/tdoa')
    ros.connect(frames, rear)
    frames.publish(frame([0.0] * 6))
    ros.wait(lambda: front and rear, 'an estimate from each array')

    assert [len(inbox[0].microphone_ids) for inbox in (front, rear)] == [7, 6]
    assert process.stop() == 0
    assert process.output.count('process started') == process.output.count('finished cleanly') == 3
    assert 'parent has nav2.yaml robot.' in process.output
    assert 'forwarding=False' not in process.output


def test_load_dump_edit_and_relaunch(ros):
    def param(verb, *words):
        node, options = f'{ros.namespace}/localizer', ('--no-daemon', '--spin-time', '2')

        def attempt():  # On a busy machine, discovery can take longer than the command looks.
            process = ros.run('ros2', 'param', verb, node, *words, *options)
            process.wait()
            return 'Node not found' not in process.output and process

        process = ros.wait(attempt, 'ros2 param to find the node')
        assert process.wait() == 0, process.output
        assert 'failed' not in process.output
        return process.output

    def reliabilities():
        infos = ros.node.get_subscriptions_info_by_topic(f'{ros.namespace}/tdoa')
        return [info.qos_profile.reliability for info in infos]

    first, path = launch(ros, namespace=ros.namespace), ros.folder / 'dump.yaml'
    ros.wait(lambda: reliabilities() == [ReliabilityPolicy.BEST_EFFORT], 'the node')
    assert 'input.reliable successful' in param('load', str(CONFIG))
    path.write_text(param('dump'))
    assert 'subscription.depth successful' in param('load', str(path))
    first.stop()

    path.write_text(path.read_text().replace('reliable: false', 'reliable: true'))
    launch(ros, namespace=ros.namespace, params_file=path)
    ros.wait(lambda: reliabilities() == [ReliabilityPolicy.RELIABLE], 'a reliable subscription')
