"""The localizer's settings for an imperfect set-up, in the search for delays."""

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, ROOM, SOURCE, arrivals, errors, frames_of, heard, hiss

from benchmarks.audio_signals import clap, delayed, with_noise
from tdoa_localizer.audio import FrontEnd
from tdoa_localizer.core import ConfigurationError, Localizer, MicrophoneArray, Status


@pytest.mark.parametrize('sound', [hiss, clap])
@pytest.mark.parametrize('name', ['respeaker_4mic', 'room'])
def test_late_channels_are_searched_where_they_are_and_frames_stay_raw(name, sound):
    array, random = ARRAYS[name], np.random.default_rng(0)
    offsets = random.uniform(-0.03, 0.03, len(array))
    samples = with_noise(
        random, delayed(sound(random, 0.8, RATE), arrivals(array) + offsets, RATE), 20
    )
    frames = frames_of(array, samples, delay_offsets=offsets)
    assert frames
    assert max(np.ptp(frame.delays - arrivals(array) - offsets) for frame in frames) < 1e-5


@pytest.mark.parametrize(
    ('stated', 'scale'), [({'microphone_stddev': 0.03}, 0.5), ({'speed_of_sound_stddev': 110}, 0.5)]
)
def test_a_stated_error_widens_the_lags_that_are_searched(stated, scale):
    true, source = ARRAYS['pair'], np.array([3.0, 0.3, 0.0])
    believed, samples = MicrophoneArray(scale * true.positions), heard(true, source=source)
    assert not any(
        abs(errors(one, true, source)).max() < 1e-5 for one in frames_of(believed, samples)
    )
    frames = frames_of(believed, samples, **stated)
    assert frames and all(abs(errors(one, true, source)).max() < 1e-5 for one in frames)


def test_a_speed_that_is_stated_4_percent_too_high_still_gives_the_true_delays():
    array, source = MicrophoneArray([[0, 0, 0], [2, 0, 0]]), np.array([9.0, 0.1, 0.0])
    samples = heard(array, source=source)
    frames = frames_of(array, samples, speed_of_sound=358, speed_of_sound_stddev=0.5)
    assert frames and all(abs(errors(one, array, source)).max() < 1e-5 for one in frames)


def test_the_placement_error_is_guessed_only_if_it_is_not_stated():
    samples = heard(ARRAYS['uma8'], seconds=0.3)
    assert frames_of(ARRAYS['uma8'], samples)[0].stddevs.min() > 0.002 / 343
    assert frames_of(ARRAYS['uma8'], samples, microphone_stddev=0.002)[0].stddevs.max() < 3e-6


def test_a_roughly_measured_room_with_echoes_is_consistent():
    random, stated = np.random.default_rng(1), {'microphone_stddev': 0.05}
    true = MicrophoneArray(ROOM.positions + random.normal(0, 0.05, (8, 3)))
    samples = heard(true)
    samples[:, 1] += 1.3 * np.roll(samples[:, 1], 45)
    frames, localizer = frames_of(ROOM, samples, **stated), Localizer(ROOM, **stated)
    assert len(frames) >= 3
    for frame in frames:
        assert np.nanmax(np.abs(errors(frame, true))) < 1e-5
        estimate = localizer.locate(frame.delays, frame.stddevs)
        assert estimate.status is Status.OK and np.linalg.norm(estimate.position - SOURCE) < 0.2


@pytest.mark.parametrize(
    ('settings', 'words'),
    [
        ({'delay_offsets': [0, 0]}, 'delay_offsets has 2 values for 8'),
        ({'microphone_stddev': [0, 0]}, 'microphone_stddev has 2 values for 8'),
        ({'delay_offsets': [0] * 7 + [500]}, 'in seconds'),
    ],
)
def test_bad_values_name_their_cause(settings, words):
    with pytest.raises(ConfigurationError, match=words):
        FrontEnd(ROOM, RATE, **settings)
