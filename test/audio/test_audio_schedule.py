"""Which of a board's sources get a frame, and how long the next hop is."""

import numpy as np
import pytest
from audio_cases import RATE, arrivals

from tdoa_localizer.audio import AudioSettings
from tdoa_localizer.audio.arrivals import Arrivals
from tdoa_localizer.audio.detectors.schedule import Schedule
from tdoa_localizer.audio.detectors.search import FoundSource
from tdoa_localizer.audio.plan import Plan
from tdoa_localizer.core import Settings, preset

BOARD = preset('respeaker_6mic')
WINDOW = 128  # steps of 4 ms


def schedule(**settings):
    return Schedule(Plan(BOARD, RATE, Settings(), AudioSettings(**settings)))


def source(step, degrees=0.0, stddev=5e-6, missing=(), is_steady=False):
    angle = np.radians(degrees)
    times = arrivals(BOARD, 2 * np.array([np.cos(angle), np.sin(angle), 0]))
    kept = np.delete(np.arange(6), missing)
    found = Arrivals.of(6, kept, times[kept], np.full(len(kept), stddev))
    return FoundSource(step, found, 1.0, 0.3 if is_steady else 0.7)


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


@pytest.mark.parametrize('fault', [{'stddev': 4e-5}, {'missing': [2]}])
def test_a_rough_or_incomplete_frame_waits_for_a_window_at_most(fault):
    plan = schedule(max_sources=3)
    assert not plan.select(WINDOW - 1, [source(64, **fault)], False)
    assert plan.select(WINDOW, [source(64, **fault)], False)
    assert schedule().select(8, [source(4, **fault)], True)


def test_a_rough_second_source_gets_a_frame_only_beside_a_steady_one():
    second = source(32, 90.0, stddev=4e-5)
    for is_steady in (False, True):
        found = [source(32, is_steady=is_steady), second]
        assert len(schedule(max_sources=3).select(32, found, False)) == 1 + is_steady


def test_a_frame_far_rougher_than_the_last_is_from_the_tail_of_its_sound_and_waits():
    for last_stddev, is_given in ((2e-6, False), (1e-5, True)):
        plan = schedule()
        assert plan.select(32, [source(32, stddev=last_stddev)], False)
        assert bool(plan.select(128, [source(128, stddev=2e-5)], False)) == is_given
