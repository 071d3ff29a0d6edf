"""Short runs of the benchmark's scenes: simulated rooms and recorded gunshots."""

import numpy as np
import pytest
from audio_cases import ROOM, heard
from audio_cases import errors as delay_errors

from benchmarks import audio, audio_recordings, audio_rooms
from tdoa_localizer.core import Localizer, MicrophoneArray, Status


def estimates(scene, seed, **settings):
    pytest.importorskip('pyroomacoustics')
    array = MicrophoneArray(scene.microphones)
    localizer = Localizer(array, **settings)
    frames = audio_recordings.frames_of(array, audio.talk(scene, seed, None))
    return [localizer.locate(frame.delays, frame.stddevs) for frame in frames]


@pytest.mark.parametrize(('seconds', 'seeds'), [(0.3, range(3)), (0.6, range(2))])
def test_positions_in_a_reverberant_room(seconds, seeds):
    errors = []
    for seed in seeds:
        scene = audio_rooms.spread_scene(seconds, seed)
        trusted = [one for one in estimates(scene, seed) if one.status is Status.OK]
        errors += [np.linalg.norm(one.position - scene.source) for one in trusted]
    assert len(errors) >= 4 * len(seeds)  # half of the windows
    assert np.median(errors) < 0.05
    assert np.mean(np.array(errors) > 0.5) <= 0.05


def test_a_source_is_believed_though_an_echo_is_nearly_as_good():
    scene = audio_rooms.spread_scene(0.3, 119)  # In one window a rival has 87 % of its score.
    errors = [np.linalg.norm(one.position - scene.source) for one in estimates(scene, 119)]
    assert len(errors) >= 6
    assert max(errors) < 0.05


def test_five_microphones_give_few_frames_in_a_room_but_hardly_a_wrong_one():
    pytest.importorskip('pyroomacoustics')
    kept, errors = [0, 1, 3, 4, 6], []
    for seed in range(100, 108):
        scene = audio_rooms.spread_scene(0.3, seed)
        array = MicrophoneArray(scene.microphones[kept])
        for frame in audio_recordings.frames_of(array, audio.talk(scene, seed, None)[:, kept]):
            estimate = Localizer(array).locate(frame.delays, frame.stddevs)
            errors.append(np.linalg.norm(estimate.position - scene.source))
    assert len(errors) >= 4
    assert np.sum(np.array(errors) > 0.3) <= 1


def test_three_microphones_in_a_room_time_the_direct_sound_and_not_its_echo():
    pytest.importorskip('pyroomacoustics')
    kept, wrong = [0, 3, 6], []
    for seed in range(100, 116):
        scene = audio_rooms.spread_scene(0.3, seed)
        array = MicrophoneArray(scene.microphones[kept])
        for frame in audio_recordings.frames_of(array, audio.talk(scene, seed, None)[:, kept]):
            misses = delay_errors(frame, array, scene.source)
            wrong.append(np.ptp(misses) > 1e-4 + 3 * frame.stddevs.max())
    assert len(wrong) >= 5
    assert np.mean(wrong) <= 0.15


def test_a_room_array_whose_positions_are_far_off_still_gives_frames_to_diagnose():
    samples = heard(ROOM)
    moved = ROOM.positions + 0.1 * np.random.default_rng(0).standard_normal((8, 3))
    frames = audio_recordings.frames_of(MicrophoneArray(moved), samples)
    assert len(frames) >= 3
    assert max(np.nanmax(np.abs(delay_errors(frame, ROOM))) for frame in frames) < 1e-5


@pytest.mark.parametrize('name', ['respeaker_4mic', 'respeaker_6mic'])
def test_bearings_in_a_reverberant_room_are_close_and_honest(name):
    angles, stddevs = [], []
    for seed in range(4):
        scene = audio_rooms.board_scene(name, 0.3, seed)
        truth = scene.source - scene.microphones.mean(axis=0)
        for estimate in estimates(scene, seed, half_space=(0, 0, 1)):
            assert estimate.status in (Status.BEARING_ONLY, Status.AMBIGUOUS)
            angles.append(abs(np.angle(complex(*estimate.bearing[:2]) / complex(*truth[:2]))))
            stddevs.append(estimate.bearing_stddev)
    assert len(angles) >= 24
    assert np.degrees(np.median(angles)) < 2.5
    assert np.mean(np.array(angles) < 2 * np.array(stddevs)) >= 0.95


def test_recorded_gunshots(recordings):
    pytest.importorskip('soundfile')
    errors, trusted = map(
        np.array, zip(*audio_recordings.shot_errors(recordings / 'shotspotter_audio'))
    )
    assert len(errors) == 30
    assert np.sum(errors <= 15) >= 24
    assert errors[trusted].max() < 50


def test_a_real_board_gives_a_talkers_bearing(recordings):
    pytest.importorskip('soundfile')
    figures = audio_recordings.one_talker(recordings)
    assert figures['frames'] >= 30
    assert figures['median error, degrees'] <= 3
    assert figures['BEARING_ONLY, %'] >= 90


def test_a_hand_built_ring_is_consistent_and_honest(recordings):
    pytest.importorskip('soundfile')
    figures = audio_recordings.ring(recordings, seconds=4.0)
    assert figures['frames'] >= 40
    assert figures['INCONSISTENT, %'] <= 10
    assert figures['over 3 sigma off, %'] <= 5


def test_real_claps_among_roughly_measured_microphones(recordings):
    pytest.importorskip('soundfile')
    figures = audio_recordings.claps(recordings)
    assert figures['frames'] <= figures['claps']
    assert figures['within 0.5 m, %'] >= 85
    assert figures['OK but far off'] <= 1


def test_a_birds_song_is_timed_by_its_waveform_and_not_by_its_ragged_onsets(recordings):
    pytest.importorskip('soundfile')
    figures = audio_recordings.birds(recordings)
    assert figures['OK'] >= 6  # it sings six times
    assert figures['worst OK, m'] < 2
