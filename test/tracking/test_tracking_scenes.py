"""The tracker on a few of the benchmark's scenes."""

import numpy as np
import pytest

from benchmarks import tracking
from benchmarks import tracking_scenes as scenes
from benchmarks.tracking_peer import CUTOFF, Row, score


@pytest.mark.parametrize('case', [tracking.drifting, tracking.on_the_spot, tracking.two_boards])
def test_a_few_scenes_meet_the_targets(case):
    assert [str(figure) for figure in case(range(1, 4)) if not figure.is_met] == []


def test_a_drive_is_about_as_good_as_the_batch_fit():
    figures = {figure.measure: figure.value for figure in tracking.drive(range(6))}
    assert figures[tracking.RMS_RATIO] < 1.3 and figures[tracking.HELD] >= 90
    assert figures[tracking.LAST_OK] == 100


def test_three_sources_that_cross_keep_their_ids():
    steps = scenes.crossing(4, seconds=6.0)
    gospa, switches = score(tracking.our_rows(steps), steps)
    assert gospa < 0.25 and switches == 0


def test_lund(recordings):
    figures = list(tracking.lund(recordings))
    assert [str(item) for item in figures if not item.is_met and item.measure != tracking.LAG] == []
    assert all(item.value < 1.05 for item in figures if item.measure == tracking.LAG)


def test_the_scores_count_errors_misses_false_tracks_and_switches():
    steps = [step for step in scenes.crossing(0, seconds=0.3) if step.source is not None]
    first, last = steps[0], steps[-1]
    early, late, still = first.observation.stamp, last.observation.stamp, np.zeros(3)
    assert score([], steps) == (1.5 * CUTOFF, 0)
    rows = [Row(early, k, first.truths[k] + (0, 0, 0.1), still) for k in range(3)]
    rows += [Row(late, k, last.truths[k - 1], still) for k in range(4)]
    assert score(rows, steps) == (pytest.approx((0.3 + CUTOFF / 2) / 2), 3)
