import numpy as np
import pytest
import scipy.sparse as sp

from switchmor.linalg.definite import is_definite, is_symmetric


def in_units(matrix, decades):
    units = 10 ** (decades * np.random.default_rng(0).uniform(-0.5, 0.5, len(matrix)))
    return sp.csr_array(np.outer(units, units) * matrix)


@pytest.mark.parametrize("decades", [0, 30])
@pytest.mark.parametrize(
    ("matrix", "semidefinite", "definite"),
    [
        ([[2, -1], [-1, 2]], True, True),
        ([[1, -1], [-1, 1]], True, False),
        ([[1, 0], [0, 0]], True, False),
        ([[1, 0.9, 0.9], [0.9, 1, 0.9], [0.9, 0.9, 1]], True, True),
        ([[1, 1, 1], [1, 1, 1], [1, 1, 1]], True, False),
        ([[1, -0.6, -0.6], [-0.6, 1, -0.6], [-0.6, -0.6, 1]], False, False),
        ([[1, 1 + 1e-6], [1 + 1e-6, 1]], False, False),
        ([[1, 1], [1, 0]], False, False),
        ([[1, 0], [0, -1]], False, False),
    ],
)
def test_definiteness_in_any_units(matrix, semidefinite, definite, decades):
    scaled = in_units(np.array(matrix, dtype=float), decades)
    assert is_symmetric(scaled)
    assert is_definite(scaled) == semidefinite
    assert is_definite(scaled, 1e-12) == definite


@pytest.mark.parametrize(("asymmetry", "symmetric"), [(1e-14, True), (1e-6, False)])
def test_asymmetry_counts_in_a_small_block_beside_a_large_one(asymmetry, symmetric):
    matrix = sp.block_diag([[[1e20]], [[2, 1 + asymmetry], [1, 2]]], format="csr")
    assert is_symmetric(sp.csr_array(matrix)) == symmetric
    assert is_definite(sp.csr_array(matrix)) == symmetric
