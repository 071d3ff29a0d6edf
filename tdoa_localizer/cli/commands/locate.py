"""Estimate the source of each frame in tables, bags or sound files."""

from __future__ import annotations

import argparse
from collections.abc import Callable
from contextlib import ExitStack

from ...io import OutputSettings, Staging
from ...io.bags import EstimateBag, open_bag
from ...io.tables import EstimateTable
from ...pipeline import MovingPipeline, Outcome
from .. import flags, outputs, replay
from ..inputs import paths_of
from ..plots import RunPlot
from ..replay import Replay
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
    flags.add_array(parser)
    outputs.add_arguments(parser)
    replay.add_arguments(parser)


def run(options: argparse.Namespace) -> None:
    """Stream the inputs through the localizer."""
    loaded = flags.array_file(options, has_tf=True)
    is_bag = outputs.wants_bag(options)
    inputs = Replay(options, loaded)
    outputs.check(options, inputs.kinds)
    if not is_bag:
        is_posed = isinstance(inputs.pipeline, MovingPipeline)
        unused = [name for name in flags.names_of(OutputSettings) if name != 'frame_id']
        flags.warn_if_given(options, ['frame_id'] * (not is_posed) + unused, 'the output is no bag')
    localizer, reports, summary = inputs.pipeline.localizer, Reports(), Summary(inputs.pipeline)

    used = [*paths_of(options), loaded.path, options.truth, options.poses]
    with Staging(used) as staging, ExitStack() as stack:
        truth = outputs.open_truth(
            Truth, options, localizer.dimension, inputs.kinds, inputs.place, stack
        )
        plot = RunPlot(localizer, staging.path(options.plot)) if options.plot else None
        with ExitStack() as files:
            write = _writer(options, inputs, staging, files)
            for _, outcome in inputs.outcomes(is_bag):
                write(outcome)
                _report(outcome, reports, summary, truth, plot)
        staging.is_partial = inputs.failure is not None
        staging.publish()  # The results are safe, whatever becomes of the reports.
        reports.finish([summary], truth, plot)
    if inputs.failure:
        raise inputs.failure
    reports.check()


def _writer(
    options: argparse.Namespace, inputs: Replay, staging: Staging, files: ExitStack
) -> Callable[[Outcome], None]:
    if outputs.wants_bag(options):
        path = staging.path(options.output, may_be_folder=True)
        bag = files.enter_context(open_bag(path, options.format))
        return EstimateBag(bag, inputs.topic, inputs.frame_id, inputs.output_settings).write
    text = files.enter_context(staging.text(options.output))
    table = EstimateTable(text, inputs.pipeline.localizer.array, inputs.place)
    return lambda outcome: table.write(outcome.frame, outcome.result)


def _report(
    outcome: Outcome, reports: Reports, summary: Summary, truth: Truth | None, plot: RunPlot | None
) -> None:
    (frame, result, array), score = outcome, None
    reports.attempt(Reports.SUMMARY, summary.add, result)
    if truth:
        score = reports.attempt(Reports.TRUTH, truth.score, frame.stamp, result, array.centroid)
    if plot:
        reports.attempt(Reports.PLOT, plot.add, frame.stamp, result, score, array)
