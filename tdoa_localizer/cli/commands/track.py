"""Follow sources over time, in tables, bags or sound files, and find their distance from motion."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from ...io import OutputSettings
from ...io.bags import BagWriter, TrackBag
from ...io.tables import TrackTable
from ...tracking import TrackerSettings, Update
from ...workflows import Tracking, by_array
from .. import flags, outputs
from ..plots import TrackPlot
from ..reports import Reports
from ..summary import TrackSummary
from ..truth import TrackTruth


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
    out = outputs.Outputs.taken_from(keywords)
    tracking = Tracking(by_array(inputs, keywords), out.is_bag)
    out.check(tracking.run)
    unused = [name for name in OutputSettings.names() if name != 'frame_id']
    tracking.run.options.warn_if_given(unused, "it is for the localizer's own topics")
    summary = TrackSummary(tracking)
    reports = Reports(
        summary, TrackTruth(out.truth, out.truth_tolerance, tracking.run) if out.truth else None
    )
    updates = tracking.updates(partial(reports.attempt, Reports.SUMMARY, summary.frames.add))
    out.deliver(tracking.run, updates, reports, TrackPlot, partial(_writer, tracking))


def _writer(tracking: Tracking, output: Any) -> Callable[[Update], None]:
    run, tracks = tracking.run, tracking.tracker.tracks
    if isinstance(output, BagWriter):
        bag = TrackBag(output, run.topic)
        return lambda one: bag.write(one.observation.stamp, run.frame_id, tracks(), one.track)
    table = TrackTable(output, run.place)
    return lambda one: table.write(one.observation.stamp, one.track) if one.track else None
