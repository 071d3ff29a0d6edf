"""The localizer node on a robot whose /tf also carries many links that the node does not need.

Run it as: scripts/run python3 -m benchmarks.tf_load
Odometry and frames flow throughout. The load lasts for a set time, and a quiet time follows it.
"""

from __future__ import annotations

import argparse
import os
import sys
import time
from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import TransformStamped
from rclpy.serialization import serialize_message

from scripts import room, tf_messages
from scripts.harness import Harness
from tdoa_localizer.msg import SourceEstimate
from tdoa_localizer.ros.conversion import header_at

SECOND = 10**9
TICKS = 100  # a second; each has odometry and its share of the load
TICKS_PER_FRAME = 5
LINKS = 330
QUIET = 5  # seconds
# Transforms a second, and in a message: no load, one robot_state_publisher, and many broadcasters.
LOADS = ((0, 1), (3300, 33), (3300, 1))


def serialized(stamp: int, parent: str, children: list[str]) -> bytes:
    """Return a TFMessage that puts each child at its parent's origin."""
    from tf2_msgs.msg import TFMessage

    header = header_at(stamp, parent)
    transforms = [TransformStamped(header=header, child_frame_id=child) for child in children]
    return serialize_message(TFMessage(transforms=transforms))


def load_at(tick: int, stamp: int, rate: int, size: int) -> list[bytes]:
    """Return the messages of one tick's load. The links take turns."""
    count = rate // TICKS
    names = [f'joint_{index % LINKS}' for index in range(tick * count, (tick + 1) * count)]
    return [serialized(stamp, 'base', names[at : at + size]) for at in range(0, count, size)]


def processor_seconds(pid: int) -> float:
    """Return the processor time that a process has used, on Linux."""
    fields = Path(f'/proc/{pid}/stat').read_text().rpartition(')')[2].split()
    return (int(fields[11]) + int(fields[12])) / os.sysconf('SC_CLK_TCK')


def measure(ros: Harness, rate: int, size: int, seconds: int) -> list[str]:
    """Return the cells of one row."""
    from tf2_msgs.msg import TFMessage

    tf = ros.publisher(TFMessage, 'tf', 100)  # as tf2's broadcaster
    # Its input is reliable, so a frame is lost only for want of TF, and not if this sender stalls.
    node = room.RunningLocalizer(ros, {'fixed_frame': 'odom', 'frame_id': 'base'})
    ros.connect(tf)
    for inbox in (node.estimates, node.points):  # Reading them later spares the processor.
        ros.node.destroy_subscription(inbox.subscription)
    estimates = ros.subscribe(SourceEstimate, 'source/estimate')
    ros.connect(estimates)

    # All messages are made first, so that sending them takes little of the processor.
    stamps = [100 * SECOND + tick * SECOND // TICKS for tick in range((seconds + QUIET) * TICKS)]
    messages = [[serialized(stamp, 'odom', ['base'])] for stamp in stamps]
    for tick in range(seconds * TICKS):
        messages[tick] += load_at(tick, stamps[tick], rate, size)
    sent: dict[int, int] = {}
    pid, start = node.process.popen.pid, time.monotonic()
    used = processor_seconds(pid)
    for tick, stamp in enumerate(stamps):
        if tick == seconds * TICKS:
            share = (processor_seconds(pid) - used) / (time.monotonic() - start)
        for index, message in enumerate(messages[tick]):
            due = start + (tick + index / len(messages[tick])) / TICKS
            time.sleep(max(due - time.monotonic(), 0.0))
            tf.publish(message)
        if tick % TICKS_PER_FRAME == 0:  # Its stamp needs the next odometry.
            sent[stamp + 1] = time.time_ns()
            node.frames.publish(room.frame(stamp=stamp + 1))
    time.sleep(QUIET)

    delays = located(estimates.subscription, sent)
    end = stamps[seconds * TICKS]
    cells = [str(rate), str(size), f'{share:.0%}']
    for part in ([one for one in sent if one < end], [one for one in sent if one >= end]):
        known = [delays[stamp] for stamp in part if stamp in delays]
        spread = '{:.0f} / {:.0f}'.format(*np.percentile(known, (50, 99))) if known else ''
        cells += [f'{len(known)} of {len(part)}', spread]
    return cells


def located(subscription: Any, sent: dict[int, int]) -> dict[int, float]:
    """Return the milliseconds from each frame to its estimate, by stamp, unless it was rejected."""
    delays = {}
    with subscription.handle:
        while taken := subscription.handle.take_message(SourceEstimate, False):
            estimate, info = taken
            if estimate.status != SourceEstimate.STATUS_REJECTED:
                stamp = room.stamp_of(estimate)
                delays[stamp] = (info['source_timestamp'] - sent[stamp]) / 1e6
    return delays


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--seconds', type=int, default=15, help='of load; default: %(default)s')
    options = parser.parse_args()
    tf_messages.provide()
    print(
        '| Other transforms a second | In a message | Share of a core | Frames located '
        '| Median / 99th percentile (ms) | Located afterwards | Median / 99th percentile (ms) |'
    )
    print('| --- ' * 7 + '|')
    for rate, size in LOADS:
        with Harness() as ros:
            print(f'| {" | ".join(measure(ros, rate, size, options.seconds))} |', flush=True)
    return 0


if __name__ == '__main__':
    sys.exit(main())
