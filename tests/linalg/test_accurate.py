from fractions import Fraction

import numpy as np
import pytest
import scipy.sparse as sp

from switchmor.linalg.accurate import accurate_product


def exact_product(matrix, x):
    rows = (
        zip(row.data, x[row.indices], strict=True) for row in (matrix[[k]] for k in range(len(x)))
    )
    return np.array([float(sum(Fraction(a) * Fraction(b) for a, b in row)) for row in rows])


@pytest.mark.parametrize("decades", [0, 40])
def test_a_stiffness_times_a_smooth_shape_keeps_its_digits(decades):
    n, rng = 600, np.random.default_rng(0)
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(n, n))
    rows, columns = 2.0 ** np.round(np.log2(10) * decades * rng.uniform(-0.5, 0.5, (2, n)))
    K = sp.csr_array(sp.diags_array(0.7 * rows) @ (second @ second) @ sp.diags_array(columns))
    shape = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) / columns
    exact = exact_product(K, shape)

    def error(product):
        return np.linalg.norm((product - exact) / rows) / np.linalg.norm(exact / rows)

    assert error(K @ shape) > 1e-8
    assert error(accurate_product(K, shape[:, None])[:, 0]) < 1e-12


def test_complex_zero_and_empty_blocks_and_untouched_arguments():
    rng = np.random.default_rng(0)
    dense = rng.standard_normal((5, 7)) * [[1], [0], [1], [1], [1]]
    block = (rng.standard_normal((7, 3)) + 1j * rng.standard_normal((7, 3))) * [1e-30, 0, 1e30]
    matrix, before = sp.csr_array(dense), block.copy()
    assert accurate_product(matrix, block) == pytest.approx(dense @ block, rel=1e-13, abs=0)
    assert accurate_product(matrix, np.zeros((7, 0))).shape == (5, 0)
    assert np.array_equal(block, before)
    assert np.array_equal(matrix.toarray(), dense)
