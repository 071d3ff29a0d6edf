"""The installed simulator."""

import numpy as np
import pytest
from geometry_msgs.msg import PointStamped
from numpy.testing import assert_allclose
from rosgraph_msgs.msg import Clock

from scripts import room
from scripts.room import SOURCE, coordinates, delays_from, stamp_of
from tdoa_localizer.core import MicrophoneArray
from tdoa_localizer.msg import TdoaFrame
from tdoa_localizer.simulation import SimulationSettings, Simulator


@pytest.fixture
def frames(ros):
    return ros.subscribe(TdoaFrame, 'tdoa')


def test_frames_are_those_of_the_moving_truth(ros, frames):
    truths = ros.subscribe(PointStamped, 'source/truth')
    given = {'noise_stddev': 0, 'rate': 50, 'speed_of_sound': 300, 'frame_id': 'room'}
    given['delay_offsets'] = offsets = (1e-4 * np.arange(8)).tolist()
    ros.start('simulator', given, ['--params-file', str(room.CONFIG)])

    def paired():
        places = {stamp_of(truth): coordinates(truth.point) for truth in truths}
        return [(item, places[stamp_of(item)]) for item in frames if stamp_of(item) in places]

    ros.wait(lambda: len(paired()) >= 20, 'frames with their truths')
    pairs = paired()
    assert np.linalg.norm(pairs[-1][1] - pairs[0][1]) > 0.01
    for item, place in pairs:
        assert item.header.frame_id == 'room'
        expected = delays_from(place, speed=300) + offsets
        assert_allclose(np.diff(item.delays), np.diff(expected), atol=1e-12)


def test_a_seed_gives_the_same_faults_as_in_the_library(ros, frames):
    faults = {'dropout_probability': 0.2, 'outlier_probability': 0.5, 'source': list(SOURCE)}
    ros.start('simulator', room.PARAMETERS | faults | {'rate': 0.01, 'delay_stddev': 1e-4})
    ros.connect(frames)
    assert ros.set_atomically('simulator', {'rate': 50, 'seed': 7}).successful
    ros.wait(lambda: len(frames) >= 10, 'frames')

    settings = SimulationSettings(seed=7, noise_stddev=1e-4, **faults)
    simulator = Simulator(MicrophoneArray(room.POSITIONS), 343.0, settings)
    assert_allclose(
        [item.delays for item in frames[:10]], [simulator.frame(0)[0] for _ in range(10)]
    )


def test_each_source_has_its_frame_and_its_truth(ros, frames):
    truths, sources = ros.subscribe(PointStamped, 'source/truth'), [SOURCE, (4.0, 3.0, 2.0)]
    given = {'source': np.ravel(sources).tolist(), 'noise_stddev': 0, 'rate': 50}
    ros.start('simulator', room.PARAMETERS | given)
    ros.wait(lambda: min(len(frames), len(truths)) >= 20, 'frames and truths')
    stamp = max(stamp_of(frames[2]), stamp_of(truths[2]))
    ros.wait(lambda: min(stamp_of(frames[-1]), stamp_of(truths[-1])) > stamp, 'the next turn')
    assert_allclose([coordinates(x.point) for x in truths if stamp_of(x) == stamp], sources)
    heard = [np.diff(item.delays) for item in frames if stamp_of(item) == stamp]
    assert_allclose(heard, [np.diff(delays_from(source)) for source in sources], atol=1e-12)


def test_it_follows_simulated_time_back_and_forth(ros, frames):
    clock, now = ros.publisher(Clock, 'clock'), Clock()
    ros.start('simulator', room.PARAMETERS | {'use_sim_time': True})

    def tick():
        now.clock.sec += 1
        clock.publish(now)

    ros.node.create_timer(0.05, tick)
    for start in (1_000_000, 0):
        now.clock.sec = start
        ros.wait(lambda s=start: frames and 0 < frames[-1].header.stamp.sec - s < 10_000, 'a frame')
    assert {item.header.stamp.nanosec for item in frames} == {0}


def test_it_names_another_publisher_of_frames(ros, frames):
    simulator = ros.start('simulator', room.PARAMETERS)
    ros.wait(lambda: len(frames) > 12, 'more than a second of frames')
    assert 'WARN' not in simulator.output
    ros.publisher(TdoaFrame, 'tdoa')
    words = f'Another publisher is on {ros.namespace}/tdoa: {ros.namespace}/probe.'
    ros.wait(lambda: words in simulator.output, 'the warning')


def test_frames_of_tf_alone_are_refused_with_the_remedy(ros):
    process = ros.start('simulator', {'array.frames': list('abcd')})
    assert process.wait() == 1
    (line,) = process.output.splitlines()
    assert 'array.frames needs TF' in line and 'give array.positions' in line
