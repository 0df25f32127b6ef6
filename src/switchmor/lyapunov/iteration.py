"""The stationary iteration for a generalized Lyapunov equation, inside a given subspace.

Step k solves ``A X_k + X_k A^T + sum N X_(k-1) N^T + G G^T = 0`` up to a residual R_k. With the
constants sigma and gamma, Manucci and Unger bound the error of X_k by::

    gamma |X_k - X_(k-1)|_F + ((1 + gamma) |R_k|_F + gamma |R_(k-1)|_F) / sigma

Dividing by ``|X_k|_2`` less that bound gives a relative error, in either norm.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmor.arrays import EPS, Array, Sparse
from switchmor.linalg.sylvester import semidefinite_factor
from switchmor.lyapunov.basis import GalerkinBasis
from switchmor.lyapunov.projected import StableForm
from switchmor.lyapunov.residual import longest_row, residual, rounding_level
from switchmor.lyapunov.separation import MAX_STEPS, Constants, dense_constants

# Further steps are of no use once the change between them makes up less of the bound than this.
STAGNATION_SHARE = 0.1


@dataclass(frozen=True)
class Step:
    """One step of the iteration. Both norms are Frobenius norms, relative to ``|X_k|_2``."""

    change: float  # of X_k - X_(k-1)
    residual: float  # of R_k, with an allowance for rounding
    error_bound: float
    rank: int


class Subspace:
    """An equation restricted to ``X = V Y V^T``: V spans everything, or is a Galerkin basis.

    One QR factorization of ``[V, A V, N V, G]`` turns all later residuals into small matrices
    with the same norms.
    """

    def __init__(
        self, A: Sparse, couplings: Sequence[Sparse], G: Array, basis: GalerkinBasis | None = None
    ) -> None:
        self.V = V = np.eye(len(G)) if basis is None else basis.columns(0, len(basis))
        blocks = [V, A @ V, *(N @ V for N in couplings), G]
        tested: list[Array] = [M if basis is None else basis.tested(M) for M in blocks[1:]]
        self.form, self._N, self._g = StableForm(tested[0]), tested[1:-1], tested[-1]
        if basis is not None:
            R = np.linalg.qr(np.hstack(blocks), mode="r")
            blocks = np.split(R, V.shape[1] * np.arange(1, len(blocks)), axis=1)
        self._V, self._AV, *self._NV, self._G = blocks
        self._lengths = [np.linalg.norm(abs(M) @ np.abs(V), axis=0) for M in (A, *couplings)]
        self._rounding = rounding_level(max(len(self._V), *map(longest_row, (A, *couplings))))

    def constants(self) -> Constants:
        """Return sigma and gamma of the restricted equation, in orthonormal coordinates."""
        R = self._V[: self.V.shape[1]]
        A, *couplings = (np.linalg.solve(R.T, (R @ M).T).T for M in (self.form.H, *self._N))
        return dense_constants(A, couplings)

    def iterate(self, constants: Constants, tol: float) -> tuple[Array, list[Step]]:
        """Return a factor Z of the solution ``Z Z^T``, and the steps that led to it."""
        sigma, gamma, _ = constants
        schur, steps = self.form.schur, []
        S, previous, last_defect = np.zeros((self.V.shape[1], 0)), np.zeros(()), 0.0
        for _ in range(MAX_STEPS):
            f = schur.vectors.T @ np.hstack([self._g, *(N @ S for N in self._N)])
            Y = schur.vectors @ schur.solve(f @ f.T) @ schur.vectors.T
            old, S = S, semidefinite_factor((Y + Y.T) / 2, EPS / 4)[0]
            Z = self._V @ S
            X, size = Z @ Z.T, float(np.linalg.norm(Z, 2)) ** 2 or math.nan
            change, defect = float(np.linalg.norm(X - previous)), self._defect(S, old)

            inexact = ((1 + gamma) * defect + gamma * last_defect) / sigma
            error = gamma * change + inexact + 2 * self._rounding * float(np.trace(X))
            bound = error / (size - error) if size > error else math.inf
            steps.append(Step(change / size, defect / size, bound, S.shape[1]))
            if bound <= tol or gamma * change <= STAGNATION_SHARE * min(inexact, tol * size):
                break
            # Out of the tolerance's reach, go on for as long as the steps still shrink.
            settled = len(steps) > 1 and steps[-1].change >= steps[-2].change
            if gamma * change <= inexact and (settled or change <= self._rounding * size):
                break
            previous, last_defect = X, defect
        return self.V @ S, steps

    def _defect(self, S: Array, old: Array) -> float:
        """Bound the norm of the residual of the step from the factor `old` to the factor S."""
        F = np.hstack([self._G, *(NV @ old for NV in self._NV)])
        Z = self._V @ S
        flow, *couplings = self._lengths
        terms = (
            2 * np.linalg.norm(flow[:, None] * S) * np.linalg.norm(Z)
            + sum(np.linalg.norm(lengths[:, None] * old) ** 2 for lengths in couplings)
            + np.linalg.norm(self._G) ** 2
        )
        return float(np.linalg.norm(residual(self._AV @ S, Z, F)) + self._rounding * terms)
