"""Where the results of `locate` and `track` go, and which reports come with them."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

from ..io import STANDARD_STREAM, InputError, Staging, is_flowing, warn
from ..io.bags import STORAGE_OF_SUFFIX, STORAGES, BagWriter, open_bag
from ..workflows import ArrayInputs, EstimateTracking, FrameTracking, Kind, Locating, Options
from . import flags
from .plots import check_picture_name
from .terminal import with_progress
from .truth import DEFAULT_TOLERANCE, SOUND_TOLERANCE, TruthTable

_Item = TypeVar('_Item')
_Truth = TypeVar('_Truth', bound=TruthTable)
_Run = Locating | FrameTracking | EstimateTracking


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


@dataclass(frozen=True)
class Outputs:
    """The flags of `add_arguments`."""

    output: str
    format: str | None
    truth: str | None
    truth_tolerance: float | None
    plot: str | None

    @property
    def is_bag(self) -> bool:
        """Whether the output is a bag, by --format or else by its name."""
        path = Path(self.output)
        if self.output == STANDARD_STREAM:
            if self.format in STORAGES:
                raise InputError('a bag cannot go to standard output. Name it with -o')
            return False
        if self.format:
            return self.format != 'csv'
        if path.suffix.lower() in ('.bag', *STORAGE_OF_SUFFIX) or self.output.endswith('/'):
            return True
        # An existing file with no suffix, such as /dev/stdout, takes CSV.
        return path.is_dir() or (not path.suffix and not path.exists())

    def check(self, run: _Run, options: Options) -> None:
        """Fail before the work where an output cannot be made, and warn of flags with no effect."""
        if self.plot:
            check_picture_name(self.plot)
        if not self.is_bag and Kind.BAG not in run.kinds:
            options.warn_if_given(['topic'], 'neither the input nor the output is a bag')
        if self.truth_tolerance and not self.truth:
            warn('ignoring --truth-tolerance: there is no --truth')
        if not (self.truth or options.reading.poses or Kind.TABLE in run.kinds):
            options.warn_if_given(['stamp_unit'], 'it is for tables, and none is read')

    def staging(self, groups: Sequence[ArrayInputs]) -> Staging:
        """Return what holds the outputs aside, and refuses to write over a file that is read."""
        return Staging([self.truth, *(path for group in groups for path in group.paths())])

    def open_bag(self, staging: Staging, files: ExitStack) -> BagWriter:
        """Return the output bag, which `files` closes."""
        path = staging.path(self.output, may_be_folder=True)
        return files.enter_context(open_bag(path, self.format))

    def open_truth(
        self, scorer: type[_Truth], run: _Run, options: Options, stack: ExitStack
    ) -> _Truth | None:
        """Return a `scorer` of --truth that `stack` closes, or None without that flag."""
        if not self.truth:
            return None
        units, is_sound = options.reading.units, Kind.SOUND in run.kinds
        truth = scorer(self.truth, units, run.dimension, self.truth_tolerance, is_sound, run.place)
        return stack.enter_context(closing(truth))

    def shown(self, items: Iterable[_Item], run: _Run, inputs: Sequence[str]) -> Iterator[_Item]:
        """Pass results on, with their progress on a terminal. Those of a pipe go out at once."""
        if any(map(is_flowing, inputs)) and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(line_buffering=True)
        return with_progress(items, lambda _: run.progress(), self.output == STANDARD_STREAM)
