"""When background work runs, between the frames of a real subscription."""

import time

import pytest

from scripts.room import frame
from tdoa_localizer.msg import TdoaFrame
from tdoa_localizer.ros import frame_input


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
    time.sleep(0.2)
    ros.wait(lambda: events, 'the frames')
    assert events == ['frame', 'frame', 'frame', 'step']


def test_silence_is_used_until_a_frame_comes(ros, frames, monkeypatch):
    monkeypatch.setattr(frame_input, '_BACKGROUND_SHARE', 60.0)
    events = []

    def step():
        if len(events) == 3:
            frames.publish(frame())
            time.sleep(0.2)
        return True

    source = listen(ros, frames, events, step)
    ros.spin(frame_input._SILENCE)
    source.use_silence()
    monkeypatch.setattr(frame_input, '_SILENCE', 60.0)
    source.use_silence()  # a stream is under way now
    assert events == ['step', 'step', 'step', 'frame']
