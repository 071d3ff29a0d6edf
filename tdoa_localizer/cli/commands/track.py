"""Follow sources over time, in tables, bags or sound files, and find their distance from motion."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import Any

from ...io import InputError, OutputSettings, Staging
from ...io.arrays import is_parameter_file, read_parameters
from ...io.bags import TrackBag, open_bag
from ...io.tables import TrackTable
from ...tracking import Track, Tracker, TrackerSettings
from .. import flags, outputs, replay
from ..inputs import paths_of
from ..plots import TrackPlot
from ..reports import Reports
from ..track_inputs import EstimateInputs, FrameInputs, has_estimates_only
from ..track_reports import TrackSummary, TrackTruth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        'inputs',
        nargs='+',
        metavar='INPUT',
        help='as for locate; or, with no --array, bags with the estimates of any localizers',
    )
    flags.add_array(parser, required=False)
    outputs.add_arguments(parser)
    flags.add_settings(parser, TrackerSettings, 'tracker')
    replay.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Stream the inputs through the tracker."""
    is_bag, parameters, reports = outputs.wants_bag(options), _parameters(options), Reports()
    tracker = Tracker(**flags.keywords(TrackerSettings, options, parameters))
    inputs: EstimateInputs | FrameInputs
    if has_estimates_only(options):
        inputs = EstimateInputs(options, parameters, tracker)
    else:
        inputs = FrameInputs(options, tracker, reports)
    outputs.check(options, inputs.kinds)
    unused = [name for name in flags.names_of(OutputSettings) if name != 'frame_id']
    flags.warn_if_given(options, unused, "it is for the localizer's own topics")
    summary = TrackSummary(inputs.findings)

    used = [*paths_of(options), options.array, options.truth, options.poses]
    with Staging(used) as staging, ExitStack() as stack:
        truth = outputs.open_truth(
            TrackTruth, options, inputs.dimension, inputs.kinds, inputs.place, stack
        )
        plot = TrackPlot(staging.path(options.plot)) if options.plot else None
        with ExitStack() as files:
            write = _writer(options, inputs, tracker, staging, files)
            for update in inputs.updates(is_bag):
                stamp, track, score = update.observation.stamp, update.track, None
                write(stamp, track)
                reports.attempt(Reports.SUMMARY, summary.add, update)
                if truth and track:
                    score = reports.attempt(Reports.TRUTH, truth.score, stamp, track)
                if plot:
                    reports.attempt(Reports.PLOT, plot.add, update, score)
        staging.is_partial = inputs.failure is not None
        staging.publish()
        reports.finish([*inputs.summaries, summary], truth, plot)
    if inputs.failure:
        raise inputs.failure
    reports.check()


def _parameters(options: argparse.Namespace) -> dict[str, Any]:
    """Return what --array gives to the tracker node, where it is a parameter file."""
    path = Path(options.array or '')
    if not (path.is_file() and is_parameter_file(path)):
        return {}
    # A tracker that serves several localizers is not beside the one that --node names.
    parameters = read_parameters(path, 'tracker', options.node)
    if options.node is not None:
        with suppress(InputError):
            parameters = read_parameters(path, 'tracker') | parameters
    flags.warn_of_unknown(options, [parameters])
    return parameters


def _writer(
    options: argparse.Namespace,
    inputs: EstimateInputs | FrameInputs,
    tracker: Tracker,
    staging: Staging,
    files: ExitStack,
) -> Callable[[int, Track | None], None]:
    if not outputs.wants_bag(options):
        table = TrackTable(files.enter_context(staging.text(options.output)), inputs.place)
        return lambda stamp, track: table.write(stamp, track) if track else None
    path = staging.path(options.output, may_be_folder=True)
    bag = TrackBag(files.enter_context(open_bag(path, options.format)), inputs.topic)
    return lambda stamp, track: bag.write(stamp, inputs.frame_id, tracker.tracks(), track)
