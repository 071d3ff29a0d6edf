"""ODAS (github.com/introlab/odas) as a peer, from files to files.

`ODASLIVE` names an `odaslive` that you have built. `ODAS_CONFIGS` names its `config/odaslive`
folder, unless that is found above the executable.
"""

from __future__ import annotations

import json
import os
import re
import resource
import subprocess
import tempfile
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray
from tdoa_localizer.core.geometry import PRESETS

_CONFIGS = {
    'respeaker_4mic': 'respeaker_usb_4_mic_array.cfg',
    'respeaker_6mic': 'respeaker_6_mic_array.cfg',
}
_INTERFACE = r'interface\s*[:=]\s*\{[^{}]*\}'
_TIMEOUT = 300.0  # seconds


def is_available() -> bool:
    """Return whether the user has named an `odaslive`."""
    return bool(os.environ.get('ODASLIVE'))


def with_files_only(config: str) -> str:
    """Return a configuration that reads `in.raw`, writes `tracks.json` and opens nothing else."""
    config = re.sub(r'#.*', '', config)
    config = re.sub(_INTERFACE, 'interface: { type = "blackhole"; }', config)
    config = re.sub(r'format\s*=\s*"\w+"', 'format = "undefined"', config)
    for section, path in (('raw', 'in.raw'), ('tracked', 'tracks.json')):
        file = f'interface: {{ type = "file"; path = "{path}"; }}'
        pattern = rf'(\b{section}\s*[:=]\s*\{{[^{{}}]*?){_INTERFACE}'
        config, count = re.subn(pattern, rf'\1{file}', config)
        if count != 1:
            raise ValueError(f'the configuration has {count} sections called {section}')
    config = re.sub(r'(tracked\s*[:=]\s*\{\s*format = )"undefined"', r'\1"json"', config)
    if re.search('socket|soundcard|pulseaudio|@include', config):
        raise ValueError('the configuration still names a socket, a sound card or another file')
    return config


def tracks(name: str, samples: FloatArray) -> tuple[list[tuple[float, int, float]], float]:
    """Run ODAS with its own settings for a preset, on (length, microphones) samples at 16 kHz.

    Returns:
        Seconds, id and azimuth in radians of each track at each hop; and the processor time.
    """
    executable, board = Path(os.environ['ODASLIVE']).resolve(), PRESETS[name]
    folders = [parent / 'config' / 'odaslive' for parent in executable.parents]
    folder = os.environ.get('ODAS_CONFIGS') or next(filter(Path.is_dir, folders), None)
    if folder is None:
        raise FileNotFoundError("set ODAS_CONFIGS to ODAS's config/odaslive folder")
    config = with_files_only(Path(folder, _CONFIGS[name]).read_text())
    bits = int(re.findall(r'nBits\s*=\s*(\d+)', config)[0])
    card = np.zeros((len(samples), board.channel_count), f'<i{bits // 8}')
    card[:, board.channels] = samples / np.abs(samples).max() * 2 ** (bits - 2)
    with tempfile.TemporaryDirectory() as work:
        card.tofile(Path(work, 'in.raw'))
        Path(work, 'odas.cfg').write_text(config)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [str(executable), '-s', '-c', 'odas.cfg']
        subprocess.run(command, cwd=work, check=True, capture_output=True, timeout=_TIMEOUT)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        text = Path(work, 'tracks.json').read_text()
    hops = json.loads('[' + re.sub(r'\}\s*\{', '},{', text) + ']')
    hop_seconds = len(samples) / board.sample_rate / len(hops)
    rows = [
        (hop['timeStamp'] * hop_seconds, source['id'], float(np.arctan2(source['y'], source['x'])))
        for hop in hops
        for source in hop['src']
        if source['id']
    ]
    return rows, seconds
