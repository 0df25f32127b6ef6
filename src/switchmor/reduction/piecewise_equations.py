"""The generalized Lyapunov equations of Manucci and Unger, one pair for each mode.

Observability is the same problem for the transposed pencils, with ``Q = E^T X E``.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from switchmor.arrays import EPS, Array, Sparse
from switchmor.decoupling.pencil import Pencil
from switchmor.decoupling.system import DecoupledSystem
from switchmor.lyapunov.equation import Equation
from switchmor.lyapunov.spectrum import fastest_rate, near_zero_shift

# Steps of the power method for the norms in rho, which need no more than a digit.
POWER_STEPS = 15


@dataclass(frozen=True)
class GramianEquations:
    """One equation per mode for each of the two Gramians."""

    reachability: list[Equation]
    observability: list[Equation]


def piecewise_equations(
    decoupled: DecoupledSystem, shift: float, start_rate: float, impulses: bool, safety: float
) -> GramianEquations:
    """Return the equations of Manucci and Unger, with their coupling divided by safety * rho."""
    modes, R = decoupled.modes, decoupled.system.transition
    inputs, outputs = _own_terms(decoupled, start_rate)
    states = [m.pencil.slow_solve(np.hstack(B)) for m, B in zip(modes, inputs, strict=True)]
    rows = [np.hstack(C) for C in outputs]
    for j, mode in enumerate(modes if impulses else ()):
        for k in (k for k in range(len(modes)) if k != j):
            F = modes[k].F * decoupled.system.input_scales
            states[j] = np.hstack([states[j], *(mode.pencil.project(R(k, j) @ f) for f in F)])
            rows[j] = np.hstack([rows[j], *(H.T for H in decoupled.switch(j, k).impulse_state)])

    sources, sinks, incoming, outgoing = [], [], [], []
    for i, mode in enumerate(modes):
        pencil, dual, everyone = mode.pencil, mode.pencil.transposed, range(len(modes))
        sources.append(
            [pencil.project_equations(pencil.E @ (R(j, i) @ states[j])) for j in everyone]
        )
        sinks.append([dual.project_equations(R(i, j).T @ rows[j]) for j in everyone])
        gaps = [(modes[j].pencil, pencil.E @ R(j, i), R(i, j)) for j in everyone if j != i]
        differences = [_Difference(pencil.A, *gap, 1.0) for gap in gaps]
        rho = safety * _rho(pencil, shift, differences)
        couplings = [_Difference(pencil.A, *gap, rho**-0.5) for gap in gaps] if rho else []
        incoming.append([(i, S) for S in couplings])
        outgoing.append([(i, S.T) for S in couplings])
    return _assembled(decoupled, sources, incoming, sinks, outgoing)


@dataclass(frozen=True)
class _Difference:
    """``scale (back A_diff_other there - A)``: another mode's flow minus this one's."""

    A: Sparse
    other: Pencil
    back: Sparse
    there: Sparse
    scale: float
    transposed: bool = False

    @property
    def T(self) -> "_Difference":
        return replace(self, transposed=not self.transposed)

    def __matmul__(self, block: Array) -> Array:
        if self.transposed:
            dual = self.other.transposed
            flow = self.there.T @ (dual.A @ dual.slow_solve(self.back.T @ block))
            return self.scale * (flow - self.A.T @ block)
        flow = self.back @ self.other.slow_solve(self.other.A @ (self.there @ block))
        return self.scale * (flow - self.A @ block)


def _rho(pencil: Pencil, shift: float, differences: Sequence[_Difference]) -> float:
    """Return ``2 sum |N|^2 / sigma``, with ``2 sigma_min(A)`` for the separation sigma."""
    if not pencil.dynamic_order or not differences:
        return 0.0
    dual, shift = pencil.transposed, shift or near_zero_shift(pencil)

    def norm(apply: Callable[[Array], Array], transposed: Callable[[Array], Array]) -> float:
        x, size = np.random.default_rng(0).standard_normal((pencil.size, 1)), 0.0
        for _ in range(POWER_STEPS):
            image = apply(pencil.project(x / (np.linalg.norm(x) or 1.0)))
            size = float(np.linalg.norm(image))
            if size == 0:
                break
            x = dual.project_equations(transposed(image / size))
        return size

    def coupling(S: _Difference) -> float:
        return norm(lambda x: pencil.slow_solve(S @ x), lambda x: S.T @ dual.slow_solve(x))

    inverse = norm(
        lambda x: pencil.solve(shift, pencil.E @ x), lambda x: dual.E @ dual.solve(shift, x)
    )
    norms = np.array([coupling(S) for S in differences])
    # Modes with the same flow differ by rounding, which must not be scaled up to a coupling.
    return float(norms @ norms * inverse) if norms.max() > 1e3 * EPS * fastest_rate(pencil) else 0.0


def _own_terms(
    decoupled: DecoupledSystem, start_rate: float
) -> tuple[list[list[Array]], list[list[Array]]]:
    """Return each mode's inputs, the initial state as one more among them, and its outputs."""
    system = decoupled.system
    sources = [[mode.B_slow * system.input_scales] for mode in decoupled.modes]
    if system.initial_state is not None:
        for blocks, mode in zip(sources, decoupled.modes, strict=True):
            start = mode.pencil.E @ system.initial_state[:, None]
            blocks.append(start_rate * mode.pencil.project_equations(start))
    return sources, [[mode.C_slow.T] for mode in decoupled.modes]


def _assembled(
    decoupled: DecoupledSystem,
    sources: Sequence[list[Array]],
    incoming: Sequence[Sequence[tuple[int, Sparse]]],
    sinks: Sequence[list[Array]],
    outgoing: Sequence[Sequence[tuple[int, Sparse]]],
) -> GramianEquations:
    def equation(
        pencil: Pencil, blocks: list[Array], couplings: Sequence[tuple[int, Sparse]]
    ) -> Equation:
        G = np.hstack(blocks)
        _, values, rotation = np.linalg.svd(
            np.linalg.qr(np.sqrt(pencil.metric.weights)[:, None] * G, mode="r"), full_matrices=False
        )
        independent = rotation[values > 10 * EPS * values[0]]
        G = G @ independent.T if len(independent) < G.shape[1] else G
        return Equation(pencil, pencil.metric, G, tuple(couplings))

    pencils = [mode.pencil for mode in decoupled.modes]
    return GramianEquations(
        list(map(equation, pencils, sources, incoming)),
        list(map(equation, [pencil.transposed for pencil in pencils], sinks, outgoing)),
    )
