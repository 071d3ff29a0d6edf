"""The localizer with `fixed_frame` and `array.frames`. Its /tf is remapped, as on many robots."""

import math

import numpy as np
import pytest
from geometry_msgs.msg import TransformStamped
from numpy.testing import assert_allclose
from rclpy.serialization import serialize_message
from scipy.spatial.transform import Rotation
from tf_rig import LEVEL, SECOND, Broadcaster, await_finding, message_type
from visualization_msgs.msg import Marker, MarkerArray

from scripts.room import POSITIONS, SOURCE, coordinates, delays_from, frame, stamp_of
from tdoa_localizer.io.message_contents import transforms_from, transforms_from_cdr
from tdoa_localizer.ros.conversion import header_at, vector

ON_ROBOT = {'fixed_frame': '/odom', 'frame_id': 'board'}


def odometry(seconds):
    """The robot is at x = t, and has turned by t / 10."""
    return 'odom', '/base', (seconds, 0, 0), (0, 0, math.sin(seconds / 20), math.cos(seconds / 20))


def in_odom(point, seconds):
    return Rotation.from_euler('z', seconds / 10).apply(np.array(point)) + np.array([seconds, 0, 1])


@pytest.fixture
def tf(ros):
    """Has published the static link before any node starts."""
    broadcaster = Broadcaster(ros)
    broadcaster.send(None, ('base', 'board', (0, 0, 1), LEVEL))
    return broadcaster


def test_frames_wait_for_tf_and_come_out_in_order_in_the_fixed_frame(ros, start, tf):
    pictures = ros.subscribe(MarkerArray, 'source/markers')
    node = start(ON_ROBOT | {'tf.max_gap': 60.0})
    ros.connect(tf.moving, pictures)
    tf.send(10, odometry(10))
    for message in (frame(stamp=11 * SECOND), frame([0.0], 10 * SECOND), frame(stamp=9 * SECOND)):
        node.frames.publish(message)
    ros.spin(0.5)
    assert not node.estimates
    tf.send(12, odometry(12))
    ros.wait(lambda: len(node.estimates) == 3 and node.points, 'the estimates')

    good, short, early = node.estimates
    assert [stamp_of(one) // SECOND for one in node.estimates] == [11, 10, 9]
    assert {one.header.frame_id for one in (*node.estimates, *node.points)} == {'odom'}
    for place in (good.position, good.candidates[0], good.cls.position, node.points[0].point):
        assert_allclose(coordinates(place), in_odom(SOURCE, 11), atol=1e-6)
    assert_allclose(coordinates(good.centroid), in_odom(POSITIONS.mean(axis=0), 11), atol=1e-9)
    assert 'got 1 delays' in short.reason
    assert "'odom' -> 'base' begins 1 s after" in early.reason

    def drawn():
        markers = (marker for picture in pictures for marker in picture.markers)
        return [one for one in markers if one.ns == 'microphones' and one.action == Marker.ADD]

    microphones = ros.wait(drawn, 'the array')[0]
    assert microphones.header.frame_id == 'odom'
    assert_allclose([*map(coordinates, microphones.points)], in_odom(POSITIONS, 11), atol=1e-9)

    # Stamp 0 is the latest, and a clock that starts over is followed.
    assert_allclose(coordinates(node.ask(frame()).position), in_odom(SOURCE, 12), atol=1e-6)
    await_finding(ros, 'stamps', 'were 0')
    tf.send(1, odometry(1))
    tf.send(3, odometry(3))
    latest = pytest.approx(in_odom(SOURCE, 3), abs=1e-6)
    ros.wait(lambda: coordinates(node.ask(frame()).position) == latest, 'the new transforms')
    position = node.ask(frame(stamp=2 * SECOND)).position
    assert_allclose(coordinates(position), in_odom(SOURCE, 2), atol=1e-6)


def test_a_missing_link_is_named_and_a_change_of_parameters_loses_no_frame(ros, start, tf):
    node = start(ON_ROBOT | {'tf.max_gap': 1.0})
    words = "'board' leads up to 'base'"
    ros.wait(lambda: words in node.ask(frame(stamp=SECOND)).reason, 'the static link')
    assert "no transform links 'board' to 'odom'" in node.estimates[-1].reason
    await_finding(ros, 'tf', words)

    node.estimates.clear()
    ros.get_parameter('localizer', 'fixed_frame')  # so that the next call is quick
    node.frames.publish(frame(stamp=2 * SECOND))
    assert ros.set_atomically('localizer', {'fixed_frame': 'base'}).successful
    ros.wait(lambda: len(node.estimates) == 1, 'the frame that waited')
    estimate = node.ask(frame(stamp=3 * SECOND))
    assert (estimate.header.frame_id, stamp_of(estimate)) == ('base', 3 * SECOND)
    assert_allclose(coordinates(estimate.position), (2.0, 1.5, 2.2), atol=1e-6)


def test_microphones_come_from_tf_and_may_move(ros, start, tf):
    names = [f'mic{index}' for index in range(8)]
    tf.send(None, *(('map', name, place, LEVEL) for name, place in zip(names[1:], POSITIONS[1:])))
    node = start({'array.positions': '', 'array.frames': names, 'tf.max_gap': 60.0})
    ros.connect(tf.moving)
    for seconds in (1, 2):
        places = POSITIONS.copy()
        places[0, 2] += seconds
        tf.send(seconds, ('map', 'mic0', places[0], LEVEL))
        estimate = node.ask(frame(delays_from(positions=places), seconds * SECOND))
        assert_allclose(coordinates(estimate.position), SOURCE, atol=1e-6)
        assert not estimate.outlier_ids


def test_with_no_tf_configured_tf2_msgs_is_not_imported(start, monkeypatch):
    message_type()
    monkeypatch.setenv('PYTHONPROFILEIMPORTTIME', '1')
    node = start()
    node.ask()
    assert 'geometry_msgs' in node.process.output
    assert 'tf2_msgs' not in node.process.output


def test_the_bytes_of_a_message_give_what_rclpy_reads_from_them():
    random, transforms = np.random.default_rng(0), []
    for size in range(64):  # Every length of both names is padded differently.
        header = header_at(int(random.integers(2**60)), 'p' * (size // 8))
        item = TransformStamped(header=header, child_frame_id='\u00e9' + 'c' * (size % 8))
        item.transform.translation = vector(random.normal(size=3).tolist())
        item.transform.rotation.y = random.normal()
        transforms.append(item)
    message = message_type()(transforms=transforms)
    data, expected = serialize_message(message), transforms_from(message, False)
    assert transforms_from_cdr(data, False) == expected
    assert transforms_from_cdr(data, True) == transforms_from(message, True)
    for length in range(400):
        read = transforms_from_cdr(data[:length], False)
        assert read == expected[: len(read)]
