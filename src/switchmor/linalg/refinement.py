"""Iterative refinement of solves with ``sE - A``, whose residuals keep more digits than they do.

Forming and factoring that matrix rounds its large entries. In a fine mesh or a companion form the
solution hangs on small differences between those, and refinement brings them back.
"""

from collections.abc import Callable, Iterator

import numpy as np
import scipy.sparse as sp

from switchmor.arrays import Array, Sparse
from switchmor.linalg.accurate import accurate_product
from switchmor.linalg.wide import two_product

# The part of a plain residual's rounding that is left in an accurate one, with room to spare.
RESIDUAL_GAIN = 1e-6

# Refinement is given up if a pass does not halve the error, and after this many passes.
MAX_PASSES = 24


class Refinement:
    """Refines the solutions of ``(sE - A) x = rhs`` for one pencil."""

    def __init__(self, E: Sparse, A: Sparse) -> None:
        self._E = E
        self._both = sp.hstack([E, -A], format="csr")

    def residual(self, s: complex, x: Array, rhs: Array) -> Array:
        """Return ``rhs - (sE - A) x``. It has its extra digits if s is real or imaginary."""
        high, low = two_product(np.array(s.real), x)
        if s.imag:
            turned, error = two_product(np.array(s.imag), 1j * x)
            high, low = high + turned, low + error
        return rhs - accurate_product(self._both, np.vstack([high, x])) - self._E @ low

    def passes(
        self, s: complex, solve: Callable[[Array], Array], rhs: Array
    ) -> Iterator[tuple[Array, Array]]:
        """Yield ever better solutions, each with the correction that leads to the next."""
        x = solve(rhs)
        for _ in range(MAX_PASSES):
            correction = solve(self.residual(s, x, rhs))
            yield x, correction
            x = x + correction
