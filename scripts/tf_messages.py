"""`tf2_msgs` for the ROS 2 wheels, which lack it. The demo and the tests need its one message.

A message's type is its name and its fields, so this one talks to every real node of TF.
"""

from __future__ import annotations

import ctypes
import importlib
import importlib.util
import os
import sys

from scripts.message_packages import installed

_FILES = {
    'msg/TFMessage.msg': 'geometry_msgs/TransformStamped[] transforms\n',
    'CMakeLists.txt': """cmake_minimum_required(VERSION 3.16)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
    'package.xml': """<package format="3">
<name>tf2_msgs</name><version>0.0.0</version><description>TFMessage alone</description>
<maintainer email="maintainers@example.org">tdoa_localizer</maintainer>
<license>Apache-2.0</license><member_of_group>rosidl_interface_packages</member_of_group>
</package>
""",
}


def provide() -> None:
    """Make `tf2_msgs` importable here and in child processes. It is built once, if missing."""
    if importlib.util.find_spec('tf2_msgs'):
        return
    prefix = installed('tf2_msgs', _FILES)
    python = next(prefix.glob('**/*-packages/tf2_msgs')).parent
    for name, path in (('PYTHONPATH', python), ('LD_LIBRARY_PATH', prefix / 'lib')):
        os.environ[name] = os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
    sys.path.append(str(python))
    importlib.invalidate_caches()
    # This process read LD_LIBRARY_PATH when it started. Each library needs some before it.
    supports = ('typesupport_c', 'typesupport_fastrtps_c', 'typesupport_introspection_c')
    for part in ('generator_c', *supports, 'generator_py'):
        ctypes.CDLL(str(prefix / 'lib' / f'libtf2_msgs__rosidl_{part}.so'))
