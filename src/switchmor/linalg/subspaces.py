"""Small dense subspaces, each held as a matrix of orthonormal columns."""

import numpy as np
import scipy.linalg

from switchmor.arrays import Array


def image(matrix: Array, noise: float) -> Array:
    """Return the span of the columns, without the directions of length `noise` or less."""
    left, values, _ = scipy.linalg.svd(matrix, full_matrices=False, lapack_driver="gesvd")
    return left[:, values > noise]


def orthonormal(columns: Array) -> Array:
    """Return the span of independent columns, accurately even if the rows differ in scale."""
    order = np.argsort(-np.abs(columns).max(axis=1, initial=0))
    basis = scipy.linalg.qr(columns[order], mode="economic", pivoting=True)[0]
    return basis[np.argsort(order)]


def complement(columns: Array) -> Array:
    """Return the orthogonal complement of independent columns."""
    return np.linalg.qr(columns, mode="complete")[0][:, columns.shape[1] :]


def extension(basis: Array, columns: Array, noise: float) -> Array:
    """Return the directions, orthogonal to `basis`, in which `columns` exceed `noise`."""
    new = image(columns - basis @ (basis.T @ columns), noise)[:, : len(basis) - basis.shape[1]]
    return np.linalg.qr(new - basis @ (basis.T @ new))[0]


def invariant_closure(A: Array, basis: Array, noise: float) -> Array:
    """Extend `basis` to the smallest subspace that A maps into itself, up to `noise`."""
    new = basis
    while new.size:
        new = extension(basis, A @ new, noise)
        basis = np.hstack([basis, new])
    return basis
