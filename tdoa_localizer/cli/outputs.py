"""Where the results of `locate` and `track` go, and which reports come with them."""

from __future__ import annotations

import argparse
import io
import sys
from collections.abc import Callable, Iterable
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

from ..io import STANDARD_STREAM, InputError, Staging, is_flowing, warn
from ..io.bags import STORAGE_OF_SUFFIX, STORAGES, open_bag
from ..workflows import Kind, Run, raise_all
from . import flags
from .plots import check_picture_name
from .reports import Reports
from .terminal import with_progress
from .truth import DEFAULT_TOLERANCE, SOUND_TOLERANCE

_Item = TypeVar('_Item')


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

    @classmethod
    def taken_from(cls, keywords: dict[str, Any]) -> Outputs:
        """Take these flags out of all that were parsed."""
        return cls(*(keywords.pop(field.name) for field in fields(cls)))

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

    def check(self, run: Run) -> None:
        """Fail before the work where an output cannot be made, and warn of flags with no effect."""
        options = run.options
        if self.plot:
            check_picture_name(self.plot)
        if not self.is_bag and Kind.BAG not in run.kinds:
            options.warn_if_given(['topic'], 'neither the input nor the output is a bag')
        if self.truth_tolerance and not self.truth:
            warn('ignoring --truth-tolerance: there is no --truth')
        if not (self.truth or options.reading.poses or Kind.TABLE in run.kinds):
            options.warn_if_given(['stamp_unit'], 'it is for tables, and none is read')

    def deliver(
        self,
        run: Run,
        results: Iterable[_Item],
        reports: Reports,
        new_plot: Callable[[Path], Any],
        new_writer: Callable[[Any], Callable[[_Item], None]],
    ) -> None:
        """Write the results, make the reports, and then raise if anything has failed.

        `new_writer` gets the open output: a `BagWriter` or a text file.
        """
        inputs = [one.name for group in run.groups for one in group.inputs]
        if any(map(is_flowing, inputs)) and isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(line_buffering=True)  # The rows of a pipe go out at once.
        results = with_progress(results, lambda _: run.progress(), self.output == STANDARD_STREAM)
        read = [path for group in run.groups for path in group.paths()]
        with Staging([self.truth, *read]) as staging:
            if self.plot:
                reports.plot = new_plot(staging.path(self.plot))
            with (
                open_bag(staging.path(self.output, may_be_folder=True), self.format)
                if self.is_bag
                else staging.text(self.output)
            ) as output:
                write = new_writer(output)
                for result in results:
                    write(result)
                    reports.add(result)
            staging.is_partial = bool(run.failures)
            staging.publish()  # The results are safe, whatever becomes of the reports.
            reports.finish()
        raise_all(run.failures)
        reports.check()
