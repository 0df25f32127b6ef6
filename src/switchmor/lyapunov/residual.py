"""Exact residuals of Lyapunov equations in low-rank form, and their rounding error."""

import math

import numpy as np
import scipy.sparse as sp

from switchmor.arrays import EPS, Array, Sparse


def residual(AZ: Array, Z: Array, F: Array) -> Array:
    """Return ``A Z Z^T + Z Z^T A^T + F F^T``, for factors with few rows."""
    cross = AZ @ Z.T
    return cross + cross.T + F @ F.T


def residual_eigenpairs(AZ: Array, Z: Array, F: Array) -> tuple[Array, Array]:
    """Return the eigenvalues and eigenvectors of that residual, for factors with many rows."""
    Q, R = np.linalg.qr(np.hstack([AZ, Z, F]))
    values, vectors = np.linalg.eigh(residual(*np.split(R, [Z.shape[1], 2 * Z.shape[1]], axis=1)))
    return values, Q @ vectors


def rounding_level(terms: int) -> float:
    """Return the error allowed for a sum of this many products, relative to their magnitudes.

    Rounding errors of independent sign grow with the root of their number. This is twice that.
    """
    return EPS * (1 + math.sqrt(terms))


def longest_row(matrix: Sparse) -> int:
    """Return the most terms that one entry of a product with this matrix can have."""
    return int(np.diff(sp.csr_array(matrix).indptr).max())
