"""Piecewise balancing, as Manucci and Unger have it: a pair of large Gramians for each mode."""

import itertools
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array, Progress, Sparse
from switchmor.decoupling.system import DecoupledSystem
from switchmor.errors import NumericalError
from switchmor.lyapunov.basis import Basis
from switchmor.lyapunov.equation import MAX_VECTORS, PANEL
from switchmor.lyapunov.galerkin import DivergenceError, GalerkinSolver, UnstableError
from switchmor.model.realization import Jump, Realization, ReducedMode
from switchmor.model.reduced import Balancing
from switchmor.reduction.balancing import balanced_bases
from switchmor.reduction.piecewise_equations import piecewise_equations
from switchmor.reduction.trials import Trials

# By default the Gramians reach the first relative error, and the second while that is cheap.
NEEDED_TOLERANCE, SPARE_TOLERANCE, SPARE_VECTORS = 1e-6, 1e-11, 250

# No state is made of a singular value this far below the Gramians' estimated error.
NOISE_SHARE = 1e-5

# The scale rho rests on estimated norms. It is multiplied by these until a solution exists.
SAFETY_FACTORS = (1.0, 4.0, 16.0, 256.0, 65536.0)

# Poles on the axis are admitted by a shift of this share of the slowest decay.
MARGINAL_SHIFT = 0.1


def piecewise_balancing(
    decoupled: DecoupledSystem,
    trials: Trials,
    impulses: bool,
    tolerance: float | None,
    executor: Executor,
    progress: Progress,
) -> Balancing:
    """Solve for the Gramians, balance them and project. `trials` knows the poles."""
    shift = _shift(decoupled, trials)
    steps = [(NEEDED_TOLERANCE, MAX_VECTORS), (SPARE_TOLERANCE, SPARE_VECTORS)]
    steps = steps if tolerance is None else [(tolerance, MAX_VECTORS)]
    for safety in SAFETY_FACTORS:
        equations = piecewise_equations(decoupled, shift, trials.rate, impulses, safety)
        sides = [
            GalerkinSolver(side, shift)
            for side in (equations.reachability, equations.observability)
        ]
        try:
            right, left = _solved(sides, steps, executor, progress)
        except DivergenceError:
            continue
        except UnstableError as failure:
            raise _unstable(decoupled, failure.equation, failure.eigenvalue) from None
        error = max(right.error, left.error)
        parts = zip(right.bases, right.factors(), left.bases, left.factors(), strict=True)
        modes = [_BalancedMode.of(*part, NOISE_SHARE * error) for part in parts]
        return Balancing(
            realization=_projected(decoupled, modes),
            singular_values=tuple(mode.values for mode in modes),
            input_scales=decoupled.system.input_scales,
            output_scales=np.ones(len(decoupled.system.output_names)),
            method="pbr",
            rate=0.0,
            probabilities=trials.statistics.probabilities,
            shift=shift,
            gramian_tolerance=steps[0][0],
            gramian_error=error,
            complete=all(basis.complete for basis in (*right.bases, *left.bases)),
        )
    raise NumericalError(
        "The Gramians of the method 'pbr' do not exist for this model. Use method='coupled'."
    )


def _shift(decoupled: DecoupledSystem, trials: Trials) -> float:
    """Return a shift past the poles on the axis, and refuse any beyond it."""
    shift = trials.shift or (MARGINAL_SHIFT * trials.decay if any(trials.lasting) else 0.0)
    for position, poles in enumerate(trials.poles):
        if trials.lasting[position] and poles[0].real > (trials.shift or 1e-3 * shift):
            raise _unstable(decoupled, position, poles[0])
    return shift


def _unstable(decoupled: DecoupledSystem, mode: int, pole: complex) -> NumericalError:
    shown = f"{pole.real:.4g}" + (f" ± {abs(pole.imag):.4g}i" if pole.imag else "")
    return NumericalError(
        f"Mode {decoupled.modes[mode].name!r} has the eigenvalue {shown}, and the method 'pbr' "
        f"needs stable modes. Use method='coupled', or pass a shift above {2 * pole.real:.2g}."
    )


def _solved(
    solvers: list[GalerkinSolver],
    steps: Sequence[tuple[float, int]],
    executor: Executor,
    progress: Progress,
) -> list[GalerkinSolver]:
    local = progress if isinstance(executor, ThreadPoolExecutor) else None
    futures = [executor.submit(_refined, solver, steps, local) for solver in solvers]
    try:
        return [future.result() for future in futures]
    except BaseException:  # an interrupt must not wait for the other thread to finish
        for solver in solvers:
            solver.cancelled = True
        raise


def _refined(
    solver: GalerkinSolver, steps: Sequence[tuple[float, int]], progress: Progress | None
) -> GalerkinSolver:
    """Return the solver, since this may run on a copy in another process."""
    for tolerance, vectors in steps:
        solver.refine(tolerance, progress, vectors)
    return solver


@dataclass(frozen=True, eq=False)
class _BalancedMode:
    """Bases ``right V`` and ``left W``, in which both Gramians are the singular values.

    The left one lies in the slow space of the transposed pencil, so it includes the projector.
    """

    right: Basis
    left: Basis
    V: Array
    W: Array
    values: Array

    @classmethod
    def of(cls, right: Basis, S: Array, left: Basis, L: Array, noise: float) -> "_BalancedMode":
        pairing = _between(left, right.pencil.E, right)
        return cls(right, left, *balanced_bases(S, L, pairing, noise))

    def equations(self, block: Array) -> Array:
        return self.W.T @ self.left.inner(block)

    def rows(self, rows: Array) -> Array:
        return self.right.inner(rows.T).T @ self.V

    def map(self, matrix: Sparse, source: "_BalancedMode") -> Array:
        return self.W.T @ _between(self.left, matrix, source.right) @ source.V


def _projected(decoupled: DecoupledSystem, balanced: Sequence[_BalancedMode]) -> Realization:
    x0, modes, jumps = decoupled.system.initial_state, [], {}
    for mode, bases in zip(decoupled.modes, balanced, strict=True):
        start = np.zeros(mode.pencil.size) if x0 is None else x0
        modes.append(
            ReducedMode(
                A=bases.map(mode.pencil.A, bases),
                B=bases.equations(mode.B_slow),
                C=bases.rows(mode.C_slow),
                feedthrough=mode.feedthrough.copy(),
                initial_state=bases.equations(mode.pencil.E @ start),
                initial_impulse=mode.impulse(start),
            )
        )
    for source, target in itertools.permutations(range(len(modes)), 2):
        switch, old, new = decoupled.switch(source, target), balanced[source], balanced[target]
        carry, F = decoupled.modes[target].pencil.E @ switch.R, decoupled.modes[source].F
        inputs = [new.equations(carry @ term) for term in F]
        impulses = [old.rows(H) for H in switch.impulse_state]
        jumps[source, target] = Jump(
            state=new.map(carry, old),
            input=np.reshape(inputs, (len(F), *modes[target].B.shape)),
            impulse_state=np.reshape(impulses, (len(impulses), *modes[source].C.shape)),
            impulse_input=switch.impulse_input.copy(),
        )
    return Realization(tuple(modes), jumps)


def _between(left: Basis, matrix: Sparse, right: Basis) -> Array:
    starts = range(0, max(len(right), 1), PANEL)
    return np.hstack([left.inner(matrix @ right.columns(k, k + PANEL)) for k in starts])
