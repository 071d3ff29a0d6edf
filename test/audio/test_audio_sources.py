"""Several sources at once, directions to ignore, and how soon a board answers."""

import dataclasses

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, SOURCE, errors, frames_of, heard, hiss

from benchmarks.audio_rooms import talker_scenes
from benchmarks.audio_signals import SPEED_OF_SOUND, delayed, motor, speech, with_noise
from benchmarks.audio_talkers import Talkers
from tdoa_localizer.audio import Drop, FrontEnd
from tdoa_localizer.core import ConfigurationError, Localizer, preset

BOARD = preset('respeaker_6mic')
OTHER, THIRD = np.array([-0.5, 2.5, 0.9]), np.array([-1.0, -2.0, 1.5])
INSIDE = np.array([4.4, 3.6, 1.6])


def owners(frames, array, sources, tolerance):
    """How many frames each source has. Each must be of one, within its stddevs and `tolerance`."""
    misses = np.array(
        [
            [np.nanmax(np.abs(errors(one, array, at)) - 2 * one.stddevs) for at in sources]
            for one in frames
        ]
    )
    assert misses.min(axis=1).max() < tolerance
    return np.bincount(misses.argmin(axis=1), minlength=len(sources))


@pytest.mark.parametrize(
    ('array', 'sources'),
    [(BOARD, [SOURCE, OTHER, THIRD]), (ARRAYS['room'], [SOURCE, INSIDE])],
    ids=['board', 'room'],
)
def test_each_talker_gets_frames_and_none_lies_between(array, sources):
    samples = sum(heard(array, speech, 2.0, source=at, seed=k) for k, at in enumerate(sources))
    assert owners(frames_of(array, samples, max_sources=3), array, sources, 4e-5).min() >= 4


@pytest.mark.parametrize('array', [BOARD, ARRAYS['room']], ids=['board', 'room'])
def test_an_echo_is_no_second_source_and_one_source_is_not_found_twice(array):
    random, image = np.random.default_rng(0), SOURCE * [-1, 1, 1] - [1, 0, 0]
    ranges = np.linalg.norm(array.positions - np.array([SOURCE, image])[:, None], axis=2)
    paths = delayed(speech(random, 2.0, RATE), (ranges + np.c_[0:2]).ravel() / SPEED_OF_SOUND, RATE)
    samples = with_noise(random, paths[:, : len(array)] + 0.5 * paths[:, len(array) :], 20)
    frames = frames_of(array, samples, max_sources=3)
    assert owners(frames, array, [SOURCE], 5e-5)[0] >= 5
    assert np.diff([frame.stamp for frame in frames]).min() > 1e7


@pytest.mark.parametrize(('widths', 'snr'), [(1.0, 20), (2.6, 0)])
def test_a_near_source_is_not_taken_for_a_mix_of_two(widths, snr):
    array = ARRAYS['cube']
    source = array.centroid + widths * array.width * np.array([0.76, 0.38, 0.53])
    frames = frames_of(array, heard(array, source=source, snr=snr), max_sources=3)
    assert owners(frames, array, [source], 2e-5)[0] >= 4


def test_two_equal_sources_in_a_room_do_not_silence_each_other():
    array, sources = ARRAYS['room'], [SOURCE, INSIDE]
    samples = sum(heard(array, hiss, 2.0, source=at, seed=k) for k, at in enumerate(sources))
    assert owners(frames_of(array, samples), array, sources, 4e-5).sum() >= 6


def test_a_talker_is_found_beside_a_louder_steady_source():
    samples = heard(BOARD, speech, 2.0) + 1.5 * heard(BOARD, motor, 2.0, source=OTHER, seed=1)
    assert owners(frames_of(BOARD, samples, max_sources=2), BOARD, [SOURCE, OTHER], 6e-5).min() >= 4


def test_a_steady_source_gives_way_to_a_talker_where_one_source_is_asked_for():
    talker = heard(BOARD, speech, 4.0)
    frames = frames_of(BOARD, talker + 1.5 * heard(BOARD, hiss, 4.0, source=OTHER, seed=1))
    assert owners(frames, BOARD, [SOURCE, OTHER], 6e-5)[0] >= 4


def test_the_echoes_of_a_steady_source_are_no_second_source():
    pytest.importorskip('pyroomacoustics')
    scene = talker_scenes('respeaker_6mic', 0.3, 11, 2)[1]
    samples = scene.heard(hiss(np.random.default_rng(0), 4.0, RATE), RATE)
    localizer = Localizer(BOARD, half_space=(0, 0, 1))
    for most in (1, 3):
        frames = frames_of(BOARD, samples, max_sources=most)
        azimuths = np.array([localizer.locate(one.delays, one.stddevs).azimuth for one in frames])
        assert len(frames) >= 15
        assert np.abs(np.angle(np.exp(1j * (azimuths - scene.azimuth)))).max() < np.radians(15)


def test_a_steady_source_gives_way_to_a_talker_on_a_spread_array_and_is_heard_alone():
    array, sources = ARRAYS['room'], [SOURCE, INSIDE]
    fan = heard(array, hiss, 2.0, source=INSIDE, seed=1)
    talker, steady = owners(frames_of(array, heard(array, speech, 2.0) + fan), array, sources, 4e-5)
    assert talker > 2 * steady
    assert owners(frames_of(array, fan), array, sources, 4e-5)[1] >= 6


def test_the_echoes_of_a_steady_source_seldom_get_frames_on_a_spread_array():
    pytest.importorskip('pyroomacoustics')
    array, board = ARRAYS['line'], talker_scenes('respeaker_6mic', 0.3, 3, 2)[1]
    origin = board.microphones.mean(axis=0)
    scene = dataclasses.replace(board, microphones=origin + array.positions)
    frames = frames_of(
        array, scene.heard(hiss(np.random.default_rng(0), 2.0, RATE), RATE), max_sources=3
    )
    misses = [np.nanmax(np.abs(errors(one, array, scene.source - origin))) for one in frames]
    assert len(frames) >= 12
    assert np.sum(np.array(misses) > 1e-4) <= 2  # an echo is found in 6 of the 13 hops


def test_equal_steady_sources_both_get_frames_and_a_faint_one_gets_none():
    first, second = heard(BOARD, seconds=2.0), heard(BOARD, seconds=2.0, source=OTHER, seed=1)
    both = frames_of(BOARD, first + second, max_sources=2)
    assert owners(both, BOARD, [SOURCE, OTHER], 6e-5).min() >= 10
    assert owners(frames_of(BOARD, first + 0.3 * second), BOARD, [SOURCE, OTHER], 6e-5)[1] == 0


@pytest.mark.parametrize('elevation', [20, -20])  # a flat array cannot tell them apart
def test_an_ignored_direction_gives_no_frames_and_hides_nothing(elevation):
    samples = heard(BOARD, speech, 2.0) + heard(BOARD, motor, 2.0, source=OTHER, seed=1)
    front_end = FrontEnd(BOARD, RATE, ignore_directions=[101, elevation, 25])
    assert owners(front_end.push(samples), BOARD, [SOURCE], 6e-5)[0] >= 4
    assert front_end.drops.counts[Drop.IGNORED] >= 4


def test_a_solid_array_ignores_only_the_side_that_is_named():
    array, samples = ARRAYS['cube'], heard(ARRAYS['cube'], seconds=0.3)
    assert not frames_of(array, samples, ignore_directions=[37, 24, 10])
    assert frames_of(array, samples, ignore_directions=[37, -24, 10])


@pytest.mark.parametrize('values', [[0, 0], [0, 100, 10], [0, 0, 0]])
def test_bad_directions_are_refused(values):
    with pytest.raises(ConfigurationError, match='an azimuth, an elevation'):
        FrontEnd(BOARD, RATE, ignore_directions=values)


@pytest.mark.parametrize('quiet', [0.6, 0.7, 0.8])
@pytest.mark.parametrize('sound', [hiss, speech])
def test_a_clear_sound_has_a_frame_within_a_quarter_of_a_second(sound, quiet):
    def late(random, seconds, rate):
        return np.pad(sound(random, seconds, rate), (int(quiet * rate), 0))

    assert FrontEnd(BOARD, RATE).push(heard(BOARD, late, seconds=0.25))


def test_a_steady_source_gets_four_frames_a_window():
    stamps = [frame.stamp / 1e9 for frame in frames_of(BOARD, heard(BOARD, seconds=2.0))]
    assert np.mean(np.diff(stamps[5:-1])) == pytest.approx(0.128, abs=0.01)


def test_real_talkers_are_tracked(recordings):
    pytest.importorskip('soundfile')
    figures = Talkers(recordings, []).recorded(2)
    assert figures['found'] >= 95 and figures['false'] <= 10


def test_two_talkers_in_a_room_are_tracked(recordings):
    pytest.importorskip('pyroomacoustics')
    run = Talkers(recordings, [0], seconds=5.0)
    figures = run.round_a_board(2, times=[0.3])
    assert figures['held'] >= 95 and figures['false'] <= 3
    assert run.in_a_room()['all held'] >= 80


def test_a_walking_talker_is_followed_closely(recordings):
    pytest.importorskip('soundfile')
    assert Talkers(recordings, range(3), seconds=6.0).walking(0.0)['median error, degrees'] <= 4
