"""Which of a board's sources get a frame, and how long the next hop is."""

import numpy as np
import pytest
from audio_cases import RATE, arrivals

from tdoa_localizer.audio import AudioSettings
from tdoa_localizer.audio.arrivals import Arrivals, FoundSource
from tdoa_localizer.audio.detectors.schedule import Schedule
from tdoa_localizer.audio.plan import Plan
from tdoa_localizer.core import Settings, preset

BOARD = preset('respeaker_6mic')
WINDOW = 128  # steps of 4 ms


def schedule(**settings):
    return Schedule(Plan(BOARD, RATE, Settings(), AudioSettings(**settings)))


def source(step, degrees=0.0, stddev=5e-6, missing=(), directness=1.0):
    angle = np.radians(degrees)
    times = arrivals(BOARD, 2 * np.array([np.cos(angle), np.sin(angle), 0]))
    kept = np.delete(np.arange(6), missing)
    found = Arrivals.of(6, kept, times[kept], np.full(len(kept), stddev))
    return FoundSource(step, found, directness)


def hops(plan, turn_rate):
    """In seconds, for a source that turns by so many degrees a second."""
    now, lengths = 32, []
    for _ in range(12):
        plan.select(now, [source(now, turn_rate * now * 0.004)], False)
        now += plan.hop // 64
        lengths.append(plan.hop / RATE)
    return lengths


def test_hops_grow_while_a_source_stands_and_stay_short_while_it_walks():
    assert hops(schedule(), 0)[-1] == 0.256
    assert max(hops(schedule(), 30)) <= 0.064


def test_a_source_that_stands_is_averaged_and_one_that_has_moved_is_not():
    plan, first, near, far = schedule(), source(32), source(64, 1.0), source(96, 20.0)
    given = [plan.select(one.step, [one], False)[0].arrivals for one in (first, near, far)]
    assert given[1].times == pytest.approx((first.arrivals.times + near.arrivals.times) / 2)
    assert given[1].stddevs == pytest.approx(near.arrivals.stddevs)
    assert given[2].times == pytest.approx(far.arrivals.times)


@pytest.mark.parametrize('fault', [{'stddev': 1e-4}, {'missing': [2]}, {'directness': 0.03}])
def test_a_rough_incomplete_or_faint_frame_waits_for_a_window_at_most(fault):
    plan = schedule()
    assert plan.select(32, [source(32)], False)
    assert not plan.select(WINDOW, [source(64, **fault)], False)
    assert plan.select(32 + WINDOW, [source(64, **fault)], False)
    assert schedule().select(8, [source(4, **fault)], True)


def test_of_several_sources_a_rough_one_is_given_and_an_echo_is_not():
    found = [source(32), source(32, 90.0, stddev=2e-5), source(32, 180.0, directness=0.03)]
    assert schedule(max_sources=3).select(32, found, False) == found[:2]


def test_a_walker_who_comes_back_to_a_place_has_not_stood_there():
    plan = schedule()
    for now in (32, 32 + 8 * WINDOW):
        assert plan.select(now, [source(now)], False)
    assert plan.hop / RATE == 0.032
