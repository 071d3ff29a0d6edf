"""What the node says about itself: in its log, and on /diagnostics."""

import itertools

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PointStamped
from rclpy.qos import qos_profile_sensor_data
from rosgraph_msgs.msg import Clock

from scripts import room
from scripts.room import frame, stamp_of
from tdoa_localizer.msg import SourceEstimate, TdoaFrame

OK, TROUBLE = [DiagnosticStatus.OK], [DiagnosticStatus.WARN, DiagnosticStatus.ERROR]


@pytest.fixture
def reports(ros):
    return ros.subscribe(DiagnosticArray, 'diagnostics')


@pytest.fixture
def said(ros, reports):
    """Waits for a new report in which a part has these words and level, and returns that status."""

    def wait(part, words, levels=OK + TROUBLE):
        start = len(reports)

        def matches():
            new = statuses(reports[start:], part)
            return [item for item in new if words in item.message and item.level in levels]

        return ros.wait(matches, f'{words!r} about the {part}, at a level of {levels}')[0]

    return wait


def statuses(reports, part):
    return [item for report in reports for item in report.status if item.name.endswith(part)]


def test_a_healthy_stream(ros, reports, said):
    ros.start('localizer', room.PARAMETERS)
    ros.start('simulator', room.PARAMETERS)
    status = said('input', 'frames a second')
    assert status.name == f'{ros.namespace[1:]}/localizer: input'
    assert status.level == DiagnosticStatus.OK
    status = said('estimates', '0 of the last')
    assert {'rejections', 'uniqueness', 'conditioning'} <= {item.key for item in status.values}
    assert said('array', 'no built-in ambiguity').level == DiagnosticStatus.OK


def test_silence_names_the_topic_and_its_cause(ros, said):
    ros.start('localizer', room.PARAMETERS | {'input.reliable': True, 'input.timeout': 1})
    status = said('input', 'Nothing publishes')
    assert status.level == DiagnosticStatus.WARN
    assert f'{ros.namespace}/tdoa' in status.message

    publisher = ros.publisher(TdoaFrame, 'tdoa', qos_profile_sensor_data)
    said('input', 'turn input.reliable off')
    ros.node.destroy_publisher(publisher)
    publisher = ros.publisher(PointStamped, 'tdoa')
    said('input', 'sends geometry_msgs/msg/PointStamped')
    ros.node.destroy_publisher(publisher)

    publisher = ros.publisher(TdoaFrame, 'tdoa')
    ros.connect(publisher)
    publisher.publish(frame())
    assert said('input', ' s. Its publisher is silent').level == DiagnosticStatus.WARN
    ros.set_parameters('localizer', {'input.timeout': 0})
    said('input', 'No frame', OK)


def test_a_best_effort_publisher_is_heard_by_default(ros):
    estimates = ros.subscribe(SourceEstimate, 'source/estimate')
    publisher = ros.publisher(TdoaFrame, 'tdoa', qos_profile_sensor_data)
    ros.start('localizer', room.PARAMETERS)
    ros.node.create_timer(0.1, lambda: publisher.publish(frame()))
    assert ros.wait(lambda: estimates, 'an estimate')[0].status == SourceEstimate.STATUS_OK


def test_the_standard_qos_override_gives_a_queue_that_outlasts_a_burst(ros, start):
    name = f'qos_overrides.{ros.namespace}/tdoa.subscription.reliability'
    node = start({'input.reliable': False, name: 'reliable'})
    for stamp in range(300):
        node.frames.publish(frame(stamp=stamp))
    ros.wait(lambda: len(node.estimates) == 300, 'every estimate')
    assert list(map(stamp_of, node.estimates)) == list(range(300))


def test_a_replay_that_is_paused_and_looped(ros, start, reports, said):
    clock = ros.publisher(Clock, 'clock')
    node = start({'use_sim_time': True, 'input.timeout': 1})
    ros.connect(clock)
    now = Clock()
    ros.node.create_timer(0.05, lambda: clock.publish(now))

    def play():
        estimates = []
        for second, delays in enumerate(room.noisy_delays(10), start=1000):
            now.clock.sec = second
            clock.publish(now)
            estimates.append(node.ask(frame(delays, second * 10**9)))
        return estimates

    first = play()
    ros.wait(lambda: reports and stamp_of(reports[-1]) == 1009 * 10**9, 'the last time')
    said('input', 'stands still')
    reports.clear()
    ros.wait(lambda: len(reports) >= 3, 'reports during the pause')
    assert stamp_of(reports[-1]) == 1009 * 10**9
    now.clock.sec = 900
    ros.wait(lambda: stamp_of(reports[-1]) == 900 * 10**9, 'a report after the jump back')
    assert {status.level for status in statuses(reports, 'input')} == {DiagnosticStatus.OK}
    assert play() == first

    # Silence does count while the clock runs.
    seconds = itertools.count(1010)
    ros.node.create_timer(0.2, lambda: setattr(now.clock, 'sec', next(seconds)))
    assert said('input', 'Its publisher is silent').level == DiagnosticStatus.WARN


@pytest.mark.parametrize(
    ('spoil', 'words'),
    [
        (lambda delays: delays * 1e3, 'milliseconds'),
        (lambda delays: -delays, 'sign reversed'),
        (lambda delays: delays + 0.01 * (np.arange(8) == 3), "outlier: microphone 'm3'"),
        (lambda delays: np.where(np.arange(8) == 5, np.nan, delays), "from microphone 'm5'"),
        (lambda delays: delays[:4], 'got 4 delays for 8 microphones'),
    ],
    ids=['units', 'sign', 'outlier', 'missing', 'rejected'],
)
def test_lasting_trouble_is_named(start, said, spoil, words):
    node = start()
    for delays in room.noisy_delays(40):
        node.frames.publish(frame(spoil(delays)))
    said('estimates', words, TROUBLE)


def test_what_the_geometry_cannot_observe_is_said_at_start_up(ros, start, said):
    line = [value for index in range(5) for value in (0.05 * index, 0.0, 0.0)]
    node = start({'array.positions': line})
    assert 'circle' in node.process.output
    assert said('array', 'circle').level != DiagnosticStatus.OK
    ros.set_parameters('localizer', {'dimension': 2})
    said('array', 'mirror')
    assert 'mirror' in node.process.output
