"""Turn the samples of a ReSpeaker into directions, a chunk at a time as a sound card gives them."""

import numpy as np

from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import FrameError, Localizer, preset

RATE = 16000
array = preset('respeaker_4mic')


def recording(azimuth):
    """Return two seconds of the card's six channels: a hiss from 2 m away, and background noise."""
    random, times = np.random.default_rng(0), np.arange(2 * RATE) / RATE
    hiss = random.normal(0.0, 0.1, len(times)) * (abs(times - 1.0) < 0.2)
    source = 2.0 * np.cos(azimuth), 2.0 * np.sin(azimuth), 0.8
    delays = np.linalg.norm(array.positions - source, axis=1) / 343.0
    phases = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(len(times), 1 / RATE)))
    samples = random.normal(0.0, 0.001, (len(times), 6))
    samples[:, 1:5] += np.fft.irfft(np.fft.rfft(hiss) * phases).T
    return samples


front_end = FrontEnd(array, RATE, channels=[1, 2, 3, 4])
localizer = Localizer(array, half_space=(0, 0, 1))  # A flat board cannot tell above from below.

for chunk in np.array_split(recording(np.radians(60.0)), 20):
    for frame in front_end.push(chunk):
        try:
            estimate = localizer.locate(frame.delays, frame.stddevs)
        except FrameError as error:
            print(f'{frame.stamp / 1e9:.2f} s: {error}')
            continue
        azimuth = np.degrees(estimate.azimuth)
        print(f'{frame.stamp / 1e9:.2f} s: {estimate.status.value}, azimuth {azimuth:.0f} degrees')
