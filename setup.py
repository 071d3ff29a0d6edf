"""Installs the code without ROS; setup.cfg holds the details. colcon uses CMakeLists.txt."""

from setuptools import find_packages, setup

# The command needs the message definitions for bags; this ships the one copy in msg/.
DEFINITIONS = 'tdoa_localizer.io.bags.definitions'

setup(
    packages=[
        *find_packages(include=['tdoa_localizer*'], exclude=['tdoa_localizer.ros*']),
        DEFINITIONS,
    ],
    package_dir={'tdoa_localizer': 'tdoa_localizer', DEFINITIONS: 'msg'},
)
