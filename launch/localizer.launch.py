"""Start the localizer, and optionally the tracker, the simulator and RViz."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, OpaqueFunction, Shutdown
from launch.conditions import IfCondition
from launch.logging import get_logger
from launch.substitutions import LaunchConfiguration
from launch_ros.actions import Node
from launch_ros.parameter_descriptions import ParameterValue
from launch_ros.utilities import prefix_namespace

from tdoa_localizer.io import InputError
from tdoa_localizer.io.arrays import read_parameters

CONFIG = Path(get_package_share_directory('tdoa_localizer'), 'config')
LOGGER = get_logger('tdoa_localizer')
ARGUMENTS = (
    ('params_file', str(CONFIG / 'localizer.yaml'), 'Parameter file of the nodes.'),
    ('array', '', 'A preset, such as respeaker_6mic, in place of the array in params_file.'),
    ('namespace', '', 'Namespace of the nodes and their topics.'),
    ('use_sim_time', '', 'true: take the time from /clock. By default, as in params_file.'),
    ('required', 'true', 'false: the rest of the launch goes on if a node fails or exits.'),
    ('track', 'false', 'true: start the tracker too.'),
    ('simulate', 'false', 'true: start the simulator too.'),
    ('rviz', 'false', 'true: start RViz too.'),
)


def generate_launch_description():
    declarations = [
        DeclareLaunchArgument(name, default_value=default, description=description)
        for name, default, description in ARGUMENTS
    ]
    # The group keeps these defaults from a launch file that includes this one.
    return LaunchDescription([GroupAction([*declarations, OpaqueFunction(function=_nodes)])])


def _nodes(context):
    def argument(name):
        return LaunchConfiguration(name).perform(context)

    def is_true(name):
        return IfCondition(LaunchConfiguration(name)).evaluate(context)

    def fail(error):
        if is_true('required'):
            raise error
        LOGGER.error(str(error))

    params_file = Path(argument('params_file')).expanduser()
    if not params_file.is_file():  # launch_ros would only warn, and go on without it
        fail(FileNotFoundError(f'params_file {params_file} is not a file'))
        return []
    pushed = context.launch_configurations.get('ros_namespace')
    values = _given(params_file, f'{prefix_namespace(pushed, argument("namespace"))}/localizer')
    clock = {'use_sim_time': is_true('use_sim_time')} if argument('use_sim_time') else {}
    overrides = dict(clock)
    if argument('array'):
        overrides['array.preset'] = ParameterValue(argument('array'), value_type=str)
    # audio.launch.py sets this. Silence gives its front end no frames, and is no fault.
    hears_sound = 'tdoa_localizer_hears_sound' in context.launch_configurations
    if hears_sound and 'input.timeout' not in values:
        overrides['input.timeout'] = 0.0
    common = {'namespace': argument('namespace'), 'output': 'screen'}
    parameters = [str(params_file), overrides] if overrides else [str(params_file)]

    def own(name, **options):
        return Node(
            package='tdoa_localizer',
            executable=name,
            name=name,
            parameters=parameters,
            **common,
            **options,
        )

    nodes = [
        own(name, on_exit=Shutdown(reason=f'the {name} exited') if is_true('required') else None)
        for name in (['localizer', 'tracker'] if is_true('track') else ['localizer'])
    ]
    if is_true('simulate'):
        nodes.append(own('simulator'))
    if is_true('rviz') and 'rviz2' not in get_packages_with_prefixes():
        # Left to launch_ros, this would fail after the nodes had started, and orphan them.
        fail(LookupError('rviz:=true needs the ROS package rviz2, which is not installed'))
    elif is_true('rviz'):
        frame = values.get('fixed_frame') or values.get('frame_id', 'map')
        options = ['-d', str(CONFIG / 'localizer.rviz'), '-f', frame.lstrip('/')]
        nodes.append(
            Node(
                package='rviz2',
                executable='rviz2',
                arguments=options,
                parameters=[clock] if clock else None,
                **common,
            )
        )
    return nodes


def _given(params_file, node):
    """Return what the file gives to the localizer, with a warning if that is nothing."""
    try:
        values = read_parameters(params_file, 'localizer', node)
    except InputError as error:
        values, problem = {}, str(error)
    else:
        problem = f'{params_file} has no settings for the localizer'
    if not values.keys() - {'use_sim_time'}:
        LOGGER.warning(
            f'params_file {problem}. If it belongs to a launch file that includes this one, '
            'include this one in a GroupAction with forwarding=False.'
        )
    return values
