"""Errors of speed, position and channel in the fit, against SciPy on the whole model."""

import pickle

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize
from test_localizer import (
    CUBE,
    ROOM,
    SOURCE,
    SPEED,
    STDDEV,
    heard,
    mahalanobis,
    whitened_differences,
)

from tdoa_localizer.core import Localizer, MicrophoneArray, Status, preset

pytestmark = pytest.mark.filterwarnings('error')


@pytest.mark.parametrize('count', [5, 8, 40])
def test_the_fit_is_that_of_source_speed_and_positions_together(count):
    random = np.random.default_rng(count)
    true = np.vstack([ROOM, random.uniform(0, (6, 5, 3), (32, 3))])[:count]
    surveyed = true + random.normal(0, 0.01, true.shape)
    delays = 1.015 * heard(true, SOURCE, STDDEV)

    def residuals(unknowns):
        source, emission, slowness, moves = np.split(unknowns, [3, 4, 5])
        times = (1 + slowness) * heard(surveyed + moves.reshape(-1, 3), source) + emission / SPEED
        return np.concatenate([(times - delays) / STDDEV, slowness * SPEED / 5, moves / 0.01])

    joint = least_squares(residuals, np.append(SOURCE, np.zeros(2 + 3 * count)), xtol=1e-12)
    settings = {'microphone_stddev': 0.01, 'speed_of_sound_stddev': 5, 'reject_outliers': False}
    estimate = Localizer(MicrophoneArray(surveyed), **settings).locate(delays)
    expected = np.linalg.inv(joint.jac.T @ joint.jac)[:3, :3]
    assert estimate.position == pytest.approx(joint.x[:3], abs=5e-4)
    assert estimate.chi_square == pytest.approx(2 * joint.cost, rel=0.03)
    assert np.linalg.norm(estimate.covariance - expected) < 0.05 * np.linalg.norm(expected)


@pytest.mark.parametrize(('slowness', 'misplaced'), [(1.02, 0), (0.98, 0), (1, 0.02), (1.02, 0.02)])
def test_the_defaults_suit_a_cold_room_that_was_measured_by_tape(slowness, misplaced):
    random, found = np.random.default_rng(0), []
    for seed in range(60):
        source = random.uniform(0.1, 0.9, 3) * (6, 5, 3)
        array = MicrophoneArray(ROOM + random.normal(0, misplaced, ROOM.shape))
        estimate = Localizer(array).locate(slowness * heard(ROOM, source, STDDEV, seed))
        found.append(estimate.status is Status.OK and not estimate.outliers)
        assert estimate.status is not Status.OK or mahalanobis(estimate, source) < 5
    assert np.mean(found) >= 0.95


@pytest.mark.parametrize('wrong', range(8))
def test_an_outlier_is_told_from_a_wrong_speed(wrong):
    delays = 1.02 * heard(ROOM, SOURCE, STDDEV) + 0.5 / SPEED * np.eye(8)[wrong]
    estimate = Localizer(MicrophoneArray(ROOM), delay_stddev=STDDEV).locate(delays)
    assert (estimate.status, estimate.outliers) == (Status.OK, (wrong,))
    assert mahalanobis(estimate, SOURCE) < 4
    assert estimate.residuals[wrong] == pytest.approx(0.5 / SPEED, abs=1e-4)


@pytest.mark.parametrize('count', [6, 8])
def test_negated_delays_are_named_and_not_trimmed_to_fit_a_wrong_position(count):
    random, localizer = np.random.default_rng(0), Localizer(MicrophoneArray(ROOM[:count]))
    sources = random.uniform(0.2, 0.8, (100, 3)) * (6, 5, 3)
    frames = [-heard(ROOM[:count], source, STDDEV, seed) for seed, source in enumerate(sources)]
    estimates = [localizer.locate(delays) for delays in frames]
    assert sum(estimate.status is Status.INCONSISTENT for estimate in estimates) >= 90
    for estimate in estimates:
        if estimate.status is Status.INCONSISTENT:
            assert 'sign is reversed' in estimate.reason
        else:  # by chance, all of them fit another position
            assert not estimate.outliers


def test_a_late_centre_microphone_of_a_board_is_not_taken_for_a_reversed_sign():
    board = preset('uma8')
    centre = int(np.linalg.norm(board.positions - board.centroid, axis=1).argmin())
    delays = heard(board.positions, (1.0, 1.0, 1.0)) + 0.009 / SPEED * np.eye(len(board))[centre]
    assert Localizer(board, delay_stddev=5e-6).locate(delays).outliers == (centre,)


def test_stated_noise_is_taken_as_it_is_however_it_is_stated():
    array, delays = MicrophoneArray(ROOM), heard(ROOM, SOURCE, STDDEV)
    stated = Localizer(array, delay_stddev=STDDEV, speed_of_sound=SPEED)
    same = [
        pickle.loads(pickle.dumps(stated)).locate(delays),
        Localizer(array, microphone_stddev=0, speed_of_sound_stddev=0).locate(delays),
        Localizer(array).locate(delays, STDDEV, SPEED),
        Localizer(array, delay_stddev=0.6 * STDDEV, microphone_stddev=0.8 * STDDEV * SPEED).locate(
            delays, None, SPEED
        ),
    ]
    for estimate in same:
        assert estimate.covariance == pytest.approx(stated.locate(delays).covariance)
    guessed = pickle.loads(pickle.dumps(Localizer(array, speed_of_sound=SPEED))).locate(delays)
    assert guessed.covariance.trace() > 4 * same[0].covariance.trace()


def test_delay_offsets_are_taken_off():
    offsets = np.arange(8) % 2 * 1e-3
    estimate = Localizer(MicrophoneArray(ROOM), delay_offsets=offsets).locate(
        heard(ROOM, SOURCE) + offsets
    )
    assert estimate.position == pytest.approx(SOURCE)
    assert estimate.residuals == pytest.approx(np.zeros(8), abs=1e-9)


@pytest.mark.parametrize('box', [{}, {'bounding_box': (-1, -1, -1, 0.3, 0.6, 1)}])
def test_a_minimum_range_constrains_the_fit_and_starts_the_interval(box):
    microphones = 10 * CUBE
    delays = heard(microphones, (0.29, 0.39, 0))
    settings = {'speed_of_sound': SPEED, 'delay_stddev': STDDEV, 'min_range': 0.5, **box}
    estimate = Localizer(MicrophoneArray(microphones), **settings).locate(delays)
    residuals = whitened_differences(microphones, delays, STDDEV)
    expected = minimize(
        lambda x: sum(residuals(x) ** 2) / 100,
        (0.3, 0.4, 0),
        constraints={'type': 'ineq', 'fun': lambda x: x @ x - 0.25},
        bounds=[(-1, 0.3), (-1, 0.6), (-1, 1)] if box else None,
        tol=1e-12,
    ).x
    assert (estimate.status, estimate.prior_applied) == (Status.OK, True)
    assert estimate.position == pytest.approx(expected, abs=1e-4)
    assert estimate.range_interval[0] == pytest.approx(0.5)


def test_a_source_within_the_minimum_range_is_inconsistent():
    estimate = Localizer(MicrophoneArray(ROOM), min_range=2.5).locate(heard(ROOM, SOURCE))
    assert estimate.status is Status.INCONSISTENT
    assert 'priors' in estimate.reason
    assert np.linalg.norm(estimate.position - ROOM.mean(axis=0)) >= 2.5 - 1e-9


def test_a_speed_stddev_whose_square_underflows_is_that_of_an_exact_speed():
    delays = heard(ROOM, SOURCE, STDDEV)
    tiny, exact = (
        Localizer(MicrophoneArray(ROOM), speed_of_sound_stddev=stddev).locate(delays)
        for stddev in (1e-158, 0.0)
    )
    assert tiny.position == pytest.approx(exact.position)
