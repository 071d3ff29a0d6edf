"""Turn a frames table into a bag of TdoaFrame messages, for `ros2 bag play`."""

from __future__ import annotations

import argparse
import dataclasses
import logging
import sys
from collections.abc import Sequence
from pathlib import Path

from ...core import ConfigurationError, Settings
from ...io import STANDARD_STREAM, InputError, Staging
from ...io.bags import DEFAULT_TOPIC, STORAGES, fit_for_header, is_bag, messages, open_bag
from ...pipeline import Frame
from .. import flags
from ..sources import open_table
from ..terminal import with_progress

# Enough to show a pattern. The rest are counted.
_WARNINGS_SHOWN = 5

_log = logging.getLogger(__name__)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument('input', metavar='TABLE', help="a frames table ('-': standard input)")
    parser.add_argument(
        '-o', '--output', required=True, metavar='BAG', help='a folder, or one .mcap or .db3 file'
    )
    parser.add_argument(
        '--format', choices=STORAGES, help=f'of the files in the folder [default: {STORAGES[0]}]'
    )
    parser.add_argument('--topic', help=f'[default: {DEFAULT_TOPIC}]')
    parser.add_argument(
        '--delay-stddev',
        type=flags.numbers,
        metavar='N,...',
        help='stddevs for every frame to carry: one value for all microphones, or one each [s]',
    )
    flags.add_array(parser, required=False)
    flags.add_units(parser)


def run(options: argparse.Namespace) -> None:
    """Write one message for each row."""
    if is_bag(Path(options.input)):
        raise InputError(f'{options.input}: this is a folder or a bag. Name a frames table')
    if options.output == STANDARD_STREAM or options.output.lower().endswith('.csv'):
        raise InputError(f'{options.output}: the output is a bag. Name a folder or an .mcap file')
    loaded = flags.array_file(options) if options.array else None
    if not loaded:
        flags.warn_if_given(options, ['node'], 'there is no --array')
    stddevs = (
        Settings(delay_stddev=options.delay_stddev).delay_stddev if options.delay_stddev else ()
    )
    settings = Settings(**flags.keywords(Settings, options, loaded or {}))
    source = open_table(options.input, options, loaded, settings)
    total = bad = 0
    with (
        Staging([options.input, loaded.path if loaded else None]) as staging,
        open_bag(staging.path(options.output, may_be_folder=True), options.format) as bag,
    ):
        bag.add_topic(source.topic, messages.FRAME)
        for frame in with_progress(map(fit_for_header, source.frames), source.share):
            total += 1
            if frame.problem:
                bad += 1
                if bad <= _WARNINGS_SHOWN:
                    _log.warning('%s', frame.problem)
            else:
                frame = _completed(frame, loaded.array.ids if loaded else frame.ids, stddevs)
            bag.write(source.topic, frame, messages.serialize_frame(frame))
        if bad == total:
            raise InputError(f'{options.input}: there is no row that can be read')
    note = f'; {bad} bad rows have no delays, so the node will reject them' if bad else ''
    print(f'Wrote {total} frames on {source.topic}{note}', file=sys.stderr)


def _completed(frame: Frame, ids: Sequence[str], stddevs: Sequence[float]) -> Frame:
    if len(stddevs) not in (0, 1, len(ids)):
        raise ConfigurationError(
            f'--delay-stddev needs 1 value or {len(ids)}, one per microphone, not {len(stddevs)}'
        )
    each = [*stddevs] * len(ids) if len(stddevs) == 1 else stddevs
    return dataclasses.replace(frame, ids=ids, stddevs=each)
