"""Bad wiring is named, with its channels, and healthy sound gets no warning."""

import numpy as np
import pytest
from audio_cases import ARRAYS, RATE, ROOM, SOURCE, heard, hiss

import tdoa_localizer as tdoa
from benchmarks.audio_signals import speech
from benchmarks.hostile import wiring_scenes
from benchmarks.hostile.run import Run
from benchmarks.hostile.wiring import is_named, wiring
from tdoa_localizer.audio import AudioPipeline, AudioSetup
from tdoa_localizer.core import MicrophoneArray, Status, preset
from tdoa_localizer.diagnostics import Finding, Level

pytestmark = pytest.mark.filterwarnings('error')

ABOVE = {'half_space': (0, 0, 1)}
SURROUND = [0, 1, 4, 5, 2, 3, 6, 7]


def card(name, first, count, seconds=2.5, sound=speech):
    """Return a board's card: a processed channel or two, the microphones, and silent playback."""
    microphones = heard(preset(name), sound, seconds)
    samples = np.zeros((len(microphones), count))
    samples[:, :first] = np.roll(microphones[:, :1], 500)
    samples[:, first : first + microphones.shape[1]] = microphones
    return samples


def listen(array, samples, size=4000, **settings):
    """Return the estimates, and the warnings by topic."""
    if not isinstance(array, str):
        settings['channels'] = range(len(array))
    listener = tdoa.Listener(array, RATE, max_sources=1, **settings)
    heard = [listener.push(samples[at : at + size]) for at in range(0, len(samples), size)]
    estimates = [one for part in (*heard, listener.flush()) for one in part.estimates]
    return estimates, {one.topic: one.message for one in listener.findings if one.level}


def degrees_off(estimate):
    return np.degrees(np.arccos(estimate.bearing @ SOURCE / np.linalg.norm(SOURCE)))


@pytest.mark.parametrize(
    ('name', 'sound', 'inverted'),
    [
        ('respeaker_4mic', speech, [3]),
        ('respeaker_4mic', hiss, [0]),
        ('uma8', speech, [2, 5]),
        ('room', speech, [0]),
    ],
)
def test_inverted_microphones_are_named_and_corrected(name, sound, inverted):
    array, prior = ARRAYS[name], {} if name == 'room' else ABOVE
    samples = heard(array, sound, 4.0)
    samples[:, inverted] *= -1
    estimates, warnings = listen(array, samples, **prior)
    names = ', '.join(f'm{index} (channel {index})' for index in inverted)
    assert list(warnings) == ['polarity']
    assert f'polarity of {names} is inverted' in warnings['polarity']
    assert np.isfinite(estimates[-1].residuals).all() and not estimates[-1].outliers
    if prior:
        assert degrees_off(estimates[-1]) < 3
    else:
        assert estimates[-1].status is Status.OK
        assert estimates[-1].position == pytest.approx(SOURCE, abs=0.02)


def test_the_correction_does_not_depend_on_the_chunks_or_the_type_of_the_samples():
    samples = np.rint(1000 * card('respeaker_4mic', 1, 6, 3.0) * [1, 1, -1, 1, 1, 1])
    whole, warnings = listen('respeaker_4mic', samples, len(samples), **ABOVE)
    cut, _ = listen('respeaker_4mic', samples.astype(np.int16), 333, **ABOVE)
    assert 'm1 (channel 2)' in warnings['polarity']
    assert whole and [(one.stamp, one.azimuth) for one in cut] == [
        (one.stamp, one.azimuth) for one in whole
    ]


@pytest.mark.parametrize(
    ('name', 'order', 'words'),
    [
        ('room', [0, 1, 3, 2, 4, 5, 6, 7], "'m2' and 'm3' fit when they are swapped. Swap"),
        ('room', [4, 1, 2, 3, 0, 5, 6, 7], "'m0' and 'm4' fit when they are swapped. Swap"),
        ('uma8', [0, 1, 5, 3, 4, 2, 6], "'m2' and 'm5' fit when they are swapped. Swap"),
        ('respeaker_4mic', [0, 2, 1, 3], "'m1' and 'm2'"),
    ],
)
def test_swapped_channels_are_named(name, order, words):
    samples = heard(ARRAYS[name], speech, 3.0, source=np.array([2.6, 0.9, 1.3]))[:, order]
    _, warnings = listen(ARRAYS[name], samples, **({} if name == 'room' else ABOVE))
    assert list(warnings) == ['order']
    assert words in warnings['order']


def test_the_front_end_names_a_swap_that_hides_the_true_delays_from_its_search():
    # Each of the two lies beside a third microphone, so its delay is beyond the lags searched.
    array = MicrophoneArray([*ROOM.positions[[0, 3, 5, 6]], [0.4, 0.3, 0.5], [5.7, 2.3, 2.6]])
    audio = AudioPipeline(AudioSetup(array), RATE, 6)
    frames = audio.push(heard(array, hiss, 3.0)[:, [0, 1, 2, 3, 5, 4]])
    (warning,) = [one for one in audio.findings(len(frames)) if one.level]
    assert "'m4' and 'm5' fit" in warning.message


def test_a_spread_array_gives_no_frames_while_it_is_known_to_be_out_of_order():
    samples = heard(ROOM, hiss, 6.0, source=np.array([2.6, 0.9, 1.3]))
    audio = AudioPipeline(AudioSetup(ROOM), RATE, 8)
    swapped = samples[:, [0, 1, 3, 2, 4, 5, 6, 7]]
    assert audio.push(swapped)
    assert not audio.push(swapped[: 2 * RATE])
    audio.push(samples)  # The cables are mended.
    assert audio.push(samples)


@pytest.mark.parametrize(
    ('name', 'first', 'count', 'cure'),
    [
        ('respeaker_4mic', 1, 6, [1, 4, 5, 2]),
        ('respeaker_6mic', 0, 8, [0, 1, 4, 5, 2, 3]),
        ('uma8', 0, 8, [0, 1, 4, 5, 2, 3, 6]),
    ],
)
def test_the_order_of_audio_capture_is_named_with_the_map_that_cures_it(name, first, count, cure):
    samples = card(name, first, count)[:, SURROUND[:count]]
    _, warnings = listen(name, samples, **ABOVE)
    assert list(warnings) == ['order']
    assert 'audio_capture' in warnings['order']
    assert f'audio.channels to {cure}' in warnings['order']
    estimates, warnings = listen(name, samples, channels=cure, **ABOVE)
    assert not warnings and degrees_off(estimates[-1]) < 3


def test_silent_microphones_are_named_beside_the_channels_that_have_a_signal():
    samples = card('respeaker_xvf3800', 2, 6, 1.0) * [1, 1, 0, 0, 0, 0]
    (message,) = listen('respeaker_xvf3800', samples, **ABOVE)[1].values()
    assert 'channels 2 to 5, while there is one in channels 0 and 1' in message
    assert 'firmware' in message and 'audio.channels' in message


def test_a_shifted_channel_map_is_told_from_a_dead_microphone():
    samples = card('respeaker_xvf3800', 2, 6, 1.0) * [0, 0, 1, 1, 1, 1]
    _, warnings = listen('respeaker_4mic', samples, **ABOVE)
    assert 'unused channel 5. Check audio.channels' in warnings['silence']
    dead = card('respeaker_4mic', 1, 6, 1.0) * [1, 1, 1, 0, 1, 1]
    assert 'Check the cable' in listen('respeaker_4mic', dead, **ABOVE)[1]['silence']


@pytest.mark.parametrize(('seconds', 'topics'), [(1.0, []), (3.5, ['silence'])])
def test_a_channel_that_falls_silent_is_named_once_that_lasts(seconds, topics):
    samples = heard(ARRAYS['uma8'], hiss, 0.5 + seconds)
    samples[RATE // 2 :, 2] = 0
    assert list(listen(ARRAYS['uma8'], samples, **ABOVE)[1]) == topics


@pytest.mark.parametrize('value', [np.nan, np.inf])
@pytest.mark.parametrize(
    ('channels', 'words'), [(slice(None), 'the microphones'), ([2], 'm1 (channel 2)')]
)
def test_samples_that_are_no_numbers_are_named(channels, words, value):
    samples = card('respeaker_4mic', 1, 6, 1.0)
    samples[:, channels] = value
    (message,) = listen('respeaker_4mic', samples, **ABOVE)[1].values()
    assert f'samples of {words} are NaN' in message


def test_a_tone_is_a_warning_only_if_it_lasts_and_little_else_is_located():
    array, time = ARRAYS['respeaker_4mic'], np.arange(8 * RATE) / RATE
    tone = heard(array, lambda *_: np.sin(2 * np.pi * 7000 * time), source=np.array([3.0, 0, 0.1]))
    assert 'at 7000 Hz' in listen(array, tone, **ABOVE)[1]['dropped_tone']
    listener = tdoa.Listener(array, RATE, channels=range(4), **ABOVE)
    listener.push(np.vstack([tone[:RATE], heard(array, speech, 3.0)]))
    assert not [one for one in listener.findings if one.level or 'tone' in one.message]


def test_the_benchmark_counts_a_fault_as_named_only_with_the_right_channels():
    header, row = wiring(Run(range(2), rows='Table, spread: swapped'))
    assert header.endswith('| Scenes | Named | Other warnings |') and row.endswith('| 2 | 2 | 0 |')
    take = wiring_scenes.swapped(wiring_scenes.tabulated('spread', 0), np.random.default_rng(0))
    assert not is_named(take, Finding('order', Level.WARNING, "Microphones 'm8' and 'm9' fit"))
