"""Small dense Lyapunov equations in Schur form, and factors of their solutions."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from switchmor.arrays import EPS, Array

# LAPACK's triangular solver is unblocked. Above this size, halving by matrix products is faster.
LEAF = 48

# A matrix is taken as symmetric if it is so to this share of its largest entry.
SYMMETRY_TOLERANCE = 1e-13


@dataclass(frozen=True)
class SchurForm:
    """``A = vectors T vectors^T``, with T quasi-triangular, or diagonal for a symmetric A."""

    T: Array
    vectors: Array
    diagonal: bool

    @classmethod
    def of(cls, A: Array) -> "SchurForm":
        if abs(A - A.T).max(initial=0) <= SYMMETRY_TOLERANCE * abs(A).max(initial=0):
            values, vectors = np.linalg.eigh((A + A.T) / 2)
            return cls(np.diag(values), vectors, diagonal=True)
        T, vectors = scipy.linalg.schur(A, check_finite=False)
        return cls(T, vectors, diagonal=False)

    @property
    def eigenvalues(self) -> Array:
        values = np.diag(self.T).astype(complex)
        (k,) = np.nonzero(np.diag(self.T, -1))
        imaginary = np.sqrt(abs(self.T[k + 1, k])) * np.sqrt(abs(self.T[k, k + 1]))
        values[k] += 1j * imaginary
        values[k + 1] -= 1j * imaginary
        return values

    def solve(self, C: Array) -> Array:
        """Solve ``T X + X T^T + C = 0`` for a symmetric C, all in Schur coordinates."""
        if self.diagonal:
            return C / -np.add.outer(np.diag(self.T), np.diag(self.T))
        X = -C
        _lyapunov(self.T, X)
        return X


def semidefinite_factor(X: Array, cutoff: float = EPS) -> tuple[Array, Array]:
    """Return S with ``S S^T = X`` down to `cutoff` times the largest entry, and its pivot rows.

    Pivoted Cholesky keeps the small entries of a graded matrix, which an eigensolver would blur.
    """
    largest = np.diag(X).max(initial=0)
    if largest <= 0:
        return np.zeros((len(X), 0)), np.zeros(0, dtype=int)
    triangle, order, rank, _ = lapack.dpstrf(X, tol=cutoff * largest, lower=1)
    factor = np.empty((len(X), rank))
    factor[order - 1] = np.tril(triangle[:, :rank])
    return factor, order[:rank] - 1


def _middle(T: Array) -> int:
    half = len(T) // 2
    return half + 1 if T[half, half - 1] else half


def _lyapunov(T: Array, X: Array) -> None:
    """Overwrite X with the solution of ``T Y + Y T^T = X``."""
    if len(T) <= LEAF:
        _sylvester(T, T, X)
        X[:] = (X + X.T) / 2
        return
    k = _middle(T)
    _lyapunov(T[k:, k:], X[k:, k:])
    X[:k, k:] -= T[:k, k:] @ X[k:, k:]
    _sylvester(T[:k, :k], T[k:, k:], X[:k, k:])
    X[k:, :k] = X[:k, k:].T
    update = T[:k, k:] @ X[k:, :k]
    X[:k, :k] -= update + update.T
    _lyapunov(T[:k, :k], X[:k, :k])


def _sylvester(S: Array, T: Array, X: Array) -> None:
    """Overwrite X with the solution of ``S Y + Y T^T = X``."""
    if max(X.shape) <= LEAF:
        solution, scale, _ = lapack.dtrsyl(S, T, X, tranb="T")
        X[:] = solution / scale
    elif len(S) < len(T):
        _sylvester(T, S, X.T)
    else:
        k = _middle(S)
        _sylvester(S[k:, k:], T, X[k:])
        X[:k] -= S[:k, k:] @ X[k:]
        _sylvester(S[:k, :k], T, X[:k])
