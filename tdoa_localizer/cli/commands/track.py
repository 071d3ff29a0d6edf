"""Follow sources over time, in tables, bags or sound files, and find their distance from motion."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ...io import OutputSettings, Staging
from ...io.bags import TrackBag
from ...io.tables import TrackTable
from ...tracking import Track, TrackerSettings
from ...workflows import EstimateTracking, FrameTracking, by_array, open_tracking, raise_all
from .. import flags, outputs
from ..outputs import Outputs
from ..plots import TrackPlot
from ..reports import Reports
from ..summary import Summary
from ..track_reports import TrackSummary, TrackTruth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        'inputs',
        nargs='+',
        metavar='INPUT',
        help='as for locate; or, with no --array, bags with the estimates of any localizers',
    )
    flags.add_array(parser, required=False, per_input=True)
    outputs.add_arguments(parser)
    flags.add_settings(parser, TrackerSettings, 'tracker')
    flags.add_locating(parser)


def run(inputs: list[str], **keywords: Any) -> None:
    """Stream the inputs through the tracker."""
    out = flags.take(Outputs, keywords)
    groups = by_array(inputs, keywords)
    tracking, options = open_tracking(groups, out.is_bag), groups[0].options
    out.check(tracking, options)
    unused = [name for name in OutputSettings.names() if name != 'frame_id']
    options.warn_if_given(unused, "it is for the localizer's own topics")
    reports, summary, summaries = Reports(), TrackSummary(tracking.findings), []
    if isinstance(tracking, FrameTracking):
        summaries.append(frames := Summary())
        tracking.on_outcome = lambda one: reports.attempt(Reports.SUMMARY, frames.add, one.result)

    with out.staging(groups) as staging, ExitStack() as stack:
        truth = out.open_truth(TrackTruth, tracking, options, stack)
        plot = TrackPlot(staging.path(out.plot)) if out.plot else None
        with ExitStack() as files:
            write = _writer(out, tracking, staging, files)
            for update in out.shown(tracking.updates(), tracking, inputs):
                stamp, track, score = update.observation.stamp, update.track, None
                write(stamp, track)
                reports.attempt(Reports.SUMMARY, summary.add, update)
                if truth and track:
                    score = reports.attempt(Reports.TRUTH, truth.score, stamp, track)
                if plot:
                    reports.attempt(Reports.PLOT, plot.add, update, score)
        staging.is_partial = bool(tracking.failures())
        staging.publish()
        reports.finish([*summaries, summary], truth, plot)
    raise_all(tracking.failures())
    reports.check()


def _writer(
    out: Outputs, tracking: FrameTracking | EstimateTracking, staging: Staging, files: ExitStack
) -> Callable[[int, Track | None], None]:
    if not out.is_bag:
        table = TrackTable(files.enter_context(staging.text(out.output)), tracking.place)
        return lambda stamp, track: table.write(stamp, track) if track else None
    bag = TrackBag(out.open_bag(staging, files), tracking.topic)
    return lambda stamp, one: bag.write(stamp, tracking.frame_id, tracking.tracker.tracks(), one)
