"""`tf2_msgs` for the ROS 2 wheels, which lack it. The demo and the tests need its one message.

A message's type is its name and its fields, so this one talks to every real node of TF.
"""

from __future__ import annotations

import ctypes
import fcntl
import importlib
import importlib.util
import os
import subprocess
import sys
import tempfile
import zlib
from pathlib import Path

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
    work = Path(os.environ.get('TDOA_BUILD_DIR') or Path(__file__).resolve().parents[1] / '.build')
    prefix = work.resolve() / f'tf2_msgs-{zlib.crc32((sys.prefix + sys.version).encode()):08x}'
    prefix.mkdir(parents=True, exist_ok=True)
    with (prefix / 'lock').open('w') as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Tests run side by side.
        if not (prefix / 'built').exists():
            _build(prefix)
            (prefix / 'built').touch()
    python = next(prefix.glob('**/*-packages/tf2_msgs')).parent
    for name, path in (('PYTHONPATH', python), ('LD_LIBRARY_PATH', prefix / 'lib')):
        os.environ[name] = os.pathsep.join(filter(None, [str(path), os.environ.get(name)]))
    sys.path.append(str(python))
    importlib.invalidate_caches()
    # This process read LD_LIBRARY_PATH when it started. Each library needs some before it.
    supports = ('typesupport_c', 'typesupport_fastrtps_c', 'typesupport_introspection_c')
    for part in ('generator_c', *supports, 'generator_py'):
        ctypes.CDLL(str(prefix / 'lib' / f'libtf2_msgs__rosidl_{part}.so'))


def _build(prefix: Path) -> None:
    print('==> Building TFMessage, which the ROS 2 wheels lack', file=sys.stderr)
    options = [f'-DCMAKE_INSTALL_PREFIX={prefix}', f'-DPython3_EXECUTABLE={sys.executable}']
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, 'msg').mkdir()
        for name, text in _FILES.items():
            Path(folder, name).write_text(text)
        configure = ['-S.', '-Bbuild', '-DBUILD_TESTING=OFF', *options]
        for step in (configure, ['--build', 'build', '-j2'], ['--install', 'build']):
            result = subprocess.run(['cmake', *step], cwd=folder, capture_output=True, text=True)
            if result.returncode:
                raise RuntimeError(f'cannot build tf2_msgs:\n{result.stdout}{result.stderr}')
