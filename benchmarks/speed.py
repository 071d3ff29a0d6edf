"""The core's speed against plain NumPy and SciPy: `python -m benchmarks.speed`.

Every figure is a ratio within one run. The two sides take turns on the same frames, and each keeps
its quickest pass. The exit status is 1 if a target is missed.
"""

from __future__ import annotations

import argparse
import math
import sys
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from tdoa_localizer.core import ClsSolver, FloatArray, Localizer, MicrophoneArray, preset

from .hardware import BOARD_NOISE, heard, talker

_SPEED = 343.0
_STDDEV = 2e-5
_ROOM = np.array([6.0, 5.0, 3.0])
_OUTLIER_PATH = 2.0
_BATCH = 100_000

# Does some frames' work, and returns how many frames that was.
Work = Callable[[], int]


class Scene(NamedTuple):
    """Microphones (count, 3) in metres, and the arrival times (frames, count) of noisy frames."""

    microphones: FloatArray
    delays: FloatArray

    @property
    def differences(self) -> FloatArray:
        return (self.delays[:, 1:] - self.delays[:, :1]) * _SPEED


class Row(NamedTuple):
    what: str
    ours: float
    theirs: float
    target: float = math.inf
    unit: str = 'µs'


def scene(kind: str, frames: int, count: int = 8, outlier: bool = False) -> Scene:
    """Return sources in a room, heard by microphones in it, on its ceiling, or within 10 cm."""
    rng = np.random.default_rng(0)
    microphones = rng.uniform(0.0, _ROOM, (count, 3))
    if kind == 'flat':
        microphones[:, 2] = _ROOM[2]
    elif kind == 'compact':
        microphones = 0.5 * _ROOM + rng.uniform(-0.05, 0.05, (count, 3))
    sources = rng.uniform(0.0, _ROOM, (frames, 1, 3))
    delays = np.linalg.norm(sources - microphones, axis=2) / _SPEED
    delays += rng.normal(0.0, _STDDEV, delays.shape)
    if outlier:
        delays[np.arange(frames), rng.integers(count, size=frames)] += _OUTLIER_PATH / _SPEED
    return Scene(microphones, delays)


def each(function: Callable[[FloatArray], object], frames: FloatArray) -> Work:
    rows = list(frames)

    def work() -> int:
        for row in rows:
            function(row)
        return len(rows)

    return work


def unconstrained(where: Scene) -> Work:
    """Build A and b, and call `lstsq`. What depends on the sensors alone is done beforehand."""
    a = where.microphones[1:] - where.microphones[0]
    squares = (a * a).sum(axis=1)

    def solve(d: FloatArray) -> object:
        return np.linalg.lstsq(np.column_stack((d, a)), 0.5 * (squares - d * d), rcond=None)

    return each(solve, where.differences)


def general_optimizer(where: Scene) -> Work:
    """Call `least_squares` with its defaults on the range differences, from the centroid."""
    centroid = where.microphones.mean(axis=0)

    def residuals(x: FloatArray, d: FloatArray) -> FloatArray:
        distances = np.linalg.norm(where.microphones - x, axis=1)
        return distances[1:] - distances[0] - d

    return each(lambda d: least_squares(residuals, centroid, args=(d,)), where.differences)


def localizer(where: Scene) -> Localizer:
    return Localizer(MicrophoneArray(where.microphones), delay_stddev=_STDDEV)


def race(passes: int, *works: Work) -> list[float]:
    """Return each work's least processor time per frame, in microseconds."""
    best = [math.inf] * len(works)
    for _ in range(passes):
        for index, work in enumerate(works):
            start = time.process_time()
            frames = work()
            best[index] = min(best[index], 1e6 * (time.process_time() - start) / frames)
    return best


def peak_kilobytes(where: Scene) -> float:
    """Return the most memory that making a localizer and running the frames takes."""
    tracemalloc.start()
    each(localizer(where).locate, where.delays)()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e3


def measure(passes: int) -> Iterator[Row]:
    def batch(solver: ClsSolver, rows: FloatArray) -> int:
        return len(solver.solve_batch(rows).position)

    for kind, target in (('room', 1.0), ('flat', 1.5), ('compact', 1.0)):
        where = scene(kind, 1000)
        solver = ClsSolver(where.microphones)
        many = partial(batch, solver, scene(kind, _BATCH).differences)
        works = each(solver.solve, where.differences), many, unconstrained(where)
        single, batched, plain = race(passes, *works)
        yield Row(f'`solve`, {kind}, against `lstsq`', single, plain, target)
        yield Row(f'`solve_batch`, {kind}, against `lstsq`', batched, plain, 0.1)

    for kind, outlier, target in (
        ('room', False, 0.33),
        ('room', True, 1.5),
        ('flat', False, math.inf),
        ('compact', False, 0.33),
        ('compact', True, 1.5),
    ):
        where = scene(kind, 100, outlier=outlier)
        times = race(passes, each(localizer(where).locate, where.delays), general_optimizer(where))
        frames = 'one outlier' if outlier else 'clean'
        yield Row(f'`locate`, {kind}, {frames}, against `least_squares`', *times, target)

    room, random = scene('room', 300), np.random.default_rng(0)
    for name in ('respeaker_4mic', 'respeaker_6mic'):
        array = preset(name)
        frames = np.array(
            [heard(array.positions, talker(random), BOARD_NOISE, random) for _ in room.delays]
        )
        board = Localizer(array, delay_stddev=BOARD_NOISE, half_space=(0, 0, 1))
        times = race(passes, each(board.locate, frames), each(localizer(room).locate, room.delays))
        yield Row(f'`locate`, {name} against the room', *times, 3.0)

    for outlier in (False, True):
        scenes = [scene('room', 20, count, outlier) for count in (640, 64)]
        what = f'`locate`, 640 microphones against 64, {"one outlier" if outlier else "clean"}'
        works = [each(localizer(where).locate, where.delays) for where in scenes]
        yield Row(what, *race(passes, *works), 12.0)
        yield Row(what, *map(peak_kilobytes, scenes), 12.0, 'kB')


def main(argv: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--passes', type=int, default=5, help='passes over the frames (default 5)')
    passes = parser.parse_args(argv).passes
    print('| What | Ours | Theirs | Ratio | Target | |\n| --- | --- | --- | --- | --- | --- |')
    missed = False
    for what, ours, theirs, target, unit in measure(passes):
        is_met = ours <= target * theirs
        missed |= not is_met
        goal = f'≤ {target:g} | {"met" if is_met else "MISSED"}' if math.isfinite(target) else '|'
        print(
            f'| {what} | {ours:.4g} {unit} | {theirs:.4g} {unit} | {ours / theirs:.2g} | {goal} |',
            flush=True,
        )
    return int(missed)


if __name__ == '__main__':
    sys.exit(main())
