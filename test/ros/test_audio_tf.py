"""The front end node with an array that only TF describes."""

import numpy as np
import pytest
from audio_rig import ARRAY, ARRIVALS, RATE, WARNING, FrontEndRig, card_sound
from tf_rig import LEVEL, Broadcaster, await_finding

soundfile = pytest.importorskip('soundfile')

NAMES = [f'mic_{index}' for index in range(len(ARRAY))]


def links(positions):
    return [('board', name, place, LEVEL) for name, place in zip(NAMES, positions)]


def test_it_waits_for_the_shape_and_follows_a_change(ros):
    tf, path = Broadcaster(ros), ros.folder / 'sound.wav'
    soundfile.write(path, card_sound(1)[:, 1:5], RATE)
    parameters = {'array.preset': '', 'array.frames': NAMES, 'input.loop': True}
    rig = FrontEndRig(ros, {**parameters, 'input.file': str(path)})
    message, level = rig.await_diagnosis('TF does not describe the array')
    assert 'mic_' in message
    assert level == WARNING
    assert not rig.frames

    def has_true_delays():
        return any(np.ptp(frame.delays - ARRIVALS) < 5e-6 for frame in rig.frames)

    # They are too long to be looked for in an array a tenth of the size.
    tf.send(None, *links(ARRAY.positions / 10))
    await_finding(ros, 'source', 'Playing')
    ros.spin(2.0)
    assert not has_true_delays()

    tf.send(None, *links(ARRAY.positions))
    ros.wait(has_true_delays, 'the true delays')


def test_ignored_directions_stay_in_frame_id_while_the_head_turns(ros):
    """The source is at an azimuth of -27 degrees on the board, and the fan at 63 on the body."""
    tf, path = Broadcaster(ros), ros.folder / 'sound.wav'
    soundfile.write(path, card_sound(1)[:, 1:5], RATE)
    tf.send(None, ('body', 'board', (0, 0, 0), LEVEL), *links(ARRAY.positions))
    parameters = {'array.preset': '', 'array.frames': NAMES, 'frame_id': 'body'}
    parameters |= {'input.file': str(path), 'input.loop': True}
    rig = FrontEndRig(ros, {**parameters, 'audio.ignore_directions': [63.0, 20.0, 15.0]})
    rig.await_frames(2)
    tf.send(None, ('body', 'board', (0, 0, 0), (0, 0, 0.5**0.5, 0.5**0.5)))
    rig.await_diagnosis('it came from one of audio.ignore_directions')
