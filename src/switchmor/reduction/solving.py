"""Solve both Gramians as accurately as an order needs, and shift where they do not exist."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import dataclass, field, replace

import numpy as np

from switchmor.arrays import Progress
from switchmor.decoupling.metric import Metric
from switchmor.decoupling.system import DecoupledSystem
from switchmor.errors import NumericalError
from switchmor.lyapunov.equation import MAX_VECTORS
from switchmor.lyapunov.galerkin import DivergenceError, GalerkinSolver, UnstableError
from switchmor.lyapunov.spectrum import slowest_decay, slowest_eigenvalues
from switchmor.model.reduced import Balancing
from switchmor.reduction.balancing import BalancedMode, project
from switchmor.reduction.gramians import coupled_equations, piecewise_equations
from switchmor.reduction.stability import stable_rank
from switchmor.reduction.statistics import SwitchingStatistics, typical_decay

# The first round only has to show how fast the singular values fall.
FIRST_TOLERANCE = 1e-4

# Gramians that are still this far off with so many vectors do not have a low rank. They are then
# shifted, so as to see about this many radians of the fastest oscillation.
HOPELESS_ERROR, FIRST_VECTORS, RINGING_RADIANS = 0.1, 500, 10

# The Gramians resolve this share of the first singular value that is dropped ...
RESOLUTION = 1e-2

# ... and reach this relative error in any case, while their bases stay small. That leaves room
# to raise the order later.
SPARE_TOLERANCE, SPARE_VECTORS = 1e-9, 250

# Rounding allows no better.
FINEST_TOLERANCE = 1e-14

# With no dwell time to judge by, a pole is slowly unstable up to this share of the median pole.
SLOW_INSTABILITY = 0.1

MAX_RESCALINGS, MAX_REMEDIES = 2, 24


@dataclass(frozen=True)
class Accuracy:
    """What the Gramians are needed for. The first that is given decides."""

    gramian_tolerance: float | None
    orders: Sequence[int] | None
    output_tolerance: float

    def tolerance(self, balanced: Sequence[BalancedMode]) -> float:
        """Return the relative error that the Gramians may have, given their singular values."""
        if self.gramian_tolerance is not None:
            return self.gramian_tolerance
        shares = [FIRST_TOLERANCE / RESOLUTION]
        for position, mode in enumerate(balanced):
            values = np.append(mode.singular_values, 0.0)
            if mode.scale and self.orders is None:
                shares.append(0.1 * self.output_tolerance * values[0] / mode.scale)
            elif mode.scale and self.orders is not None:
                shares.append(values[min(self.orders[position], len(values) - 1)] / mode.scale)
        return max(RESOLUTION * min(shares), FINEST_TOLERANCE)


@dataclass
class GramianPair:
    """The reachability and observability Gramians of one method, on their way to a `Balancing`."""

    decoupled: DecoupledSystem
    method: str
    statistics: SwitchingStatistics
    impulses: bool
    given_shift: float | None
    executor: Executor
    progress: Progress | None
    notes: list[str] = field(default_factory=list)  # what the user must be warned of

    def __post_init__(self) -> None:
        self._rate = self.statistics.rate if self.method == "coupled" else 0.0
        self._shift, self._safety, self._reason = self.given_shift or 0.0, 1.0, ""
        self._metrics: dict[int, tuple[Metric, Metric]] = {}
        self._solvers = self._new_solvers()

    def balancing(self, accuracy: Accuracy) -> Balancing:
        """Solve, balance and project."""
        tolerance, balanced = FIRST_TOLERANCE, self._first_round(accuracy)
        if accuracy.gramian_tolerance is None and self._error > SPARE_TOLERANCE:
            balanced = self._balanced(SPARE_TOLERANCE, SPARE_VECTORS)
        # Singular values that are not resolved yet look too small, so descend in steps.
        while (needed := accuracy.tolerance(balanced)) < min(self._error, tolerance):
            tolerance = max(needed, 1e-3 * min(self._error, tolerance))
            balanced = self._balanced(tolerance)
            if self._error > 10 * tolerance or max(self._solvers, key=lambda s: s.error).stalled:
                break
        self._report(accuracy, balanced, needed)

        realization = project(self.decoupled, balanced)
        ranks = [stable_rank(mode.A) for mode in realization.modes]
        return Balancing(
            realization=realization.truncated(ranks),
            singular_values=tuple(
                m.singular_values[:r] for m, r in zip(balanced, ranks, strict=True)
            ),
            input_scales=self.decoupled.system.input_scales,
            output_scales=np.ones(len(self.decoupled.system.output_names)),
            method=self.method,
            rate=self._rate,
            probabilities=self.statistics.probabilities,
            shift=self._shift,
            gramian_tolerance=needed,
            gramian_error=self._error,
            complete=ranks == list(realization.orders)
            and all(basis.complete for solver in self._solvers for basis in solver.bases),
        )

    def _first_round(self, accuracy: Accuracy) -> list[BalancedMode]:
        """Solve roughly, in metrics and with a shift that let the Gramians have a low rank."""
        largest = max(mode.pencil.dynamic_order for mode in self.decoupled.modes)
        vectors = max(FIRST_VECTORS, 2 * max(accuracy.orders or [0]))
        vectors = MAX_VECTORS if largest <= MAX_VECTORS else min(vectors, MAX_VECTORS)
        rescalings = 0
        for _ in range(MAX_REMEDIES):
            balanced = self._balanced(FIRST_TOLERANCE, vectors)
            if self._error > HOPELESS_ERROR and largest > MAX_VECTORS and self.given_shift is None:
                self._shorten(vectors)
            elif rescalings < MAX_RESCALINGS and (
                better := {i: m for i, mode in enumerate(balanced) if (m := mode.better_metrics())}
            ):
                self._metrics |= better
                rescalings += 1
            else:
                return balanced
            self._solvers = self._new_solvers()
        return self._balanced(FIRST_TOLERANCE, vectors)

    @property
    def _error(self) -> float:
        return max(solver.error for solver in self._solvers)

    def _new_solvers(self) -> list[GalerkinSolver]:
        start_rate = self.statistics.rate
        if not start_rate and self.decoupled.system.initial_state is not None:
            start_rate = typical_decay(self.decoupled)
        if self.method == "coupled":
            equations = coupled_equations(
                self.decoupled, self._rate, self.statistics.probabilities, start_rate, self.impulses
            )
        else:
            equations = piecewise_equations(
                self.decoupled, self._shift, start_rate, self.impulses, self._safety
            )
        sides = [equations.reachability, equations.observability]
        for position, metrics in self._metrics.items():
            for side, metric in zip(sides, metrics, strict=True):
                side[position] = replace(side[position], metric=metric)
        rates = self._rate * self.statistics.probabilities
        return [GalerkinSolver(sides[0], rates=rates.T), GalerkinSolver(sides[1], rates=rates)]

    def _balanced(self, tolerance: float, max_vectors: int = MAX_VECTORS) -> list[BalancedMode]:
        for _ in range(MAX_REMEDIES):
            futures = []
            for solver, side in zip(self._solvers, ("reachability", "observability"), strict=True):
                solver.shift = self._rate / 2 + self._shift
                progress = self.progress and _Labelled(f"{self.method} {side}", self.progress)
                futures.append(
                    self.executor.submit(_refine, solver, tolerance, progress, max_vectors)
                )
            try:
                results = [future.result() for future in futures]
            except BaseException:  # an interrupt must not wait for the other thread to finish
                for solver in self._solvers:
                    solver.cancelled = True
                raise
            self._solvers = [solver for solver, _ in results]
            failures = [failure for _, failure in results if failure is not None]
            if not failures:
                right, left = self._solvers
                sides = zip(right.bases, right.factors(), left.bases, left.factors(), strict=True)
                return [BalancedMode(*side, self._error) for side in sides]
            if unstable := [failure for failure in failures if isinstance(failure, UnstableError)]:
                self._admit(max(unstable, key=lambda failure: failure.eigenvalue.real))
            else:
                self._contract()
        raise NumericalError(
            "The Gramians do not exist at any moderate shift: the switches amplify the state too "
            "much. Check the transition matrices, and that the modes share their units."
        )

    def _admit(self, failure: UnstableError) -> None:
        """Shift past an eigenvalue that is slowly unstable, and refuse any other."""
        value, spectrum = failure.eigenvalue, failure.spectrum
        shown = f"{value.real:.4g}" + (f" ± {abs(value.imag):.4g}i" if value.imag else "")
        mode = self.decoupled.modes[failure.equation]
        culprit = f"Mode {mode.name!r} has the eigenvalue {shown}"
        decay = slowest_decay(slowest_eigenvalues(mode.pencil)) or slowest_decay(spectrum)
        stable = abs(spectrum[spectrum.real < 0])
        margin = 0.1 * (self._rate or decay or 1.0)
        enough = max(2 * value.real, value.real + margin) - self._rate / 2

        piecewise = self.method == "pbr" and len(self.decoupled.modes) > 1
        if piecewise and value.real > 1e-4 * margin:
            raise NumericalError(
                f"{culprit}, and the method 'pbr' needs stable modes. "
                f"Use method='coupled', or pass shift={enough:.2g}."
            )
        limit = max(self._rate, 1e-4 * margin, 1e-6 * abs(spectrum).max() * (decay is None))
        if self.statistics.guessed and stable.size:
            limit = max(limit, SLOW_INSTABILITY * float(np.median(stable)))
        if self.given_shift is not None or value.real > limit:
            shorter = f"a dwell_time below {0.5 / value.real:.2g}, or " if self._rate else ""
            raise NumericalError(
                f"{culprit}, which is too unstable for the method. Check the signs in E and A. If "
                f"they are right, pass {shorter}shift={enough:.2g} for a model of short runs."
            )
        self._shift, self._reason = max(enough, 2 * self._shift), culprit
        if piecewise:  # rho depends on the shift
            self._solvers = self._new_solvers()

    def _contract(self) -> None:
        """Make a sweep that diverges converge."""
        if self.method == "pbr":
            self._safety *= 4
            self._solvers = self._new_solvers()
        else:
            self._shift = max(3 * self._shift, 0.02 * self._rate)
            self._reason = (
                f"Switched at random every {1 / self._rate:.3g} units of time, "
                "the state does not decay in mean square"
            )

    def _shorten(self, vectors: int) -> None:
        """Discount the late response of a system that rings in too many modes to be resolved."""
        poles = np.concatenate([np.linalg.eigvals(basis.H) for basis in self._solvers[0].bases])
        ringing = float(np.abs(poles.imag).max()) or float(np.median(np.abs(poles)))
        self._shift = max(3 * self._shift, ringing / RINGING_RADIANS)
        self._reason = (
            f"The response rings for too long to be resolved by {vectors} states "
            "(a higher order allows more)"
        )

    def _report(self, accuracy: Accuracy, balanced: Sequence[BalancedMode], needed: float) -> None:
        if self._reason:
            self.notes.append(
                f"{self._reason}, so the {self.method} Gramians were shifted by {self._shift:.3g}. "
                "The reduced model is not shifted, but was chosen for spans of about "
                f"{1 / self._shift:.3g}."
            )
        if accuracy.gramian_tolerance is None:
            # Only an error that shows in the singular values that are kept is worth a warning.
            tops = [m.singular_values[0] / m.scale for m in balanced if m.singular_values.size]
            needed = max(needed / RESOLUTION, SPARE_TOLERANCE * min(tops, default=1.0))
        if self._error > needed:
            self.notes.append(
                f"The {self.method} Gramians reached a relative error of {self._error:.1e}, not "
                f"{needed:.1e}: rounding or the limit on their rank stopped the solver. Check the "
                "model with validate. A lower order, a shorter dwell_time or a shift needs less."
            )


@dataclass(frozen=True)
class _Labelled:
    label: str
    progress: Progress

    def __call__(self, text: str) -> None:
        self.progress(f"{self.label}: {text}")


def _refine(
    solver: GalerkinSolver, tolerance: float, progress: Progress | None, max_vectors: int
) -> tuple[GalerkinSolver, Exception | None]:
    """Return the solver with any failure, since this may run on a copy in another process."""
    try:
        solver.refine(tolerance, progress, max_vectors)
    except (UnstableError, DivergenceError) as failure:
        return solver, failure
    return solver, None
