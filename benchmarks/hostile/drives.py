"""The tracker on drives with poses that jump, sources that move, echoes and late stamps."""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.tracking_scenes import SECOND, follow
from tdoa_localizer.core import FloatArray, Status
from tdoa_localizer.diagnostics import Finding, Level
from tdoa_localizer.pipeline import Mounting, TransformQueue, build_pipeline
from tdoa_localizer.tracking import Track, Tracker
from tdoa_localizer.workflows.tracking import update_from

from .drives_scenes import KINDS, Drive, Heard
from .drives_speech import PATHS, spoken_path, spoken_weave
from .run import Run, Tally


def drives(run: Run) -> Iterator[str]:
    """Wrong `ok` rows of the tracker, and the scenes with a warning of a lag or of anything else.

    The last column is for a tracker that is given the estimates and not the robot's poses.
    """
    yield f'{Tally.HEADER} Lag named | Other warnings | Share wrong with no poses |'
    for name in filter(run.wants, KINDS):
        tally, blind, topics = Tally(), Tally(), []
        for seed in run.seeds:
            random = np.random.default_rng([seed, zlib.crc32(name.encode())])
            drive = KINDS[name](random)
            warnings = _tracked(drive, drive.frames(random), tally, blind)
            topics.append({warning.topic for warning in warnings})
        named = sum('latency' in scene for scene in topics)
        others = sum(bool(scene - {'latency'}) for scene in topics)
        yield f'{tally.line(name)} {named} | {others} | {blind.wrong / max(blind.rows, 1):.1%} |'


def ranges(run: Run) -> Iterator[str]:
    """The range intervals of `bearing_only` tracks, from speech in rooms of RT60 0.25 to 0.6 s.

    An interval's ends are given over the true range, as medians.
    """
    yield f'{Tally.HEADER} Intervals that hold | Near end | With a far end | That far end |'
    for path in filter(run.wants, PATHS):
        tally, intervals = Tally(), []
        for track, step in (
            row for seed in run.seeds for row in follow(spoken_path(path, seed, run))
        ):
            _count(tally, track, step.truths)
            if track.status is not Status.OK:
                distance = math.dist(track.centroid, step.truths[0])
                intervals.append(np.divide(track.range_interval, distance))
        near, far = np.transpose(intervals)
        holds, finite = np.mean((near <= 1.0) & (far >= 1.0)), far[np.isfinite(far)]
        yield (
            f'{tally.line(path)} {holds:.1%} | {np.median(near):.2f} | '
            f'{len(finite) / len(far):.0%} | {np.median(finite) if len(finite) else math.inf:.2f} |'
        )


def lags(run: Run) -> Iterator[str]:
    """Speech in rooms, on drives that keep turning, with stamps that are late by so much."""
    yield f'{Tally.HEADER} Lag named | Other warnings |'
    scenes = [spoken_weave(seed, run) for seed in run.seeds]
    for lag in (0.0, 0.1, -0.1, 0.2, 0.3):
        tally, named, others = Tally(), 0, 0
        for drive, heard in scenes:
            frames = [
                replace(one.frame, stamp=one.frame.stamp + round(lag * SECOND)) for one in heard
            ]
            late = [one._replace(frame=frame) for one, frame in zip(heard, frames)]
            topics = {warning.topic for warning in _tracked(drive, late, tally, Tally())}
            named, others = named + ('latency' in topics), others + bool(topics - {'latency'})
        yield f'{tally.line(f"{lag:g} s")} {named} | {others} |'


def _tracked(drive: Drive, heard: list[Heard], tally: Tally, blind: Tally) -> list[Finding]:
    """Count the rows of the command's tracker, and of one with no poses. Return the warnings."""
    queue = TransformQueue(max_gap=3.0, is_complete=True)
    queue.add(drive.transforms())
    settings, mounting = {'half_space': (0, 0, 1)}, Mounting('map', 'base')
    if not len(heard[0].frame.stddevs):
        settings['delay_stddev'] = drive.noise
    pipelines = [build_pipeline(board, settings, mounting, queue) for board in drive.boards]
    tracker, other, warnings = Tracker(**drive.settings), Tracker(**drive.settings), []
    for board, frame, truth in heard:
        (outcome,) = pipelines[board].push(frame)
        if update := update_from(outcome, tracker, f'board {board}'):
            sources = truth if drive.is_there else np.empty((0, 3))
            _count(tally, update.track, sources)
            _count(blind, other.update(update.observation), sources)
            warnings += [one for one in tracker.findings() if one.level > Level.OK]
    return warnings


def _count(tally: Tally, track: Track | None, sources: FloatArray) -> None:
    if track:
        tally.add(track.status is Status.OK, track.position, track.covariance, sources)
