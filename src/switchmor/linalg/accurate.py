"""A sparse product that survives cancellation.

A stiffness matrix times a smooth shape is a small sum of huge terms. In a beam of 500 elements a
plain product keeps five digits of it, which is too few to place a sharp resonance.
"""

import numpy as np

from switchmor.arrays import Array, Sparse
from switchmor.linalg.scaling import scaled

# Adding this and taking it away again rounds a number below 1 to 25 bits. Products of two such
# numbers then add up without any rounding.
_SPLITTER = 1.5 * 2.0**27


def accurate_product(matrix: Sparse, block: Array) -> Array:
    """Return ``matrix @ block`` with about seven more digits where its terms cancel.

    Both factors are scaled by powers of 2 and split into a head and a tail, after Ozaki, Ogita,
    Oishi and Rump. The product of the heads is exact, and the rest is small.
    """
    if np.iscomplexobj(block):
        return accurate_product(matrix, block.real) + 1j * accurate_product(matrix, block.imag)
    if matrix.nnz <= matrix.shape[0] or not block.size:
        return matrix @ block
    columns = _power_above(abs(block).max(axis=0))
    x = block / columns
    states = _power_above(abs(x).max(axis=1))
    x /= states[:, None]
    equations = _power_above(abs(matrix) @ states)
    tail = scaled(matrix, 1 / equations, states)
    head = tail.copy()
    head.data = _rounded(head.data)
    tail.data -= head.data

    x_head = _rounded(x)
    result = tail @ x
    x -= x_head
    result += head @ x
    result += head @ x_head
    result *= equations[:, None]
    result *= columns
    return result


def _power_above(sizes: Array) -> Array:
    """Return powers of 2 above the sizes, and none so small that its square would underflow."""
    return np.ldexp(1.0, np.frexp(np.maximum(sizes, 1e-140))[1])


def _rounded(values: Array) -> Array:
    result = values + _SPLITTER
    result -= _SPLITTER
    return result
