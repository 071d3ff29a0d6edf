"""A bag played into the live node gives what the installed command gives for that bag."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped, Vector3Stamped
from rclpy.serialization import deserialize_message
from rclpy.time import Time
from rosbags.rosbag2 import Reader
from rosgraph_msgs.msg import Clock

from scripts.harness import executable
from scripts.room import stamp_of
from tdoa_localizer.cli.main import main
from tdoa_localizer.io.bags import BagReader, messages, open_bag
from tdoa_localizer.msg import SourceDirection, SourceEstimate, TdoaFrame

TIMEOUT = 1.0
# Nested and dotted keys, a wildcard and a node's own section, and a number that PyYAML misreads.
PARAMETERS = f"""
/**:
  ros__parameters:
    frame_id: hall
    array:
      ids: [a, b, c, d, e, f, g, h]
      positions: [0., 0., .3, 3., 0., 2.7, 6., 0., .5, 6., 2.5, 2.8,
                  6., 5., .2, 3., 5., 2.6, 0., 5., .6, 0., 2.5, 2.9]
      rpy: [0.0, 0.1, 0.7]
    array.translation: [10, -20, 1]
    temperature: 30
/**/localizer:
  ros__parameters:
    use_sim_time: true
    temperature: 5
    delay_stddev: 3e-5
    position.require_ok: true
    input: {{reliable: true, timeout: {TIMEOUT}}}
"""
OUTPUTS = {
    'estimate': SourceEstimate,
    'position': PointStamped,
    'bearing': Vector3Stamped,
    'direction': SourceDirection,
}


def command(ros, line):
    process = ros.run(executable('tdoa-localizer'), *line.split())
    assert process.wait() == 0, process.output


def read(bag, topic, kind):
    """Return (time of recording, message) pairs, decoded by rclpy."""
    with Reader(Path(bag)) as reader:
        return [
            (time, deserialize_message(bytes(data), kind))
            for connection, time, data in reader.messages()
            if connection.topic == topic
        ]


def assert_same(live, stored, path='message'):
    if hasattr(live, 'get_fields_and_field_types'):
        for name in live.get_fields_and_field_types():
            assert_same(getattr(live, name), getattr(stored, name), f'{path}.{name}')
    elif isinstance(live, float):
        assert live == pytest.approx(stored, rel=1e-9, abs=1e-12, nan_ok=True), path
    elif isinstance(live, (str, int)):
        assert live == stored, path
    else:
        assert len(live) == len(stored), path
        for index, pair in enumerate(zip(live, stored)):
            assert_same(*pair, f'{path}[{index}]')


def make_bag(ros):
    """Simulate and convert, then vary some frames in the ways that only a message can."""
    (ros.folder / 'node.yaml').write_text(PARAMETERS)
    faults = '--dropout-probability 0.1 --outlier-probability 0.3'
    assert main(f'simulate --array node.yaml --frames 40 {faults} -o run'.split()) == 0
    assert main(['convert', 'run/frames.csv', '-o', 'converted']) == 0
    frames = list(BagReader(ros.folder / 'converted'))
    changes = {
        3: {'ids': (), 'stddevs': np.linspace(2e-5, 9e-5, 8)},
        7: {'ids': frames[7].ids[:0:-1], 'delays': frames[7].delays[:0:-1]},
        11: {'speed_of_sound': 335.0},
        15: {'ids': ['nobody'], 'delays': [0.0]},
        19: {'delays': [math.inf] * 8},
        23: {'delays': np.arange(8) ** 2 / 10},
        27: {'speed_of_sound': -1.0},
    }
    with open_bag(ros.folder / 'input') as bag:
        bag.add_topic('/tdoa', messages.FRAME)
        for index, frame in enumerate(frames):
            stamp = frame.stamp + 1_700_000_000_123_456_789
            frame = dataclasses.replace(frame, stamp=stamp, received=None, **changes.get(index, {}))
            bag.write('/tdoa', frame, messages.serialize_frame(frame))


def test_replay_with_a_pause_and_a_jump_back_equals_locate(ros, monkeypatch):
    monkeypatch.chdir(ros.folder)
    make_bag(ros)
    command(ros, 'locate input --array node.yaml -o output')
    recording = read(ros.folder / 'input', '/tdoa', TdoaFrame)

    received = {name: ros.subscribe(kind, f'source/{name}') for name, kind in OUTPUTS.items()}
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')
    clock, frames = ros.publisher(Clock, 'clock'), ros.publisher(TdoaFrame, 'tdoa')
    ros.start('localizer', arguments=['--params-file', str(ros.folder / 'node.yaml')])
    ros.connect(clock, frames, reports, *received.values())
    played = []

    def tick(time):
        clock.publish(Clock(clock=Time(nanoseconds=time).to_msg()))

    def play(indices):
        for index in indices:
            time, frame = recording[index]
            tick(time)
            frames.publish(frame)
            played.append(index)
            ros.wait(lambda: len(received['estimate']) == len(played), 'an estimate')

    def pause(time):
        """Hold the clock for longer than the input's timeout, as a paused player does."""
        reports.clear()

        def has_lasted():
            tick(time)
            return sum(stamp_of(report) == time for report in reports) > TIMEOUT + 2

        ros.wait(has_lasted, 'diagnostics during the pause')
        (status,) = (item for item in reports[-1].status if item.name.endswith('input'))
        assert status.level == DiagnosticStatus.OK, status.message

    play(range(25))
    pause(recording[24][0])
    play(range(25, 40))
    play(range(5, 20))  # back by 3.4 s
    pause(recording[19][0])
    play(range(20, 40))

    for name, kind in OUTPUTS.items():
        stored = dict(read(ros.folder / 'output', f'/source/{name}', kind))
        expected = [
            stored[recording[index][0]] for index in played if recording[index][0] in stored
        ]
        ros.wait(lambda name=name, expected=expected: len(received[name]) >= len(expected), name)
        assert_same(received[name], expected, name)
    statuses = {estimate.status for estimate in received['estimate']}
    assert statuses >= {SourceEstimate.STATUS_OK, SourceEstimate.STATUS_REJECTED}
    assert any(estimate.outlier_ids for estimate in received['estimate'])
    assert len(received['position']) < len(received['bearing']) < len(played)
