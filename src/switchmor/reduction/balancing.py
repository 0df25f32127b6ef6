"""Balance each mode's pair of Gramians, and project the system."""

import itertools
from collections.abc import Sequence

import numpy as np
import scipy.linalg

from switchmor.arrays import EPS, Array, Sparse
from switchmor.decoupling.metric import Metric, scaled_metrics
from switchmor.decoupling.system import DecoupledSystem
from switchmor.linalg.scaling import reciprocal, row_maxima
from switchmor.linalg.uncertain import Uncertain
from switchmor.lyapunov.basis import Basis
from switchmor.lyapunov.equation import PANEL
from switchmor.model.realization import Jump, Realization, ReducedMode

# No state is made of a singular value below this share of sqrt(|P| |Q|): it is rounding error.
RANK_TOLERANCE = 10 * EPS

# Nor of those this far below the Gramians' estimated error, which itself errs on the safe side.
NOISE_SHARE = 1e-5

# Gramians are solved again in rescaled states if that makes sqrt(|P| |Q|) this much smaller.
RESCALING_GAIN = 1e3


class BalancedMode:
    """Bases V and W with ``W^T E V = I``, in which both Gramians are the singular values.

    W lies in the slow space of the transposed pencil, so ``W^T E`` includes the projector.
    """

    def __init__(self, right: Basis, S: Array, left: Basis, L: Array, error: float) -> None:
        self._right, self._left, self._S, self._L = right, left, S, L
        pairing = _between(left, right.pencil.E, right)
        U, values, Yt = scipy.linalg.svd(
            L.T @ pairing @ S, full_matrices=False, lapack_driver="gesvd"
        )
        # sqrt(|P| |Q|): a relative error of the Gramians moves singular values by that share of it.
        self.scale = _norm(L) * _norm(S)
        rank = np.count_nonzero(values > max(RANK_TOLERANCE, NOISE_SHARE * error) * self.scale)
        self.singular_values = values[:rank]
        self._V = S @ Yt[:rank].T / np.sqrt(self.singular_values)
        W = L @ U[:, :rank] / np.sqrt(self.singular_values)
        # The last states are biorthogonal to few digits only. Triangular factors restore that for
        # every leading block at once, so that each truncation is an exact projection.
        lower, upper = _unpivoted_lu(W.T @ pairing @ self._V)
        self._W = scipy.linalg.solve_triangular(lower, W.T, lower=True).T
        self._V = scipy.linalg.solve_triangular(upper.T, self._V.T, lower=True).T

    def better_metrics(self) -> tuple[Metric, Metric] | None:
        """Return metrics in which P and Q have equal diagonals, if that is a large gain.

        Of all scalings of the states this one makes ``trace(P) trace(Q)`` least. It helps where
        the inputs drive states hard that the outputs barely see, or the reverse.
        """
        E, values = self._right.pencil.E, self.singular_values
        if values.size and self.scale < RESCALING_GAIN * values[0]:
            return None
        weights = np.asarray(self._right.metric.T.multiply(E).sum(axis=0))
        P, Q = np.zeros(len(weights)), np.zeros(len(weights))
        for k in range(0, max(self._S.shape[1], self._L.shape[1]), PANEL):
            P += (self._right.combine(self._S[:, k : k + PANEL]) ** 2).sum(axis=1)
            Q += ((E.T @ self._left.combine(self._L[:, k : k + PANEL])) ** 2).sum(axis=1)
        P, Q = P * weights, Q * reciprocal(weights)
        P, Q = P + EPS * P.max(), Q + EPS * Q.max()
        if np.sqrt(P.sum() * Q.sum()) <= RESCALING_GAIN * np.sqrt(P * Q).sum():
            return None
        columns = (P / Q) ** 0.25 * reciprocal(np.sqrt(weights))
        return scaled_metrics(E, reciprocal(row_maxima(E.multiply(columns))), columns)

    def reduce_equations(self, block: Array) -> Array:
        """Return ``W^T block``."""
        return self._W.T @ self._left.inner(block)

    def reduce_rows(self, rows: Array) -> Array:
        """Return ``rows V``."""
        return self._right.inner(rows.T).T @ self._V

    def reduce_map(self, matrix: Sparse, source: "BalancedMode") -> Array:
        """Return ``W^T matrix V_source``."""
        return self._W.T @ _between(self._left, matrix, source._right) @ source._V


def project(decoupled: DecoupledSystem, balanced: Sequence[BalancedMode]) -> Realization:
    """Return the balanced model at its numerical rank."""
    x0, modes, jumps = decoupled.system.initial_state, [], {}
    for mode, bases in zip(decoupled.modes, balanced, strict=True):
        start = np.zeros(mode.pencil.size) if x0 is None else x0
        exact = Uncertain.exact(start[:, None])
        impulse = [exact.mapped(H.as_matrix().T).significant() for H in mode.uncertain_H]
        impulse = impulse[: len(np.trim_zeros([term.any() for term in impulse], "b"))]
        modes.append(
            ReducedMode(
                A=bases.reduce_map(mode.pencil.A, bases),
                B=bases.reduce_equations(mode.B_slow),
                C=bases.reduce_rows(mode.C_slow),
                feedthrough=mode.feedthrough.copy(),
                initial_state=bases.reduce_equations(mode.pencil.E @ start),
                initial_impulse=np.reshape(impulse, (len(impulse), len(mode.C))),
            )
        )
    for source, target in itertools.permutations(range(len(modes)), 2):
        switch, old, new = decoupled.switch(source, target), balanced[source], balanced[target]
        carry, F = decoupled.modes[target].pencil.E @ switch.R, decoupled.modes[source].F
        inputs = [new.reduce_equations(carry @ term) for term in F]
        impulses = [old.reduce_rows(H) for H in switch.impulse_state]
        jumps[source, target] = Jump(
            state=new.reduce_map(carry, old),
            input=np.reshape(inputs, (len(F), *modes[target].B.shape)),
            impulse_state=np.reshape(impulses, (len(impulses), *modes[source].C.shape)),
            impulse_input=switch.impulse_input.copy(),
        )
    return Realization(tuple(modes), jumps)


def _between(left: Basis, matrix: Sparse, right: Basis) -> Array:
    starts = range(0, max(len(right), 1), PANEL)
    return np.hstack([left.inner(matrix @ right.columns(k, k + PANEL)) for k in starts])


def _norm(factor: Array) -> float:
    """Return the norm of a pivoted Cholesky factor, to within a small factor."""
    return float(np.linalg.norm(factor, axis=0).max(initial=0))


def _unpivoted_lu(matrix: Array) -> tuple[Array, Array]:
    """Factor a matrix that is close to the identity."""
    work = matrix.copy()
    for k in range(len(work)):
        work[k + 1 :, k] /= work[k, k]
        work[k + 1 :, k + 1 :] -= np.outer(work[k + 1 :, k], work[k, k + 1 :])
    return np.tril(work, -1) + np.eye(len(work)), np.triu(work)
