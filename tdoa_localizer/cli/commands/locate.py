"""Estimate the source of each frame in a table, a bag or a sound file."""

from __future__ import annotations

import argparse
from contextlib import ExitStack, closing
from pathlib import Path

from ...audio import AudioSettings
from ...core import Settings
from ...io import STANDARD_STREAM, InputError, OutputSettings, Staging, TruncatedError
from ...io.bags import STORAGE_OF_SUFFIX, STORAGES, EstimateBag, fit_for_header, open_bag
from ...io.tables import EstimateTable
from ...pipeline import Pipeline, Rejection
from .. import flags
from ..plots import RunPlot, check_picture_name
from ..reports import Reports
from ..sources import Kind, Source, open_source, with_flags_in_problem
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
    _warn_of_unused_flags(options, source, is_bag)
    pipeline = Pipeline(localizer)

    with Staging([options.input, loaded.path, options.truth]) as staging, ExitStack() as stack:
        truth = None
        if options.truth:
            tolerance = options.truth_tolerance
            truth = Truth(
                options.truth, flags.units(options), localizer, tolerance, source.is_sound
            )
            stack.enter_context(closing(truth))
        plot = RunPlot(localizer, staging.path(options.plot)) if options.plot else None
        reports = Reports(Summary(pipeline), truth, plot)
        output: EstimateBag | EstimateTable
        with ExitStack() as files:
            if is_bag:
                path = staging.path(options.output, may_be_folder=True)
                bag = files.enter_context(open_bag(path, options.format))
                output = EstimateBag(bag, source.topic, localizer.array, output_settings)
            else:
                text = files.enter_context(staging.text(options.output))
                output = EstimateTable(text, localizer.array)
            failure = _locate_all(options, source, pipeline, output, reports)
        staging.is_partial = failure is not None
        staging.publish()  # The results are safe, whatever becomes of the reports.
        reports.finish()
    if failure:
        raise failure
    reports.check()


def _locate_all(
    options: argparse.Namespace,
    source: Source,
    pipeline: Pipeline,
    output: EstimateBag | EstimateTable,
    reports: Reports,
) -> InputError | None:
    """Write each frame's result. Return why the run fails although its rows are worth having."""
    frames = (
        map(fit_for_header, source.frames) if isinstance(output, EstimateBag) else source.frames
    )
    has_frames = has_estimates = False
    try:
        for frame in with_progress(frames, source.share, options.output == STANDARD_STREAM):
            result = pipeline.process(with_flags_in_problem(frame))
            output.write(frame, result)
            reports.add(frame, result)
            has_frames, has_estimates = True, has_estimates or not isinstance(result, Rejection)
    except TruncatedError as error:
        if has_frames or source.is_sound:
            return error
        raise
    if not has_frames and not source.is_sound:
        raise InputError(f'{options.input}: there are no frames below the header')
    if has_frames and not has_estimates:
        return InputError(f'{options.input}: every frame was rejected')
    return None


def _warn_of_unused_flags(options: argparse.Namespace, source: Source, is_bag: bool) -> None:
    if not source.is_sound:
        flags.warn_if_given(options, flags.names_of(AudioSettings), 'the input is no sound file')
    if not is_bag:
        flags.warn_if_given(options, flags.names_of(OutputSettings), 'the output is no bag')
    if not is_bag and source.kind is not Kind.BAG:
        flags.warn_if_given(options, ['topic'], 'neither the input nor the output is a bag')
    if not options.truth:
        flags.warn_if_given(options, ['truth_tolerance'], 'there is no --truth')
    if not options.truth and source.kind is not Kind.TABLE:
        flags.warn_if_given(options, ['stamp_unit'], 'it is for tables, and none is read')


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
