"""From a microphone array to bearings and positions: the audio front end and the localizer."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import (
    DeclareLaunchArgument,
    GroupAction,
    IncludeLaunchDescription,
    OpaqueFunction,
    Shutdown,
)
from launch.conditions import IfCondition
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import prefix_namespace

from tdoa_localizer.io import InputError
from tdoa_localizer.io.arrays import read_parameters
from tdoa_localizer.tracking import TRACKED_SOURCES

SHARE = Path(get_package_share_directory('tdoa_localizer'))
# The localizer's launch file, which this one includes, reads params_file to rviz as well.
ARGUMENTS = (
    ('params_file', str(SHARE / 'config' / 'audio.yaml'), 'Parameter file of the nodes.'),
    ('array', '', 'A preset, such as respeaker_6mic, in place of the array in params_file.'),
    ('namespace', '', 'Namespace of the nodes and their topics.'),
    ('use_sim_time', '', 'true: take the time from /clock. By default, as in params_file.'),
    ('required', 'true', 'false: the rest of the launch goes on if a node fails or exits.'),
    ('track', 'false', 'true: start the tracker too, and listen for several sources at a time.'),
    ('rviz', 'false', 'true: start RViz too.'),
    ('device', '', "The sound card's number or part of its name. By default it is looked for."),
    ('file', '', 'A sound file to play, in place of a sound card.'),
    ('loop', '', 'true: play the file again and again. By default, as in params_file.'),
    ('topic', '', 'An audio topic to listen to, in place of a sound card.'),
)
SOURCES = ('device', 'file', 'topic')


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    localizer = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(SHARE / 'launch' / 'localizer.launch.py'))
    )
    # The group keeps these defaults from a launch file that includes this one.
    group = GroupAction(
        [*declarations, localizer, OpaqueFunction(function=_front_end)],
        launch_configurations={'tdoa_localizer_hears_sound': 'true'},
    )
    return LaunchDescription([group])


def _front_end(context):
    def argument(name):
        return LaunchConfiguration(name).perform(context)

    def is_true(name):
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    def text(name):
        return ParameterValue(LaunchConfiguration(name), value_type=str)

    overrides = {'array.preset': text('array')} if argument('array') else {}
    if any(map(argument, SOURCES)):  # then the source in params_file, if any, gives way
        overrides.update({f'input.{name}': text(name) for name in SOURCES})
    for name, parameter in (('use_sim_time', 'use_sim_time'), ('loop', 'input.loop')):
        if argument(name):
            overrides[parameter] = is_true(name)
    params_file = str(Path(argument('params_file')).expanduser())
    if not Path(params_file).is_file():  # the localizer's launch file has said so
        return []
    pushed = context.launch_configurations.get('ros_namespace')
    name = f'{prefix_namespace(pushed, argument("namespace"))}/audio_frontend'
    if is_true('track') and 'audio.max_sources' not in _given(params_file, name):
        overrides['audio.max_sources'] = TRACKED_SOURCES
    node = Node(
        package='tdoa_localizer',
        executable='audio_frontend',
        name='audio_frontend',
        namespace=argument('namespace'),
        output='screen',
        parameters=[params_file, overrides] if overrides else [params_file],
        on_exit=Shutdown(reason='the audio front end exited') if is_true('required') else None,
    )
    return [node]


def _given(params_file, node):
    try:
        return read_parameters(params_file, 'audio_frontend', node)
    except InputError:  # the node says what is wrong with the file
        return {}
