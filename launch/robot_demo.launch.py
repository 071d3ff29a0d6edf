"""A simulated ReSpeaker on a driving robot, whose bearings the tracker turns into a position."""

from pathlib import Path

from ament_index_python.packages import get_package_share_directory
from launch import LaunchDescription
from launch.actions import GroupAction, IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource

SHARE = Path(get_package_share_directory('tdoa_localizer'))


def generate_launch_description():
    nodes = IncludeLaunchDescription(
        PythonLaunchDescriptionSource(str(SHARE / 'launch' / 'localizer.launch.py')),
        launch_arguments=[
            ('params_file', str(SHARE / 'config' / 'robot.yaml')),
            ('simulate', 'true'),
            ('track', 'true'),
        ],
    )
    return LaunchDescription([GroupAction([nodes])])
