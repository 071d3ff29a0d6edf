"""The installed tracker, alone and behind the simulator and the localizer."""

import csv
import itertools
import math

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from numpy.testing import assert_allclose
from rclpy.serialization import serialize_message
from rosgraph_msgs.msg import Clock
from test_replay import assert_same, command, read
from tf_rig import LEVEL, SECOND, Broadcaster, await_finding, message_type
from visualization_msgs.msg import Marker, MarkerArray

from scripts.robot_demo import CONFIG
from scripts.room import coordinates, delays_from, stamp_of
from tdoa_localizer.core import Localizer, Pose, preset
from tdoa_localizer.io import estimate_fields
from tdoa_localizer.io.bags import messages, open_bag
from tdoa_localizer.msg import SourceEstimate, SourceTrackArray, TdoaFrame
from tdoa_localizer.pipeline import Frame
from tdoa_localizer.ros.conversion import filled, header_at

TALKER = np.array([1.0, 2.0, 1.0])
BOARD = Localizer(preset('respeaker_6mic'), delay_stddev=5e-6, half_space=(0, 0, 1))


def estimate(seconds, frame_id='map', source=TALKER):
    found = BOARD.locate(delays_from(source, BOARD.array.positions))
    message = SourceEstimate(header=header_at(round(seconds * SECOND), frame_id))
    return filled(message, estimate_fields(found, BOARD.array))


def time_of(message):
    return stamp_of(message.transforms[0] if hasattr(message, 'transforms') else message)


def hold_clock(ros, clock, stamp, inboxes):
    """Publish a time, which is best-effort, until each inbox ends with a message of that time."""
    message = Clock(clock=header_at(stamp, '').stamp)
    timer = ros.node.create_timer(0.1, lambda: clock.publish(message))
    clock.publish(message)
    ros.wait(lambda: all(inbox and time_of(inbox[-1]) == stamp for inbox in inboxes), 'the time')
    ros.node.destroy_timer(timer)


@pytest.fixture
def tracks(ros):
    return ros.subscribe(SourceTrackArray, 'source/tracks')


def test_two_boards_in_their_own_frames_give_a_position(ros, tracks):
    tf = Broadcaster(ros)
    tf.send(None, ('room', 'left', (0, 0, 0), LEVEL), ('room', 'right', (3, 0, 0), LEVEL))
    topics = ['left/source/estimate', 'right/source/estimate']
    left, right = (ros.publisher(SourceEstimate, topic) for topic in topics)
    poses = ros.subscribe(PoseWithCovarianceStamped, 'source/pose')
    pictures = ros.subscribe(MarkerArray, 'source/track_markers')
    given = {'estimate_topics': topics, 'fixed_frame': 'room', 'tf.max_gap': 60.0}
    ros.start('tracker', given | {'tracking.max_silence': 60.0})
    ros.connect(left, right, tracks, poses, pictures)
    for step in range(1, 16):
        left.publish(estimate(step / 10, 'left'))
        right.publish(estimate(step / 10 - 0.03, 'right', TALKER - (3, 0, 0)))
        ros.wait(lambda step=step: len(tracks) == 2 * step, 'tracks')

    (track,) = tracks[-1].tracks
    assert (tracks[-1].header.frame_id, track.status) == ('room', track.STATUS_OK)
    assert_allclose(coordinates(track.position), TALKER, atol=0.1)
    ros.wait(lambda: poses and poses[-1].pose.pose.position == track.position, 'the last pose')
    assert_allclose(poses[-1].pose.covariance.reshape(6, 6)[:3, :3].ravel(), track.covariance)

    def drawn():
        added = {one.ns: one for one in pictures[-1].markers if one.action == Marker.ADD}
        return 'trail' in added and added['trail'].points[-1] == track.position and added

    markers = ros.wait(lambda: pictures and drawn(), 'the last picture')
    assert set(markers) == {'id', 'bearing', 'position', 'covariance', 'trail'}
    assert markers['id'].text == str(track.id)
    await_finding(ros, 'tracks', '1 with a position')


def test_tracks_end_with_silence_or_a_jump_back_and_outlast_bad_input(ros, tracks):
    estimates, clock = (
        ros.publisher(SourceEstimate, 'source/estimate'),
        ros.publisher(Clock, 'clock'),
    )
    poses = ros.subscribe(PoseWithCovarianceStamped, 'source/pose')
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')
    ros.start('tracker', {'use_sim_time': True})
    ros.connect(estimates, clock, tracks, poses)

    def set_clock(seconds):
        hold_clock(ros, clock, seconds * SECOND, [reports])

    def talk(start):
        count = len(tracks)
        for step in range(8):
            estimates.publish(estimate(start + step / 10))
        ros.wait(lambda: len(tracks) >= count + 8, 'tracks')
        return [(track.id, track.status) for track in tracks[-1].tracks]

    set_clock(100)
    assert talk(100) == [(1, SourceEstimate.STATUS_BEARING_ONLY)]
    broken = estimate(101)
    broken.bearing.x = math.nan
    for message in (SourceEstimate(), SourceEstimate(status=99), estimate(101, 'other'), broken):
        estimates.publish(message)
    await_finding(ros, 'malformed', 'bearing must be finite')
    await_finding(ros, 'frame', "'other'")
    assert tracks[-1].tracks  # The clock stood still, for all that time.

    set_clock(110)
    ros.wait(lambda: not tracks[-1].tracks, 'the end of the track')
    assert talk(110)[0][0] == 2
    set_clock(5)
    ros.wait(lambda: not tracks[-1].tracks, 'the reset')
    assert talk(5)[0][0] == 3
    assert not poses

    assert ros.set_atomically('tracker', {'tracking.max_speed': 0}).successful
    ros.wait(lambda: not tracks[-1].tracks, 'a fresh start')
    assert tracks[-1].header.frame_id == 'map'
    assert talk(6)[0][0] == 1


def test_a_live_drive_equals_the_command_on_a_bag_of_it(ros, tracks):
    kinds = {'tdoa': TdoaFrame, 'tf': message_type(), 'source/estimate': SourceEstimate}
    heard = {topic: ros.subscribe(kind, topic) for topic, kind in kinds.items()}
    poses = ros.subscribe(PoseWithCovarianceStamped, 'source/pose')
    clock, arguments = ros.publisher(Clock, 'clock'), ['--params-file', str(CONFIG)]
    given = {'use_sim_time': True, 'input.reliable': True, 'seed': 1, 'tracking.max_silence': 99.0}
    for name in ('tracker', 'localizer', 'simulator'):
        ros.start(name, given, arguments)
    inboxes = [*heard.values(), tracks]
    ros.connect(*inboxes, poses, clock)
    stamps = itertools.count(100 * SECOND, SECOND // 4)  # at the simulator's rate

    # The first tracks show that the nodes have found each other. Then the drive starts afresh.
    timer = ros.node.create_timer(
        0.1, lambda: clock.publish(Clock(clock=header_at(next(stamps), '').stamp))
    )
    ros.wait(lambda: tracks, 'the first tracks')
    ros.node.destroy_timer(timer)
    hold_clock(ros, clock, next(stamps), inboxes)
    assert ros.set_atomically('simulator', {'seed': None}).successful
    assert ros.set_atomically('tracker', {'tracking.max_silence': None}).successful
    # The news that the first tracks have ended may bear the stamp at which the drive starts.
    ros.wait(lambda: not tracks[-1].tracks, 'the end of the first tracks')
    tracks.clear()
    start = next(stamps)
    for stamp in (start, *itertools.islice(stamps, 39)):
        hold_clock(ros, clock, stamp, inboxes)
    for inbox in (*inboxes, poses):
        inbox[:] = [message for message in inbox if time_of(message) >= start]
    ros.wait(lambda: poses and stamp_of(poses[-1]) == stamp, 'the last pose')

    types = {'tdoa': messages.FRAME, 'tf': messages.TF, 'source/estimate': messages.ESTIMATE}
    with open_bag(ros.folder / 'run') as bag:
        for topic, kind in types.items():
            bag.add_topic(f'/{topic}', kind)
        for turn in zip(*heard.values()):
            for topic, message in zip(heard, turn):
                bag.write(f'/{topic}', Frame(stamp_of(turn[0])), serialize_message(message))
    command(ros, f'locate run --array {CONFIG} -o located')
    command(ros, f'track run --array {CONFIG} -o tracked')
    command(ros, 'track run -o from_estimates.csv')

    for live, name, topic, kind in [
        (heard['source/estimate'], 'located', 'estimate', SourceEstimate),
        (tracks, 'tracked', 'tracks', SourceTrackArray),
        (poses, 'tracked', 'pose', PoseWithCovarianceStamped),
    ]:
        stored = [message for _, message in read(ros.folder / name, f'/source/{topic}', kind)]
        assert_same(live, stored, topic)
    with (ros.folder / 'from_estimates.csv').open() as table:
        rows = [row for row in csv.DictReader(table) if row['status'] == 'ok']
    assert_allclose([float(row['x']) for row in rows], [one.pose.pose.position.x for one in poses])
    assert_allclose(coordinates(poses[-1].pose.pose.position), (1.5, 3.0, 1.5), atol=0.3)


def tracks_after(ros, tracks, sent):
    """Publish each (publisher, estimate) in turn, and return the tracks that they gave."""
    start = len(tracks)
    for count, (publisher, message) in enumerate(sent, start + 1):
        publisher.publish(message)
        ros.wait(lambda count=count: len(tracks) >= count, 'tracks')
    return tracks[start:]


@pytest.mark.parametrize(
    ('topics', 'frames', 'name'),
    [
        (['left', 'right'], ['room', 'room'], '/right, the last'),
        (['both', 'both'], ['left', 'right'], '/both in frame right, the last'),
        (['both', 'both'], ['room', 'room'], 'the array at (3.00, 0.00, 0.00)'),
    ],
)
def test_a_late_localizer_is_left_out_and_named(ros, tracks, topics, frames, name):
    tf = Broadcaster(ros)
    tf.send(None, ('room', 'left', (0, 0, 0), LEVEL), ('room', 'right', (3, 0, 0), LEVEL))
    left, right = (ros.publisher(SourceEstimate, topic) for topic in topics)
    given = {'estimate_topics': topics, 'fixed_frame': 'room', 'tf.max_gap': 60.0}
    ros.start('tracker', given | {'tracking.max_silence': 60.0})
    ros.connect(left, right, tracks)

    def late(seconds):
        message = estimate(seconds, frames[1], TALKER - (3, 0, 0))
        if frames[1] == 'room':
            for point in (message.centroid, message.position, *message.candidates):
                point.x += 3.0
        return right, message

    sent = []
    for step in range(12):
        sent += [(left, estimate(100 + step / 4, frames[0]))]
        sent += [late(98.8 + step / 4 + k / 20) for k in range(3)]
    seen = tracks_after(ros, tracks, sent)
    assert all([track.id for track in one.tracks] == [1] for one in seen[12:])
    assert seen[-1].tracks[0].estimate_count == 12
    await_finding(ros, 'late', name)

    sent = [late(103 + step / 4) for step in range(4)]
    (track,) = tracks_after(ros, tracks, sent)[-1].tracks
    assert (track.id, track.estimate_count) == (1, 16)


def test_a_stray_stamp_ends_no_track_and_is_not_published(ros, tracks):
    estimates, clock = (
        ros.publisher(SourceEstimate, 'source/estimate'),
        ros.publisher(Clock, 'clock'),
    )
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')
    ros.start('tracker', {'use_sim_time': True})
    ros.connect(estimates, clock, tracks)
    hold_clock(ros, clock, 100 * SECOND, [reports])
    tracks_after(ros, tracks, [(estimates, estimate(100 + k / 10)) for k in range(8)])
    tracks_after(ros, tracks, [(estimates, estimate(106.8))])
    hold_clock(ros, clock, 101 * SECOND, [reports])  # The node looks for silent tracks meanwhile.
    tracks_after(ros, tracks, [(estimates, estimate(101.8))])
    assert all([track.id for track in one.tracks] == [1] for one in tracks[7:])
    assert max(map(stamp_of, tracks)) == stamp_of(estimate(101.8))
    await_finding(ros, 'ahead', '/source/estimate, the last by 5 s')


def test_the_robots_link_shows_that_the_sound_is_stamped_late(ros, tracks):
    def turn(seconds):
        half = 0.25 * math.sin(2 * seconds)
        return 0, 0, math.sin(half), math.cos(half)

    tf, estimates = Broadcaster(ros), ros.publisher(SourceEstimate, 'source/estimate')
    given = {'fixed_frame': 'odom', 'frame_id': 'base', 'tracking.max_silence': 60.0}
    ros.start('tracker', given)
    ros.connect(estimates, tracks)
    estimates.publish(estimate(99, 'odom'))
    ros.connect(tf.moving)
    for step in range(50):
        seconds = 100 + step / 10
        error = Pose(quaternion=turn(seconds)) @ Pose(quaternion=turn(seconds - 0.2)).inverse()
        tf.send(seconds + 0.2, ('odom', 'base', (0, 0, 0), turn(seconds + 0.2)))
        tracks_after(ros, tracks, [(estimates, estimate(seconds, 'odom', error.apply(TALKER)))])
    await_finding(ros, 'latency', 'about 0.20 s too late')


def test_tracks_outlast_the_wait_for_tf_behind_a_stray_stamp(ros, tracks):
    tf, estimates = Broadcaster(ros), ros.publisher(SourceEstimate, 'source/estimate')
    clock, reports = ros.publisher(Clock, 'clock'), ros.subscribe(DiagnosticArray, 'diagnostics')
    ros.start('tracker', {'use_sim_time': True, 'fixed_frame': 'odom', 'tracking.max_silence': 2.0})
    ros.connect(estimates, clock, tracks)
    hold_clock(ros, clock, 100 * SECOND, [reports])
    estimates.publish(estimate(99, 'base'))
    ros.connect(tf.moving)
    for seconds in range(99, 106):
        tf.send(seconds, ('odom', 'base', (0, 0, 0), LEVEL))
    ros.wait(lambda: tracks, 'the first estimate')
    tracks_after(ros, tracks, [(estimates, estimate(99 + k / 4, 'base')) for k in range(1, 5)])
    for seconds in (106.2, 101, 102, 103):
        estimates.publish(estimate(seconds, 'base'))
    await_finding(ros, 'rate', '9 estimates')
    for seconds in (102.5, 102.9, 103.5):
        hold_clock(ros, clock, round(seconds * SECOND), [reports])
    ros.wait(lambda: stamp_of(tracks[-1]) == 103 * SECOND, 'the estimates that waited')
    assert all([track.id for track in one.tracks] == [1] for one in tracks[4:])
