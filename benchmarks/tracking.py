"""The tracker's figures beside their targets, in seeded scenes and on the Lund recordings."""

from __future__ import annotations

import argparse
import dataclasses
import gc
import itertools
import math
import sys
import time
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from scipy.special import chdtri

from benchmarks import tracking_scenes as scenes
from benchmarks.figure import Figure, percent
from benchmarks.recordings import LUND, add_recordings_option
from benchmarks.tracking_peer import TUNED, TUNINGS, Row, score, stone_soup_rows
from benchmarks.tracking_scenes import SECOND, Step, follow, squared_distance
from tdoa_localizer.core import FloatArray, FrameError, Localizer, Status
from tdoa_localizer.tracking import Observation, Track, Tracker

HELD, LAST_OK = '% of ok rows with the truth in the 95 % ellipsoid', '% of scenes that end ok'
RMS_RATIO = "RMS last error, over the batch fit's"
LAG = "median error, over single frames'"
# Stone Soup is tuned on other scenes than are scored.
_TUNING_SEEDS = range(1000, 1008)

Rows = Sequence[tuple[Track, Step]]


def drive(seeds: range) -> Iterator[Figure]:
    """A ReSpeaker drives past a standing source."""
    case, runs = 'Drive', [scenes.drive(seed) for seed in seeds]
    rows = [follow(steps) for steps in runs]
    ours = np.array([np.linalg.norm(_error(*run[-1])) for run in rows])
    batch = np.array([math.dist(scenes.batch_fit(run), run[-1].truths[0]) for run in runs])
    yield Figure(case, 'median last error, m', np.median(ours))
    yield Figure(
        case, "the same, over the batch fit's", np.median(ours) / np.median(batch), highest=1.3
    )
    yield Figure(case, RMS_RATIO, math.hypot(*ours) / math.hypot(*batch), highest=1.3)
    yield Figure(case, HELD, _held(rows), 90, 99)
    yield from _outcomes(case, rows)


def drifting(seeds: range) -> Iterator[Figure]:
    """The same with odometry that drifts, as the tracker is told."""
    case, drift = 'Drive with drift', {'position_drift': 0.02, 'heading_drift': 1.0}
    rows = [follow(scenes.drifting_drive(seed), **drift) for seed in seeds]
    yield Figure(case, HELD, _held(rows), 90)
    yield from _outcomes(case, rows)


def walker(seeds: range) -> Iterator[Figure]:
    """The same past a source that walks a straight line, which can look like one that stands."""
    case, rows = 'Drive past a walker', [follow(scenes.walker(seed)) for seed in seeds]
    yield Figure(case, '% of rows that are ok', 100 * len(_ok(rows)) / sum(map(len, rows)))
    if _ok(rows):
        yield Figure(case, HELD, _held(rows))
    yield from _outcomes(case, rows)


def speech(seeds: range, recordings: Path | None, cache: Path | None) -> Iterator[Figure]:
    """The same from speech in a room."""
    from benchmarks.tracking_speech import spoken_drive

    case = 'Drive, speech'
    rows = [follow(spoken_drive(seed, recordings, cache)) for seed in seeds]
    last = [math.hypot(*_error(*run[-1])[:2]) if run else math.inf for run in rows]
    level = [math.hypot(*_error(*row)[:2]) for row in _ok(rows)]
    within = [np.linalg.norm(_error(*row)) <= 3 * row[0].position_stddev for row in _ok(rows)]
    yield Figure(case, 'median horizontal error of ok rows, m', np.median(level), highest=0.15)
    yield Figure(case, 'the same of last rows, m', np.median(last), highest=0.15)
    yield Figure(case, '% of ok rows within 3 position_stddev', percent(within), 90)
    yield Figure(case, '% within a Mahalanobis distance of 3', _held(rows, 9.0), 90)
    yield from _outcomes(case, rows)


def on_the_spot(seeds: range) -> Iterator[Figure]:
    """A robot that stands or only turns."""
    rows = [follow(scenes.on_the_spot(seed)) for seed in seeds]
    yield Figure('Standing or turning', 'rows', sum(map(len, rows)), 1)
    yield Figure('Standing or turning', 'ok rows', len(_ok(rows)), highest=0)


def two_boards(seeds: range) -> Iterator[Figure]:
    """Two boards and a talker who walks."""
    case, runs = 'Two boards', [scenes.two_boards(seed) for seed in seeds]
    rows = []
    for steps in runs:  # a late estimate gives a row with the newest stamp
        by_stamp = {step.observation.stamp: step for step in steps}
        rows.append([(track, by_stamp[track.stamp]) for track, _ in follow(steps)])
    errors = [math.hypot(*_error(*row)[:2]) for run in rows for row in run]
    yield Figure(case, 'median horizontal error of all rows, m', np.median(errors), highest=0.2)
    yield Figure(case, HELD, _held(rows))
    yield from _outcomes(case, rows)


def crossing(seeds: range, tune: bool) -> Iterator[Figure]:
    """Three sources that cross, against Stone Soup at its best for either score."""
    case, tunings = 'Crossing', TUNED
    if tune:
        trials = [scenes.crossing(seed) for seed in _TUNING_SEEDS]
        scores = {
            tuning: tuple(np.mean([score(stone_soup_rows(run, tuning), run) for run in trials], 0))
            for tuning in TUNINGS
        }
        tunings = min(scores, key=scores.__getitem__), min(scores, key=lambda t: scores[t][::-1])
        print(f'Best for GOSPA, and for id switches: {tunings}', file=sys.stderr)
    runs = [scenes.crossing(seed) for seed in seeds]
    ours = np.mean([score(our_rows(steps), steps) for steps in runs], axis=0)
    theirs = [
        np.mean([score(stone_soup_rows(steps, tuning), steps) for steps in runs], axis=0)
        for tuning in tunings
    ]
    for index, measure in enumerate(('GOSPA, m', 'id switches a scene')):
        for aim, figures in zip(('GOSPA', 'switches'), theirs):
            yield Figure(f'{case}, Stone Soup tuned for {aim}', measure, figures[index])
        yield Figure(case, measure, ours[index], highest=min(item[index] for item in theirs))


def lund(recordings: Path) -> Iterator[Figure]:
    """A loudspeaker carried through a room, at two frames a second."""
    for number, run in enumerate(LUND.runs(recordings), 1):
        tracker, centroid, ids = Tracker(), run.localizer.array.centroid, set()
        singles, errors = [], []
        for index, (delays, truth) in enumerate(zip(run.delays, run.truth)):
            try:
                estimate = run.localizer.locate(delays)
            except FrameError:
                continue
            singles.append(math.dist(estimate.position, truth))
            observation = Observation.from_estimate(index * SECOND // 2, centroid, estimate)
            if track := tracker.update(observation):
                ids.add(track.id)
                errors.append(math.dist(track.position, truth))
        case = f'Lund, run {number}'
        yield Figure(case, 'ids', len(ids), 1, 2)
        yield Figure(case, 'median error, m', np.nanmedian(errors))
        yield Figure(case, LAG, np.nanmedian(errors) / np.nanmedian(singles), highest=1)
        yield Figure(case, 'worst row, m', np.nanmax(errors), highest=0.5)


def cost(frames: int) -> Iterator[Figure]:
    """An update among four tracks against a board's `locate`, and memory over many frames."""
    array, seconds = scenes.board(), 30
    sources = [(2 * math.cos(angle), 2 * math.sin(angle), 1.5) for angle in (0, 1.5, 3, 4.5)]
    times = np.arange(0, seconds, 0.25)
    steps = scenes.simulate(array, times, source=sources, clutter_probability=0.1)
    localizer, ratios = Localizer(array, **scenes.BOARD), []
    for _ in range(5):
        start = time.process_time()
        for step in steps:
            localizer.locate(step.delays)
        middle = time.process_time()
        follow(steps)
        ratios.append((time.process_time() - middle) / (middle - start))
    yield Figure(
        'Cost', "an update with 4 tracks, over a board's locate", np.median(ratios), highest=2
    )

    # Each lap comes after a silence, so that tracks begin and end all along.
    tracker, blocks = Tracker(), []
    for index, step in zip(range(frames), itertools.cycle(steps)):
        stamp = step.observation.stamp + index // len(steps) * 2 * seconds * SECOND
        tracker.update(dataclasses.replace(step.observation, stamp=stamp))
        if index + 1 in (frames // 10, frames):
            gc.collect()
            blocks.append(sys.getallocatedblocks())
    measure = f'memory blocks gained from frame {frames // 10:,} to {frames:,}'
    yield Figure('Cost', measure, blocks[1] - blocks[0], highest=1000)


def our_rows(steps: Sequence[Step]) -> list[Row]:
    """Return our tracker's rows in the form in which both trackers are scored."""
    return [Row(item.stamp, item.id, item.position, item.velocity) for item, _ in follow(steps)]


def _error(track: Track, step: Step) -> FloatArray:
    return track.position - step.truths[0]


def _ok(runs: Sequence[Rows]) -> Rows:
    return [row for rows in runs for row in rows if row[0].status is Status.OK]


def _held(runs: Sequence[Rows], limit: float = chdtri(3, 0.05)) -> float:
    return percent([squared_distance(track, step.truths[0]) <= limit for track, step in _ok(runs)])


def _outcomes(case: str, runs: Sequence[Rows]) -> Iterator[Figure]:
    ends = [bool(rows) and rows[-1][0].status is Status.OK for rows in runs]
    yield Figure(case, LAST_OK, percent(ends))
    yield Figure(case, 'ids a scene', np.mean([len({row[0].id for row in rows}) for rows in runs]))


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the table, and return 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('cases', nargs='*', metavar='CASE', help='(default: all)')
    parser.add_argument('--scenes', type=int, default=50, help='for each case')
    parser.add_argument('--first-seed', type=int, default=0)
    parser.add_argument('--frames', type=int, default=100_000, help='for the memory')
    parser.add_argument('--tune', action='store_true', help="search Stone Soup's settings anew")
    parser.add_argument('--cache', type=Path, help='a folder in which to keep simulated sound')
    add_recordings_option(parser)
    options = parser.parse_args(arguments)
    seeds = range(options.first_seed, options.first_seed + options.scenes)
    cases = {
        **{
            case.__name__: case(seeds)
            for case in (drive, drifting, walker, on_the_spot, two_boards)
        },
        'speech': speech(seeds, options.recordings, options.cache),
        'crossing': crossing(seeds, options.tune),
        'cost': cost(options.frames),
    }
    if options.recordings:
        cases['lund'] = lund(options.recordings)
    else:
        print('Without TDOA_RECORDINGS, speech is synthetic and Lund is left out.', file=sys.stderr)
    if not (seeds and options.frames >= 10 and set(options.cases) <= set(cases)):
        parser.error(f'give 1 scene and 10 frames at least, and cases among {", ".join(cases)}')
    print('| Case | Measure | Figure | Target | |\n' + '| --- ' * 5 + '|')
    missed = 0
    for name in options.cases or cases:
        for figure in cases[name]:
            print(figure, flush=True)
            missed += not figure.is_met
    return int(missed > 0)


if __name__ == '__main__':
    sys.exit(main())
