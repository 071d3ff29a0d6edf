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
SCATTERED = np.random.default_rng(3).random((8, 3)) * (6, 5, 3)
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


@pytest.mark.parametrize('prior', [{'half_space': (0, 0, 1)}, {'max_range': 1.8}], ids=str)
def test_a_prior_that_excludes_the_sources_is_named_in_place_of_noise(prior):
    random = np.random.default_rng(0)
    sources = random.uniform((0.5, 0.5, 0.3), (5.5, 4.5, 2.2), (40, 3))
    rows = np.linalg.norm(sources[:, None] - ROOM, axis=2) / 343 + random.normal(0, 2e-5, (40, 8))
    findings = feed(watch(ROOM, **prior), rows)
    assert f'unset prior.{next(iter(prior))},' in findings['priors'].message
    assert alarms(findings) - {'consistency'} == {'priors'}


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


def test_no_microphone_is_blamed_while_the_rest_disagree_too():
    positions = np.random.default_rng(0).random((7, 3)) * (6, 5, 3)
    rows = frames(positions, 12, source=(3, 2, 1))
    rows[:, :2] += 2e-3, 3e-3
    assert alarms(feed(watch(positions, delay_stddev=2e-5), rows)) == {'consistency'}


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


def test_a_prior_that_is_set_is_not_advised():
    flat = ARRAYS['five'] * (1, 1, 0)
    message = feed(watch(flat, half_space=(0, 1, 0, 0, -9, 0)), frames(flat))['uniqueness'].message
    assert 'prior.bounding_box' in message
    assert 'half_space' not in message


def test_four_microphones_on_a_line_get_findings():
    line = np.outer([0, 1, 2.5, 4], (1, 0, 0))
    assert 'uniqueness' in alarms(feed(watch(line), frames(line, 30)))


@pytest.mark.parametrize('settings', [{}, {'speed_of_sound': 343, 'delay_stddev': 2e-5}])
@pytest.mark.parametrize('name', ['room', 'scattered'])
@pytest.mark.parametrize('speed', [336.0, 350.0])
def test_a_wrong_speed_is_named_with_its_value(name, settings, speed):
    positions = SCATTERED if name == 'scattered' else ROOM + [[0.0], [0.8]] * 4
    rows = frames(positions, 30, outlier_probability=0.1) * 343 / speed
    message = feed(watch(positions, **settings), rows)['speed'].message
    assert float(message.split('speed of sound of ')[1].split()[0]) == pytest.approx(speed, abs=1)
    assert ('Correct speed_of_sound' in message) == bool(settings)


@pytest.mark.parametrize(
    ('positions', 'settings', 'slowness'),
    [
        (SCATTERED, {}, 1.0),
        (SCATTERED, {'delay_stddev': 2e-5}, 1.01),
        (ARRAYS['board'], {'half_space': (0, 0, 1)}, 1.0),
    ],
)
@pytest.mark.parametrize('index', [0, 3])
def test_a_late_channel_is_named_and_the_advised_offset_mends_it(
    positions, settings, slowness, index
):
    rows = slowness * frames(positions, 48)
    rows[:, index] += 1.25e-4
    message = feed(watch(positions, **settings), rows)['offset'].message
    assert f"'m{index}' is always" in message
    offsets = np.eye(len(positions))[index] * float(message.split()[-1].rstrip('.'))
    assert offsets[index] == pytest.approx(1.25e-4, rel=0.25)
    assert 'offset' not in feed(watch(positions, delay_offsets=offsets, **settings), rows)


@pytest.mark.parametrize('seed', range(3))
def test_rough_positions_are_no_late_channel_and_no_wrong_speed(seed):
    surveyed = SCATTERED + np.random.default_rng(seed).normal(0, 0.03, SCATTERED.shape)
    findings = feed(watch(surveyed, delay_stddev=2e-5), frames(SCATTERED, 80))
    assert not {'speed', 'offset'} & set(findings)
    assert 'microphone_stddev to about 0.0' in findings['noise'].message


def test_small_echoes_in_a_few_frames_do_not_hide_a_wrong_speed():
    rows = frames(SCATTERED, 48) * 343 / 340
    rows[range(0, 48, 8), range(6)] += 1e-3
    assert 'speed' in feed(watch(SCATTERED, speed_of_sound=343, delay_stddev=2e-5), rows)


def test_the_largest_common_offset_overflows_nothing():
    rows = np.vstack([1.05 * frames(ROOM, 24), np.full((12, 8), 1e308)])
    assert 'consistency' in feed(watch(ROOM), rows)


def test_a_search_in_steps_finds_what_a_whole_one_does():
    stepped = watch(ROOM)
    for delays in -frames(ROOM, 12):
        stepped.observe(delays, stepped.localizer.locate(delays))
    assert 'sign' not in {finding.topic for finding in stepped.findings(search=False)}
    steps = sum(1 for _ in iter(stepped.search_step, False))
    assert steps > 1
    assert stepped.findings(search=False) == list(feed(watch(ROOM), -frames(ROOM, 12)).values())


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
