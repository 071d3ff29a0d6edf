"""Locate a clap in a room from its arrival times, although one microphone heard an echo."""

import numpy as np

from tdoa_localizer.core import Localizer, MicrophoneArray, Status

microphones = {
    'door': (0.0, 0.0, 0.3),
    'lamp': (3.0, 0.0, 2.7),
    'desk': (6.0, 0.0, 0.5),
    'shelf': (6.0, 2.5, 2.8),
    'sofa': (6.0, 5.0, 0.2),
    'window': (3.0, 5.0, 2.6),
    'plant': (0.0, 5.0, 0.6),
    'clock': (0.0, 2.5, 2.9),
}
array = MicrophoneArray(list(microphones.values()), list(microphones))
localizer = Localizer(array, temperature=20.0, delay_stddev=5e-5)

# In place of a measurement: a clap at (2, 1.5, 1.2). Any common offset of the times will do.
delays = np.linalg.norm(array.positions - (2.0, 1.5, 1.2), axis=1) / 343.2
delays += np.random.default_rng(0).normal(0.0, 5e-5, len(array))
delays[array.ids.index('sofa')] += 0.004

estimate = localizer.locate(delays)
if estimate.status is Status.OK:
    x, y, z = estimate.position
    print(f'The clap was at ({x:.1f}, {y:.1f}, {z:.1f}) m')
    print(f'Expected error: {np.sqrt(estimate.covariance.trace()):.2f} m')
else:
    print(f'No position to trust: {estimate.reason}')
print('Left out:', *(array.ids[index] for index in estimate.outliers))
