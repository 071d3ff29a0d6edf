"""What all tests share: the recordings, and skipping test/ros where ROS 2 is missing."""

import importlib.util
import os
import sys
from pathlib import Path

import pytest
from _pytest.reports import CollectReport

# The matrices are small: more BLAS threads only spin, and take cores from the tests beside them.
os.environ.setdefault('OMP_NUM_THREADS', '1')
os.environ.setdefault('OPENBLAS_NUM_THREADS', '1')

ROOT = Path(__file__).resolve().parents[1]
# The checkout's own code is what is tested, and `benchmarks` and `scripts` are not installed.
sys.path.insert(0, str(ROOT))


@pytest.fixture(scope='session')
def recordings():
    folder = os.environ.get('TDOA_RECORDINGS')
    if not folder:
        pytest.skip('TDOA_RECORDINGS is not set to the folder of the recordings')
    assert Path(folder).is_dir(), f'TDOA_RECORDINGS is {folder}, which is not a folder'
    return Path(folder).resolve()


def pytest_make_collect_report(collector):
    if not isinstance(collector, pytest.Module) or os.environ.get('TDOA_REQUIRE_ROS'):
        return None
    path = Path(getattr(collector, 'path', None) or collector.fspath).resolve()
    if ROOT / 'test' / 'ros' not in path.parents:
        return None
    for module in ('rclpy', 'tdoa_localizer.msg'):
        if importlib.util.find_spec(module) is None:
            reason = f'Skipped: {module} is missing; scripts/test sets up ROS 2 and builds'
            return CollectReport(collector.nodeid, 'skipped', (str(path), 0, reason), [])
    return None
