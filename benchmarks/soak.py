"""Does the node stay up? A steady load, an overload, bad input, and a publisher that dies.

Run it, on Linux, as: scripts/run python3 -m benchmarks.soak [SCENARIO ...]
All traffic stays on this machine, and every scenario is bounded in count and time.
"""

from __future__ import annotations

import argparse
import os
import random
import re
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PointStamped, Vector3Stamped
from rcl_interfaces.srv import ListParameters
from visualization_msgs.msg import MarkerArray

from benchmarks import soak_inputs
from scripts import room
from scripts.harness import DEPTH, Harness, Process
from scripts.room import RunningLocalizer, coordinates, stamp_of
from tdoa_localizer.msg import SourceEstimate

RATE = 500.0  # frames a second
OVERLOAD = 10.0  # times what the node can serve
MAX_GROWTH = 5.0  # megabytes; a leak of 250 bytes a frame exceeds it in the full run
# Seconds. A queue without a bound would pass this within the first two seconds of the overload.
MAX_LATENCY = 1.5
MAX_DIAGNOSTICS_GAP = 3.0  # seconds
MAX_ERROR = 1e-6  # metres, from exact delays
# Bad input comes in batches, and the good parameters are restored after every few of them.
_BATCH_FRAMES, _BATCH_CHANGES, _BATCHES_PER_RESTORE = 95, 5, 4
_CAPACITY_FRAMES = 1000


class Check(NamedTuple):
    what: str
    figure: str
    passed: bool


def steady(ros: Harness, seconds: float = 60.0) -> Iterator[Check]:
    """A steady stream on reliable QoS: one estimate for each frame, and flat memory."""
    node, count = RunningLocalizer(ros), round(RATE * seconds)
    ros.node.destroy_subscription(node.points.subscription)
    frames = [room.frame(row) for row in room.noisy_delays(1000)]
    stamps: list[int] = []
    warm = 0.0

    def received() -> int:
        nonlocal warm
        stamps.extend(map(stamp_of, node.estimates))
        node.estimates.clear()
        if not warm and len(stamps) > count // 4:
            warm = _megabytes(node.process)
        return len(stamps)

    start = time.monotonic()
    for index in range(count):
        frame = frames[index % len(frames)]
        frame.header.stamp.nanosec = index
        node.frames.publish(frame)
        ros.spin(start + (index + 1) / RATE - time.monotonic())
        received()
    rate = count / (time.monotonic() - start)
    ros.wait(lambda: received() and stamps[-1] == count - 1, 'the last estimate')
    growth = _megabytes(node.process) - warm
    figure = f'{len(stamps)} for {count} frames at {rate:.0f} a second'
    yield Check('estimates, in order', figure, stamps == list(range(count)))
    figure = f'{growth:+.1f} MB on {warm:.0f} MB'
    yield Check('memory after the first quarter', figure, growth <= MAX_GROWTH)


def overload(ros: Harness, seconds: float = 20.0) -> Iterator[Check]:
    """Ten times too many frames on sensor QoS: bounded latency, a diagnosis, and recovery."""
    capacity = _capacity(ros)
    node = RunningLocalizer(ros, {'input.reliable': False})
    for inbox in (node.estimates, node.points):  # keeping these would overload this process
        ros.node.destroy_subscription(inbox.subscription)
    latencies: list[float] = []
    timer = ros.node.create_subscription(
        PointStamped,
        'source/position',
        lambda point: latencies.append((time.time_ns() - stamp_of(point)) * 1e-9),
        1,
    )
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')
    ros.connect(timer, reports)
    rate = str(OVERLOAD * capacity)
    flood = ros.run_module(soak_inputs.__name__, node.frames.topic_name, rate, str(seconds))
    ros.wait(lambda: not flood.running, 'the end of the flood', seconds + 120.0)
    offered = float(flood.output.split()[-1])
    median, tail, worst = np.percentile(latencies, (50, 99, 100))
    figure = (
        f'median {median * 1e3:.1f} ms, 99th percentile {tail * 1e3:.1f} ms, worst '
        f'{worst * 1e3:.0f} ms, at {offered:.0f} a second: {offered / capacity:.1f} times the '
        f'{capacity:.0f} that it can serve'
    )
    yield Check('latency', figure, worst <= MAX_LATENCY)
    gap = np.diff([stamp_of(report) for report in reports]).max() * 1e-9
    yield Check('longest gap in the diagnostics', f'{gap:.2f} s', gap <= MAX_DIAGNOSTICS_GAP)
    shown = sum(map(shows_overload, reports))
    yield Check('reports of the overload', f'{shown} in {seconds:g} s', shown >= seconds / 2)

    start = time.monotonic()
    ros.wait(lambda: not shows_overload(reports[-1]), 'the overload to clear')
    recovery = time.monotonic() - start
    yield Check('overload cleared', f'after {recovery:.1f} s', recovery <= 2 * MAX_DIAGNOSTICS_GAP)
    node.estimates = ros.subscribe(SourceEstimate, 'source/estimate')
    ros.connect(node.estimates)
    yield good_frame(node)


def bad_input(ros: Harness, count: int = 100_000, seed: int = 0) -> Iterator[Check]:
    """Generated bad frames and parameter changes: no crash, no hang, no non-finite output."""
    node, draw = RunningLocalizer(ros), random.Random(seed)
    bearings = ros.subscribe(Vector3Stamped, 'source/bearing')
    pictures = ros.subscribe(MarkerArray, 'source/markers')
    ros.connect(bearings, pictures)
    names = list(ros.call(ListParameters, 'localizer/list_parameters').result.names)
    fixed = ('qos_overrides', 'input.reliable', 'use_sim_time', 'start_type_description')
    good = {name: room.PARAMETERS.get(name) for name in names if not name.startswith(fixed)}
    batches = count // (_BATCH_FRAMES + _BATCH_CHANGES)
    answered = rejected = accepted = non_finite = 0
    faults: set[str] = set()
    for batch in range(batches):
        if batch % _BATCHES_PER_RESTORE == 0:
            ros.set_atomically('localizer', good)
        changes = {name: soak_inputs.odd_value(draw) for name in draw.sample(names, _BATCH_CHANGES)}
        accepted += sum(result.successful for result in ros.set_parameters('localizer', changes))
        for _ in range(_BATCH_FRAMES):
            node.frames.publish(soak_inputs.bad_frame(draw))
        ros.wait(lambda: len(node.estimates) >= _BATCH_FRAMES, f'the estimates of batch {batch}')
        answered += len(node.estimates)
        rejected += sum(item.status == item.STATUS_REJECTED for item in node.estimates)
        faults |= {item.reason for item in node.estimates if 'internal error' in item.reason}
        points = [item.point for item in node.points] + [item.vector for item in bearings]
        for item in node.estimates:
            points += [item.position, *item.candidates, item.cls.position, *item.cls.minimizers]
            non_finite += not np.isfinite(item.covariance).all()
        for marker in (marker for picture in pictures for marker in picture.markers):
            points += [marker.pose.position, marker.scale, *marker.points]
        non_finite += sum(not np.isfinite(coordinates(point)).all() for point in points)
        for inbox in (node.estimates, node.points, bearings, pictures):
            inbox.clear()
    frames = batches * _BATCH_FRAMES
    figure = (
        f'{answered} for {frames} frames ({rejected} rejected), among '
        f'{batches * _BATCH_CHANGES} parameter changes ({accepted} accepted)'
    )
    yield Check('estimates', figure, answered == frames)
    yield Check('non-finite points', str(non_finite), not non_finite)
    faults |= set(re.findall(r'(?:\S+ \w*Warning:|internal error).*', node.process.output))
    yield Check('internal errors and warnings', '; '.join(sorted(faults)) or 'none', not faults)
    ros.set_atomically('localizer', good)
    yield good_frame(node)


def restart(ros: Harness, rounds: int = 5) -> Iterator[Check]:
    """Two localizers in two namespaces, while the publisher of one is killed and restarted."""
    sources = {'left': (1.0, 1.0, 1.0), 'right': (4.0, 3.0, 2.0)}
    # One of each kind of QoS: a dead reliable publisher must not hold its reader up.
    nodes = {
        name: RunningLocalizer(ros, {'input.reliable': name == 'left'}, name) for name in sources
    }

    def simulator(name: str) -> Process:
        still = {'source': list(sources[name]), 'noise_stddev': 0.0, 'rate': 50.0}
        return ros.start('simulator', room.PARAMETERS | still, namespace=name)

    def await_points(name: str) -> None:
        points, since = nodes[name].points, time.time_ns()
        ros.wait(lambda: points and stamp_of(points[-1]) > since, f'new points from {name}')

    publishers = {name: simulator(name) for name in sources}
    for index in range(rounds):
        victim, other = sorted(sources, reverse=index % 2 == 1)
        await_points(victim)
        publishers[victim].stop(signal.SIGKILL)
        await_points(other)
        publishers[victim] = simulator(victim)
        await_points(victim)
    for name, node in nodes.items():
        worst = max(np.linalg.norm(coordinates(item.point) - sources[name]) for item in node.points)
        figure = f'{len(node.points)} points across {rounds} kills, all within {worst:.1g} m'
        yield Check(f'{name}: only its own source', figure, worst <= MAX_ERROR)


def _capacity(ros: Harness) -> float:
    """Return how many frames a second a node serves from a full queue."""
    node = RunningLocalizer(ros, namespace='capacity')
    for inbox in (node.estimates, node.points):
        ros.node.destroy_subscription(inbox.subscription)
    times: list[float] = []
    topic = 'capacity/source/position'
    ros.connect(
        ros.node.create_subscription(
            PointStamped, topic, lambda _: times.append(time.monotonic()), DEPTH
        )
    )
    frames = [room.frame(row) for row in room.noisy_delays(_CAPACITY_FRAMES)]
    start = time.monotonic()
    for frame in frames:
        node.frames.publish(frame)
    ros.wait(lambda: len(times) == len(frames), 'the points of the burst')
    node.process.stop()
    return len(frames) / (times[-1] - start)


def good_frame(node: RunningLocalizer) -> Check:
    """Check that an exact frame gives its source."""
    estimate = node.ask()
    error = np.linalg.norm(coordinates(estimate.position) - room.SOURCE)
    is_right = estimate.status == estimate.STATUS_OK and error <= MAX_ERROR
    return Check('a good frame afterwards', f'off by {error:.1g} m', is_right)


def shows_overload(report: Any) -> bool:
    """Return whether a `DiagnosticArray` names an overload."""
    return any(part.level != part.OK and 'Overloaded' in part.message for part in report.status)


def _megabytes(process: Process) -> float:
    pages = int(Path(f'/proc/{process.popen.pid}/statm').read_text().split()[1])
    return pages * os.sysconf('SC_PAGE_SIZE') / 1e6


def main() -> int:
    scenarios = {scenario.__name__: scenario for scenario in (steady, overload, bad_input, restart)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('names', nargs='*', metavar='SCENARIO', help=', '.join(scenarios))
    names = parser.parse_args().names or list(scenarios)
    if unknown := set(names) - set(scenarios):
        parser.error(f'unknown scenario {unknown.pop()}; choose from {", ".join(scenarios)}')
    failures = 0
    for name in names:
        print(f'{name}: {scenarios[name].__doc__}', flush=True)
        with Harness() as ros:
            for check in scenarios[name](ros):
                failures += not check.passed
                verdict = 'pass' if check.passed else 'FAIL'
                print(f'  {verdict}  {check.what}: {check.figure}', flush=True)
    return 1 if failures else 0


if __name__ == '__main__':
    sys.exit(main())
