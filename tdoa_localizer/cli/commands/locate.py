"""Estimate the source of each frame in tables, bags or sound files."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack
from typing import Any

from ...io import OutputSettings, Staging
from ...io.bags import EstimateBag
from ...io.tables import EstimateTable
from ...pipeline import Outcome, Rejection
from ...workflows import Locating, by_array, raise_all
from .. import flags, outputs
from ..flag_names import with_flags
from ..outputs import Outputs
from ..plots import RunPlot
from ..reports import Reports
from ..summary import Summary
from ..truth import Truth


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the command's arguments."""
    parser.add_argument(
        'inputs',
        nargs='+',
        metavar='INPUT',
        help="a table of delays, a bag or sound ('-': standard input); several follow in turn, "
        'but mono files, or a folder of them, are one recording',
    )
    flags.add_array(parser, per_input=True)
    outputs.add_arguments(parser)
    flags.add_locating(parser)


def run(inputs: list[str], **keywords: Any) -> None:
    """Stream the inputs through the localizer."""
    out = flags.take(Outputs, keywords)
    groups = by_array(inputs, keywords, keep_order=True)
    locating, options = Locating(groups, is_for_bag=out.is_bag), groups[0].options
    out.check(locating, options)
    if not out.is_bag:
        unused = [n for n in OutputSettings.names() if n != 'frame_id' or not locating.is_posed]
        options.warn_if_given(unused, 'the output is no bag')
    reports, summary = Reports(), Summary(locating.findings)

    with out.staging(groups) as staging, ExitStack() as stack:
        truth = out.open_truth(Truth, locating, options, stack)
        localizer = locating.replays[0].pipeline.localizer
        plot = RunPlot(localizer, staging.path(out.plot)) if out.plot else None
        with ExitStack() as files:
            write = _writer(out, locating, staging, files)
            for number, outcome in out.shown(locating.outcomes(), locating, inputs):
                if outcome.frame.problem:  # Its reader may say which keyword would help.
                    outcome = outcome._replace(result=Rejection(with_flags(outcome.result.reason)))
                write(outcome)
                (frame, result, array), score = outcome, None
                reports.attempt(Reports.SUMMARY, summary.add, result)
                if truth:
                    place = frame.stamp, result, array.centroid
                    score = reports.attempt(Reports.TRUTH, truth.score, *place)
                if plot:
                    sample = frame.stamp, result, score, array, number
                    reports.attempt(Reports.PLOT, plot.add, *sample)
        staging.is_partial = bool(locating.failures())
        staging.publish()  # The results are safe, whatever becomes of the reports.
        reports.finish([summary], truth, plot)
    raise_all(locating.failures())
    reports.check()


def _writer(
    out: Outputs, locating: Locating, staging: Staging, files: ExitStack
) -> Callable[[Outcome], None]:
    if out.is_bag:
        settings = locating.replays[0].output_settings
        bag = out.open_bag(staging, files)
        return EstimateBag(bag, locating.topic, locating.frame_id, settings).write
    return EstimateTable(files.enter_context(staging.text(out.output)), locating.place).write
