"""The audio topic, with generated messages in the shapes of both audio_common_msgs."""

import json
import os
import sys
from pathlib import Path

import numpy as np
import pytest
from audio_rig import ERROR, WARNING, FrontEndRig, card_sound, seconds_of

from scripts.message_packages import installed
from tdoa_localizer.core import FrameError
from tdoa_localizer.io.sounds import Chunk, SampleClock
from tdoa_localizer.io.sounds.pcm import decoded

FIXTURES = Path(__file__).parent / 'audio_fixtures'
SHAPES = ('ros_drivers', 'mgonzs13')
START = 1_700_000_000


def built(shape):
    """Returns the prefix that a shape's package is installed in."""
    files = {f'msg/{path.name}': path for path in (FIXTURES / shape / 'msg').iterdir()}
    files['CMakeLists.txt'] = FIXTURES / 'CMakeLists.txt'
    files['package.xml'] = FIXTURES / 'manifest.xml.in'
    return installed('audio_common_msgs', {name: path.read_text() for name, path in files.items()})


@pytest.fixture
def play(ros, monkeypatch):
    """Starts the node, and a driver that publishes `samples` (if any) with `options`."""

    def start(shape, samples, **options):
        prefix = built(shape)
        python = next(prefix.glob('**/*-packages/audio_common_msgs')).parent
        paths = {'PYTHONPATH': python, 'LD_LIBRARY_PATH': prefix / 'lib'}
        for name, path in {**paths, 'AMENT_PREFIX_PATH': prefix}.items():
            monkeypatch.setenv(name, str(path), prepend=os.pathsep)
        rig = FrontEndRig(ros, {'input.topic': 'mic/audio', 'frame_id': 'head'})
        ros.connect(rig.frames)
        if samples is not None:
            np.save(ros.folder / 'sound.npy', samples)
            text = json.dumps({'namespace': ros.namespace, 'start': START * 10**9, **options})
            ros.run(sys.executable, str(FIXTURES / 'driver.py'), 'sound.npy', text)
        return rig

    return start


@pytest.mark.parametrize(
    ('shape', 'options'),
    [
        ('ros_drivers', {}),
        ('ros_drivers', {'latched': True}),
        ('ros_drivers', {'dtype': '>f4', 'sample_format': 'F32BE', 'chunk': 160}),
        *[('mgonzs13', {'dtype': name}) for name in ('float32', 'int32', 'int16', 'int8', 'uint8')],
    ],
)
def test_claps_give_frames_stamped_by_the_messages(play, shape, options):
    claps = [0.15, 1.0, 1.9]  # the first comes before the format, the last just before the end
    rig = play(shape, card_sound(2.0, claps), **options)
    rig.await_frames(3)
    assert [seconds_of(frame) - START for frame in rig.frames] == pytest.approx(claps, abs=0.02)
    assert rig.frames[0].header.frame_id == 'head'


@pytest.mark.parametrize('shape', SHAPES)
def test_lost_messages_are_noticed_and_stamps_stay_true(play, shape):
    rig = play(shape, card_sound(3.0, [0.3, 2.5]), drop=[20, 21, 22])
    assert rig.await_diagnosis('Sound was lost')[1] == WARNING
    rig.await_frames(2)
    assert seconds_of(rig.frames[1]) - START == pytest.approx(2.5, abs=0.02)


@pytest.mark.parametrize('seconds', [-60, 60])
def test_a_replay_that_jumps_loses_no_sound(play, seconds):
    rig = play('mgonzs13', card_sound(3.0, [0.3, 2.5]), jump=[40, seconds * 10**9])
    rig.await_frames(2)
    assert seconds_of(rig.frames[1]) - START == pytest.approx(2.5 + seconds, abs=0.02)
    rig.await_diagnosis('No sound on')
    assert 'Sound was lost' not in rig.process.output


def test_compressed_audio_is_diagnosed(play):
    rig = play('ros_drivers', card_sound(30), coding_format='mp3')
    message, level = rig.await_diagnosis('compressed')
    assert level == ERROR and 'format:=wave' in message
    assert not rig.frames


@pytest.mark.parametrize('shape', SHAPES)
def test_one_channel_is_diagnosed(play, shape):
    rig = play(shape, card_sound(30)[:, :1])
    message, level = rig.await_diagnosis('too few channels')
    assert level == ERROR and 'has 1 and the array has 4' in message
    assert 'too few channels' in rig.process.output


def test_a_silent_topic_is_named(play, ros):
    message, level = play('mgonzs13', None).await_diagnosis('nothing publishes')
    assert level == WARNING and f'{ros.namespace}/mic/audio' in message


def test_the_unstamped_topic_is_diagnosed(play):
    message, _ = play('ros_drivers', card_sound(1), stamped=False).await_diagnosis('carries')
    assert 'audio_stamped' in message


@pytest.mark.parametrize(
    ('sample_format', 'data', 'expected'),
    [
        ('S16LE', b'\x01\x00\xfe\xff', [1, -2]),
        ('s16_be', b'\x00\x01\xff\xfe', [1, -2]),
        ('U8', b'\x00\xff', [0, 255]),
        ('S24LE', b'\x01\x00\x00\xfe\xff\xff', [256, -512]),
        ('S24BE', b'\x00\x00\x01\xff\xff\xfe', [256, -512]),
        ('S24_32LE', b'\x01\x00\x00\x00\xfe\xff\xff\x00', [256, -512]),
        ('S24_32BE', b'\x00\x00\x00\x01\x00\xff\xff\xfe', [256, -512]),
        ('F64LE', np.array([0.5, -1.0], '<f8').tobytes(), [0.5, -1]),
    ],
)
def test_sample_formats(sample_format, data, expected):
    assert decoded(data, sample_format).tolist() == expected


@pytest.mark.parametrize('sample_format', ['', 'S20LE', 'S80', 'F16LE', 'S16_32LE', 'S32LE'])
def test_bad_formats_and_ragged_data(sample_format):
    with pytest.raises(FrameError):
        decoded(bytes(6), sample_format)


def breaks(lateness):
    """The chunks of 32 ms at which the clock sees a gap, when they are stamped this late."""
    chunks = [
        Chunk(np.zeros((512, 1)), 16000, round((100 + 0.032 * index + late) * 1e9))
        for index, late in enumerate(lateness)
    ]
    clock, found = SampleClock(chunks[0], 0), []
    for index, chunk in enumerate(chunks):
        if not clock.continues(chunk, 512 * index):
            clock = SampleClock(chunk, 512 * index)
            found.append(index)
    return found, clock.origin / 1e9 - 100


def test_jitter_stalls_and_drift_are_no_gaps():
    lateness = np.random.default_rng(0).exponential(0.005, 3000) + np.linspace(0, 0.1, 3000)
    lateness[500:506] += np.linspace(0.2, 0.03, 6)
    found, origin = breaks(lateness)
    assert not found
    assert origin == pytest.approx(0.1, abs=0.005)


@pytest.mark.parametrize(('jump', 'within'), [(0.032, 34), (5.0, 0), (-5.0, 0)])
def test_a_lost_chunk_or_a_jump_is_one_gap(jump, within):
    (index,), origin = breaks(jump * (np.arange(300) >= 100))
    assert 100 <= index <= 100 + within
    assert origin == pytest.approx(jump)
