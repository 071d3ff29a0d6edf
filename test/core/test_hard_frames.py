"""Random arrays and frames on which one decision of the localizer matters, each by its seed."""

import numpy as np
import pytest

from tdoa_localizer.core import Localizer, MicrophoneArray, Status
from tdoa_localizer.core.fit import Subarray


def locate(seed):
    """Return an estimate. Every fifth frame has up to three wrong delays."""
    random = np.random.default_rng(seed)
    count, size = random.integers(4, 10), 10 ** random.uniform(-0.7, 0.6)
    positions = random.uniform(-1, 1, (count, 3)) * size
    shape = 1, random.choice([1, 1, 1, 0.3, 1e-2]), random.choice([1, 1, 0.05, 0])
    positions, direction = (positions * shape).round(2), random.normal(size=3)
    source = (direction / np.linalg.norm(direction) * size * 10 ** random.uniform(-0.7, 1)).round(2)
    stddev = float(f'{10 ** random.uniform(-5.5, -3.8):.0e}')
    delays = np.linalg.norm(positions - source, axis=1) / 343 + random.normal(0, stddev, count)
    if seed % 5 == 0:
        wrong = random.integers(1, 4)
        delays[:wrong] += random.uniform(0.05, 0.5) * size / 343
    settings = {'delay_stddev': stddev, 'speed_of_sound': 343 if seed % 2 else None}
    return Localizer(MicrophoneArray(positions), **settings).locate(delays)


@pytest.mark.parametrize(
    ('seed', 'status', 'candidates'),
    [
        pytest.param(201, Status.BEARING_ONLY, 1, id='a dip in a valley is no second solution'),
        pytest.param(56, Status.BEARING_ONLY, 1, id='nor is a minimum within the error'),
        pytest.param(159, Status.AMBIGUOUS, 2, id='a descent that stalls far away is one'),
        pytest.param(191, Status.AMBIGUOUS, 5, id='so is the image of the second best'),
        pytest.param(64, Status.AMBIGUOUS, 2, id='a saddle between mirror images is none'),
        pytest.param(262, Status.AMBIGUOUS, 1, id='a wide arc is no position'),
        pytest.param(153, Status.AMBIGUOUS, 1, id='and a wider one no bearing'),
    ],
)
def test_what_counts_as_a_solution(seed, status, candidates):
    estimate = locate(seed)
    assert (estimate.status, len(estimate.candidates)) == (status, candidates)


@pytest.mark.parametrize(('seed', 'reason'), [(55, 'cannot tell which'), (100, 'delays agree')])
def test_outliers_are_left_out_only_if_the_rest_confirm_the_choice(seed, reason):
    estimate = locate(seed)
    assert estimate.status is Status.INCONSISTENT
    assert reason in estimate.reason


@pytest.mark.filterwarnings('ignore:microphones')
def test_the_search_that_is_skipped_on_a_well_conditioned_frame_finds_nothing(monkeypatch):
    seeds = [seed for seed in range(400, 480) if seed % 5]
    quick = [locate(seed) for seed in seeds]
    monkeypatch.setattr(Subarray, 'is_decisive', lambda *_: False)
    for seed, estimate in zip(seeds, quick):
        assert locate(seed).candidates == pytest.approx(estimate.candidates)
