"""The transfer function of a pencil at one point, with an estimate of its error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from switchmor.arrays import EPS, Array, Sparse
from switchmor.linalg.accurate import accurate_product
from switchmor.linalg.factorization import DEPTH, SingularMatrixError, SparseLU
from switchmor.linalg.refinement import RESIDUAL_GAIN, Refinement

# A solve that is off by more than this before refinement may have met a pole, to rounding.
NEAR_POLE = 1e-3

# The circles around such a point have this many nodes, and each is this much wider than the last.
NODES = 8
WIDENING = 16.0

# Their radii lie between this and its reciprocal, in radians per unit of time.
LEAST_RADIUS = 1e-30

# A misfit on a circle is put down to rounding up to this many times the effect of one rounding.
ROUNDINGS = 30.0


@dataclass(frozen=True, eq=False)
class Value:
    """``C (sE - A)^-1 B + D``, and the error of its worst entry relative to it and D."""

    matrix: Array
    error: float


class Transfer:
    """Evaluates ``C (sE - A)^-1 B + D`` to a relative `tolerance`, as far as rounding allows."""

    def __init__(
        self, E: Sparse, A: Sparse, B: Array, C: Array, D: Array, tolerance: float
    ) -> None:
        self.E, self.A, self.B, self.C, self.D = E, A, B, C, D
        self.tolerance = tolerance
        self.refinement = Refinement(E, A)
        self.readout = sp.csr_array(C)

    def at(self, s: complex) -> Value | None:
        """Return the value at s, or None if the response has a pole there."""
        point = self._point(s)
        if point is not None and not point.near_pole:
            return point.value
        return self._around(s) or (point.value if point and point.value.error < 1 else None)

    def _point(self, s: complex) -> "_Point | None":
        try:
            point = _Point(self, s)
        except SingularMatrixError:
            return None
        return point if np.isfinite(point.matrix).all() else None

    def _around(self, s: complex) -> Value | None:
        """Return the mean over a circle, if no pole inside it shows in the response.

        A pole that the inputs cannot move, or that the outputs cannot see, leaves the response
        analytic. The circle widens until rounding no longer matters, or a true pole does.
        """
        turns = np.exp(2j * np.pi * (np.arange(NODES) + 0.5) / NODES)
        inner = 0.5j
        weights = ((inner / turns[:, None]) ** np.arange(NODES)).mean(axis=1)  # interpolate there
        radius, best = max(WIDENING * EPS * abs(s), LEAST_RADIUS), None
        while radius < 1 / LEAST_RADIUS:
            inside = self._point(s + radius * inner)
            radius, width = radius * WIDENING, radius
            if inside is None or inside.near_pole:
                continue
            ring = [point for turn in turns if (point := self._point(s + width * turn))]
            if len(ring) < NODES:
                continue
            values = np.array([point.matrix for point in ring])
            misfit = np.abs(np.tensordot(weights, values, 1) - inside.matrix)
            if np.any(misfit > ROUNDINGS * (inside.noise + EPS * np.abs(values).max(axis=0))):
                break
            best = Value(values.mean(axis=0), _relative(misfit, np.abs(values).max(axis=0)))
            if best.error <= self.tolerance:
                break
        return best if best and best.error < NEAR_POLE else None


class _Point:
    """One factorization, and the refined solution that it gives."""

    def __init__(self, transfer: Transfer, s: complex) -> None:
        self._transfer, self._s = transfer, s
        self._factors = SparseLU(s * transfer.E - transfer.A)
        changes: list[float] = []
        for x, correction in transfer.refinement.passes(s, self._solve, transfer.B):
            change = transfer.C @ correction
            self._x, self._change = x, np.abs(change)
            self.matrix = accurate_product(transfer.readout, x) + transfer.D + change
            changes.append(_relative(self._change, np.abs(self.matrix)))
            if len(changes) == 1:
                self.near_pole = _lost(x, correction) and changes[0] > transfer.tolerance
            stalled = len(changes) > 2 and not changes[-1] < changes[-2] / 2
            if changes[-1] <= transfer.tolerance or stalled:
                break
        self._changes = changes

    @cached_property
    def noise(self) -> Array:
        """How much one rounding of each entry of the model could change the response."""
        transfer = self._transfer
        y, x = np.abs(self._solve(transfer.C.T, transposed=True)).T, np.abs(self._x)
        terms = abs(self._s) * (abs(transfer.E) @ x) + abs(transfer.A) @ x + np.abs(transfer.B)
        return EPS * (y @ terms + np.abs(transfer.C) @ x + np.abs(transfer.D))

    @cached_property
    def value(self) -> Value:
        """The response. An entry that is zero to the accuracy of the residuals has no error."""
        error = self._changes[-1]
        if error > self._transfer.tolerance:
            change = np.where(self._change > RESIDUAL_GAIN * self.noise, self._change, 0)
            error = _relative(change, np.abs(self.matrix) + np.abs(self._transfer.D))
        return Value(self.matrix, error)

    def _solve(self, rhs: Array, transposed: bool = False) -> Array:
        return self._factors.solve(rhs, transposed, DEPTH)


def _lost(x: Array, correction: Array) -> bool:
    """Whether a solution has kept hardly any digits."""
    return not np.all(np.abs(correction).max(axis=0) <= NEAR_POLE * np.abs(x).max(axis=0))


def _relative(errors: Array, sizes: Array) -> float:
    return float((errors / np.maximum(sizes, EPS * errors + np.finfo(float).tiny)).max())
