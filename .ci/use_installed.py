"""Use a pip-installed copy, with no extras and no ROS, as its users would.

usage: use_installed.py CHECKOUT
"""

import subprocess
import sys
from pathlib import Path

import numpy as np

import tdoa_localizer.audio
from tdoa_localizer.core import Localizer, Status, preset
from tdoa_localizer.io.bags import messages

assert Path(sys.prefix) in Path(tdoa_localizer.audio.__file__).parents

# Every module but the nodes' is installed, and every message definition.
installed, checkout = Path(tdoa_localizer.__file__).parent, Path(sys.argv[1])
for module in (checkout / 'tdoa_localizer').rglob('*.py'):
    name = module.relative_to(checkout / 'tdoa_localizer')
    assert (installed / name).is_file() == (name.parts[0] != 'ros'), name
assert installed in messages.definitions_folder().parents
for definition in checkout.glob('msg/*.msg'):
    assert (messages.definitions_folder() / definition.name).is_file(), definition

array, source = preset('uma8'), np.array([0.1, 0.05, 0.08])
delays = np.linalg.norm(array.positions - source, axis=1) / 343.0
estimate = Localizer(array, delay_stddev=1e-8, half_space=(0, 0, 1)).locate(delays)
assert estimate.status is Status.OK, estimate.reason
np.testing.assert_allclose(estimate.position, source, atol=1e-6)

command = Path(sys.executable).with_name('tdoa-localizer')
subprocess.run([command, 'check', '--array', 'uma8'], check=True)
subprocess.run([command, '--version'], check=True)
