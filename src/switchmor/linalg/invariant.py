"""Invariant subspaces of a small dense matrix: split off some poles, or move them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg
from scipy.linalg import lapack

from switchmor.arrays import EPS, Array
from switchmor.linalg.subspaces import complement
from switchmor.linalg.sylvester import SchurForm

# Given all eigenvalues, says which are meant. It must treat complex conjugates alike.
Choice = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class InvariantPart:
    """``A right = right T`` and ``left^T A = T left^T``, with ``left^T right = I``.

    `right` is orthonormal, and T is in real Schur form.
    """

    right: Array
    left: Array
    T: Array

    @classmethod
    def of(cls, A: Array, choice: Choice) -> "InvariantPart":
        T, Z = scipy.linalg.schur(A) if len(A) else (A, A)
        chosen = choice(SchurForm(T, Z, diagonal=False).eigenvalues)
        count = np.count_nonzero(chosen)
        if count in (0, len(A)):
            return cls(Z[:, :count], Z[:, :count], T[:count, :count])
        T, Z, _, _, count, *_ = lapack.dtrsen(chosen, T, Z, job="N")
        first, rest = slice(count), slice(count, None)
        coupling, scale, _ = lapack.dtrsyl(T[first, first], T[rest, rest], T[first, rest], isgn=-1)
        return cls(Z[:, first], Z[:, first] + Z[:, rest] @ coupling.T / scale, T[first, first])


def mirrored(A: Array, choice: Choice, margin: float, damping: float = 0.0) -> Array:
    """Reflect the chosen poles into the left half-plane, and leave the others and their residues.

    They come to lie at least `margin`, and `damping` times their magnitude, from the axis.
    """
    part = InvariantPart.of(A, choice)
    poles = SchurForm(part.T, part.right, diagonal=False).eigenvalues
    decays = np.maximum(abs(poles.real), np.maximum(margin, damping * abs(poles)))
    return A - (part.right * (poles.real + decays)) @ part.left.T


@dataclass(frozen=True, eq=False)
class NullChain:
    """Orthonormal columns in which A is strictly triangular, but for entries up to `noise`."""

    vectors: Array
    noise: float = 0.0
    error: float = 0.0  # of the vectors


def null_chain(A: Array, rounding: Callable[[Array, Array], float]) -> NullChain:
    """Find the states of the poles at zero.

    Rounding scatters those by a root of its size, so this goes by
    singular values. `rounding(y, z)` is the error of ``y^T A z`` beyond that of A as stored.
    """
    chain, neglected, size = A[:, :0], 0.0, float(np.linalg.norm(A))
    while chain.shape[1] < len(A):
        rest = complement(chain)
        left, values, right = np.linalg.svd(rest.T @ A @ rest)
        y, z = rest @ left[:, -1], rest @ right[-1]
        noise = max(rounding(y, z) + 10 * EPS * size, neglected)
        if values[-1] > noise:
            return NullChain(chain, neglected, neglected / values[-1])
        chain, neglected = np.column_stack([chain, z]), noise
    return NullChain(chain, neglected, 0.0)
