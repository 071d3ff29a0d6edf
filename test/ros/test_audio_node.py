"""The front end node playing a file, its parameters, and its launch file."""

import shutil
import signal

import numpy as np
import pytest
from ament_index_python.packages import get_packages_with_prefixes
from audio_rig import ARRIVALS, RATE, SOURCE, WARNING, FrontEndRig, card_sound, seconds_of
from geometry_msgs.msg import Vector3Stamped

from scripts.room import coordinates
from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import preset

soundfile = pytest.importorskip('soundfile')


def saved(ros, samples):
    path = ros.folder / 'my sound.wav'
    soundfile.write(path, samples, RATE)
    return str(path)


def assert_points_at_the_source(bearing):
    assert coordinates(bearing.vector) @ SOURCE / np.linalg.norm(SOURCE) > np.cos(np.radians(2))


def test_a_file_gives_the_frames_that_it_gives_offline(ros):
    path = saved(ros, card_sound(2))
    front_end = FrontEnd(preset('respeaker_4mic'), RATE, channels=[1, 2, 3, 4])
    offline = front_end.push(soundfile.read(path)[0]) + front_end.flush()
    rig = FrontEndRig(ros, {'input.file': path})
    rig.await_diagnosis('played to its end')
    rig.await_frames(len(offline))
    assert [list(frame.delays) for frame in rig.frames] == [list(one.delays) for one in offline]
    assert rig.process.stop(signal.SIGTERM) == 0


def test_a_looped_file_drives_the_localizer(ros):
    bearings = ros.subscribe(Vector3Stamped, 'source/bearing')
    rig = FrontEndRig(ros, {'input.file': saved(ros, card_sound(1, [0.4])), 'input.loop': True})
    ros.start('localizer', {'array.preset': 'respeaker_4mic', 'prior.half_space': [0, 0, 1]})
    ros.wait(lambda: len(bearings) >= 4, 'four bearings')
    assert_points_at_the_source(bearings[-1])
    assert np.median(np.diff([seconds_of(frame) for frame in rig.frames])) == pytest.approx(1)
    assert rig.process.stop() == 0


def test_settings_change_while_it_runs_and_a_refusal_changes_nothing(ros):
    rig = FrontEndRig(ros, {'input.file': saved(ros, card_sound(1)), 'input.loop': True})
    rig.await_frames(1)
    refused = {'audio.min_frequency': 9000.0, 'audio.channels': [1, 2, 3, 9], 'input.loop': False}
    assert not any(result.successful for result in ros.set_parameters('audio_frontend', refused))
    rig.await_frames(len(rig.frames) + 2)
    assert ros.set_parameters('audio_frontend', {'audio.min_stddev': 1e-3})[0].successful
    ros.wait(lambda: min(rig.frames[-1].stddevs) >= 1e-3, 'the new stddev')


def test_a_latency_that_is_set_while_it_runs_moves_the_stamps(ros):
    rig = FrontEndRig(ros, {'input.file': saved(ros, card_sound(1, [0.4])), 'input.loop': True})
    rig.await_frames(1)
    assert ros.set_parameters('audio_frontend', {'audio.latency': 0.3})[0].successful
    rig.await_frames(len(rig.frames) + 2)
    assert (seconds_of(rig.frames[-1]) - seconds_of(rig.frames[0])) % 1 == pytest.approx(
        0.7, abs=0.02
    )


def test_a_dead_channel_is_named(ros):
    samples = card_sound(1) * [1, 1, 1, 0, 1, 1]
    rig = FrontEndRig(ros, {'input.file': saved(ros, samples), 'input.loop': True})
    assert rig.await_diagnosis('No signal at all from m2 (channel 3)')[1] == WARNING


def test_a_dropped_sound_is_counted_with_its_reason(ros):
    parameters = {'input.file': saved(ros, card_sound(1)), 'input.loop': True}
    rig = FrontEndRig(ros, {**parameters, 'audio.ignore_directions': [-27.0, 20.0, 15.0]})
    rig.await_diagnosis('gave no frame: it came from one of audio.ignore_directions')
    assert not rig.frames


def test_a_change_of_the_array_on_the_localizer_reaches_the_front_end(ros):
    """The source is at an azimuth of -27 degrees, until a quarter turn makes it the fan."""
    localizer = ros.start('localizer', {'array.preset': 'respeaker_4mic'})
    parameters = {'input.file': saved(ros, card_sound(1)), 'input.loop': True}
    rig = FrontEndRig(ros, {**parameters, 'audio.ignore_directions': [63.0, 20.0, 15.0]})
    rig.await_frames(1)

    def await_value(name, value):
        ros.wait(lambda: ros.get_parameter('audio_frontend', name) == value, f'{name} {value}')

    changes = {'array.rpy': [0.0, 0.0, np.pi / 2], 'temperature': 21.0, 'refine': False}
    assert ros.set_atomically('localizer', changes).successful
    rig.await_diagnosis('it came from one of audio.ignore_directions')
    await_value('temperature', 21.0)

    assert ros.set_atomically('localizer', {'array.preset': 'uma16'}).successful
    message, level = rig.await_diagnosis('has changed array.preset, and this node cannot')
    assert level == WARNING and 'too few channels' in message

    localizer.stop()
    ros.start('localizer', {'array.preset': 'respeaker_4mic'})
    await_value('array.rpy', None)
    rig.await_frames(len(rig.frames) + 2)


def test_the_set_up_errors_reach_the_search(ros):
    samples, late = card_sound(1), 40 / RATE
    samples[:, 2] = np.roll(samples[:, 2], 40)
    offsets = {'delay_offsets': [0.0, late, 0.0, 0.0], 'microphone_stddev': 0.001}
    rig = FrontEndRig(ros, {'input.file': saved(ros, samples), **offsets})
    ros.wait(lambda: len(rig.frames) >= 2, 'two frames')
    assert np.ptp(rig.frames[1].delays - ARRIVALS - offsets['delay_offsets']) < 5e-6
    assert max(rig.frames[1].stddevs) < 3e-6  # the localizer adds a stated error itself


@pytest.mark.parametrize(
    ('parameters', 'words'),
    [
        ({'input.file': 'absent.wav'}, 'absent.wav: No such file'),
        ({'input.file': 'my sound.wav'}, 'too few channels'),
        ({'input.file': 'my sound.wav', 'input.topic': 'audio'}, 'one source'),
        ({'input.topic': 'audio', 'audio.channels': [0, 1]}, '2 values for 4'),
        ({'input.channel_count': 2}, 'too few channels'),
        ({'array.preset': ''}, 'no array is configured'),
    ],
)
def test_a_bad_configuration_stops_the_start_with_one_line(ros, parameters, words):
    saved(ros, card_sound(0.1)[:, :2])
    process = FrontEndRig(ros, parameters).process
    assert process.wait() == 1
    (line,) = process.output.splitlines()
    assert words in line


@pytest.mark.skipif(
    not (shutil.which('ros2') and {'launch', 'ros2launch'} <= set(get_packages_with_prefixes())),
    reason='`launch` and `ros2 launch` are missing: the ROS 2 wheels do not include them',
)
def test_one_launch_command_gives_bearings(ros):
    bearings = ros.subscribe(Vector3Stamped, 'source/bearing')
    arguments = [f'file:={saved(ros, card_sound(1))}', 'loop:=true', f'namespace:={ros.namespace}']
    process = ros.run('ros2', 'launch', 'tdoa_localizer', 'audio.launch.py', *arguments)
    ros.wait(lambda: len(bearings) >= 6, 'bearings from more than one pass of the file')
    assert_points_at_the_source(bearings[-1])
    assert process.stop() == 0
    assert process.output.count('finished cleanly') == 2
