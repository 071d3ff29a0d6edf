"""Run the two shortest examples on a made-up recording, with the package that this Python finds.

usage: try_examples.py EMPTY_FOLDER
"""

from __future__ import annotations

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import soundfile

from tdoa_localizer.core import ArrayLike, FloatArray, preset

EXAMPLES = Path(__file__).resolve().parents[1] / 'examples'
NAMES = ('tracks_from_a_file.py', 'tracks_from_live_samples.py')
RATE = 16000


def talk(source: ArrayLike, seconds: float = 2.0, seed: int = 0) -> FloatArray:
    """Return the six channels of a ReSpeaker that hears bursts of noise, four a second."""
    random, times = np.random.default_rng(seed), np.arange(round(seconds * RATE)) / RATE
    bursts = random.normal(0.0, 0.1, len(times)) * (times % 0.25 > 0.1)
    delays = np.linalg.norm(preset('respeaker_4mic').positions - source, axis=1) / 343.0
    phases = np.exp(-2j * np.pi * np.outer(delays, np.fft.rfftfreq(len(times), 1 / RATE)))
    samples = random.normal(0.0, 0.001, (len(times), 6))
    samples[:, 1:5] += np.fft.irfft(np.fft.rfft(bursts) * phases, len(times)).T
    return samples


def try_examples(folder: Path) -> None:
    """Fail unless each example prints the direction of the source, and nothing else."""
    source = np.array([1.0, 2.0, 1.0])
    soundfile.write(str(folder / 'talk.wav'), talk(source), RATE)
    for name in NAMES:
        command = [sys.executable, str(EXAMPLES / name)]
        done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
        assert (done.returncode, done.stderr) == (0, ''), done.stderr
        last = re.findall(r'\[(.*?)\]', done.stdout)[-1]
        bearing = np.array(last.replace(',', ' ').split(), float)
        np.testing.assert_allclose(bearing, source / np.linalg.norm(source), atol=0.03)


if __name__ == '__main__':
    try_examples(Path(sys.argv[1]))
