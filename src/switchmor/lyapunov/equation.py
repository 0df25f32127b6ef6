"""One generalized Lyapunov equation of a coupled set, and its projection onto a growing basis."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array, Sparse
from switchmor.decoupling.metric import Metric
from switchmor.decoupling.pencil import Pencil
from switchmor.linalg.scaling import reciprocal
from switchmor.lyapunov.basis import GalerkinBasis
from switchmor.lyapunov.spectrum import RitzPairs, damping_shifts, near_zero_shift

# Pencils with no more finite eigenvalues than this start with a complete basis: the dense path.
DENSE_ORDER = 300

# Beyond this many vectors in one basis, the dense algebra gets out of hand.
MAX_VECTORS = 1500

# A basis that holds this share of all slow states is exchanged for a complete one.
COMPLETION_SHARE = 0.6

# A basis grows by this share of its size in each step, which keeps the steps few.
GROWTH = 0.25

# The residual's directions are followed down to this share of the largest.
DIRECTION_CUTOFF = 0.02

# Full-length vectors are handled this many at a time, to bound the memory.
PANEL = 32


@dataclass(frozen=True)
class Equation:
    """``A X E^T + E X A^T + Pi_l (sum S X_j S^T) Pi_l^T + G G^T = 0``, on the range of Pi.

    ``Pi_l = E Phi_-1`` projects right-hand sides, and G lies in its range. Each coupling (j, S)
    names the equation whose solution X_j it takes in. S needs only ``S @ block`` and ``S.T``.
    """

    pencil: Pencil
    metric: Metric
    G: Array
    couplings: tuple[tuple[int, Sparse], ...] = ()


@dataclass(frozen=True)
class Defect:
    """The part of the residual outside the basis, weighted by the error that it causes."""

    error: float  # relative to the solution
    directions: Array  # the dominant ones, as right-hand sides


class Projection:
    """An equation with its basis V, its projected terms, and Y such that ``X = V Y V^T``."""

    def __init__(self, equation: Equation, shift: float) -> None:
        self.equation = equation
        self._random = np.random.default_rng(0)
        self._width = min(equation.G.shape[1], PANEL) + 4
        self._restart(filled=equation.pencil.dynamic_order <= DENSE_ORDER)
        if not self._filled and equation.G.any():
            self.basis.extend(self._first_vectors(equation.G, shift))

    def _restart(self, filled: bool) -> None:
        self.basis, self._filled = GalerkinBasis(self.equation.pencil, self.equation.metric), filled
        if filled:
            self.basis.fill()
        self.Y = np.zeros((0, 0))
        self.N = [np.zeros((0, 0)) for _ in self.equation.couplings]
        self._known: list[GalerkinBasis | None] = [None] * len(self.N)

    def grow(self, block: Array) -> bool:
        """Extend the basis, or exchange it for a complete one, and tell whether it changed."""
        known, order = len(self.basis), self.basis.pencil.dynamic_order
        nearly_all = known + block.shape[1] >= COMPLETION_SHARE * order
        if nearly_all and order <= MAX_VECTORS and not self._filled:
            self._restart(filled=True)
            return True
        self.basis.extend(block)
        return len(self.basis) > known

    def update(self, others: Sequence["Projection"]) -> None:
        """Add to Y and to each projected coupling the rows and columns of new basis vectors."""
        basis, pencil = self.basis, self.equation.pencil
        self.Y = np.pad(self.Y, (0, len(basis) - len(self.Y)))
        shapes = []
        for k, (j, _) in enumerate(self.equation.couplings):
            source = others[j].basis
            old = self.N[k] if self._known[k] is source else np.zeros((len(self.N[k]), 0))
            self._known[k] = source
            shapes.append(old.shape)
            self.N[k] = np.pad(old, ((0, len(basis) - len(old)), (0, len(source) - old.shape[1])))

        for start in range(
            min((rows for rows, _ in shapes), default=len(basis)), len(basis), PANEL
        ):
            tests = self._pulled_back(basis.metric.test(basis.columns(start, start + PANEL)))
            for N, (j, S) in zip(self.N, self.equation.couplings, strict=True):
                N[start : start + PANEL] = others[j].basis.inner(S.T @ tests).T
        for N, (rows, columns), (j, S) in zip(self.N, shapes, self.equation.couplings, strict=True):
            for start in range(columns, N.shape[1] if rows else 0, PANEL):
                images = pencil.project_equations(S @ others[j].basis.columns(start, start + PANEL))
                N[:, start : start + PANEL] = basis.tested(images)

    def defect(self, ritz: RitzPairs, others: Sequence["Projection"]) -> Defect:
        """Sketch the residual with random vectors.

        An error e at the Ritz value theta leaves a residual of at least ``(a - Re theta) e``,
        where a is the slowest rate of decay. Each part of the residual is divided by its factor.
        """
        basis, pencil, size = self.basis, self.equation.pencil, self.equation.pencil.size
        if basis.complete:
            return Defect(0.0, np.zeros((size, 0)))
        slowest = ritz.slowest_decay or near_zero_shift(pencil)
        root = np.sqrt(basis.metric.weights)[:, None]
        draws = self._random.standard_normal((len(basis), self._width))
        inside = ritz.vectors @ (ritz.gains[:, None] * draws)
        probe = root * (self._random.standard_normal((size, self._width)) / (2 * slowest))
        probe += basis.metric.test(basis.combine(inside - basis.inner(pencil.E.T @ probe)))
        image = pencil.A @ basis.combine(self.Y @ inside) + self._forcing(probe, others)
        image = basis.outside(image)

        weighted = root * image
        energies, rotation = np.linalg.eigh(weighted.T @ weighted)
        error = float(np.sqrt(2 * max(energies.sum(), 0) / self._width))
        if error == 0:
            return Defect(0.0, np.zeros((size, 0)))
        dominant = energies > DIRECTION_CUTOFF**2 * energies[-1]
        count = min(np.count_nonzero(dominant), self._width - 3)
        self._width = min(2 * count + 3, max(self._budget // 2, self.equation.G.shape[1]) + 3)
        scale = float(np.linalg.norm(self.Y))
        return Defect(error / scale if scale else np.inf, image @ rotation[:, -count:])

    def expand(self, directions: Array, ritz: RitzPairs, others: Sequence["Projection"]) -> Array:
        """Return new basis vectors: ADI steps on the residual, with shifts where the error sits."""
        basis, pencil = self.basis, self.equation.pencil
        if not len(basis):
            return self._first_vectors(directions, ritz.shift)
        probe = basis.metric.weights[:, None] * directions
        probe -= basis.metric.test(basis.combine(basis.inner(pencil.E.T @ probe)))
        inside = self.Y @ basis.inner(pencil.A.T @ probe) + basis.tested(
            self._forcing(probe, others)
        )
        errors = np.linalg.norm(ritz.vectors.T @ inside, axis=1) * ritz.gains
        errors = (errors * reciprocal(errors.max(keepdims=True))) ** 2 + 1e-30

        blocks = []
        solves = max(2, self._budget // directions.shape[1])
        for pole in damping_shifts(ritz.values, errors, solves):
            x = pencil.solve(ritz.shift + pole, directions)
            if pole.imag:
                blocks += [x.real, x.imag]
                x = 2 * (x.real + pole.real / pole.imag * x.imag)
            else:
                blocks.append(x)
            directions = basis.outside(directions - 2 * pole.real * (pencil.E @ x))
        return np.hstack(blocks)

    def _first_vectors(self, sources: Array, shift: float) -> Array:
        """Return the response at both ends of the spectrum, so that no slow pole hides."""
        pencil = self.equation.pencil
        slow = pencil.solve(shift or near_zero_shift(pencil), sources)
        return np.hstack([pencil.slow_solve(sources), slow])

    @property
    def _budget(self) -> int:
        return max(8, int(GROWTH * len(self.basis)))

    def _pulled_back(self, block: Array) -> Array:
        """Return ``Pi_l^T block``."""
        return self.equation.pencil.transposed.project(block)

    def _forcing(self, block: Array, others: Sequence["Projection"]) -> Array:
        """Apply the terms of the equation that do not hold its own Lyapunov operator."""
        G, couplings = self.equation.G, self.equation.couplings
        result = G @ (G.T @ block)
        if couplings:
            block, total = self._pulled_back(block), np.zeros_like(block)
            for j, S in couplings:
                source = others[j]
                total += S @ source.basis.combine(source.Y @ source.basis.inner(S.T @ block))
            result += self.equation.pencil.project_equations(total)
        return result
