import numpy as np
import pytest
import scipy.linalg
from random_systems import stable_matrix

from switchmor.linalg.triangular import LEAF, TriangularForm, compressed


@pytest.mark.parametrize("n", [1, 7, 2 * LEAF + 3])
def test_resolvents_of_a_matrix_and_of_its_transpose(n):
    rng, points = np.random.default_rng(n), np.array([0, 2j, 1 + 30j])
    A, B = stable_matrix(rng, n), rng.standard_normal((n, 2))
    form = TriangularForm.of(A)
    for matrix, found in ((A, form), (A.T, form.transposed)):
        expected = np.stack([np.linalg.solve(s * np.eye(n) - matrix, B) for s in points], axis=1)
        assert found.resolved(points, B) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("shift", [0.0, 4.0])
@pytest.mark.parametrize("n", [1, 30])
def test_a_gramian_factor_solves_the_shifted_equation(n, shift):
    rng = np.random.default_rng(n)
    A, G = stable_matrix(rng, n), rng.standard_normal((n, 2))
    S = TriangularForm.of(A + shift * np.eye(n)).gramian_factor(G, shift)
    assert np.isrealobj(S)
    assert pytest.approx(scipy.linalg.solve_continuous_lyapunov(A, -G @ G.T), abs=1e-11) == S @ S.T


def test_a_gramian_factor_resolves_what_the_gramian_rounds_away():
    # The Gramian is diag(1, 1e-24), turned by 45 degrees.
    turn = np.array([[1, -1], [1, 1]]) / np.sqrt(2)
    form = TriangularForm.of(turn @ np.diag([-0.5, -2]) @ turn.T)
    S = form.gramian_factor(turn @ np.diag([1, 2e-12]))
    assert scipy.linalg.svdvals(S) == pytest.approx([1, 1e-12], rel=1e-3, abs=0)


def test_no_input_and_no_state_give_empty_factors():
    assert TriangularForm.of(-np.eye(3)).gramian_factor(np.zeros((3, 2))).shape == (3, 0)
    assert TriangularForm.of(np.zeros((0, 0))).gramian_factor(np.zeros((0, 2))).shape == (0, 0)


def test_compression_keeps_the_product_and_drops_idle_columns():
    factor = np.random.default_rng(0).standard_normal((6, 20)) * [[1], [0], [1], [0], [0], [1]]
    small = compressed(factor)
    assert small.shape == (6, 3)
    assert small @ small.T == pytest.approx(factor @ factor.T)
