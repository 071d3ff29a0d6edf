"""Estimate the source of each frame in a table, a bag or a sound file."""

from __future__ import annotations

import argparse
import sys
from contextlib import ExitStack, closing
from pathlib import Path

from ...audio import AudioSettings
from ...core import Settings
from ...io import STANDARD_STREAM, InputError, OutputSettings, Staging, TruncatedError
from ...io.bags import STORAGE_OF_SUFFIX, STORAGES, EstimateBag, fit_for_header, open_bag
from ...io.tables import EstimateTable
from ...pipeline import Pipeline
from .. import flags
from ..plots import RunPlot, check_picture_name
from ..sources import open_source
from ..summary import Summary
from ..terminal import with_progress
from ..truth import DEFAULT_TOLERANCE, SOUND_TOLERANCE, Truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        'input', metavar='INPUT', help="a frames table ('-': standard input), a bag or a sound file"
    )
    flags.add_array(parser)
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
        help='of the frames, where a bag has several; an output bag takes its namespace',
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
    flags.add_units(parser)
    flags.add_settings(parser, Settings, 'localizer')
    flags.add_settings(parser, OutputSettings, 'output bag')
    flags.add_settings(parser, AudioSettings, 'sound file')


def run(options: argparse.Namespace) -> None:
    """Stream the input through the localizer."""
    loaded = flags.array_file(options)
    localizer = flags.localizer(options, loaded)
    output_settings = OutputSettings(**flags.keywords(OutputSettings, options, loaded))
    is_bag = _wants_bag(options)
    if options.plot:
        check_picture_name(options.plot)
    source = open_source(options, loaded, localizer)
    pipeline = Pipeline(localizer)
    summary = Summary(pipeline)
    failure: InputError | None = None

    with Staging([options.input, options.array, options.truth]) as staging, ExitStack() as stack:
        truth = None
        if options.truth:
            tolerance = options.truth_tolerance
            truth = Truth(
                options.truth, flags.units(options), localizer, tolerance, source.is_sound
            )
            stack.enter_context(closing(truth))
        plot = RunPlot(localizer, staging.path(options.plot)) if options.plot else None
        output: EstimateBag | EstimateTable
        if is_bag:
            path = staging.path(options.output, may_be_folder=True)
            bag = stack.enter_context(open_bag(path, options.format))
            output = EstimateBag(bag, source.topic, localizer.array, output_settings)
        else:
            output = EstimateTable(
                stack.enter_context(staging.text(options.output)), localizer.array
            )

        frames = map(fit_for_header, source.frames) if is_bag else source.frames
        try:
            for frame in with_progress(frames, source.share, options.output == STANDARD_STREAM):
                result = pipeline.process(frame)
                output.write(frame, result)
                summary.add(result)
                score = truth.score(frame.stamp, result) if truth else None
                if plot:
                    plot.add(frame.stamp, result, score)
        except TruncatedError as error:
            failure = error

        if not summary.total and not source.is_sound:
            raise InputError(f'{options.input}: there are no frames below the header')
        if summary.total and not summary.located:
            failure = failure or InputError(f'{options.input}: every frame was rejected')
        staging.is_partial = failure is not None
        sys.stdout.flush()
        print(*summary.lines(), *(truth.lines() if truth else ()), sep='\n', file=sys.stderr)
        if plot:
            plot.draw()
    if failure:
        raise failure


def _wants_bag(options: argparse.Namespace) -> bool:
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
