"""When background work runs, and what counts as an overload, on a real subscription."""

import pytest
from rclpy.duration import Duration

from scripts.harness import DEADLINE
from scripts.room import frame, stamp_of
from tdoa_localizer.diagnostics import Level
from tdoa_localizer.msg import TdoaFrame
from tdoa_localizer.ros import frame_input

DELIVERY = Duration(seconds=DEADLINE)


@pytest.fixture
def frames(ros):
    return ros.publisher(TdoaFrame, 'tdoa')


def listen(ros, frames, events, step):
    def background_step():
        events.append('step')
        return step()

    source = frame_input.FrameInput(
        ros.node, True, {}, lambda _: events.append('frame'), background_step
    )
    ros.connect(frames)
    return source


def test_waiting_frames_go_first_and_work_still_advances(ros, frames, monkeypatch):
    monkeypatch.setattr(frame_input, '_TIME_SLICE', 60.0)  # however busy the machine is
    monkeypatch.setattr(frame_input, '_BACKGROUND_SHARE', 0.0)
    events = []
    listen(ros, frames, events, lambda: True)
    for _ in range(3):
        frames.publish(frame())
    assert frames.wait_for_all_acked(DELIVERY)
    ros.wait(lambda: events, 'the frames')
    assert events == ['frame', 'frame', 'frame', 'step']


def test_silence_is_used_until_a_frame_comes(ros, frames, monkeypatch):
    monkeypatch.setattr(frame_input, '_BACKGROUND_SHARE', 60.0)
    events = []

    def step():
        if len(events) == 3:
            frames.publish(frame())
            assert frames.wait_for_all_acked(DELIVERY)
        return True

    source = listen(ros, frames, events, step)
    ros.spin(frame_input._SILENCE)
    source.use_silence()
    monkeypatch.setattr(frame_input, '_SILENCE', 60.0)
    source.use_silence()  # a stream is under way now
    assert events == ['step', 'step', 'step', 'frame']


@pytest.mark.skipif(not frame_input._HAS_MESSAGE_INFO, reason='Humble has no sequence numbers')
def test_dropped_frames_are_an_overload_however_idle_the_node_was(ros, frames, monkeypatch):
    monkeypatch.setattr(frame_input, '_MAX_BUSY_SHARE', 1.0)
    served = []
    source = frame_input.FrameInput(ros.node, False, {}, served.append, lambda: False)
    ros.connect(frames)

    def send(publisher, count):
        """Publish while nothing spins, as when another process has the processor; then serve."""
        served.clear()
        for stamp in range(count):
            publisher.publish(frame(stamp=stamp))
        ros.wait(lambda: served and stamp_of(served[-1]) == count - 1, 'the last frame')

    def load_after(publisher, count):
        send(publisher, count)
        return source.findings(0.0, 0.0)[1]

    assert load_after(frames, 3).level is Level.OK
    burst = load_after(frames, 50)
    assert burst.level is Level.WARNING
    assert f'{50 - len(served)} of the last 50' in burst.message
    assert load_after(frames, 3).level is Level.OK

    # Each publisher numbers its own frames, so a second one must not look like a loss.
    second = ros.publisher(TdoaFrame, 'tdoa')
    ros.connect(second)
    for publisher in (second, frames, second):
        assert load_after(publisher, 1).level is Level.OK
    assert load_after(second, 50).level is Level.WARNING
    ros.node.destroy_publisher(second)
    assert load_after(frames, 1).level is Level.OK

    # Nor must one that comes and goes between two reports.
    brief = ros.publisher(TdoaFrame, 'tdoa')
    ros.connect(brief)
    send(brief, 1)
    ros.node.destroy_publisher(brief)
    for _ in range(2):
        assert load_after(frames, 1).level is Level.OK


def test_a_node_that_never_rests_is_overloaded_though_it_drops_nothing():
    assert frame_input._load(0.95, 100, 0).level is Level.WARNING
    assert frame_input._load(0.5, 100, 3).level is Level.OK
