"""Examples 1 to 5 of the paper, and one frame of each special case, worked by hand."""

from math import inf, sqrt

import numpy as np
import pytest
from cls_oracle import cls_cost, exact_differences

from tdoa_localizer.core import Case, ClsSolver, Uniqueness

SQUARE = np.array([[1, 1, 0], [1, -1, 0], [-1, 1, 0], [-1, -1, 0.0]])
BOARD = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [1.3, 0.9, 0], [-0.7, 0.4, 0.0]])
KITE = np.array([[0, 0], [1, 0], [0, 1], [-1, 0.3], [0.4, -1.0]])


def test_examples_1_2_3_and_5_have_a_ring_of_minimizers():
    sensors = [[0, 0], [1 / sqrt(2), 1 / sqrt(6)], [-1 / sqrt(2), 1 / sqrt(6)], [0, -2 / sqrt(6)]]
    solution = ClsSolver(sensors).solve(np.full(3, 1 / sqrt(3)))
    assert (solution.case, solution.uniqueness) == (Case.RSP, Uniqueness.CONTINUUM)
    assert (solution.lambda_lower, solution.multiplier) == pytest.approx((-1, 1))
    assert solution.margin == 0
    assert solution.condition_number == pytest.approx(1)
    assert np.linalg.norm(solution.minimizers, axis=1) == pytest.approx(sqrt(3) / 12)
    assert len(np.unique(solution.minimizers.round(6), axis=0)) > 2
    assert solution.certified


def test_examples_2_and_3_have_one_minimizer_in_the_indefinite_interval():
    solution = ClsSolver([[0, 0], [0, 0], [4, 0], [0, 4]]).solve([4, 0, 0])
    assert (solution.case, solution.uniqueness) == (Case.IDI, Uniqueness.UNIQUE)
    assert solution.position == pytest.approx([(2 - sqrt(2)) / 2] * 2)
    assert solution.multiplier == pytest.approx(-16 * (3 + 2 * sqrt(2)))
    assert (solution.lambda_lower, solution.lambda_upper) == pytest.approx((-16, 16))
    assert solution.certified


def test_example_4_is_at_the_left_singular_point():
    """The paper prints a point eight times too large."""
    sensors = [[0, 0, 0], [-1, 0, 0], [1, -1, 0], [1, 1, 1], [0, 1, 0]]
    solution = ClsSolver(sensors).solve([-1, 1, 0, -1])
    assert (solution.case, solution.uniqueness) == (Case.LSP, Uniqueness.UNIQUE)
    assert solution.position == pytest.approx(np.array([4 - sqrt(14), sqrt(14), 4]) / 8)
    assert (solution.cost, solution.multiplier) == pytest.approx((0.875, -1))
    assert solution.lambda_upper == pytest.approx(2 - sqrt(3))
    assert solution.certified


def test_b_zero_gives_the_reference_sensor():
    solution = ClsSolver(KITE + 5).solve(np.linalg.norm(KITE[1:], axis=1))
    assert (solution.case, solution.uniqueness) == (Case.ORIGIN, Uniqueness.UNIQUE)
    assert solution.position.tolist() == [5, 5]
    assert solution.multiplier == -inf
    assert solution.certified


def test_a_flat_array_gives_both_mirror_images_upper_first():
    solution = ClsSolver(BOARD).solve(exact_differences(BOARD, (2, 1, -3)))
    assert (solution.case, solution.uniqueness) == (Case.RSP, Uniqueness.PAIR)
    assert solution.minimizers == pytest.approx(np.array([[2, 1, 3], [2, 1, -3]]))
    assert solution.condition_number == inf
    assert solution.locally_exciting


def test_a_source_in_the_plane_is_unique_but_not_excited():
    solution = ClsSolver(BOARD).solve(exact_differences(BOARD, (2, 1, 0)))
    assert solution.uniqueness is Uniqueness.UNIQUE
    assert solution.position == pytest.approx([2, 1, 0])
    assert not solution.locally_exciting


@pytest.mark.parametrize('side', [1, -1])
def test_a_board_flat_to_a_nanometre_still_tells_the_side(side):
    sensors = BOARD + np.outer([0, 1, -1, 0.5, 0.3], [0, 0, 1e-9])
    solution = ClsSolver(sensors).solve(exact_differences(sensors, (2, 1, side)))
    assert solution.position == pytest.approx([2, 1, side])
    assert solution.margin < 1e-15


def test_a_line_in_3d_gives_a_circle():
    sensors = np.outer([0, 1, 2.5, 4], [1, 0, 0])
    solution = ClsSolver(sensors).solve(exact_differences(sensors, (1, 3, 4)))
    assert solution.uniqueness is Uniqueness.CONTINUUM
    assert solution.minimizers[:, 0] == pytest.approx(1)
    assert np.linalg.norm(solution.minimizers[:, 1:], axis=1) == pytest.approx(5)


def test_the_axis_of_a_ring_fails_assumption_1():
    solution = ClsSolver(SQUARE).solve(np.zeros(3))
    assert (solution.case, solution.uniqueness) == (Case.DEGENERATE, Uniqueness.UNBOUNDED)
    assert not solution.assumption_holds
    assert solution.minimizers[:, :2] == pytest.approx(0, abs=1e-12)
    assert np.ptp(solution.minimizers[:, 2]) > 10


def test_a_plane_wave_can_have_a_finite_useless_minimizer():
    solution = ClsSolver(KITE).solve(-KITE[1:] @ (0.6, 0.8))
    assert solution.case is Case.DEGENERATE
    assert solution.position == pytest.approx([0.005, -0.029], abs=1e-3)


def test_a_plane_wave_can_have_its_infimum_at_infinity():
    """Here the cost is (x + r)^2 + (y - 1/2)^2, which tends to zero along y = 1/2."""
    sensors, differences = np.array([[0, 0], [1, 0], [0, 1.0]]), [1, 0]
    solution = ClsSolver(sensors).solve(differences)
    assert (solution.case, solution.uniqueness) == (Case.AT_INFINITY, Uniqueness.UNBOUNDED)
    assert not solution.certified
    assert solution.position[0] < -1e4
    assert cls_cost(sensors, differences, solution.position) < 1e-11
