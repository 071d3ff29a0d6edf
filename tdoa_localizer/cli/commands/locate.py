"""Estimate the source of each frame in tables, bags or sound files."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from functools import partial
from typing import Any

from ...io import OutputSettings
from ...io.bags import BagWriter, EstimateBag
from ...io.tables import EstimateTable
from ...pipeline import Outcome, Rejection
from ...workflows import Locating, by_array
from .. import flags, outputs
from ..flag_names import with_flags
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
    out = outputs.Outputs.taken_from(keywords)
    locating = Locating(by_array(inputs, keywords, keep_order=True), is_for_bag=out.is_bag)
    out.check(locating)
    if not out.is_bag:
        unused = [n for n in OutputSettings.names() if n != 'frame_id' or not locating.is_posed]
        locating.options.warn_if_given(unused, 'the output is no bag')
    reports = Reports(
        Summary(locating.findings),
        Truth(out.truth, out.truth_tolerance, locating) if out.truth else None,
    )
    new_plot = partial(RunPlot, [replay.pipeline for replay in locating.replays])
    outcomes = map(_with_flags, locating.outcomes())
    out.deliver(locating, outcomes, reports, new_plot, partial(_writer, locating))


def _with_flags(outcome: Outcome) -> Outcome:
    """Where the reader of a bad frame says which keyword would help, name the flag."""
    if outcome.frame.problem:
        return outcome._replace(result=Rejection(with_flags(outcome.result.reason)))
    return outcome


def _writer(locating: Locating, output: Any) -> Callable[[Outcome], None]:
    if isinstance(output, BagWriter):
        settings = locating.replays[0].output_settings
        return EstimateBag(output, locating.topic, locating.frame_id, settings).write
    return EstimateTable(output, locating.place).write
