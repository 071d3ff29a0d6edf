"""Sounds that fit a position and are no source there: rain, electrical noise, periodic peaks."""

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, ROOM, SOURCE, arrivals, errors, frames_of, heard
from scipy import signal

from benchmarks import audio_signals, audio_tones
from benchmarks.hostile import sound_scenes, sound_signals
from tdoa_localizer import Listener
from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.audio.drops import Drop
from tdoa_localizer.core import Localizer, MicrophoneArray, Status

RECORDERS = MicrophoneArray([[45, 2, 0], [7, 44, 1], [-45, 6, 0], [-25, -38, 1], [16, -42, 0.5]])
TETRAHEDRON = MicrophoneArray(0.0085 * np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]))


def rain(array, per_second, is_alike=False, seconds=6.0):
    random = np.random.default_rng(1)
    drops = [sound_signals.drops(random, seconds, per_second, is_alike) for _ in array.ids]
    return np.column_stack(drops) + 0.003 * random.standard_normal((len(drops[0]), len(array)))


def bangs(array, starts, seconds):
    burst = np.random.default_rng(2).standard_normal(400) * np.exp(-np.arange(400) / 50)
    sound = audio_tones.repeated(burst, starts, seconds, RATE)
    return audio_signals.delayed(sound, arrivals(array), RATE)


def run(array, samples):
    front_end = FrontEnd(array, RATE)
    return front_end.push(samples) + front_end.flush(), front_end.drops.counts


def warnings_of(array, samples):
    listener = Listener(array, RATE, channels=list(range(len(array))), half_space=(0, 0, 1))
    listener.push(samples)
    return [finding.topic for finding in listener.findings if finding.level]


@pytest.mark.parametrize(('per_second', 'is_alike'), [(1, False), (5, False), (2, True)])
def test_raindrops_that_coincide_give_no_position(per_second, is_alike):
    frames, drops = run(RECORDERS, rain(RECORDERS, per_second, is_alike))
    localizer = Localizer(RECORDERS, dimension=2)
    assert Status.OK not in [localizer.locate(one.delays, one.stddevs).status for one in frames]
    assert drops[Drop.CHANCE] >= 3


def test_a_bang_that_all_of_eight_recorders_agree_on_is_heard_in_the_rain():
    field = ARRAYS['field']
    (frame,), _ = run(field, rain(field, 1, seconds=4.0) + 2 * bangs(field, [2.5], 4.0))
    assert np.nanmax(np.abs(errors(frame, field))) < 1e-3


def test_bangs_that_repeat_their_delays_need_no_recorder_to_spare():
    four = MicrophoneArray(RECORDERS.positions[:4])
    frames, _ = run(four, rain(four, 1) + 2 * bangs(four, [1.0, 2.5, 4.0, 5.3], 6.0))
    assert len(frames) >= 3
    assert max(np.nanmax(np.abs(errors(frame, four))) for frame in frames) < 1e-3


def test_a_bang_with_no_redundancy_waits_only_until_the_air_has_proved_quiet():
    three = MicrophoneArray(RECORDERS.positions[[0, 2, 4]])
    samples = rain(three, 0, seconds=8.0) + bangs(three, [0.3], 8.0)
    front_end = FrontEnd(three, RATE)
    assert not front_end.push(samples[: 2 * RATE])
    (frame,) = front_end.push(samples[2 * RATE :])
    assert 0.3 < frame.stamp / 1e9 < 0.5
    assert len(frames_of(three, samples[: 2 * RATE])) == 1  # a short clip loses nothing


@pytest.mark.parametrize('seed', [1, 4, 16])
def test_a_tune_in_a_room_is_placed_rightly_or_not_at_all(seed):
    pytest.importorskip('pyroomacoustics')
    scene = sound_scenes.in_a_room([sound_signals.tune], seed, None)
    array = MicrophoneArray(scene.microphones)
    localizer, frames = Localizer(array), frames_of(array, scene.samples, max_sources=4)
    misses = [
        np.linalg.norm(estimate.position - scene.sources[0])
        for frame in frames
        if np.isfinite(frame.delays).sum() >= 4
        and (estimate := localizer.locate(frame.delays, frame.stddevs)).status is Status.OK
    ]
    assert max(misses, default=0) < 0.5


@pytest.mark.parametrize('array', [ROOM, ARRAYS['ceiling'], ARRAYS['cube']])
def test_noise_that_is_in_all_channels_at_once_gives_no_frame(array):
    random = np.random.default_rng(3)
    shared = np.outer(random.standard_normal(2 * RATE), np.ones(len(array)))
    frames, drops = run(array, audio_signals.with_noise(random, shared, 5.0))
    assert not frames
    assert drops[Drop.NO_DELAYS] >= 2


@pytest.mark.parametrize(('degrees', 'topics'), [(0, ['simultaneous']), (5, [])])
def test_a_board_warns_of_such_noise_and_not_of_a_source_a_little_to_one_side(degrees, topics):
    board, source = ARRAYS['respeaker_4mic'], [2 * np.tan(np.radians(degrees)), 0, 2]
    assert warnings_of(board, heard(board, seconds=3.0, snr=5, source=source)) == topics


def test_a_talker_is_still_found_beside_such_noise():
    samples = heard(ROOM, audio_signals.speech, 2.0, snr=30)
    samples += 0.1 * np.random.default_rng(4).standard_normal((len(samples), 1))
    frames, _ = run(ROOM, samples)
    assert len(frames) >= 3
    assert max(np.nanmax(np.abs(errors(frame, ROOM))) for frame in frames) < 1e-4


@pytest.mark.parametrize('array', [TETRAHEDRON, ARRAYS['respeaker_4mic']])
@pytest.mark.parametrize('gains', [[1, -0.93, 0.17, -0.34], [1, 0.6, -0.5, 0.62]])
def test_ambisonics_give_no_frame(array, gains):
    random = np.random.default_rng(5)
    channels = np.outer(audio_signals.speech(random, 3.0, RATE), gains)
    samples = audio_signals.with_noise(random, channels, 30.0)
    assert not frames_of(array, samples)
    assert warnings_of(array, samples) == ['dropped_no_delays']


@pytest.mark.parametrize(
    ('array', 'source'),
    [(TETRAHEDRON, SOURCE), (ARRAYS['uma8'], [0, 0, 2]), (ARRAYS['pair'], [0.075, 2, 0])],
)
def test_a_tiny_array_or_one_that_faces_its_source_keeps_its_frames(array, source):
    low_pass = signal.butter(2, 3000, fs=RATE, output='sos')
    samples = signal.sosfilt(low_pass, heard(array, audio_signals.speech, 2.0, source=source), 0)
    frames, drops = run(array, samples)
    assert len(frames) >= 3
    assert not drops[Drop.NO_DELAYS]


@pytest.mark.parametrize('snr', [10, 14])
def test_an_echo_does_not_decide_by_how_many_periods_a_faint_ping_is_late(snr):
    samples, _ = audio_tones.ping_scene(19, snr)  # Its echo follows within a millisecond or two.
    front_end = FrontEnd(audio_tones.HYDROPHONES, audio_tones.ULTRASOUND_RATE, audio_tones.WATER)
    assert not front_end.push(samples) + front_end.flush()
    assert front_end.drops.counts[Drop.TONE] == 1
