"""Sort the states of a reference by importance, given factors S and L of its two Gramians.

Each way returns bases V and W with ``W^T V = I``, and a value for each state. They begin with the
states that are kept in any case.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import scipy.linalg

from switchmor.arrays import EPS, Array
from switchmor.linalg.subspaces import orthonormal
from switchmor.model.realization import Realization
from switchmor.reduction.poles import lasting_part, united

# No state is made of a singular value below this share of |S| |L|: it is rounding error.
RANK_TOLERANCE = 10 * EPS


@dataclass(frozen=True, eq=False)
class Kept:
    """Orthonormal states that hold the lasting poles of some modes, and their test vectors."""

    right: Array
    left: Array

    @classmethod
    def of(cls, model: Realization, lasting: Sequence[int], group: Sequence[int]) -> "Kept":
        """Keep each mode's poles exactly, and what the modes conserve as far as they agree."""
        parts = [lasting_part(model.modes[mode].A, lasting[mode]) for mode in group]
        right = united([part.right for part in parts])
        if not right.size:
            return cls(right, right)
        conserved = np.hstack([orthonormal(part.left) for part in parts if part.left.size])
        directions, overlaps, rotation = np.linalg.svd(conserved.T @ right)
        seen = np.count_nonzero(overlaps > EPS**0.75)
        left = np.hstack([conserved @ directions[:, :seen], right @ rotation[seen:].T])
        return cls(right, np.linalg.solve(left.T @ right, left.T).T)


def oblique(S: Array, L: Array, kept: Kept) -> tuple[Array, Array, Array]:
    """Balance. This gives the lowest orders."""
    X, Y = kept.right, kept.left
    noise = RANK_TOLERANCE * _norm(S) * _norm(L)
    for _ in range(2 if X.size else 0):
        S, L = S - X @ (Y.T @ S), L - Y @ (X.T @ L)
    V, W, values = balanced_bases(S, L, np.eye(len(S)), noise / (_norm(S) * _norm(L) or 1))
    V, W = _biorthogonal(np.hstack([X, V]), np.hstack([Y, W]), np.eye(len(S)))
    return V, W, _with_kept(values, kept)


def orthogonal(V: Array, W: Array, values: Array, kept: Kept, tests: float) -> tuple[Array, Array]:
    """Turn balanced bases into one orthonormal basis, and return it with its values.

    The energy then stays the sum of squares, so what dissipates still does. The basis takes in the
    test vectors too, with the weight `tests`. That squares the error, and may double the order.
    """
    X, first = kept.right, kept.right.shape[1]
    if not tests or first == len(values):
        return np.linalg.qr(V)[0], values
    S, L = (M[:, first:] * np.sqrt(values[first:]) for M in (V, W))
    columns = np.hstack([S / _norm(S), tests * L / _norm(L)])
    for _ in range(2):
        columns -= X @ (X.T @ columns)
    basis, lengths, _ = scipy.linalg.svd(columns, full_matrices=False, lapack_driver="gesvd")
    rank = min(np.count_nonzero(lengths > RANK_TOLERANCE**0.75 * lengths[0]), len(S) - first)
    weights = values[first] * (lengths[:rank] / lengths[0]) ** 2
    return np.linalg.qr(np.hstack([X, basis[:, :rank]]))[0], _with_kept(weights, kept)


def balanced_bases(S: Array, L: Array, pairing: Array, noise: float) -> tuple[Array, Array, Array]:
    """Return V and W with ``W^T pairing V = I``, in which both Gramians are the singular values.

    Values below `noise` times ``|S| |L|`` are left out.
    """
    U, values, Yt = scipy.linalg.svd(L.T @ pairing @ S, full_matrices=False, lapack_driver="gesvd")
    rank = np.count_nonzero(values > max(RANK_TOLERANCE, noise) * _norm(L) * _norm(S))
    roots = np.sqrt(values[:rank])
    return *_biorthogonal(S @ Yt[:rank].T / roots, L @ U[:, :rank] / roots, pairing), values[:rank]


def _biorthogonal(V: Array, W: Array, pairing: Array) -> tuple[Array, Array]:
    """Restore ``W^T pairing V = I``, which the last states meet to a few digits only.

    Triangular factors do that for every leading block, so that each truncation is a projection.
    """
    work = W.T @ pairing @ V
    for k in range(len(work)):
        work[k + 1 :, k] /= work[k, k]
        work[k + 1 :, k + 1 :] -= np.outer(work[k + 1 :, k], work[k, k + 1 :])
    return (
        scipy.linalg.solve_triangular(work, V.T, trans="T").T,
        scipy.linalg.solve_triangular(work, W.T, lower=True, unit_diagonal=True).T,
    )


def _with_kept(values: Array, kept: Kept) -> Array:
    """Give the states that are kept in any case, which have no finite value, the largest one."""
    return np.append(np.full(kept.right.shape[1], values[0] if values.size else 1.0), values)


def _norm(factor: Array) -> float:
    """Return the norm of a pivoted factor, to within a small factor."""
    return float(np.linalg.norm(factor, axis=0).max(initial=0))
