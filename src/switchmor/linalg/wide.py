"""Dense matrices with about twice the digits, for work that is done once and then rounded."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from switchmor.arrays import Array

# The relative error of a product, compared with the terms that it adds up.
WIDE_EPS = 2.0**-96

# With no more terms than this in each entry, a product is quicker term by term.
FEW_TERMS = 4


@dataclass(frozen=True, eq=False)
class Wide:
    """The matrix ``high + low``, where `high` is that sum rounded to double precision."""

    high: Array
    low: Array

    __array_ufunc__ = None  # an array on the left then leaves the operation to this class

    @classmethod
    def of(cls, value: "Wide | Array") -> "Wide":
        return value if isinstance(value, Wide) else cls(value, np.zeros_like(value))

    @property
    def T(self) -> "Wide":
        return Wide(self.high.T, self.low.T)

    def __getitem__(self, index: Any) -> "Wide":
        return Wide(self.high[index], self.low[index])

    def __setitem__(self, index: Any, value: "Wide") -> None:
        self.high[index], self.low[index] = value.high, value.low

    def scaled(self, powers_of_two: Array | float) -> "Wide":
        """Multiply entry by entry, which is exact for these factors."""
        return Wide(self.high * powers_of_two, self.low * powers_of_two)

    def __add__(self, other: "Wide | Array") -> "Wide":
        other = Wide.of(other)
        high, error = _two_sum(self.high, other.high)
        return Wide(*_two_sum(high, error + (self.low + other.low)))

    def __sub__(self, other: "Wide | Array") -> "Wide":
        return self + Wide.of(other).scaled(-1.0)

    def __matmul__(self, other: "Wide | Array") -> "Wide":
        other = Wide.of(other)
        if _row_terms(self.high) <= FEW_TERMS:
            return _sparse_product(self, other)
        if _row_terms(other.high.T) <= FEW_TERMS:
            return _sparse_product(other.T, self.T).T
        return _sliced_product(self, other)

    def __rmatmul__(self, other: Array) -> "Wide":
        return Wide.of(other) @ self


def two_product(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded products of the entries and their exact errors, after Dekker."""
    (a0, a1), (b0, b1) = _halves(a), _halves(b)
    product = a * b
    return product, ((a0 * b0 - product) + a0 * b1 + a1 * b0) + a1 * b1


def _row_terms(matrix: Array) -> int:
    return int(np.count_nonzero(matrix, axis=1).max(initial=0))


def _sparse_product(left: Wide, right: Wide) -> Wide:
    """Add up the terms one by one, which keeps all digits of each entry in any scaling."""
    total = Wide.of(np.zeros((len(left.high), right.high.shape[1])))
    rows, nonzero_first = np.arange(len(left.high)), np.argsort(left.high == 0, kind="stable")
    for inner in nonzero_first.T[: _row_terms(left.high)]:
        a, b = left[rows[:, None], inner[:, None]], right[inner]
        product, error = two_product(a.high, b.high)
        total += Wide(product, error + (a.high * b.low + a.low * b.high))
    return total


def _sliced_product(left: Wide, right: Wide) -> Wide:
    """Multiply by six ordinary products, after Ozaki, Ogita, Oishi and Rump.

    The leading slices of the factors have so few bits that their products are exact. The extra
    digits count from the peak of each row on the left, and of each column on the right.
    """
    bits = (52 - math.ceil(math.log2(len(right.high)))) // 2
    a0, a1, a2 = _slices(left, bits, 1)
    b0, b1, b2 = _slices(right, bits, 0)
    rest = a0 @ b2 + a1 @ (b1 + b2) + a2 @ right.high
    return Wide(*_two_sum(a0 @ b0, a0 @ b1 + a1 @ b0)) + rest


def _halves(values: Array) -> tuple[Array, Array]:
    """Split numbers into two of 26 bits each, after Veltkamp."""
    lifted = values * (2.0**27 + 1)
    head = lifted - (lifted - values)
    return head, values - head


def _two_sum(a: Array, b: Array) -> tuple[Array, Array]:
    """Return the rounded sum and its exact error."""
    total = a + b
    part = total - a
    return total, (a - (total - part)) + (b - part)


def _slices(matrix: Wide, bits: int, axis: int) -> tuple[Array, Array, Array]:
    """Return two slices of so many bits, counted from the peak along an axis, and the rest."""
    peaks = np.abs(matrix.high).max(axis=axis, keepdims=True)
    splitter = np.ldexp(1.5, np.frexp(peaks)[1] + 52 - bits)
    first = (matrix.high + splitter) - splitter
    rest = matrix.high - first
    splitter = np.ldexp(splitter, -bits)
    second = (rest + splitter) - splitter
    return first, second, (rest - second) + matrix.low
