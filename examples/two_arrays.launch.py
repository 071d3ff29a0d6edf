"""Two arrays in two namespaces, as part of a robot's own launch file.

    ros2 launch examples/two_arrays.launch.py

The front array is simulated, and the rear one waits for frames on rear/tdoa. Include
audio.launch.py in the same way for an array on a sound card.
"""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import DeclareLaunchArgument, GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch.substitutions import LaunchConfiguration

LAUNCH = Path(get_package_share_directory('tdoa_localizer'), 'launch')


def include(file, **arguments):
    """Include one of tdoa_localizer's launch files with these arguments, and with no others.

    A bare include shares every argument with its parent and with later includes: it would take
    the robot's params_file for its own, and the second array would inherit `simulate`.
    """
    # forwarding=False also hides what PushRosNamespace did, so hand that on.
    pushed = {'ros_namespace': LaunchConfiguration('ros_namespace', default='')}
    return GroupAction(
        [IncludeLaunchDescription(PythonLaunchDescriptionSource(str(LAUNCH / file)))],
        forwarding=False,
        launch_configurations=pushed | arguments,
    )


def generate_launch_description():
    shared = {'use_sim_time': LaunchConfiguration('use_sim_time'), 'required': 'false'}
    return LaunchDescription(
        [
            DeclareLaunchArgument('use_sim_time', default_value='false'),
            include(
                'localizer.launch.py', namespace='front', array='uma8', simulate='true', **shared
            ),
            include('localizer.launch.py', namespace='rear', array='respeaker_6mic', **shared),
        ]
    )
