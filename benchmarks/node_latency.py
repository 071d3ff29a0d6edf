"""Time from a frame to its point: the localizer node against a bare rclpy node that echoes one.

Run it as: scripts/run python3 -m benchmarks.node_latency
Both nodes run at once and get the same noisy frames of 8 microphones, in turn. The frames are
right, or carry a mistake that the node's diagnostics then search for.
"""

from __future__ import annotations

import argparse
import contextlib
import sys
import time
from typing import Any

import numpy as np
import rclpy
from geometry_msgs.msg import PointStamped
from rclpy.executors import ExternalShutdownException
from rclpy.qos import qos_profile_sensor_data

from scripts import room
from scripts.harness import DEADLINE, Harness
from tdoa_localizer.msg import TdoaFrame

# Over the echo's: the median with right frames, and the 99th percentile with a mistake.
MEDIAN_TARGET, TAIL_TARGET = 2.5, 3.0
# What each mistake multiplies the delays by.
MISTAKES = {'none': 1.0, 'speed': 1.05, 'sign': -1.0, 'milliseconds': 1e3}
NODES = ('echo', 'localizer')
WARM_UP = 100  # frames
PAUSE = 0.004  # seconds after each answer, in which the node finishes its other outputs


def echo(namespace: str) -> None:
    """Be the bare node."""
    rclpy.init(args=[])
    node = rclpy.create_node('echo', namespace=namespace)
    points = node.create_publisher(PointStamped, 'source/position', 10)
    node.create_subscription(
        TdoaFrame,
        'tdoa',
        lambda frame: points.publish(PointStamped(header=frame.header)),
        qos_profile_sensor_data,
    )
    with contextlib.suppress(KeyboardInterrupt, ExternalShutdownException):
        rclpy.spin(node)


def round_trip(ros: Harness, frames: Any, points: Any, frame: TdoaFrame) -> float:
    """Return the seconds from publishing a frame until a callback here has the point."""
    points.clear()
    start = time.perf_counter()
    frames.publish(frame)
    ros.wait(lambda: points, 'a point')
    return time.perf_counter() - start


def one_way(ros: Harness, frames: Any, points: Any, frame: TdoaFrame) -> float:
    """Return the seconds from publishing a frame until the node published, by DDS's own stamp.

    This leaves out the way back and the executor here, which add the same time to both nodes.
    """
    start = time.time_ns()
    frames.publish(frame)
    for _ in range(round(DEADLINE / PAUSE)):
        time.sleep(PAUSE)
        with points.subscription.handle:
            taken = points.subscription.handle.take_message(PointStamped, False)
        if taken:
            return (taken[1]['source_timestamp'] - start) * 1e-9
    raise TimeoutError('no point came')


def measure(ros: Harness, count: int, mistake: str = 'none') -> dict[str, dict[str, list[float]]]:
    """Return `count` latencies in seconds, by method and node."""
    ends = {
        name: (
            ros.publisher(TdoaFrame, f'{name}/tdoa'),
            ros.subscribe(PointStamped, f'{name}/source/position'),
        )
        for name in NODES
    }
    ros.start('localizer', room.PARAMETERS, namespace='localizer')
    ros.run_module(__spec__.name, '--echo', f'{ros.namespace}/echo')
    ros.connect(*ends['echo'], *ends['localizer'])
    times: dict[str, dict[str, list[float]]] = {}
    for index, delays in enumerate(MISTAKES[mistake] * room.noisy_delays(WARM_UP + count)):
        for method in (round_trip, one_way):
            for name in NODES:
                seconds = method(ros, *ends[name], room.frame(delays))
                time.sleep(PAUSE)
                if index >= WARM_UP:
                    times.setdefault(method.__name__, {}).setdefault(name, []).append(seconds)
    return times


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--frames', type=int, default=2000, help='default: %(default)s')
    parser.add_argument('--mistake', choices=MISTAKES, action='append', help='default: each')
    parser.add_argument('--echo', metavar='NAMESPACE', help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.echo:
        echo(options.echo)
        return 0
    print(
        '| Mistake | Latency | Node | Median (ms) | 99th percentile (ms) | Median over the echo '
        '| 99th percentile over the echo |'
    )
    print('| --- ' * 7 + '|')
    for mistake in options.mistake or MISTAKES:
        with Harness() as ros:
            times = measure(ros, options.frames, mistake)
        for method, nodes in times.items():
            figures = {name: 1e3 * np.percentile(nodes[name], (50, 99)) for name in NODES}
            for name, own in figures.items():
                cells = [mistake, method.replace('_', ' '), name, *(f'{x:.3f}' for x in own)]
                cells += [f'{ratio:.2f}' for ratio in own / figures['echo']]
                print(f'| {" | ".join(cells)} |', flush=True)
    print(
        f'\n{options.frames} frames each. The targets are {MEDIAN_TARGET} times the echo for the '
        f'median with no mistake, and {TAIL_TARGET} times for the 99th percentile with one.'
    )
    return 0


if __name__ == '__main__':
    sys.exit(main())
