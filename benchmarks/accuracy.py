"""Every accuracy target beside its figure: `python -m benchmarks.accuracy`.

Errors count every frame, whatever its status, and a rejected frame is a miss. The exit status
is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import itertools
import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from tdoa_localizer.core import FloatArray, FrameError, Localizer, MicrophoneArray, Status
from tdoa_localizer.diagnostics import cramer_rao_bounds

from .examples import EXAMPLES, root_mean_square
from .figure import Figure, percent
from .hardware import boards, low_sources, setup_errors, spheres
from .recordings import (
    LUND,
    PYRAMIC,
    SHOTSPOTTER,
    DataSet,
    add_recordings_option,
    angle_between,
    percentile,
)
from .scenes import CORNERS, FAMILIES, ellipsoid_holds, noisy_delays, random_direction, surrounded

# Metres. The bound on a bearing from a 10 cm array has reached its limit long before this.
_AS_GOOD_AS_INFINITE = 1e3


def paper_examples(trials: int, seed: int = 0) -> Iterator[Figure]:
    """The pipeline against the bound at low noise, and against CLS alone at any."""
    for example, stddev in itertools.product(EXAMPLES, (0.01, 0.1, 0.3, 1.0)):
        rows = example.differences(stddev, trials, seed)
        error = root_mean_square(example.errors(example.pipeline_positions(rows, stddev)))
        alone = root_mean_square(example.errors(example.cls_positions(rows)))
        case = f'{example.name}, sigma {stddev:g}'
        if stddev <= 0.1:
            yield Figure(case, 'RMSE / bound', error / example.bound(stddev), highest=1.10)
        yield Figure(case, 'RMSE / that of CLS', error / alone, highest=1.3)


def small_cube(trials: int, seed: int = 0) -> Iterator[Figure]:
    """A 10 cm cube with 10 us of noise, and sources in all directions out to infinity."""
    random = np.random.default_rng(seed)
    positions = 0.1 * (CORNERS - 0.5)
    localizer = Localizer(MicrophoneArray(positions), delay_stddev=1e-5)
    for distance in (1.0, 2.0, 5.0, 30.0, math.inf):
        directions = np.array([random_direction(random) for _ in range(trials)])
        errors, held = [], []
        for direction in directions:
            if math.isinf(distance):
                paths = -positions @ direction
            else:
                paths = np.linalg.norm(positions - distance * direction, axis=1)
            estimate = localizer.locate(noisy_delays(localizer, paths, random))
            errors.append(angle_between(estimate.bearing, direction))
            held.append(estimate.range_interval[0] <= distance <= estimate.range_interval[1])
        bounds = cramer_rao_bounds(localizer, min(distance, _AS_GOOD_AS_INFINITE) * directions)
        ratio = root_mean_square(np.array(errors)) / root_mean_square(bounds.bearing)
        case = '10 cm cube, source at ' + (
            'infinity' if distance == math.inf else f'{distance:g} m'
        )
        yield Figure(case, 'bearing RMSE / bound', ratio, highest=1.15)
        yield Figure(case, 'range interval holds the truth, %', percent(held), lowest=92)


def coverage(trials: int, seed: int = 0) -> Iterator[Figure]:
    """How honest the covariance of an `OK` frame is, with a new array for every frame."""
    random = np.random.default_rng(seed)
    measure, pooled = '95 % ellipsoid holds the truth, % of OK', []
    for name, make_scene in FAMILIES.items():
        held = []
        for _ in range(trials):
            scene = make_scene(random)
            localizer, delays = scene.observe(random)
            estimate = localizer.locate(delays)
            if estimate.status is Status.OK:
                held.append(ellipsoid_holds(estimate, scene.source))
        least = 95 if make_scene is surrounded else -math.inf
        yield Figure(f'Arrays: {name}', 'OK, %', 100 * len(held) / trials, lowest=least)
        if held:
            yield Figure(f'Arrays: {name}', measure, percent(held))
        pooled += held
    yield Figure('Arrays: all of these', measure, percent(pooled), lowest=92, highest=98)


def one_outlier(trials: int, seed: int = 0) -> Iterator[Figure]:
    """Any one of 8 microphones around a room is early or late by a length of path."""
    random = np.random.default_rng(seed)
    for path in (0.5, 4.0, 25.0):
        named = []
        for trial in range(trials):
            localizer, delays = surrounded(random).observe(random)
            wrong = trial % len(delays)
            delays[wrong] += random.choice((-path, path)) / localizer.settings.speed
            named.append(localizer.locate(delays).outliers == (wrong,))
        case = f'8 around a room, one off by {path:g} m'
        yield Figure(case, 'it alone is named, %', percent(named), lowest=95)


def lund(root: Path) -> Iterator[Figure]:
    """A room with real outliers."""
    errors, is_ok = _replay(LUND, root)
    yield Figure(LUND.name, 'median error, m', percentile(errors, 50), highest=0.075)
    yield Figure(LUND.name, '90th percentile, m', percentile(errors, 90), highest=0.15)
    yield Figure(LUND.name, 'OK, %', percent(is_ok), lowest=80)
    close = [error <= 0.5 for error in itertools.compress(errors, is_ok)]
    yield Figure(LUND.name, 'within 0.5 m, % of OK', percent(close), lowest=98)


def shotspotter(root: Path) -> Iterator[Figure]:
    """Sensors kilometres apart, many of them missing from each frame."""
    errors, _ = _replay(SHOTSPOTTER, root)
    yield Figure(SHOTSPOTTER.name, 'median error, m', percentile(errors, 50), highest=4.7)
    yield Figure(SHOTSPOTTER.name, '90th percentile, m', percentile(errors, 90), highest=6.6)


def pyramic(root: Path) -> Iterator[Figure]:
    """A compact array, which gives a bearing only."""
    errors, _ = _replay(PYRAMIC, root)
    yield Figure(PYRAMIC.name, 'median bearing error, degrees', percentile(errors, 50), highest=1.9)
    yield Figure(PYRAMIC.name, 'worst bearing error, degrees', percentile(errors, 100), highest=4)


SIMULATED = (
    paper_examples,
    small_cube,
    coverage,
    one_outlier,
    boards,
    low_sources,
    setup_errors,
    spheres,
)
RECORDED = (lund, shotspotter, pyramic)


def _replay(data_set: DataSet, root: Path) -> tuple[FloatArray, list[bool]]:
    """Return the error of each frame that has a truth, and whether its status is `OK`."""
    errors, is_ok = [], []
    for run in data_set.runs(root):
        for delays, truth in run.with_truth():
            try:
                estimate = run.localizer.locate(delays)
            except FrameError:
                errors.append(math.inf)
                is_ok.append(False)
            else:
                errors.append(data_set.error(run, estimate.position, truth))
                is_ok.append(estimate.status is Status.OK)
    return np.array(errors), is_ok


def main(arguments: Sequence[str] | None = None) -> int:
    """Print the table, and return 1 if a target is missed."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--trials', type=int, default=1000, help='for each simulated row')
    parser.add_argument('--seed', type=int, default=0)
    add_recordings_option(parser)
    options = parser.parse_args(arguments)
    if options.trials < 1 or not (options.recordings is None or options.recordings.is_dir()):
        parser.error('--trials must be positive, and --recordings a folder')
    parts = [part(options.trials, options.seed) for part in SIMULATED]
    if options.recordings is None:
        print('The recordings are left out: set TDOA_RECORDINGS to run them.', file=sys.stderr)
    else:
        parts += [part(options.recordings) for part in RECORDED]
    print('| Case | Measure | Figure | Target | |\n' + '| --- ' * 5 + '|')
    all_met = True
    for figure in itertools.chain(*parts):
        print(figure, flush=True)
        all_met &= figure.is_met
    return 0 if all_met else 1


if __name__ == '__main__':
    sys.exit(main())
