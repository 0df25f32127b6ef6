"""Resolvents and Gramian factors of a small dense matrix, from its complex Schur form."""

from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import blas

from switchmor.arrays import EPS, Array

# Back substitution goes row by row up to this size, and by halves above it.
LEAF = 24


@dataclass(frozen=True, eq=False)
class TriangularForm:
    """``A = Z T Z^H``, with T upper triangular."""

    A: Array
    T: Array
    Z: Array

    @classmethod
    def of(cls, A: Array) -> "TriangularForm":
        if not len(A):
            return cls(A, A + 0j, A + 0j)
        return cls(A, *scipy.linalg.rsf2csf(*scipy.linalg.schur(A)))

    @property
    def transposed(self) -> "TriangularForm":
        """The form of ``A^T``."""
        return TriangularForm(self.A.T, self.T.T[::-1, ::-1], self.Z.conj()[:, ::-1])

    def resolved(self, points: Array, B: Array) -> Array:
        """Return ``(s I - A)^-1 B`` for each point s, shaped (states, points, columns).

        The Schur form errs by rounding of the fastest pole. One step of refinement takes that off
        the slow ones.
        """
        shape = (len(B), len(points), B.shape[1])
        shifts = np.repeat(points, B.shape[1])

        def solve(rhs: Array) -> Array:
            _substitute(self.T, shifts, rhs)
            return self.Z @ rhs

        X = solve(np.tile(self.Z.conj().T @ B, len(points)))
        residual = np.tile(B, len(points)) + (self.A @ X.view(float)).view(complex) - X * shifts
        return (X + solve(self.Z.conj().T @ residual)).reshape(shape)

    def gramian_factor(self, G: Array, shift: float = 0.0) -> Array:
        """Return a real S such that ``X = S S^T`` solves ``F X + X F^T + G G^T = 0``.

        ``F = A - shift I`` must be stable. Hammarling's method never forms X, so that S is accurate
        to rounding and not only to its square root.
        """
        size = abs(G).max(initial=0)
        if not size:
            return G[:, :0]
        n, poles = len(G), np.diag(self.T) - shift
        rest = np.ascontiguousarray(self.Z.conj().T @ (G / size))
        packed = self.T.T[np.tril_indices(n)]  # by columns, so that each leading block is a prefix
        diagonal = np.cumsum(np.arange(1, n + 1)) - 1
        U = np.zeros((n, n), complex)
        for j in reversed(range(n)):
            length = np.linalg.norm(rest[j])
            if length < EPS**4:
                continue
            root = np.sqrt(2 * max(abs(poles[j].real), EPS * abs(poles[j])))
            U[j, j], direction = length / root, rest[j] * (root / length)
            if j:
                packed[diagonal[:j]] = poles[:j] + poles[j].conjugate()
                rhs = self.T[:j, j] * U[j, j] + rest[:j] @ direction.conj()
                U[:j, j] = blas.ztpsv(j, packed, -rhs)
                rest[:j] = blas.zgeru(-1, direction, U[:j, j], a=rest[:j].T, overwrite_a=1).T
        S = self.Z @ U
        return size * compressed(np.hstack([S.real, S.imag]))


def compressed(factor: Array) -> Array:
    """Return a factor of the same ``factor factor^T`` with no more columns than its rank."""
    if not factor.any():
        return factor[:, :0]
    R, order = scipy.linalg.qr(factor.T, mode="r", pivoting=True, check_finite=False)
    rank = np.count_nonzero(abs(np.diag(R)) > 0.1 * EPS * abs(R[0, 0]))
    return R[:rank, np.argsort(order)].T


def _substitute(T: Array, shifts: Array, X: Array) -> None:
    """Overwrite each column x of X with ``(shift I - T)^-1 x``, for its own shift."""
    if len(T) <= LEAF:
        for j in reversed(range(len(T))):
            X[j] = (X[j] + T[j, j + 1 :] @ X[j + 1 :]) / (shifts - T[j, j])
        return
    half = len(T) // 2
    _substitute(T[half:, half:], shifts, X[half:])
    X[:half] += T[:half, half:] @ X[half:]
    _substitute(T[:half, :half], shifts, X[:half])
