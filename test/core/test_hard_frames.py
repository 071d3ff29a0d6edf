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


def test_a_distant_fit_is_reported_ahead_of_one_in_the_middle_of_the_array():
    ring = [[0.5, 0, -0.01], [0, 0.5, -0.02], [-0.5, 0, -0.03], [0, -0.5, 0], [0.3, 0.4, -0.02]]
    delays = [0.02969, 0.02935, 0.0295, 0.02976, 0.0294]  # from (-1, 1, 10), with noise
    estimate = Localizer(MicrophoneArray(ring), delay_stddev=1e-4).locate(delays)
    first, second = np.linalg.norm(estimate.candidates, axis=1)
    assert first > 1.0 > 0.3 > second


def test_a_mirror_image_that_the_prior_excludes_does_not_widen_the_covariance():
    positions = np.array([[0, 0, 0], [4, 0, 0], [4, 4, 0], [0, 4, 0], [2, 1, 0], [1, 3, 0]])
    localizer = Localizer(MicrophoneArray(positions), half_space=(0, 0, 1), delay_stddev=2e-5)
    delays = np.linalg.norm(positions - (2.5, 2.5, 0.2), axis=1) / 343
    noisy = delays + np.random.default_rng(0).normal(0, 2e-5, (100, 6))
    errors = [localizer.locate(frame).position[2] - 0.2 for frame in noisy]
    variance = localizer.locate(delays).covariance[2, 2]
    assert variance == pytest.approx(np.mean(np.square(errors)), rel=0.6)


@pytest.mark.filterwarnings('ignore:microphones')
def test_the_search_that_is_skipped_on_a_well_conditioned_frame_finds_nothing(monkeypatch):
    seeds = [seed for seed in range(400, 480) if seed % 5]
    quick = [locate(seed) for seed in seeds]
    monkeypatch.setattr(Subarray, 'is_decisive', lambda *_: False)
    for seed, estimate in zip(seeds, quick):
        assert locate(seed).candidates == pytest.approx(estimate.candidates)
