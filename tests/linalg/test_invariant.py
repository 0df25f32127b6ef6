import numpy as np
import pytest
import scipy.linalg
from random_systems import transformation

from switchmor.linalg.invariant import InvariantPart, mirrored, null_chain


def hidden(*blocks):
    """Return a full matrix that is similar to these blocks, and the similarity."""
    J = scipy.linalg.block_diag(*blocks)
    T = transformation(np.random.default_rng(0), len(J), "dense")
    return T @ J @ np.linalg.inv(T), T


def spiral(growth, frequency):
    return [[growth, frequency], [-frequency, growth]]


@pytest.mark.parametrize(("edge", "count"), [(9, 0), (0, 3), (-9, 6)])
def test_the_chosen_poles_are_split_off_with_their_spectral_projector(edge, count):
    A, T = hidden(spiral(1, 3), 2, spiral(-1, 5), -4)
    part = InvariantPart.of(A, lambda poles: poles.real > edge)
    assert part.right.T @ part.right == pytest.approx(np.eye(count))
    assert part.right @ part.left.T == pytest.approx(T[:, :count] @ np.linalg.inv(T)[:count])
    assert pytest.approx(part.left.T @ A @ part.right) == part.T


@pytest.mark.parametrize(
    ("block", "damping", "expected"),
    [
        (2, 0, -2),
        (1e-6, 0, -0.01),
        (spiral(1, 3), 0, spiral(-1, 3)),
        (spiral(0, 3), 0.1, spiral(-0.3, 3)),
    ],
)
def test_mirroring_moves_the_chosen_poles_and_keeps_all_eigenvectors(block, damping, expected):
    rest = spiral(-1, 5), -4
    moved = mirrored(hidden(block, *rest)[0], lambda poles: poles.real > -0.5, 0.01, damping)
    assert moved == pytest.approx(hidden(expected, *rest)[0], abs=1e-10)


@pytest.mark.parametrize("length", [0, 1, 2, 3])
def test_a_chain_of_integrators_is_found_beside_a_pole_within_their_scatter(length):
    slow = -1e-9 if length < 2 else -1e-3
    A, T = hidden(np.eye(length, k=1), slow, -1, spiral(-1, 5))
    V = null_chain(A, lambda y, z: 0.0).vectors
    assert V.shape[1] == length
    assert V @ V.T @ T[:, :length] == pytest.approx(T[:, :length], abs=1e-5)
    assert np.tril(V.T @ A @ V) == pytest.approx(0, abs=1e-13)


def test_a_pole_is_zero_only_within_its_own_rounding():
    A = np.diag([-1e-7, -1e-9, -1])
    chain = null_chain(A, lambda y, z: 1e-8 * abs(y[1] * z[1]))
    assert abs(chain.vectors.T) == pytest.approx(np.array([[0, 1, 0]]))
