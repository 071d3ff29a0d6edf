"""Turn a frames table into a bag of TdoaFrame messages, for `ros2 bag play`."""

from __future__ import annotations

import argparse
import dataclasses
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from ...core import ConfigurationError, Settings
from ...io import STANDARD_STREAM, InputError, Staging, warn
from ...io.bags import DEFAULT_TOPIC, STORAGES, fit_for_header, is_bag, messages, open_bag
from ...pipeline import Frame
from ...workflows import TABLE_OPTIONS, Options, open_table
from .. import flags
from ..terminal import say, with_progress

# Enough to show a pattern. The rest are counted.
_WARNINGS_SHOWN = 5


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        'inputs', nargs=1, metavar='TABLE', help="a frames table ('-': standard input)"
    )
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
    flags.add_reading(parser.add_argument_group('tables'), flags.UNIT_OPTIONS + TABLE_OPTIONS)


def run(inputs: list[str], output: str, format: str | None, **keywords: Any) -> None:
    """Write one message for each row."""
    (table,), options = inputs, Options(**keywords)
    if is_bag(Path(table)):
        raise InputError(f'{table}: this is a folder or a bag. Name a frames table')
    if output == STANDARD_STREAM or output.lower().endswith('.csv'):
        raise InputError(f'{output}: the output is a bag. Name a folder or an .mcap file')
    loaded = options.load_array() if options.array else None
    if not loaded:
        options.warn_if_given(['node'], 'there is no --array')
    settings = Settings(**options.stated(Settings, loaded.parameters if loaded else {}))
    stddevs = settings.delay_stddev if 'delay_stddev' in options.given else ()
    source = open_table(table, options.reading, loaded, settings)
    total = bad = 0
    with (
        Staging([table, loaded.path if loaded else None]) as staging,
        open_bag(staging.path(output, may_be_folder=True), format) as bag,
    ):
        bag.add_topic(source.topic, messages.FRAME)
        for frame in with_progress(map(fit_for_header, source.frames), source.share):
            total += 1
            if frame.problem:
                bad += 1
                if bad <= _WARNINGS_SHOWN:
                    warn(frame.problem)
            else:
                frame = _completed(frame, loaded.array.ids if loaded else frame.ids, stddevs)
            bag.write(source.topic, frame, messages.serialize_frame(frame))
        if bad == total:
            raise InputError(f'{table}: there is no row that can be read')
    note = f'; {bad} bad rows have no delays, so the node will reject them' if bad else ''
    say(f'Wrote {total} frames on {source.topic}{note}')


def _completed(frame: Frame, ids: Sequence[str], stddevs: Sequence[float]) -> Frame:
    if len(stddevs) not in (0, 1, len(ids)):
        raise ConfigurationError(
            f'--delay-stddev needs 1 value or {len(ids)}, one per microphone, not {len(stddevs)}'
        )
    each = [*stddevs] * len(ids) if len(stddevs) == 1 else stddevs
    return dataclasses.replace(frame, ids=ids, stddevs=each)
