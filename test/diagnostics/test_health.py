import itertools

import numpy as np
import pytest

from benchmarks.recordings import DATA_SETS, LUND
from tdoa_localizer.core import FrameError, Localizer, MicrophoneArray, preset
from tdoa_localizer.diagnostics import WINDOW, HealthMonitor, Level
from tdoa_localizer.simulation import SimulationSettings, Simulator

pytestmark = pytest.mark.filterwarnings('error')

CORNERS = np.array(list(itertools.product((0.0, 1.0), repeat=3)))
ROOM = CORNERS * (6, 5, 3)
ARRAYS = {
    'room': ROOM,
    'five': np.random.default_rng(0).random((5, 3)) * (6, 5, 3),
    'cube': 0.1 * CORNERS,
    'board': preset('respeaker_6mic').positions,
}


def frames(positions, count=24, **settings):
    simulator = Simulator(MicrophoneArray(positions), 343.0, SimulationSettings(**settings))
    return np.array([simulator.frame(0.7 * step)[0] for step in range(count)])


def feed(monitor, rows, **overrides):
    """Return the findings by topic after these frames."""
    for delays in rows:
        try:
            monitor.observe(delays, monitor.localizer.locate(delays, **overrides), **overrides)
        except FrameError as error:
            monitor.observe_rejection(str(error), delays)
    return {finding.topic: finding for finding in monitor.findings()}


def watch(positions, **settings):
    return HealthMonitor(Localizer(MicrophoneArray(positions), **settings))


def alarms(findings):
    return {topic for topic, finding in findings.items() if finding.level is not Level.OK}


def test_nothing_is_said_before_the_first_frame():
    assert watch(ROOM).findings() == []


@pytest.mark.parametrize(
    'faults',
    [{}, {'noise_stddev': 0.0}, {'dropout_probability': 0.02, 'outlier_probability': 0.1}],
)
@pytest.mark.parametrize('positions', ARRAYS.values(), ids=ARRAYS)
def test_a_healthy_stream_raises_no_alarm(positions, faults):
    settings = {} if positions[:, 2].any() else {'half_space': (0, 0, 1)}
    findings = feed(watch(positions, **settings), frames(positions, 40, **faults))
    assert set(findings) == {'rejections', 'consistency', 'uniqueness', 'conditioning'}
    assert not alarms(findings)


@pytest.mark.parametrize('offset', [0.0, 0.002, 0.02])
def test_a_source_in_the_very_middle_is_no_mistake_of_units(offset):
    rows = frames(ROOM, source=(3 + offset, 2.5, 1.5))
    assert not alarms(feed(watch(ROOM), rows))


@pytest.mark.parametrize('data_set', DATA_SETS, ids=lambda data_set: data_set.name)
def test_the_recordings_raise_no_alarm(data_set, recordings):
    for run in data_set.runs(recordings):
        monitor = HealthMonitor(run.localizer)
        for start in range(0, min(len(run.delays), WINDOW), 12):
            assert not alarms(feed(monitor, run.delays[start : start + 12]))


@pytest.mark.parametrize(('factor', 'words'), [(-1, 'sign'), (1e3, 'milliseconds')])
def test_mistakes_are_named_among_real_outliers(factor, words, recordings):
    run = LUND.runs(recordings)[0]
    monitor = HealthMonitor(run.localizer)
    feed(monitor, factor * run.delays[:30])
    assert words in monitor.findings()[0].message


@pytest.mark.parametrize(
    ('length_factor', 'delay_factor', 'words'),
    [
        (1, 1e3, 'milliseconds'),
        (1, 1e6, 'microseconds'),
        (1, 16e3, 'samples at 16 kHz'),
        (1e3, 1, 'millimetres'),
        (1e2, 1, 'centimetres'),
    ],
)
@pytest.mark.parametrize('positions', ARRAYS.values(), ids=ARRAYS)
def test_wrong_units_are_named(positions, length_factor, delay_factor, words):
    findings = feed(watch(length_factor * positions), delay_factor * frames(positions, 12))
    assert words in findings['units'].message
    assert 'noise' not in findings


def test_an_unknown_unit_is_still_noticed():
    findings = feed(watch(ROOM), 77 * frames(ROOM, 12))
    assert 'times what sound needs to cross' in findings['units'].message


def test_a_reversed_sign_is_named_alone_or_with_a_unit():
    assert feed(watch(ROOM), -frames(ROOM, 12))['sign'].level is Level.ERROR
    message = feed(watch(ROOM), -1e3 * frames(ROOM, 12))['units'].message
    assert 'milliseconds' in message
    assert 'sign is reversed' in message


@pytest.mark.parametrize('factor', [0.05, 4, 10, 40])
def test_the_advised_stddev_is_near_the_true_one(factor):
    findings = feed(watch(ROOM, delay_stddev=2e-5), frames(ROOM, noise_stddev=factor * 2e-5))
    advised = float(findings['noise'].message.split('set delay_stddev to about ')[1].split()[0])
    assert advised == pytest.approx(factor * 2e-5, rel=0.35)
    assert not {'sign', 'units', 'outliers'} & set(findings)


def test_stddevs_that_come_with_the_frames_are_the_ones_judged():
    rows = frames(ROOM, noise_stddev=2e-4)
    assert not alarms(feed(watch(ROOM), rows, stddevs=np.full(8, 2e-4)))
    assert "frames' stddevs" in feed(watch(ROOM), rows, stddevs=np.full(8, 1e-2))['noise'].message


@pytest.mark.parametrize(('index', 'shift', 'words'), [(0, 3e-3, 'late'), (5, -3e-3, 'early')])
def test_a_microphone_that_is_always_left_out_is_named(index, shift, words):
    rows = frames(ROOM)
    rows[:, index] += shift
    findings = feed(watch(ROOM), rows)
    assert alarms(findings) == {'outliers'}
    assert f"'m{index}', typically 0.003 s {words}" in findings['outliers'].message


def test_a_microphone_that_is_always_missing_is_named():
    rows = frames(ROOM)
    rows[:, 3] = np.nan
    findings = feed(watch(ROOM), rows)
    assert alarms(findings) == {'missing'}
    assert "microphone 'm3'" in findings['missing'].message


def test_frames_rejected_for_missing_microphones_name_those_and_the_reason():
    rows = frames(ROOM, 60)
    rows[:, 2:] = np.nan
    findings = feed(watch(ROOM), rows)
    assert alarms(findings) == {'missing', 'rejections'}
    assert "'m2', 'm3'" in findings['missing'].message
    assert 'too few microphones' in findings['rejections'].message


def test_frames_that_keep_fitting_no_position_get_a_warning_with_advice():
    rows = frames(ARRAYS['five'], 12)
    rows[:, 0] += 3e-3
    finding = feed(watch(ARRAYS['five']), rows)['consistency']
    assert finding.level is Level.WARNING
    assert 'Check the positions' in finding.message


def test_a_flat_array_without_a_prior_is_told_to_set_one():
    flat = ARRAYS['five'] * (1, 1, 0)
    finding = feed(watch(flat), frames(flat))['uniqueness']
    assert finding.level is Level.WARNING
    assert 'prior.half_space' in finding.message


def test_trouble_is_forgotten_once_it_is_over():
    monitor = watch(ROOM)
    assert 'sign' in feed(monitor, -frames(ROOM, WINDOW))
    assert not alarms(feed(monitor, frames(ROOM, WINDOW)))


@pytest.mark.parametrize('stddev', [0.0, 5e-324, 2e-5, 1e3])
@pytest.mark.parametrize('size', [0.0, 1e-320, 1e150, 1e308])
def test_extreme_frames_get_findings_with_no_error(size, stddev):
    rows = size * np.random.default_rng(0).uniform(-1, 1, (12, 8))
    findings = feed(watch(ROOM), rows, stddevs=np.full(8, stddev))
    assert '0 of the last 12' in findings['rejections'].message
