import warnings

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from random_systems import stable_matrix

import switchmor as sm
from switchmor.lyapunov.separation import dense_constants, sparse_constants


def kronecker(A, couplings):
    identity = np.eye(len(A))
    L = np.kron(identity, A) + np.kron(A, identity)
    return L, sum((np.kron(N, N) for N in couplings), 0 * L)


def random_equation(seed):
    """Return an equation, normal or far from it, and its solution refined in long double."""
    rng = np.random.default_rng(seed)
    size = int(rng.integers(2, 12))
    A = stable_matrix(rng, size, skew=[0, 3, 12][seed % 3])
    couplings = list(rng.standard_normal((seed % 4, size, size)))
    L, P = kronecker(A, couplings)
    if couplings:
        scale = rng.uniform(0.05, 0.9) / np.abs(np.linalg.eigvals(np.linalg.solve(L, P))).max()
        couplings, P = [N * np.sqrt(scale) for N in couplings], P * scale
    G = rng.standard_normal((size, int(rng.integers(1, 3))))
    X = np.zeros((size, size), dtype=np.longdouble)
    for _ in range(3):
        defect = left_side(A, couplings, G.astype(np.longdouble), X).astype(float)
        X -= np.linalg.solve(L + P, defect.ravel()).reshape(size, size)
    return A, couplings, G, X.astype(float)


def left_side(A, couplings, G, X):
    return A @ X + (A @ X).T + sum(N @ (N @ X).T for N in couplings) + G @ G.T


def error(solution, X):
    """Return the Frobenius norm of the error over the spectral norm of X."""
    return np.linalg.norm(solution.factor @ solution.factor.T - X) / np.linalg.norm(X, 2)


@pytest.mark.parametrize("tol", [1e-2, 1e-7, 1e-12, 1e-17])
def test_a_certified_bound_is_never_below_the_error(tol):
    converged = 0
    for seed in range(36):
        A, couplings, G, X = random_equation(seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            solution = sm.solve_generalized_lyapunov(A, couplings, G, tol=tol)
        assert solution.certified
        assert error(solution, X) <= solution.error_bound == solution.history[-1].error_bound
        assert solution.converged == (solution.error_bound <= tol) == (not caught)
        assert error(solution, X) < max(tol, 1e-9)
        converged += solution.converged
    assert converged >= {1e-2: 36, 1e-7: 34, 1e-12: 12, 1e-17: 0}[tol]


@pytest.mark.parametrize("seed", range(12))
def test_constants_bound_those_of_the_kronecker_system(seed):
    A, couplings, _, _ = random_equation(seed)
    L, P = kronecker(A, couplings)
    sigma, gamma, _ = dense_constants(A, couplings)
    assert 1 <= np.linalg.norm(L, -2) / sigma * (1 + 1e-12) < len(A)
    assert np.linalg.norm(np.linalg.solve(L + P, P), 2) <= gamma * (1 + 1e-12)


@pytest.mark.parametrize("seed", [1, 2, 3, 7])
def test_the_correction_restores_the_inequality(seed):
    A, couplings, G, X = random_equation(seed)
    plain = sm.solve_generalized_lyapunov(A, couplings, G, tol=1e-2)
    fixed = sm.solve_generalized_lyapunov(A, couplings, G, tol=1e-2, correct=True)
    for solution in (plain, fixed):
        top = np.linalg.eigvalsh(left_side(A, couplings, G, solution.factor @ solution.factor.T))
        assert solution.violation == pytest.approx(top[-1] / np.linalg.norm(G, 2) ** 2, abs=1e-11)
    assert fixed.violation < 1e-6 * plain.violation
    assert np.linalg.eigvalsh(fixed.factor @ fixed.factor.T - X)[0] > -1e-9 * np.linalg.norm(X)
    assert error(fixed, X) <= fixed.error_bound <= 1e-2


def convection(size, speed):
    return sp.diags_array([1 + speed, -2.1, 1 - speed], offsets=[-1, 0, 1], shape=(size, size))


def test_a_large_dissipative_equation_is_certified():
    size = 600
    A, N, G = convection(size, 0.5), 0.2 * sp.eye_array(size), np.eye(size, 1, k=-300)
    X = scipy.linalg.solve_continuous_lyapunov(A.toarray() + 0.02 * np.eye(size), -G @ G.T)
    solution = sm.solve_generalized_lyapunov(A, N, G, tol=1e-9)
    assert solution.certified
    assert error(solution, X) <= solution.error_bound <= 1e-9
    assert solution.factor.shape[1] < 100
    assert 0.17 < sparse_constants(A, []).sigma < 0.2001

    plain, fixed = (sm.solve_lyapunov(A, G, tol=1e-3, correct=on) for on in (False, True))
    assert fixed.violation < 1e-4 * plain.violation


def test_a_large_oscillatory_equation_is_only_estimated():
    masses = 280
    stiffness = sp.diags_array([1.5, -5, 1.5], offsets=[-1, 0, 1], shape=(masses, masses))
    A = sp.block_array([[None, sp.eye_array(masses)], [stiffness, 0.2 * stiffness]])
    G = np.eye(2 * masses, 1, k=-masses)
    solution = sm.solve_lyapunov(A, G, tol=1e-8)
    assert solution.converged
    assert not solution.certified
    assert error(solution, scipy.linalg.solve_continuous_lyapunov(A.toarray(), -G @ G.T)) < 1e-8


def test_units_and_forms_of_the_arguments():
    solution = sm.solve_generalized_lyapunov([[-2e-100]], [[1e-50]], [3e100], tol=1e-12)
    assert solution.factor[0, 0] ** 2 == pytest.approx(3e300, rel=1e-12)
    assert sm.solve_lyapunov(-np.eye(3), np.zeros(3)).factor.shape == (3, 0)


@pytest.mark.parametrize(
    ("A", "N", "G", "message"),
    [
        ([[0.5]], [], [1], "eigenvalue 0.5"),
        ([[0, 1], [-1, 0]], [], [1, 0], "must be stable"),
        ([[-1]], [[1.5]], [1], "does not contract"),
        (-convection(600, 0), [], np.ones(600), "must be stable"),
        (convection(600, 0), sp.eye_array(600), np.ones(600), "does not contract"),
        ([[-1, 0]], [], [1], "must be square"),
        ([[-1]], np.eye(2), [1], "N has shape"),
        ([[-1]], [], [1, 2], "G has shape"),
        ([[np.nan]], [], [1], "NaN"),
    ],
)
def test_equations_without_a_solution_are_refused(A, N, G, message):
    with pytest.raises(sm.SwitchmorError, match=message):
        sm.solve_generalized_lyapunov(A, N, G)
