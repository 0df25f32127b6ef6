"""The flow of a large sparse mode, by shift-and-invert Krylov steps with error control.

A step projects the mode onto the Krylov space of its state and of the input's directions. The
small model is advanced exactly, over any number of input pieces and samples. The space grows until
a smaller model of another kind agrees; if that takes too many vectors, the step is shortened.
"""

import math
from collections.abc import Callable

import numpy as np

from switchmor.arrays import EPS, Array
from switchmor.decoupling.pencil import Pencil
from switchmor.decoupling.system import DecoupledMode
from switchmor.errors import NumericalError, warn
from switchmor.linalg.factorization import SingularMatrixError
from switchmor.simulation.flow import Batch, Flow
from switchmor.simulation.krylov_step import KrylovStep
from switchmor.simulation.progress import Reporter

# The estimate is that of the smaller model, so thousands of such steps still stay within 1e-8.
STEP_TOLERANCE = 1e-10

# An error below this that more vectors do not lessen is rounding, and no shorter step would help.
STAGNATION_CEILING = 1e-7

# Such an error is reported when it is this many times the tolerance.
STAGNATION_WARNING = 30

# A state beyond this would overflow in the next step's arithmetic.
LARGEST_STATE = 1e250

# The shift is the first power of four above this over the step's length. Few factorizations
# then serve all steps, and the shift suits spaces of a few dozen blocks.
SHIFT_TIMES_LENGTH = 12.0

# A stretch that needs more steps than this would not finish in useful time.
MAX_STEPS = 100_000

# Setting up the dense flow of n states takes about as long as n^3 times this many steps.
DENSE_STEPS = 1e-7


class KrylovFlow:
    """Remembers from step to step how far, and with how many blocks, a mode can be advanced.

    If it is given a way to make a `dense` flow, it hands over once that would have been quicker.
    """

    def __init__(
        self,
        mode: DecoupledMode,
        tolerance: float,
        report: Reporter,
        dense: Callable[[], Flow] | None,
    ) -> None:
        self._mode, self._report, self._make_dense = mode, report, dense
        self._tolerance = max(tolerance, 1e3 * EPS)
        self._oscillates = not _self_adjoint(mode.pencil)
        self._dense: Flow | None = None
        self._reach, self._blocks, self._steps, self._warned = math.inf, 6, 0, False
        self._peaks = np.zeros(len(mode.C))

    def sweep(self, batch: Batch) -> "KrylovSweep":
        return KrylovSweep(self, batch)

    def advance(self, z: Array, rest: Batch) -> tuple[Array, list[Array]]:
        """Return the state after consecutive pieces, and the outputs at their samples by step."""
        outputs: list[Array] = []
        total, reach = rest.durations.sum(), self._reach
        for _ in range(MAX_STEPS):
            left = rest.durations.sum()
            if not np.abs(z).max() < LARGEST_STATE:
                z, left = np.full_like(z, np.inf), 0
            if left == 0 or not (z.any() or rest.derivatives.any()):
                return z, [*outputs, np.tile(self._mode.C_slow @ z, (len(rest.piece), 1))]
            if self._make_dense is not None and self._steps > DENSE_STEPS * len(z) ** 3:
                self._dense = self._dense or self._make_dense()
                sweep = self._dense.sweep(rest)
                z = sweep.advance(z, 0, len(rest.durations))
                return z, [*outputs, sweep.readings()]
            if self._report.due():
                name, done = self._mode.name, 1 - left / total
                self._report.say(f"Simulating: {done:.0%} of a stretch in mode {name}")

            length = left / max(math.ceil(left / reach - 0.1), 1)
            head, tail = rest.split(length) if length < left else (rest, None)
            step, fitting = self._step(z, head, length)
            if step is None:
                reach = fitting
                if reach < EPS * total:
                    break
                continue
            reach = max(reach, fitting)
            if not outputs:  # the next stretch will open with similar transients
                self._reach = reach
            z = step.state
            outputs.append(step.outputs[:-1])
            if tail is None:
                return z, outputs
            rest = tail
        raise NumericalError(
            f"Mode {self._mode.name!r} needs steps as short as {reach:.3g} over a time of "
            f"{total:.3g}: it has oscillations far faster than the run. Simulate a shorter time, "
            "add the missing damping, or pass a larger tolerance."
        )

    def _step(self, z: Array, batch: Batch, length: float) -> tuple[KrylovStep | None, float]:
        """Return a step unless it is too long, and a length that is likely to fit."""
        self._steps += 1
        shift = 4.0 ** math.ceil(math.log(SHIFT_TIMES_LENGTH / length, 4))
        try:
            step = KrylovStep(self._mode, z, batch, shift, self._oscillates)
            limit = step.space.most_blocks
            blocks, history = min(self._blocks, limit), []
            while True:
                errors = step.refine(blocks, self._tolerance, self._peaks)
                history.append(error := errors.max())
                if error <= 1 or (blocks == limit and self._stagnant(history)):
                    break
                if blocks == limit or step.space.invariant:
                    latest = step.check_times[errors > 1].max()
                    return None, min(latest or length, length / 2)
                blocks = min(blocks + max(blocks // 3, 3), limit)
        except SingularMatrixError:  # the shift is a pole
            return None, length / 2
        spare = error < 0.01 and len(history) == 1
        self._blocks = min(max(blocks - spare * max(blocks // 8, 1), 4), limit * 4 // 5)
        self._peaks = np.maximum(self._peaks, np.abs(step.outputs).max(axis=0))
        effort = len(step.space.levels) / limit
        return step, length * (4 if effort < 0.3 else 2 if effort < 0.55 or error > 1 else 1)

    def _stagnant(self, history: list[float]) -> bool:
        """Whether errors over the tolerance have settled where rounding could hold them."""
        reached = history[-1] * self._tolerance
        if len(history) < 2 or reached > STAGNATION_CEILING or history[-1] < 0.7 * history[-2]:
            return False
        if history[-1] > STAGNATION_WARNING and not self._warned:
            self._warned = True
            warn(
                f"In mode {self._mode.name!r}, the relative error of a step settled at "
                f"{reached:.0e}, above the tolerance of {self._tolerance:.0e}."
            )
        return True


def _self_adjoint(pencil: Pencil) -> bool:
    """Whether the slow part is self-adjoint in the metric, so that all its poles are real."""
    X = pencil.random_states(np.random.default_rng(0), 4)
    form = pencil.metric.test(X).T @ (pencil.A @ X)
    return bool(np.abs(form - form.T).max() <= 1e3 * EPS * np.abs(form).max())


class KrylovSweep:
    """Collects the outputs as the steps produce them."""

    def __init__(self, flow: KrylovFlow, batch: Batch) -> None:
        self._flow, self._batch = flow, batch
        self._outputs: list[Array] = []

    def advance(self, z: Array, first: int, last: int) -> Array:
        z, outputs = self._flow.advance(z, self._batch.part(first, last))
        self._outputs += outputs
        return z

    def readings(self) -> Array:
        return np.concatenate(self._outputs)
