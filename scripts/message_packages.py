"""Builds a small package of messages that the ROS 2 at hand lacks, once, under `.build/`."""

from __future__ import annotations

import fcntl
import os
import subprocess
import sys
import tempfile
import zlib
from collections.abc import Mapping
from pathlib import Path


def installed(name: str, files: Mapping[str, str]) -> Path:
    """Return the prefix that holds the package of these texts, by their relative paths."""
    work = Path(os.environ.get('TDOA_BUILD_DIR') or Path(__file__).resolve().parents[1] / '.build')
    identity = repr((sys.prefix, sys.version, sorted(files.items())))
    prefix = work.resolve() / f'{name}-{zlib.crc32(identity.encode()):08x}'
    prefix.mkdir(parents=True, exist_ok=True)
    with (prefix / 'lock').open('w') as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)  # Tests run side by side.
        if not (prefix / 'built').exists():
            print(f'==> Building {name}, once', file=sys.stderr)
            _build(name, files, prefix)
            (prefix / 'built').touch()
    return prefix


def _build(name: str, files: Mapping[str, str], prefix: Path) -> None:
    options = [f'-DCMAKE_INSTALL_PREFIX={prefix}', f'-DPython3_EXECUTABLE={sys.executable}']
    with tempfile.TemporaryDirectory() as folder:
        for path, text in files.items():
            Path(folder, path).parent.mkdir(exist_ok=True)
            Path(folder, path).write_text(text)
        configure = ['-S.', '-Bbuild', '-DBUILD_TESTING=OFF', *options]
        for step in (configure, ['--build', 'build', '-j2'], ['--install', 'build']):
            result = subprocess.run(['cmake', *step], cwd=folder, capture_output=True, text=True)
            if result.returncode:
                raise RuntimeError(f'cannot build {name}:\n{result.stdout}{result.stderr}')
