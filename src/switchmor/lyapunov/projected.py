"""The small dense equations ``H_i Y_i + Y_i H_i^T + sum N Y_j N^T + g_i g_i^T = 0``."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.sparse.linalg import LinearOperator, gmres

from switchmor.arrays import EPS, Array
from switchmor.linalg.sylvester import SchurForm
from switchmor.lyapunov.averaging import AveragedSystem

# A solution this much larger than one sweep's is that of a singular equation, or as good as one.
MAX_AMPLIFICATION = 1e7

GMRES_RESTART, GMRES_CYCLES = 60, 5

# The coarse correction triples the cost of a step. It is called in once this many do not suffice.
PLAIN_STEPS = 7


class StableForm:
    """The Schur form of a projected matrix, with any unstable eigenvalue mirrored.

    Projection can make a stable matrix unstable. Mirroring keeps the small equation solvable, and
    the residual of the large one then shows whether the eigenvalue mattered.
    """

    def __init__(self, H: Array) -> None:
        form = SchurForm.of(H)
        values, vectors = form.eigenvalues, abs(form.vectors)
        typical = np.median(abs(values)) if len(H) else 0.0
        local = np.einsum("ij,ij->j", vectors, abs(H) @ vectors)
        rounding = 100 * EPS * np.maximum(typical, local) + np.finfo(float).tiny ** 0.25
        rounding[1:] = np.where(values.imag[1:] < 0, rounding[:-1], rounding[1:])
        (unstable,) = np.nonzero(values.real > -rounding)
        self.mirrored, self.suspects = unstable, values[unstable]
        self.rounding = float(rounding[unstable].max(initial=0))
        mirrored = np.maximum(values.real, np.maximum(1e-3 * abs(values), rounding))[unstable]
        form.T[unstable, unstable] = -mirrored
        self.schur = form
        self.H = form.vectors @ form.T @ form.vectors.T if unstable.size else H


class ProjectedEquations:
    """Solves by GMRES, with one Gauss-Seidel sweep of Lyapunov solves as the preconditioner.

    For a Markov jump system, ``rates[i, j]`` is the rate in the coupling from j to i. A slow solve
    then calls in the averaged system, which keeps fast switching cheap.
    """

    def __init__(
        self,
        forms: Sequence[StableForm],
        couplings: Sequence[Sequence[tuple[int, Array]]],
        sources: Sequence[Array],
        rates: Array | None = None,
    ) -> None:
        self._forms, self._couplings, self._averaging = forms, couplings, False
        self._rates = rates if rates is not None and AveragedSystem.exists(rates) else None
        self._constants = [g @ g.T for g in sources]
        self._Z = Z = [form.schur.vectors for form in forms]
        self._rotated = [
            [(j, Z[i].T @ N @ Z[j]) for j, N in row] for i, row in enumerate(couplings)
        ]
        self.coupled = any(couplings)

    @cached_property
    def _averaged(self) -> AveragedSystem | None:
        flows = [form.schur.T for form in self._forms]
        return None if self._rates is None else AveragedSystem(flows, self._rotated, self._rates)

    def partial_sum(self, sweeps: int) -> list[Array]:
        """Return the first steps of the stationary iteration, which always are semidefinite."""
        constants = [Z.T @ C @ Z for Z, C in zip(self._Z, self._constants, strict=True)]
        X = [np.zeros_like(C) for C in constants]
        for _ in range(sweeps):
            X = self._sweep(X, constants)
        return self._unrotated(X)

    def amplification(self, Y: Sequence[Array]) -> float:
        """Return how much larger the couplings make the solution Y than a single sweep does."""
        if not self.coupled:
            return 1.0
        pairs = zip(Y, self.partial_sum(sweeps=1), strict=True)
        return max(1.0, min((_norm(y) / _norm(x) for y, x in pairs if x.any()), default=1.0))

    def correction(self, Y: Sequence[Array], tolerance: float) -> list[Array] | None:
        """Return what Y lacks, to a relative tolerance, or None if GMRES does not find it.

        The defect is taken in the original coordinates, where Y is graded and loses no digits.
        """
        defects = []
        for i, (form, Z) in enumerate(zip(self._forms, self._Z, strict=True)):
            half = form.H @ Y[i]
            defect = half + half.T + self._constants[i]
            for j, N in self._couplings[i]:
                defect += N @ Y[j] @ N.T
            defects.append(Z.T @ defect @ Z)
        first = self._sweep([None] * len(Y), defects)
        if not self.coupled:
            return self._unrotated(first)

        scales = self._scales(Y, first)
        ends = np.cumsum([X.size for X in first])

        def packed(X: Sequence[Array]) -> Array:
            return np.concatenate([x.ravel() / scale for x, scale in zip(X, scales, strict=True)])

        def unpacked(x: Array) -> list[Array]:
            parts = zip(np.split(x, ends[:-1]), scales, first, strict=True)
            return [scale * part.reshape(like.shape) for part, scale, like in parts]

        def operator(x: Array) -> Array:
            X = self._with_coarse_correction(unpacked(x))
            return packed(X) - packed(self._sweep(X, [np.zeros_like(part) for part in X]))

        rhs = packed(first)
        if not rhs.any():
            return self._unrotated(first)
        system = LinearOperator((len(rhs), len(rhs)), operator, dtype=float)
        solve = partial(gmres, system, rhs, rtol=tolerance)
        failed = 1
        if self._rates is not None and not self._averaging:
            x, failed = solve(restart=PLAIN_STEPS, maxiter=1)
            self._averaging = bool(failed)
        if failed:
            x, failed = solve(restart=GMRES_RESTART, maxiter=GMRES_CYCLES)
        X = self._with_coarse_correction(unpacked(x))
        if failed or not _norm(packed(X)) <= MAX_AMPLIFICATION * _norm(rhs):
            return None
        return self._unrotated(X)

    def _scales(self, Y: Sequence[Array], step: list[Array]) -> Array:
        """Return the size of each mode's solution, so that all count alike whatever their units.

        A mode without inputs of its own shows its size only once the others have fed it.
        """
        scales = np.array([_norm(X) for X in Y])
        for _ in Y:
            sizes = np.array([_norm(X) for X in step])
            if np.all(sizes <= 2 * scales):
                break
            scales = np.maximum(scales, sizes)
            step = self._sweep(step, [np.zeros_like(X) for X in step])
        return np.where(scales > 0, scales, 1.0)

    def _with_coarse_correction(self, step: list[Array]) -> list[Array]:
        """Add to the step of one sweep what the averaged system makes of the defect it leaves."""
        if not self._averaging or self._averaged is None:
            return step
        defects = [
            sum((N @ step[j] @ N.T for j, N in row if j >= i), np.zeros_like(step[i]))
            for i, row in enumerate(self._rotated)
        ]
        return [x + coarse for x, coarse in zip(step, self._averaged.solve(defects), strict=True)]

    def _sweep(self, start: Sequence[Array | None], constants: Sequence[Array]) -> list[Array]:
        X, solved = list(start), []
        for i, form in enumerate(self._forms):
            terms = [N @ known @ N.T for j, N in self._rotated[i] if (known := X[j]) is not None]
            solved.append(form.schur.solve(sum(terms, constants[i])))
            X[i] = solved[i]
        return solved

    def _unrotated(self, X: Sequence[Array]) -> list[Array]:
        rotated = [Z @ x @ Z.T for Z, x in zip(self._Z, X, strict=True)]
        return [(x + x.T) / 2 for x in rotated]


def _norm(X: Array) -> float:
    return float(np.linalg.norm(X))
