from fractions import Fraction

import numpy as np
import pytest

from switchmor.linalg.wide import WIDE_EPS, Wide

rational = np.vectorize(Fraction)


@pytest.mark.parametrize("size", [3, 12], ids=["term by term", "by slices"])
def test_a_product_has_twice_the_digits(size):
    rng = np.random.default_rng(size)
    a, b, c = rng.normal(size=(3, size, size))
    a *= 10 ** rng.uniform(-30, 30, (size, 1))
    product = Wide.of(a) @ b @ c
    exact = rational(a) @ rational(b) @ rational(c)
    errors = (rational(product.high) + rational(product.low) - exact).astype(float)
    assert np.all(np.abs(errors) <= WIDE_EPS * (np.abs(a) @ np.abs(b) @ np.abs(c)))
