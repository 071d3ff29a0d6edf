"""The nodes put on /diagnostics what the command says of the same sound."""

import numpy as np
import pytest
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus

import tdoa_localizer as tdoa
from benchmarks.audio_signals import SPEED_OF_SOUND, delayed, speech, with_noise
from scripts import room
from tdoa_localizer.core import MicrophoneArray, preset

soundfile = pytest.importorskip('soundfile')

RATE = 16000
SOURCE = np.array([2.6, 0.9, 1.3])
ROOM = np.reshape(room.PARAMETERS['array.positions'], (-1, 3))


def heard(positions, first=0, count=8):
    random = np.random.default_rng(0)
    arrivals = np.linalg.norm(positions - SOURCE, axis=1) / SPEED_OF_SOUND
    microphones = with_noise(random, delayed(speech(random, 3.0, RATE), arrivals, RATE), 25)
    return np.pad(microphones / 30, ((0, 0), (first, count - first - len(positions))))


BOARD = heard(preset('respeaker_4mic').positions, 1, 6)
CASES = {
    'healthy': ('respeaker_4mic', BOARD, None),
    'inverted': ('respeaker_4mic', BOARD * [1, 1, 1, 1, -1, 1], 'polarity'),
    'swapped on a board': ('respeaker_4mic', BOARD[:, [0, 1, 3, 2, 4, 5]], 'order'),
    'swapped in a room': (None, heard(ROOM)[:, [0, 1, 3, 2, 4, 5, 6, 7]], 'order'),
    'reordered': ('respeaker_4mic', BOARD[:, [0, 1, 4, 5, 2, 3]], 'order'),
    'silent': ('respeaker_xvf3800', BOARD[:, [1, 2, 0, 0, 0, 0]], 'silence'),
    'not numbers': ('respeaker_4mic', BOARD * np.nan, 'nan'),
}


@pytest.mark.parametrize(('board', 'samples', 'topic'), CASES.values(), ids=CASES)
def test_the_nodes_say_what_the_command_says(ros, board, samples, topic):
    path = ros.folder / 'sound.wav'
    soundfile.write(path, samples, RATE, 'FLOAT')
    prior = {'half_space': [0, 0, 1]} if board else {}
    results = tdoa.locate(path, board or MicrophoneArray(ROOM), **prior)
    count = len(list(results))
    said = {one.topic: one.message for one in results.findings if one.level}
    assert list(said) == ([topic] if topic else [])

    array = {'array.preset': board} if board else {'array.positions': ROOM.ravel().tolist()}
    own = {f'prior.{name}': value for name, value in prior.items()}
    reports = ros.subscribe(DiagnosticArray, 'diagnostics')
    ros.start('localizer', array | own | {'input.reliable': True})
    ros.start('audio_frontend', array | {'input.file': str(path)})

    def latest():
        return {status.name: status for report in reports for status in report.status}.values()

    def has(words):
        return any(words in item.value for status in latest() for item in status.values)

    ros.wait(lambda: has('played to its end'), 'the end of the file')
    ros.wait(lambda: not count or has(f'of the last {count} frames'), 'all frames')
    for message in said.values():
        words = message.removeprefix(f'{path}: ')
        ros.wait(lambda words=words: has(words), f'the diagnosis {words!r}')
    troubled = [status for status in latest() if status.level != DiagnosticStatus.OK]
    assert bool(troubled) == bool(topic)
    assert not has("frames' stddevs")
