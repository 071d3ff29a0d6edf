"""The front end node with an array that only TF describes."""

import numpy as np
import pytest
from audio_rig import ARRAY, RATE, WARNING, FrontEndRig, card_sound
from tf_rig import LEVEL, Broadcaster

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

    tf.send(None, *links(ARRAY.positions))
    rig.await_frames(3)

    # The sound's delays are too long for an array a tenth of the size.
    too_long = max(rig.frames[-1].delays) / 2
    tf.send(None, *links(ARRAY.positions / 10))

    def has_stopped():
        rig.frames.clear()
        ros.spin(1.5)
        return all(np.nanmax(frame.delays) < too_long for frame in rig.frames)

    assert any(has_stopped() for _ in range(20))
