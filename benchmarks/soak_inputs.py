"""What the soak sends: seeded bad frames and parameter values, and a flood of good frames."""

from __future__ import annotations

import math
import random
import signal
import struct
import sys
import threading
import time
from typing import Any

import rclpy
from rclpy.qos import qos_profile_sensor_data
from rclpy.serialization import serialize_message
from rclpy.signals import SignalHandlerOptions

from scripts import room
from tdoa_localizer.msg import TdoaFrame

IDS = [f'm{index}' for index in range(len(room.POSITIONS))]
_SIZES = (0.0, 5e-324, 1e-310, 1e-160, 1e-17, 1e-3, 1.0, 343.0, 1e9, 1e12, 1e160, 1e308, math.inf)
ODD_NUMBERS = (math.nan, *_SIZES, *(-size for size in _SIZES))
ODD_TEXTS = ('', ' ', 'M0', 'm0 ', 'm8', '%s%n', '{0}', '\n', 'µ🎤', '=1+1', 'x' * 5000)
_LENGTHS = (0, 1, 2, 3, 4, 6, 7, 8, 9, 24, 1025)
_HUGE, _HUGE_SHARE = 100_000, 0.01
# The stamp follows the four bytes that name the encoding, which is little-endian on such machines.
_STAMP, _STAMP_OFFSET = struct.Struct('=iI'), 4


def bad_frame(draw: random.Random) -> TdoaFrame:
    """Return a frame of a source in or far from the room, with one to three faults."""
    reach = draw.choice((3.0, 3.0, 100.0, 1e9))
    delays = room.delays_from([draw.uniform(-reach, reach) for _ in range(3)]).tolist()
    ids: list[str] = []
    stddevs: list[float] = []
    speed = 0.0
    for _ in range(draw.randint(1, 3)):
        odd, share = draw.choice(ODD_NUMBERS), draw.random()
        match draw.randrange(11):
            case 0:
                delays = [odd if draw.random() < share else delay for delay in delays]
            case 1:
                delays = [math.nan if draw.random() < share else delay for delay in delays]
            case 2:
                delays = [delay * odd for delay in delays]
            case 3:
                delays = [delay + odd for delay in delays]
            case 4:
                delays = [draw.gauss(0.0, 0.02 * share) for _ in IDS]
            case 5:
                delays = _odd_list(draw, ODD_NUMBERS)
            case 6:
                ids = draw.sample(IDS, draw.randint(1, len(IDS)))
                delays = delays[: len(ids)]
            case 7:
                ids = _odd_list(draw, (*ODD_TEXTS[:-1], *IDS))
                ids[:1] = [draw.choice(ODD_TEXTS)]
            case 8:
                stddevs = [odd if draw.random() < share else room.NOISE for _ in delays]
            case 9:
                stddevs = _odd_list(draw, ODD_NUMBERS)
            case _:
                speed = odd
    frame = room.frame(delays, microphone_ids=ids, stddevs=stddevs, speed_of_sound=speed)
    frame.header.stamp.sec = draw.randint(-(2**31), 2**31 - 1)
    frame.header.stamp.nanosec = draw.randrange(2**32)
    frame.header.frame_id = draw.choice(ODD_TEXTS)
    return frame


def odd_value(draw: random.Random) -> Any:
    """Return a value for any parameter: mostly wrong, sometimes just extreme."""
    match draw.randrange(9):
        case 0:
            return draw.choice((None, True, False, [True], [b'x'], []))
        case 1:
            return draw.choice((-(2**63), -1, 0, 2, 3, 343, 2**63 - 1))
        case 2:
            return draw.choice((*ODD_TEXTS, 'uma8', 'respeaker_4mic', 'nan', '[1,'))
        case 3:
            return _odd_list(draw, ODD_NUMBERS)
        case 4:
            return _odd_list(draw, ODD_TEXTS[:-1])
        case 5:
            return [draw.randint(-2, 2) for _ in range(draw.choice(_LENGTHS))]
        case 6:
            size = draw.choice(_SIZES)
            return [size * draw.uniform(-1.0, 1.0) for _ in range(draw.choice((3, 6, 8, 24)))]
        case _:
            return draw.choice(ODD_NUMBERS)


def _odd_list(draw: random.Random, items: Any) -> list[Any]:
    return draw.choices(items, k=_HUGE if draw.random() < _HUGE_SHARE else draw.choice(_LENGTHS))


def flood(topic: str, rate: float, seconds: float) -> None:
    """Publish best-effort frames stamped with the time, and print the rate that was reached.

    Ctrl-C ends it early.
    """
    stop = threading.Event()
    signal.signal(signal.SIGINT, lambda *_: stop.set())
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    publisher = rclpy.create_node('flood').create_publisher(
        TdoaFrame, topic, qos_profile_sensor_data
    )
    # Serialising once is what lets one Python process outrun the node.
    frames = [bytearray(serialize_message(room.frame(row))) for row in room.noisy_delays(100)]
    give_up = time.monotonic() + 60.0
    while not publisher.get_subscription_count() and time.monotonic() < give_up:
        time.sleep(0.05)
    start, sent = time.monotonic(), 0
    while (elapsed := time.monotonic() - start) < seconds and not stop.is_set():
        if sent > rate * elapsed:
            time.sleep(0.001)
            continue
        frame = frames[sent % len(frames)]
        _STAMP.pack_into(frame, _STAMP_OFFSET, *divmod(time.time_ns(), 10**9))
        publisher.publish(bytes(frame))
        sent += 1
    print(sent / elapsed)


if __name__ == '__main__':
    flood(sys.argv[1], float(sys.argv[2]), float(sys.argv[3]))
