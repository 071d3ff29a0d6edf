"""`Localizer.locate`, against SciPy's optimizers and the textbook covariance."""

import pickle

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from tdoa_localizer.core import ClsSolver, FrameError, Localizer, MicrophoneArray, Status, preset

pytestmark = pytest.mark.filterwarnings('error')

SPEED, STDDEV = 343.0, 2e-5
ROOM = np.array(
    [
        [0.1, 0.2, 0.3],
        [5.8, 0.1, 2.7],
        [5.9, 4.8, 0.4],
        [0.2, 4.9, 2.8],
        [3.0, 0.1, 1.5],
        [2.8, 4.9, 1.1],
        [0.1, 2.4, 2.2],
        [5.9, 2.6, 1.7],
    ]
)
CEILING = ROOM * (1, 1, 0) + (0, 0, 3)
CUBE = 0.05 * np.array([(x, y, z) for x in (-1, 1) for y in (-1, 1) for z in (-1, 1)])
SOURCE = np.array([2.0, 1.5, 1.2])


def heard(microphones, source, stddev=0.0, seed=0):
    noise = np.random.default_rng(seed).normal(size=len(microphones))
    return np.linalg.norm(microphones - np.asarray(source), axis=1) / SPEED + stddev * noise


def locate(microphones, delays, **settings):
    """Locate with all of the noise stated, as `heard` makes it."""
    settings = {'speed_of_sound': SPEED, 'delay_stddev': STDDEV, **settings}
    return Localizer(MicrophoneArray(microphones), **settings).locate(delays)


def whitened_differences(microphones, delays, stddevs):
    """The textbook residual: differences to microphone 0, whitened by their full covariance."""
    variances = np.broadcast_to(stddevs, len(microphones)) ** 2
    whiten = np.linalg.inv(np.linalg.cholesky(np.diag(variances[1:]) + variances[0]))

    def residuals(position):
        errors = heard(microphones, position) - delays
        return whiten @ (errors[1:] - errors[0])

    return residuals


def mahalanobis(estimate, truth):
    error = estimate.position - truth
    return np.sqrt(error @ np.linalg.solve(estimate.covariance, error))


@pytest.mark.parametrize('count', [5, 8, 60])
@pytest.mark.parametrize('noise', ['equal', 'unequal', 'exact reference'])
def test_the_fit_and_its_covariance_are_those_of_weighted_least_squares(count, noise):
    rng = np.random.default_rng(count)
    microphones = np.vstack([ROOM, rng.uniform(0, (6, 5, 3), (52, 3))])[:count]
    stddevs = STDDEV * (rng.uniform(0.3, 3, count) if noise == 'unequal' else np.ones(count))
    stddevs[0] *= noise != 'exact reference'
    delays = heard(microphones, SOURCE, stddevs) + 12.5
    estimate = locate(microphones, delays, delay_stddev=stddevs, reject_outliers=False)
    residuals = whitened_differences(microphones, delays - 12.5, stddevs)
    fit = least_squares(residuals, SOURCE, jac='3-point', xtol=1e-14, ftol=1e-14)
    assert estimate.position == pytest.approx(fit.x, abs=1e-7)
    assert estimate.chi_square == pytest.approx(2 * fit.cost, rel=1e-5)
    assert estimate.degrees_of_freedom == count - 4
    expected = np.linalg.inv(fit.jac.T @ fit.jac)
    assert np.linalg.norm(estimate.covariance - expected) < 0.02 * np.linalg.norm(expected)
    late = delays - heard(microphones, fit.x)
    assert np.diff(estimate.residuals) == pytest.approx(np.diff(late), abs=1e-9)


@pytest.mark.parametrize('seed', range(30))
def test_no_other_start_finds_a_better_fit(seed):
    rng = np.random.default_rng(seed)
    microphones = rng.uniform(-1, 1, (rng.integers(4, 8), 3)) * (1, 1, rng.choice([1, 0.02, 0]))
    delays = heard(microphones, 2 * rng.normal(size=3), 5e-5, seed)
    estimate = locate(microphones, delays, delay_stddev=5e-5, reject_outliers=False)
    residuals = whitened_differences(microphones, delays, 5e-5)
    starts = 3 * rng.normal(size=(6, 3))
    best = min(2 * least_squares(residuals, start, max_nfev=40).cost for start in starts)
    # A nearer candidate may be reported ahead of a fit with no far end.
    assert estimate.chi_square <= best + (1e-3 if len(estimate.candidates) == 1 else 10)


@pytest.mark.parametrize('outlier', [0, 1.5])
def test_the_order_of_the_microphones_changes_nothing(outlier):
    delays = heard(ROOM, SOURCE, STDDEV)
    delays[2] += outlier / SPEED
    expected = locate(ROOM, delays)
    for shift in range(1, 8):
        order = np.roll(np.arange(8), shift)
        estimate = locate(ROOM[order], delays[order])
        assert estimate.position == pytest.approx(expected.position, abs=1e-7)
        assert tuple(order[list(estimate.outliers)]) == expected.outliers


@pytest.mark.parametrize(('scale', 'offset'), [(1e-2, 0), (1e3, 0), (1, 1e7)])
def test_scale_and_map_offset_change_nothing(scale, offset):
    delays = heard(ROOM, SOURCE, STDDEV)
    expected = locate(ROOM, delays)
    estimate = locate(scale * ROOM + offset, scale * delays, delay_stddev=scale * STDDEV)
    assert (estimate.position - offset) / scale == pytest.approx(expected.position, abs=1e-7)
    assert estimate.covariance / scale**2 == pytest.approx(expected.covariance, rel=1e-4)


def test_missing_microphones_may_include_the_first():
    delays = heard(ROOM, SOURCE)
    delays[[0, 5]] = np.nan
    estimate = locate(ROOM, delays)
    assert (estimate.status, estimate.outliers) == (Status.OK, ())
    assert estimate.position == pytest.approx(SOURCE)
    assert estimate.cls.position == pytest.approx(SOURCE)
    offset = SOURCE - ROOM.mean(axis=0)
    assert estimate.bearing == pytest.approx(offset / np.linalg.norm(offset))
    assert np.isnan(estimate.residuals).tolist() == np.isnan(delays).tolist()


def test_without_refinement_the_position_is_the_cls_solution():
    delays = heard(CUBE, (2, 0.5, 0.3), 1e-5)
    estimate = locate(CUBE, delays, refine=False, delay_stddev=1e-5)
    expected = ClsSolver(CUBE).solve(SPEED * (delays[1:] - delays[0])).position
    assert estimate.position == pytest.approx(expected)
    assert estimate.status is not Status.OK
    assert mahalanobis(estimate, (2, 0.5, 0.3)) < 3


def test_a_frame_can_bring_its_own_noise_and_speed():
    delays = heard(ROOM, SOURCE, STDDEV) * SPEED / 1480
    expected = locate(ROOM, delays, speed_of_sound=1480, delay_stddev=5e-6)
    estimate = Localizer(MicrophoneArray(ROOM)).locate(delays, np.full(8, 5e-6), 1480)
    assert estimate.covariance == pytest.approx(expected.covariance)
    assert estimate.position == pytest.approx(SOURCE, abs=0.05)


def test_dimension_2_ignores_heights():
    estimate = locate(ROOM, heard(ROOM[:, :2], SOURCE[:2]), dimension=2)
    assert estimate.position == pytest.approx(SOURCE[:2])
    assert estimate.covariance.shape == (2, 2)


@pytest.mark.parametrize('distance', [3, 1e3, 1e9])
def test_a_distant_source_gets_a_bearing_and_a_finite_point_on_it(distance):
    direction = np.array([0.6, 0.64, 0.48])
    for seed in range(10):
        estimate = locate(CUBE, heard(CUBE, distance * direction, 1e-5, seed), delay_stddev=1e-5)
        assert (estimate.status, estimate.range_observable) == (Status.BEARING_ONLY, False)
        assert np.arccos(estimate.bearing @ direction) < 3 * estimate.bearing_stddev < 0.2
        reported = np.linalg.norm(estimate.position)
        assert estimate.position == pytest.approx(reported * estimate.bearing)
        assert estimate.range_interval[0] <= reported <= min(estimate.range_interval[1], 10)
        assert mahalanobis(estimate, 3 * direction) < 4


def test_exact_delays_give_the_exact_position_even_where_range_is_not_observable():
    estimate = locate(CUBE, heard(CUBE, (4, 3, 1)))
    assert estimate.position == pytest.approx([4, 3, 1])
    assert estimate.status is Status.BEARING_ONLY


def test_a_nearly_flat_array_is_ambiguous_until_the_noise_is_below_its_relief():
    microphones = CEILING + np.outer([1, -1, 1, -1, 0, 0, 1, -1], (0, 0, 0.002))
    delays = heard(microphones, SOURCE)
    estimate = locate(microphones, delays)
    assert estimate.status is Status.AMBIGUOUS
    assert estimate.candidates == pytest.approx(np.array([SOURCE, (2, 1.5, 4.8)]), abs=0.05)
    assert mahalanobis(estimate, estimate.candidates[1]) < 3
    assert locate(microphones, delays, delay_stddev=1e-7).status is Status.OK


def test_the_near_mirror_image_of_a_second_exact_solution_is_a_candidate():
    microphones = np.array([[-1.127, -0.016], [-0.304, 0.003], [-0.183, -0.009]])
    source = (1.554, -0.532)
    for seed in range(20):
        estimate = locate(
            microphones,
            heard(microphones, source, 3e-5, seed),
            delay_stddev=3e-5,
            half_space=(0, -1),
        )
        assert estimate.status is not Status.OK or mahalanobis(estimate, source) < 5


def test_delays_that_differ_by_denormals_are_a_plane_wave_from_above():
    estimate = locate(CEILING, 3e-311 * np.random.default_rng(0).random(8), half_space=(0, 0, 1))
    assert estimate.bearing == pytest.approx([0, 0, 1], abs=1e-3)


def test_a_box_that_leaves_part_of_the_circle_around_a_near_line_is_ambiguous():
    rng = np.random.default_rng(0)
    for seed in range(5):
        microphones = rng.uniform(-1, 1, (9, 3)) * (1, 1e-5, 1e-5)
        delays = heard(microphones, (0.8, 0.5, 0), 1e-6, seed)
        estimate = locate(
            microphones, delays, delay_stddev=1e-6, bounding_box=(0, 0.3, -1, 2, 2, 1)
        )
        assert estimate.status is Status.AMBIGUOUS


def test_a_source_beyond_the_end_of_a_line_is_never_ok():
    line = np.outer([0, 0.3, 0.5, 0.9, 1.2], (1, 0))
    for seed in range(40):
        assert locate(line, heard(line, (6, 0), STDDEV, seed)).status is not Status.OK


@pytest.mark.parametrize(
    'prior',
    [
        {'half_space': (0, 0, -1)},
        {'half_space': (0, 0, -2, 9, 9, 3.5)},
        {'bounding_box': (0, 0, 0, 6, 5, 3)},
        {'source_height': 1.2},
    ],
)
def test_a_prior_chooses_between_mirror_images(prior):
    assert locate(CEILING, heard(CEILING, SOURCE)).status is Status.AMBIGUOUS
    estimate = locate(CEILING, heard(CEILING, SOURCE), **prior)
    assert (estimate.status, estimate.prior_applied) == (Status.OK, True)
    assert estimate.candidates == pytest.approx(SOURCE[None])


def test_a_prior_that_changes_nothing_is_not_reported():
    assert not locate(ROOM, heard(ROOM, SOURCE), max_range=9, half_space=(-1, 0, 0)).prior_applied


@pytest.mark.parametrize('cut', [(0.01, -1, -1), (0.01, 0.01, -1), (0.005, 0.005, 0.005)])
def test_a_box_constrains_the_fit(cut):
    delays, high = heard(ROOM, SOURCE), SOURCE - cut
    estimate = locate(ROOM, delays, bounding_box=(0, 0, 0, *high))
    residuals = whitened_differences(ROOM, delays, STDDEV)
    expected = least_squares(residuals, high - 0.1, bounds=(0, high), xtol=1e-14, ftol=1e-14).x
    assert (estimate.status, estimate.prior_applied) == (Status.OK, True)
    assert estimate.position == pytest.approx(expected, abs=1e-6)
    assert np.linalg.eigvalsh(estimate.covariance)[0] > 1e-6


def test_a_maximum_range_constrains_the_fit_and_ends_the_interval():
    delays = heard(CUBE, (30, 20, 10))
    estimate = locate(CUBE, delays, max_range=1.5)
    residuals = whitened_differences(CUBE, delays, STDDEV)
    ball = {'type': 'ineq', 'fun': lambda x: 2.25 - x @ x}
    expected = minimize(lambda x: sum(residuals(x) ** 2), (1, 1, 0), constraints=ball, tol=1e-12).x
    assert estimate.position == pytest.approx(expected, abs=1e-3)
    assert estimate.range_interval[1] == pytest.approx(1.5)
    assert estimate.prior_applied


def test_a_source_outside_the_priors_is_inconsistent_and_no_microphone_is_blamed():
    estimate = locate(ROOM, heard(ROOM, SOURCE), bounding_box=(3, 3, 0, 6, 5, 3), max_range=2)
    assert (estimate.status, estimate.outliers) == (Status.INCONSISTENT, ())
    assert 'priors' in estimate.reason
    assert (estimate.position[:2] >= 3 - 1e-9).all()


def test_a_known_height_needs_only_three_microphones_at_any_heights():
    estimate = locate(ROOM[:3], heard(ROOM[:3], SOURCE), source_height=1.2)
    assert np.linalg.norm(estimate.candidates - SOURCE, axis=1).min() < 1e-6
    assert not estimate.covariance[2].any()


def test_a_known_height_gives_a_ceiling_board_its_range():
    board = preset('uma8').transformed((0, 0, 2.5)).positions
    estimate = locate(
        board, heard(board, (0.8, 0.5, 1.2), 5e-6), source_height=1.2, delay_stddev=5e-6
    )
    assert estimate.status is Status.OK
    assert estimate.position == pytest.approx([0.8, 0.5, 1.2], abs=0.15)


@pytest.mark.parametrize('wrong', range(8))
@pytest.mark.parametrize('error', [-0.003, 0.05, 1e300])
def test_any_microphone_can_be_the_outlier(wrong, error):
    delays = heard(ROOM, SOURCE, STDDEV)
    delays[wrong] += error
    stddevs = [0] + [STDDEV] * 7  # even one that is stated to be exact
    estimate = locate(ROOM, delays, delay_stddev=stddevs)
    assert (estimate.status, estimate.outliers) == (Status.OK, (wrong,))
    assert mahalanobis(estimate, SOURCE) < 4
    assert estimate.cls.position == pytest.approx(SOURCE, abs=0.1)


@pytest.mark.parametrize(('count', 'wrong'), [(12, 4), (48, 12), (640, 100)])
def test_many_outliers_among_many_microphones(count, wrong):
    rng = np.random.default_rng(count)
    microphones = rng.uniform(0, (6, 5, 3), (count, 3))
    delays = heard(microphones, SOURCE, STDDEV)
    delays[:wrong] += rng.uniform(0.3, 5, wrong) / SPEED
    estimate = locate(microphones, delays)
    assert (estimate.status, estimate.outliers) == (Status.OK, tuple(range(wrong)))


@pytest.mark.parametrize(('count', 'most'), [(6, 0.01), (8, 0.02), (16, 0.05)])
def test_good_microphones_are_rarely_left_out(count, most):
    microphones = np.vstack([ROOM, ROOM[::-1] * (1, 1, 0.5) + 0.3])[:count]
    localizer = Localizer(MicrophoneArray(microphones), speed_of_sound=SPEED, delay_stddev=STDDEV)
    frames = [heard(microphones, SOURCE, STDDEV, seed) for seed in range(400)]
    assert np.mean([bool(localizer.locate(frame).outliers) for frame in frames]) <= most


def test_one_spare_microphone_shows_an_outlier_but_cannot_name_it():
    delays = heard(ROOM[:5], SOURCE) + np.array([0, 0, 0.003, 0, 0])
    estimate = locate(ROOM[:5], delays)
    assert (estimate.status, estimate.outliers) == (Status.INCONSISTENT, ())


@pytest.mark.parametrize('microphones', [ROOM, preset('uma8').positions])
@pytest.mark.parametrize('prior', [{}, {'half_space': (0, 0, -1)}])
def test_delays_in_the_wrong_unit_are_named_as_too_long(microphones, prior):
    for seed in range(10):
        source = np.random.default_rng(seed).uniform(0, 3, 3)
        estimate = locate(microphones, 1e3 * heard(microphones, source), **prior)
        assert estimate.status is Status.INCONSISTENT
        assert 'more than sound needs to cross' in estimate.reason


def test_outlier_rejection_can_be_turned_off():
    estimate = locate(ROOM, heard(ROOM, SOURCE) + 0.003 * np.eye(8)[3], reject_outliers=False)
    assert (estimate.status, estimate.outliers) == (Status.INCONSISTENT, ())


@pytest.mark.parametrize('seed', range(12))
def test_extreme_numbers_give_finite_results_and_are_not_ok(seed):
    rng = np.random.default_rng(seed)
    microphones = [ROOM, CEILING, CUBE, ROOM[:, :2]][seed % 4]
    prior = [{}, {'max_range': 5.0}, {'bounding_box': (1, 1, 1, 2, 2, 2)}][seed % 3]
    localizer = Localizer(MicrophoneArray(microphones), **prior)
    for _ in range(15):
        delays = rng.choice([1.7e308, -1.7e308, 1e150, 1, 0.01, 5e-324], 8) * rng.random(8)
        stddevs = rng.choice([0, 5e-324, 1e-5, 1e3], 8) if rng.random() < 0.5 else None
        estimate = localizer.locate(delays, stddevs, rng.choice([1, 343, 3e8]))
        for value in (estimate.candidates, estimate.covariance, estimate.bearing_covariance):
            assert np.isfinite(value).all()
        assert np.linalg.norm(estimate.bearing) == pytest.approx(1)
        assert estimate.status is not Status.OK or stddevs is not None


@pytest.mark.parametrize(
    ('arguments', 'cause'),
    [
        (([0.0] * 7,), '7 delays for 8'),
        (([[0.0] * 8],), 'shape'),
        ((['x'] * 8,), 'numbers'),
        (([0.0] * 7 + [-np.inf],), 'm7 is infinite'),
        (([0.0] * 3 + [np.nan] * 5,), '3 of 8 .* 4 are needed'),
        (([0.0] * 8, [1e-5] * 2), '2 stddevs for 8'),
        (([0.0] * 8, [np.nan] * 8), 'stddev of microphone m0'),
        (([0.0] * 8, None, -1.0), 'speed_of_sound'),
    ],
)
def test_a_bad_frame_is_named(arguments, cause):
    with pytest.raises(FrameError, match=cause):
        Localizer(MicrophoneArray(ROOM)).locate(*arguments)


def test_a_localizer_can_be_sent_to_another_process():
    localizer = pickle.loads(pickle.dumps(Localizer(MicrophoneArray(CEILING), source_height=1.2)))
    assert localizer.locate(heard(CEILING, SOURCE)).position == pytest.approx(SOURCE)
