"""A ReSpeaker on a driving robot turns bearings into a position: `scripts/demo --robot`."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from tdoa_localizer.core import Localizer, Settings
from tdoa_localizer.io.arrays import load_array, read_parameters, settings_from
from tdoa_localizer.simulation import SimulationSettings, Simulator
from tdoa_localizer.tracking import Observation, Tracker

CONFIG = Path(__file__).resolve().parents[1] / 'config' / 'robot.yaml'
WORLD = read_parameters(CONFIG, 'simulator')
RATE = WORLD['rate']
SECONDS = 15.0  # 6 m of driving


class Row(NamedTuple):
    id: int
    is_ok: bool
    centroid: Sequence[float]
    bearing: Sequence[float]
    position: Sequence[float]
    variance: float


def rows_with_ros() -> Iterator[Row | None]:
    """Yield the best track after each estimate, from the three nodes."""
    from scripts import tf_messages
    from scripts.harness import Harness
    from tdoa_localizer.msg import SourceTrackArray

    tf_messages.provide()
    with Harness() as ros:
        inbox = ros.subscribe(SourceTrackArray, 'source/tracks')
        arguments = ['--params-file', str(CONFIG)]
        for name in ('tracker', 'localizer'):
            ros.start(name, None, arguments)
        ros.wait(lambda: ros.node.count_subscribers(f'{ros.namespace}/tdoa'), 'the localizer')
        ros.connect(inbox)
        ros.start('simulator', None, arguments)
        while True:
            row = None
            for track in ros.wait(lambda: inbox and inbox.pop(0), 'tracks').tracks[:1]:
                vectors = ((v.x, v.y, v.z) for v in (track.centroid, track.bearing, track.position))
                variance = sum(track.covariance[::4])
                row = Row(track.id, track.status == track.STATUS_OK, *vectors, variance)
            yield row


def rows_without_ros() -> Iterator[Row | None]:
    """Yield the same from the library alone."""
    array, values = load_array(CONFIG).array, read_parameters(CONFIG, 'localizer')
    keywords = {
        item.name: values[item.parameter]
        for item in Settings.declarations()
        if item.parameter in values
    }
    localizer, tracker = Localizer(array, **keywords), Tracker()
    simulator = Simulator(array, localizer.settings.speed, settings_from(SimulationSettings, WORLD))
    for index in range(sys.maxsize):
        pose, stamp = simulator.pose(index / RATE), round(index / RATE * 1e9)
        for frame in simulator.frames(index / RATE):
            estimate = localizer.locate(frame.delays, pose=pose)
            tracker.update(Observation.from_estimate(stamp, pose.apply(array.centroid), estimate))
        row = None
        for track in tracker.tracks()[:1]:
            vectors = track.centroid, track.bearing, track.position
            row = Row(track.id, track.status.name == 'OK', *vectors, track.position_stddev**2)
        yield row


def show(rows: Iterator[Row | None], count: int) -> None:
    """Print every second one of `count` rows, and how the drive ended."""
    source, row = WORLD['source'], None
    print(f'A talker stands at {tuple(source)}. One frame gives its direction, and no distance.\n')
    print(f'{"robot (m)":^14}  track  azimuth (deg)  {"position (m)":^21}  stddev (m)  error (m)')
    for index, row in zip(range(count), rows):
        if row is None or index % 2:
            continue
        azimuth = math.degrees(math.atan2(row.bearing[1], row.bearing[0]))
        rest = f'{"bearing only":^21}'
        if row.is_ok:
            rest = '{:7.2f}{:7.2f}{:7.2f}'.format(*row.position)
            rest += f'{math.sqrt(row.variance):12.2f}{math.dist(row.position, source):11.2f}'
        print('{:7.2f}{:7.2f}'.format(*row.centroid), f'{row.id:5}{azimuth:15.1f}', rest, sep='  ')
    if row and row.is_ok:
        print(f'\nTrack {row.id} ends {math.dist(row.position, source):.2f} m from the talker.')
    else:
        print('\nThe robot has not driven far enough yet to know the distance.')
