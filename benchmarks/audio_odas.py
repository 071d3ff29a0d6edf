"""ODAS (github.com/introlab/odas) as a peer, from files to files.

`ODASLIVE` names an `odaslive` that you have built. `ODAS_CONFIGS` names its `config/odaslive`
folder, unless that is found above the executable.
"""

from __future__ import annotations

import json
import math
import os
import re
import resource
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray
from tdoa_localizer.core.geometry import PRESETS

_CONFIGS = {
    'respeaker_4mic': 'respeaker_usb_4_mic_array.cfg',
    'respeaker_6mic': 'respeaker_6_mic_array.cfg',
}
# Other arrays take this board's settings.
_STOCK = 'respeaker_6mic'
# Degrees from an axis: where ODAS's gain begins to fall, and where it is zero.
_EVERYWHERE, _ONE_SIDE = (180.0, 180.0), (80.0, 100.0)
_HOP = 0.008  # seconds, in every stock configuration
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


def with_array(config: str, positions: FloatArray, rate: int, side: Sequence[float] | None) -> str:
    """Return a configuration for omnidirectional microphones, one on each channel.

    ODAS searches only the half space towards `side`, if there is one. It resamples to 16 kHz.
    """
    microphones = ', '.join(
        f'{{ mu = {_numbers(at)}; sigma2 = {_numbers([0] * 9)}; {_cone(None)} }}'
        for at in positions - positions.mean(axis=0)
    )
    channels = ', '.join(str(1 + index) for index in range(len(positions)))
    edits = {
        r'(\braw\s*:\s*\{[^{}]*?fS\s*=\s*)\d+': rate,
        r'(\braw\s*:\s*\{[^{}]*?hopSize\s*=\s*)\d+': round(_HOP * rate),
        r'(\bnChannels\s*=\s*)\d+': len(positions),
        r'(\bmap\s*:\s*)\([^()]*\)': f'({channels})',
        r'(?s)(\bmics\s*=\s*)\(.*?\}\s*\)': f'({microphones})',
        r'(?s)(\bspatialfilters\s*=\s*)\(.*?\}\s*\)': f'({{ {_cone(side)} }})',
    }
    config = re.sub(r'#.*', '', config)
    for pattern, value in edits.items():
        config, count = re.subn(pattern, rf'\g<1>{value}', config)
        if count != 1:
            raise ValueError(f'the configuration has {count} matches for {pattern}')
    return config


def tracks(name: str, samples: FloatArray) -> tuple[list[tuple[float, int, float]], float]:
    """Run ODAS with its own settings for a preset, on (length, microphones) samples at 16 kHz.

    Returns:
        Seconds, id and azimuth in radians of each track at each hop; and the processor time.
    """
    board = PRESETS[name]
    card = np.zeros((len(samples), board.channel_count))
    card[:, board.channels] = samples
    rows, seconds = _run(_stock_config(name), card, board.sample_rate)
    return [(time, key, math.atan2(y, x)) for time, key, x, y in rows], seconds


def array_tracks(
    positions: FloatArray, samples: FloatArray, rate: int, side: Sequence[float] | None
) -> list[tuple[float, int, float]]:
    """Return the rows of `tracks`, for any array. See `with_array`.

    A line along y tells only a cone, on which ODAS picks any point. The azimuth is then that of
    the cone's level direction towards +x.
    """
    rows, _ = _run(with_array(_stock_config(_STOCK), positions, rate, side), samples, rate)
    if not np.ptp(positions[:, [0, 2]], axis=0).any():
        return [(time, key, math.asin(y)) for time, key, _, y in rows]
    return [(time, key, math.atan2(y, x)) for time, key, x, y in rows]


def _numbers(values: Sequence[float]) -> str:
    return '(' + ', '.join(f'{value:.6f}' for value in values) + ')'


def _cone(side: Sequence[float] | None) -> str:
    axis, angles = ((0, 0, 1), _EVERYWHERE) if side is None else (side, _ONE_SIDE)
    return f'direction = {_numbers(axis)}; angle = {_numbers(angles)};'


def _executable() -> Path:
    return Path(os.environ['ODASLIVE']).resolve()


def _stock_config(name: str) -> str:
    folders = [parent / 'config' / 'odaslive' for parent in _executable().parents]
    folder = os.environ.get('ODAS_CONFIGS') or next(filter(Path.is_dir, folders), None)
    if folder is None:
        raise FileNotFoundError("set ODAS_CONFIGS to ODAS's config/odaslive folder")
    return Path(folder, _CONFIGS[name]).read_text()


def _run(config: str, card: FloatArray, rate: int) -> tuple[list[tuple], float]:
    """Return the seconds, id, x and y of each track at each hop; and the processor time."""
    config = with_files_only(config)
    bits = int(re.findall(r'nBits\s*=\s*(\d+)', config)[0])
    integers = (card / np.abs(card).max() * 2 ** (bits - 2)).astype(f'<i{bits // 8}')
    with tempfile.TemporaryDirectory() as work:
        integers.tofile(Path(work, 'in.raw'))
        Path(work, 'odas.cfg').write_text(config)
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        command = [str(_executable()), '-s', '-c', 'odas.cfg']
        subprocess.run(command, cwd=work, check=True, capture_output=True, timeout=_TIMEOUT)
        seconds = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before
        text = Path(work, 'tracks.json').read_text()
    hops = json.loads('[' + re.sub(r'\}\s*\{', '},{', text) + ']')
    hop_seconds = len(card) / rate / len(hops)
    rows = [
        (hop['timeStamp'] * hop_seconds, source['id'], source['x'], source['y'])
        for hop in hops
        for source in hop['src']
        if source['id']
    ]
    return rows, seconds
