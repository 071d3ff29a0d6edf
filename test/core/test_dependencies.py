"""The core needs NumPy and SciPy alone."""

import subprocess
import sys
from pathlib import Path

PROGRAM = """
import sys

sys.modules.update(transforms3d=None, yaml=None)  # Importing either raises an ImportError.

import numpy as np

from tdoa_localizer.core import Localizer, MicrophoneArray, Pose

corners = [[0, 0, 0], [3, 0, 1], [3, 3, 0], [0, 3, 2], [1, 1, 3]]
array = MicrophoneArray(corners).transformed(rpy=(0, 0, np.pi / 2))
pose = Pose((10, 0, 0)) @ Pose(quaternion=(0, 0, 1, 0))
delays = np.linalg.norm(np.subtract(corners, (1, 2, 1)), axis=1) / 343
print(*Localizer(array).locate(delays, pose=pose).position.round(6))
"""


def test_the_core_locates_with_the_other_dependencies_blocked():
    root = Path(__file__).parents[2]
    run = subprocess.run([sys.executable, '-c', PROGRAM], cwd=root, capture_output=True, text=True)
    assert run.stdout.split() == ['12.0', '-1.0', '1.0'], run.stderr
