"""Swapped microphones in tables of delays, and the advice that sound must not get."""

import itertools

import numpy as np
import pytest
from scipy.spatial.distance import cdist

from benchmarks.hostile.wiring_scenes import tabulated
from tdoa_localizer.core import Localizer, MicrophoneArray, preset
from tdoa_localizer.diagnostics import Finding, HealthMonitor, Level, without_symptoms

pytestmark = pytest.mark.filterwarnings('error')

ROOM = np.random.default_rng(3).random((20, 3)) * (6, 5, 3)
SQUARE = preset('respeaker_4mic').positions
ABOVE = {'half_space': (0, 0, 1), 'delay_stddev': 5e-6}


def delays(positions, count=8, sources=((1.5, 2.0, 1.5),), noise=5e-6):
    exact = cdist(np.resize(sources, (count, 3)), positions) / 343
    return exact + np.random.default_rng(0).normal(0, noise, exact.shape)


def warnings(positions, rows, stddevs=None, is_sound=False, **settings):
    monitor = HealthMonitor(Localizer(MicrophoneArray(positions), **settings))
    for row in rows:
        monitor.observe(row, monitor.localizer.locate(row, stddevs), stddevs)
    return {one.topic: one.message for one in monitor.findings(is_sound=is_sound) if one.level}


def swapped(rows, first, second):
    rows = rows.copy()
    rows[:, [first, second]] = rows[:, [second, first]]
    return rows


@pytest.mark.parametrize(('count', 'pair'), [(6, (2, 3)), (8, (0, 7)), (20, (4, 17))])
def test_a_swap_is_named_from_eight_frames_and_nothing_else_is(count, pair):
    (message,) = warnings(ROOM[:count], swapped(delays(ROOM[:count]), *pair)).values()
    assert message.startswith(
        "Microphones 'm{}' and 'm{}' fit when they are swapped.".format(*pair)
    )


def test_a_square_names_both_pairs_that_its_symmetry_confuses():
    rows = swapped(delays(SQUARE, sources=[(2, 0.5, 1), (-0.5, 2, 1)]), 1, 2)
    message = warnings(SQUARE, rows, **ABOVE)['order']
    assert "'m1' and 'm2'" in message and "'m0' and 'm3'" in message


def test_a_channel_keeps_its_offset_when_it_is_swapped():
    offsets = np.linspace(0, 3e-3, 6)
    rows = swapped(delays(ROOM[:6]), 2, 3) + offsets
    assert "'m2' and 'm3'" in warnings(ROOM[:6], rows, delay_offsets=offsets)['order']


def test_an_echo_that_a_swap_would_mend_is_no_swap_if_the_direct_sound_fits():
    direct = delays(SQUARE, 12, [(2, 0.5, 1)])
    rows = np.vstack([direct, swapped(direct[:5], 1, 2)])
    assert 'order' not in warnings(SQUARE, rows, **ABOVE)


@pytest.mark.parametrize(('index', 'late'), list(itertools.product((0, 3), (1e-3, 3e-3))))
def test_a_late_channel_is_no_swap(index, late):
    assert 'order' not in warnings(ROOM[:7], delays(ROOM[:7]) + late * np.eye(7)[index])


def test_sound_is_not_told_to_change_what_the_front_end_measures():
    rows, wide = delays(ROOM[:8], 24), np.full(8, 1e-3)
    assert "frames' stddevs" in warnings(ROOM[:8], rows, wide)['noise']
    assert not warnings(ROOM[:8], rows, wide, is_sound=True)
    for factor, topic in ((-1, 'sign'), (1e3, 'units')):
        assert topic in warnings(ROOM[:8], factor * rows[:8])
        assert topic not in warnings(ROOM[:8], factor * rows[:8], is_sound=True)


def test_sound_that_misfits_is_told_how_rough_the_positions_are():
    rows = delays(ROOM[:8], 24, noise=1e-4)
    message = warnings(ROOM[:8], rows, np.full(8, 2e-5), is_sound=True)['noise']
    assert 'microphone_stddev to about 0.0' in message and 'frames' not in message


def test_a_small_error_in_frames_from_one_place_is_no_offset():
    ring, late = preset('matrix_creator').positions, 2e-5 * np.eye(8)[6]
    around = [(2 * np.cos(angle), 2 * np.sin(angle), 1.0) for angle in range(6)]
    settings = {'half_space': (0, 0, 1), 'stddevs': np.full(8, 8e-6)}
    assert not warnings(ring, delays(ring, 30, around[:1], 2e-6) + late, **settings)
    assert "'m6'" in warnings(ring, delays(ring, 30, around, 2e-6) + late, **settings)['offset']


def test_a_named_cause_silences_its_symptoms_and_is_said_once():
    order, consistency, load = (
        Finding(topic, Level.WARNING, '') for topic in ('order', 'consistency', 'load')
    )
    assert without_symptoms([consistency, load]) == [consistency, load]
    assert without_symptoms([order, consistency, load]) == [order, load]
    assert without_symptoms([order, consistency, load], said=[order]) == [load]


def test_outliers_on_a_flat_board_are_no_wrong_speed():
    take = tabulated('board of 4', 1001)
    assert not warnings(take.microphones.positions, take.values, **take.settings)
