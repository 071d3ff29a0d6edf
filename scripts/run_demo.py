"""Follow a simulated source around a room, around a preset array, or from a driving robot."""

from __future__ import annotations

import argparse
import math
import signal
import statistics
import sys
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import NamedTuple

from scripts import robot_demo
from tdoa_localizer.core import Localizer, Settings
from tdoa_localizer.core.geometry import PRESETS
from tdoa_localizer.io.arrays import load_array
from tdoa_localizer.io.message_fields import STATUS_CODES
from tdoa_localizer.simulation import SimulationSettings, Simulator

CONFIG = Path(__file__).resolve().parents[1] / 'config' / 'localizer.yaml'
RATE = 5.0  # frames a second: slow enough to read
SECONDS = 5.0
ECHO_PROBABILITY = 0.2


class Row(NamedTuple):
    status: str
    position: Sequence[float]
    truth: Sequence[float]
    bearing: Sequence[float]
    centroid: Sequence[float]
    outliers: Sequence[str]


def rows_with_ros(preset: str | None) -> Iterator[Row]:
    """Yield what the two nodes publish, paired by stamp."""
    from geometry_msgs.msg import PointStamped

    from scripts.harness import Harness
    from tdoa_localizer.msg import SourceEstimate

    statuses = {code: name for name, code in STATUS_CODES.items()}
    with Harness() as ros:
        estimates = ros.subscribe(SourceEstimate, 'source/estimate')
        truths = ros.subscribe(PointStamped, 'source/truth')
        arguments = ['--params-file', str(CONFIG)]
        array = {'array.preset': preset, 'prior.half_space': [0, 0, 1]} if preset else {}
        localizer = ros.start('localizer', array, arguments)
        source = {'rate': RATE, 'outlier_probability': 0.0 if preset else ECHO_PROBABILITY}
        simulator = ros.start('simulator', array | source, arguments)
        ros.wait(lambda: truths and estimates, 'the first estimate')
        print(localizer.output + simulator.output)
        estimates.clear()
        while True:
            estimate = ros.wait(lambda: estimates and estimates.pop(0), 'an estimate')
            stamp = estimate.header.stamp
            (truth,) = ros.wait(
                lambda stamp=stamp: [item.point for item in truths if item.header.stamp == stamp],
                'the true position',
            )
            points = (estimate.position, truth, estimate.bearing, estimate.centroid)
            coordinates = ((point.x, point.y, point.z) for point in points)
            yield Row(statuses[estimate.status], *coordinates, estimate.outlier_ids)


def rows_without_ros(preset: str | None) -> Iterator[Row]:
    """Yield the same from the library alone."""
    given = load_array(preset or CONFIG)
    keywords = {'half_space': (0, 0, 1)} if preset else given.settings(Settings)
    array, localizer = given.array, Localizer(given.array, **keywords)
    source = SimulationSettings(outlier_probability=0.0 if preset else ECHO_PROBABILITY)
    simulator = Simulator(array, localizer.settings.speed, source)
    for index in range(sys.maxsize):
        delays, truth = simulator.frame(index / RATE)
        found = localizer.locate(delays)
        names = [array.ids[outlier] for outlier in found.outliers]
        yield Row(found.status.name, found.position, truth, found.bearing, array.centroid, names)


def show(rows: Iterator[Row], count: int) -> None:
    """Print `count` rows and a summary."""
    errors, angles, statuses = [], [], Counter()
    for index, row in zip(range(count), rows):
        if not index:
            print(f'{"estimate (m)":^21}   {"truth (m)":^21}   error (m)  bearing (deg)  status')
        errors.append(math.dist(row.position, row.truth))
        angles.append(_bearing_error(row))
        statuses[row.status] += 1
        places = ('{:7.3f}{:7.3f}{:7.3f}'.format(*place) for place in (row.position, row.truth))
        note = f', left out an echo at {", ".join(row.outliers)}' if row.outliers else ''
        print(*places, f'{errors[-1]:9.3f}{angles[-1]:15.2f}  {row.status}{note}', sep='   ')
    print(
        f'\n{count} frames: {", ".join(f"{n} {name}" for name, n in statuses.most_common())}. '
        f'Median error {statistics.median(errors):.3f} m, '
        f'and {statistics.median(angles):.2f} degrees in bearing.'
    )


def _bearing_error(row: Row) -> float:
    offset = [truth - centre for truth, centre in zip(row.truth, row.centroid)]
    chord = math.dist(row.bearing, [value / math.hypot(*offset) for value in offset])
    return math.degrees(2.0 * math.asin(min(chord / 2.0, 1.0)))


def main() -> int:
    parser = argparse.ArgumentParser(prog='scripts/demo', description=__doc__)
    scene = parser.add_mutually_exclusive_group()
    scene.add_argument('--array', choices=PRESETS, help='default: eight microphones in a room')
    scene.add_argument('--robot', action='store_true', help='track with a board on a robot')
    parser.add_argument(
        '--seconds',
        type=float,
        help=f'default: {SECONDS:g}, or {robot_demo.SECONDS:g} with --robot',
    )
    parser.add_argument('--without-ros', action='store_true', help='use the library alone')
    options = parser.parse_args()
    sys.stdout.reconfigure(line_buffering=True)
    for number in (signal.SIGTERM, signal.SIGHUP):  # the nodes must not outlive the demo
        signal.signal(number, signal.default_int_handler)
    demo, arguments = (
        (robot_demo, []) if options.robot else (sys.modules[__name__], [options.array])
    )
    source = demo.rows_without_ros if options.without_ros else demo.rows_with_ros
    seconds = demo.SECONDS if options.seconds is None else options.seconds
    try:
        with closing(source(*arguments)) as rows:
            demo.show(rows, max(round(seconds * demo.RATE), 1))
    except KeyboardInterrupt:
        return 130
    except TimeoutError as error:
        print(f'error: {error}', file=sys.stderr)
        return 1
    return 0


if __name__ == '__main__':
    sys.exit(main())
