"""Seeded properties of the CLS solver, against a brute-force oracle and plain linear algebra."""

import dataclasses

import numpy as np
import pytest
from cls_oracle import FAMILIES, cls_cost, oracle_cost, random_problem, random_rotation

from tdoa_localizer.core import Case, ClsSolver, ConfigurationError, FrameError, Uniqueness

pytestmark = pytest.mark.filterwarnings('error')


def problems(geometry, data, count):
    rng = np.random.default_rng(FAMILIES.index((geometry, data)))
    return [random_problem(rng, geometry, data) for _ in range(count)]


def same_points(first, second, tolerance):
    gaps = np.linalg.norm(first[:, None] - second, axis=2)
    return max(gaps.min(axis=0).max(), gaps.min(axis=1).max()) <= tolerance


@pytest.mark.parametrize(('geometry', 'data'), FAMILIES)
def test_the_oracle_never_finds_a_lower_cost(geometry, data):
    rng = np.random.default_rng(0)
    for sensors, differences in problems(geometry, data, 120 if geometry == 'integer' else 10):
        solution = ClsSolver(sensors).solve(differences)
        best = oracle_cost(sensors, differences, rng, max_range=1e4)
        cost = cls_cost(sensors, differences, solution.position)
        # A point's own rounding grows with its distance.
        rounding = 1e-10 + 1e-14 * np.abs(solution.position).max()
        assert np.sqrt(cost) <= np.sqrt(best) * (1 + 1e-8) + rounding
        assert np.sqrt(solution.cost) == pytest.approx(np.sqrt(cost), abs=rounding)
        assert solution.certified or solution.case is Case.AT_INFINITY
        for point in solution.minimizers[1:]:
            other = np.sqrt(cls_cost(sensors, differences, point))
            assert other == pytest.approx(np.sqrt(cost), abs=1e-10 * (1 + np.abs(point).max()))


def test_the_multiplier_meets_theorem_1_and_names_the_case():
    seen = set()
    for sensors, d in problems('general', 'heavy', 300):
        solution = ClsSolver(sensors).solve(d)
        seen.add(solution.case)
        a, x = sensors[1:] - sensors[0], solution.position - sensors[0]
        matrix, b = np.column_stack([d, a]), 0.5 * ((a * a).sum(axis=1) - d * d)
        signs = np.diag([1.0] + [-1.0] * len(x))
        for bound, outward in ((solution.lambda_lower, -1e-5), (solution.lambda_upper, 1e-5)):
            assert np.linalg.eigvalsh(matrix.T @ matrix + bound * signs)[0] > -1e-9
            assert np.linalg.eigvalsh(matrix.T @ matrix + (bound + outward) * signs)[0] < 0
        if solution.case is Case.ORIGIN:
            assert d @ b + np.linalg.norm(a.T @ b) <= 0
            continue
        hessian = matrix.T @ matrix + solution.multiplier * signs
        assert hessian @ [np.linalg.norm(x), *x] == pytest.approx(matrix.T @ b, abs=1e-7)
        least = np.linalg.eigvalsh(hessian)[0]
        expected = {Case.PDI: least > 0, Case.IDI: least < 0}.get(solution.case, abs(least) < 1e-9)
        assert expected
    assert seen == {Case.PDI, Case.IDI, Case.LSP, Case.RSP, Case.ORIGIN}


def test_the_certificate_refuses_a_wrong_multiplier():
    sensors, differences = problems('general', 'noisy', 1)[0]
    solution = ClsSolver(sensors).solve(differences)
    assert solution.certified
    assert not dataclasses.replace(solution, multiplier=solution.multiplier - 0.01).certified


@pytest.mark.parametrize('geometry', ['general', 'minimal', 'flat', 'line', 'ring'])
@pytest.mark.parametrize(('scale', 'offset'), [(1e-3, 0), (1e3, 0), (1, 1e7)])
def test_rotation_scale_and_offset_change_nothing(geometry, scale, offset):
    rng = np.random.default_rng(1)
    for sensors, differences in problems(geometry, 'noisy', 25):
        rotation = random_rotation(rng, sensors.shape[1])
        plain = ClsSolver(sensors).solve(differences)
        moved = ClsSolver(scale * sensors @ rotation + offset).solve(scale * differences)
        assert (moved.case, moved.uniqueness) == (plain.case, plain.uniqueness)
        assert moved.cost == pytest.approx(plain.cost * scale**4, rel=1e-3, abs=1e-12 * scale**4)
        if plain.uniqueness in (Uniqueness.UNIQUE, Uniqueness.PAIR):
            back = (moved.minimizers - offset) @ rotation.T / scale
            tolerance = (1e-5 if offset else 1e-9) * (1 + np.abs(plain.minimizers).max())
            assert same_points(back, plain.minimizers, tolerance)


@pytest.mark.parametrize('geometry', sorted({geometry for geometry, _ in FAMILIES}))
def test_a_batch_has_the_answers_of_single_frames(geometry):
    rng = np.random.default_rng(2)
    for sensors, exact in problems(geometry, 'exact', 6):
        noise = np.repeat([0, 1e-9, 0.01, 0.1, 1, 1e4], 8)[:, None]
        rows = exact + noise * rng.normal(size=(len(noise), len(exact)))
        rows = np.vstack([rows, 0 * exact, np.linalg.norm(sensors[1:] - sensors[0], axis=1)])
        solver = ClsSolver(sensors)
        batch = solver.solve_batch(rows)
        for index, row in enumerate(rows):
            single = solver.solve(row)
            assert (batch.case[index], batch.uniqueness[index]) == (single.case, single.uniqueness)
            assert batch.position[index] == pytest.approx(single.position, rel=1e-7, abs=1e-8)
            assert batch.cost[index] == pytest.approx(single.cost, rel=1e-7)
            assert batch.multiplier[index] == pytest.approx(single.multiplier, rel=1e-6, abs=1e-9)


def test_an_empty_batch_is_empty():
    assert ClsSolver(np.eye(6, 3)).solve_batch(np.empty((0, 5))).position.shape == (0, 3)


@pytest.mark.parametrize('size', [5e-324, 1e-150, 1, 1e150])
@pytest.mark.parametrize('value', [0, 5e-324, 1e-150, 1, 1e150, 1.7e308])
def test_every_finite_input_has_a_finite_answer(size, value):
    solver = ClsSolver(size * np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [0, 0, 1], [1, 1, 1]]))
    differences = value * np.array([-1, -0.5, 0.25, -1])
    solution = solver.solve(differences)
    assert np.isfinite(solution.minimizers).all()
    assert solution.kkt_residual < 1e-7 or size < 1e-300
    assert not np.isnan([solution.cost, solution.margin, solution.condition_number]).any()
    assert solver.solve_batch([differences]).position[0] == pytest.approx(solution.position)


def test_sensors_all_in_one_place_give_a_sphere():
    solution = ClsSolver(np.ones((3, 2))).solve([-2, -2])
    assert solution.uniqueness is Uniqueness.CONTINUUM
    assert np.linalg.norm(solution.minimizers - 1, axis=1) == pytest.approx(1)


def test_later_changes_to_the_input_do_not_reach_a_solution():
    sensors, differences = problems('general', 'noisy', 1)[0]
    solution = ClsSolver(sensors).solve(differences)
    expected = cls_cost(sensors, differences, solution.position)
    differences[:] = sensors[:] = 0
    assert solution.cost == pytest.approx(expected)


@pytest.mark.parametrize(
    ('sensors', 'cause'),
    [([[0, 0]], 'two or more'), (np.eye(4), '2 or 3'), ([[0, 0], [np.nan, 1]], 'finite')],
)
def test_bad_sensors_are_named(sensors, cause):
    with pytest.raises(ConfigurationError, match=cause):
        ClsSolver(sensors)


@pytest.mark.parametrize(
    ('differences', 'cause'),
    [
        ([1], r'\(2,\)'),
        ([1, np.inf], 'finite'),
        ([np.nan, 1], 'finite'),
        (['a', 1], 'numbers'),
        ([10**400, 1], 'numbers'),
    ],
)
def test_bad_differences_are_named(differences, cause):
    with pytest.raises(FrameError, match=cause):
        ClsSolver(np.eye(3, 2)).solve(differences)


def test_a_bad_row_of_a_batch_is_named():
    with pytest.raises(FrameError, match='row 1'):
        ClsSolver(np.eye(3, 2)).solve_batch([[0, 0], [0, np.nan]])
