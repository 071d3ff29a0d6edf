import os
from pathlib import Path

import pytest

# Humble always checks the type of each message field. Later distributions do so only if asked.
os.environ['ROS_PYTHON_CHECK_FIELDS'] = '1'
# Fast DDS 3, which came with Kilted, renamed this variable.
_VENDOR = 'FASTRTPS' if os.environ.get('ROS_DISTRO') in ('humble', 'jazzy') else 'FASTDDS'
os.environ[f'{_VENDOR}_DEFAULT_PROFILES_FILE'] = str(
    Path(__file__).with_name('quick_discovery.xml')
)


@pytest.fixture
def ros():
    """A `scripts.harness.Harness`. No process that it started may have printed a traceback."""
    from scripts.harness import Harness  # needs rclpy, which collecting the tests does not

    with Harness() as harness:
        yield harness
        for process in harness.processes:
            process.stop()
            assert 'Traceback' not in process.output, process.output


@pytest.fixture
def start(ros):
    """Starts a `scripts.room.RunningLocalizer`, with these parameters."""
    from scripts.room import RunningLocalizer

    return lambda *arguments, **options: RunningLocalizer(ros, *arguments, **options)
