"""Print the requirements in setup.cfg, one a line, for pip to install without the package itself.

usage: requirements.py [--missing] [EXTRA ...]

--missing leaves out what this Python already has, and pins NumPy, SciPy and pytest to the installed
versions: a ROS installation's messages are compiled against its NumPy, and its plugins suit its
pytest.
"""

from __future__ import annotations

import configparser
import re
import sys
from importlib import metadata
from pathlib import Path

_HELD = ('numpy', 'scipy', 'pytest')


def _installed(requirement: str) -> str | None:
    try:
        return metadata.version(re.split(r'[^\w.-]', requirement)[0])
    except metadata.PackageNotFoundError:
        return None


def main(arguments: list[str]) -> None:
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).resolve().parents[1] / 'setup.cfg', encoding='utf-8')
    lists = [setup['options']['install_requires']]
    lists += [setup['options.extras_require'][name] for name in arguments if name != '--missing']
    wanted = sorted({line for text in lists for line in text.splitlines() if line})
    if '--missing' in arguments:
        wanted = [line for line in wanted if not _installed(line)]
        if wanted:
            wanted += [f'{name}=={_installed(name)}' for name in _HELD if _installed(name)]
    for line in wanted:
        print(line)


if __name__ == '__main__':
    main(sys.argv[1:])
