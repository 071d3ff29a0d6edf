"""Where the results of `locate` and `track` go, and which reports come with them."""

from __future__ import annotations

import argparse
from collections.abc import Collection
from contextlib import ExitStack, closing
from pathlib import Path
from typing import TypeVar

from ..io import STANDARD_STREAM, InputError, LocalFrame
from ..io.bags import STORAGE_OF_SUFFIX, STORAGES
from . import flags
from .inputs import Kind
from .plots import check_picture_name
from .truth import DEFAULT_TOLERANCE, SOUND_TOLERANCE, TruthTable

_Truth = TypeVar('_Truth', bound=TruthTable)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the output, the truth and the plot."""
    parser.add_argument(
        '-o',
        '--output',
        default=STANDARD_STREAM,
        help='a CSV file, or a bag: a name with no suffix, or with .bag, .mcap or .db3 '
        '[default: CSV on standard output]',
    )
    parser.add_argument(
        '--format', choices=['csv', *STORAGES], help='of the output, whatever its name'
    )
    parser.add_argument(
        '--topic',
        help='of the frames or sound, where a bag has several; an output bag takes its namespace',
    )
    parser.add_argument(
        '--truth', metavar='FILE', help='a table of stamp,x,y,z: adds error statistics'
    )
    parser.add_argument(
        '--truth-tolerance',
        type=flags.positive_number,
        metavar='SECONDS',
        help='how far the nearest stamp of the truth may be from that of a frame '
        f'[default: {DEFAULT_TOLERANCE:g}; for a sound file, {SOUND_TOLERANCE:g}]',
    )
    parser.add_argument('--plot', metavar='FILE', help='draw the run: .png, .svg or .pdf')


def check(options: argparse.Namespace, kinds: Collection[Kind]) -> None:
    """Fail before the work where an output cannot be made, and warn of flags with no effect."""
    if options.plot:
        check_picture_name(options.plot)
    if not wants_bag(options) and Kind.BAG not in kinds:
        flags.warn_if_given(options, ['topic'], 'neither the input nor the output is a bag')
    if not options.truth:
        flags.warn_if_given(options, ['truth_tolerance'], 'there is no --truth')
    if not (options.truth or options.poses or Kind.TABLE in kinds):
        flags.warn_if_given(options, ['stamp_unit'], 'it is for tables, and none is read')


def open_truth(
    scorer: type[_Truth],
    options: argparse.Namespace,
    dimension: int,
    kinds: Collection[Kind],
    place: LocalFrame | None,
    stack: ExitStack,
) -> _Truth | None:
    """Return a `scorer` of --truth that `stack` closes, or None without that flag."""
    if not options.truth:
        return None
    units, is_sound = flags.units(options), Kind.SOUND in kinds
    truth = scorer(options.truth, units, dimension, options.truth_tolerance, is_sound, place)
    return stack.enter_context(closing(truth))


def wants_bag(options: argparse.Namespace) -> bool:
    """Return whether the output is a bag, by --format or else by its name."""
    path = Path(options.output)
    if options.output == STANDARD_STREAM:
        if options.format in STORAGES:
            raise InputError('a bag cannot go to standard output. Name it with -o')
        return False
    if options.format:
        return bool(options.format != 'csv')
    if path.suffix.lower() in ('.bag', *STORAGE_OF_SUFFIX) or options.output.endswith('/'):
        return True
    # An existing file with no suffix, such as /dev/stdout, takes CSV.
    return path.is_dir() or (not path.suffix and not path.exists())
