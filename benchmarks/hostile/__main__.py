"""Wrong results with a good status, and untrue advice: `python -m benchmarks.hostile [PART ...]`.

Each part prints a table with a row for each kind of scene, and --rows picks single rows. Parts that
use real sound need TDOA_RECORDINGS.
"""

from __future__ import annotations

import argparse
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from ..markdown import print_table
from .claps import claps
from .drives import drives, lags, ranges
from .run import Run
from .sounds import sounds
from .wiring import wiring
from .wiring_clips import clips

_PARTS: tuple[Callable[[Run], Iterator[str]], ...] = (
    sounds,
    drives,
    ranges,
    lags,
    claps,
    wiring,
    clips,
)
PARTS = {part.__name__: part for part in _PARTS}


def main(arguments: list[str] | None = None) -> None:
    """Print a Markdown table for each part asked for."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('parts', nargs='*', metavar='PART', help=f'of {", ".join(PARTS)}')
    parser.add_argument('--scenes', type=int, default=30, help='of each kind')
    parser.add_argument('--first-seed', type=int, default=0)
    parser.add_argument('--rows', default='', help="a regular expression for the rows' names")
    parser.add_argument('--cache', type=Path, help='a folder for impulse responses')
    parser.add_argument('--recordings', type=Path, default=os.environ.get('TDOA_RECORDINGS'))
    options = parser.parse_args(arguments)
    if set(options.parts) - set(PARTS) or options.scenes < 1:
        parser.error(f'the parts are {", ".join(PARTS)}, and there must be at least one scene')
    seeds = range(options.first_seed, options.first_seed + options.scenes)
    run = Run(seeds, options.rows, options.cache, options.recordings)
    for name in options.parts or PARTS:
        print(f'\n{name}: {PARTS[name].__doc__}\n')
        print_table(PARTS[name](run))


if __name__ == '__main__':
    main()
