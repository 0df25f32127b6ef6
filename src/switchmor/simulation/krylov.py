"""The flow of a large sparse mode, by shift-and-invert Krylov steps with error control.

A step projects the mode onto the Krylov space of its state and of the input's directions. The
small model is advanced exactly, over any number of input pieces and samples. The space grows until
a smaller model of another kind agrees; if that takes too many vectors, the step is shortened.
"""

import math
from dataclasses import replace

import numpy as np

from switchmor.arrays import EPS, Array
from switchmor.decoupling.pencil import Pencil
from switchmor.decoupling.system import DecoupledMode
from switchmor.errors import NumericalError
from switchmor.linalg.factorization import SingularMatrixError
from switchmor.model.chebyshev import shifted, up_to_last
from switchmor.simulation.arnoldi import KrylovSpace, graded_inverse
from switchmor.simulation.exponential import ExponentialFlow
from switchmor.simulation.flow import Batch
from switchmor.simulation.progress import Reporter

# The estimate is that of the smaller model, so thousands of such steps still stay within 1e-8.
STEP_TOLERANCE = 1e-10

# An output far below the state that it is read from is held to this share of the state.
OUTPUT_FLOOR = 1e-3

# An oscillation too fast for a step can pass for a stiff pole that has died out. It shows in the
# transient after the start or a kink, which is therefore checked too, this much more loosely.
TRANSIENT_SLACK = 30.0

# A state beyond this would overflow in the next step's arithmetic.
LARGEST_STATE = 1e250

# The shift is the first power of four above this over the step's length. Few factorizations
# then serve all steps, and the shift suits spaces of a few dozen blocks.
SHIFT_TIMES_LENGTH = 12.0

# The most blocks, and the most vectors, of one step.
MAX_BLOCKS = 56
MAX_VECTORS = 336

# A stretch that needs more steps than this would not finish in useful time.
MAX_STEPS = 100_000


class KrylovFlow:
    """Remembers from step to step how far, and with how many blocks, a mode can be advanced."""

    def __init__(self, mode: DecoupledMode, tolerance: float, report: Reporter) -> None:
        self.mode, self.report = mode, report
        self.tolerance = max(tolerance, 1e3 * EPS)
        self.oscillates = not _self_adjoint(mode.pencil)
        self.reach = math.inf
        self.blocks = 6
        self.peaks = np.zeros(len(mode.C))

    def sweep(self, batch: Batch) -> "KrylovSweep":
        return KrylovSweep(self, batch)

    def advance(self, z: Array, rest: Batch) -> tuple[Array, list[Array]]:
        """Return the state after consecutive pieces, and the outputs at their samples by step."""
        outputs: list[Array] = []
        total = rest.durations.sum()
        reach, opening = self.reach, True
        for _ in range(MAX_STEPS):
            left = rest.durations.sum()
            if not np.abs(z).max() < LARGEST_STATE:
                z, left = np.full_like(z, np.inf), 0
            if left == 0:
                return z, [*outputs, np.tile(self.mode.C_slow @ z, (len(rest.piece), 1))]
            length = left / max(math.ceil(left / reach - 0.1), 1)
            head, tail = rest.split(length) if length < left else (rest, None)
            result = self._step(z, head, length)
            if isinstance(result, float):
                reach = result
                if reach < EPS * total:
                    break
                continue
            z, readings, effort = result
            outputs.append(readings)
            reach = max(reach, length * (4 if effort < 0.3 else 2 if effort < 0.55 else 1))
            if opening:  # the next stretch will start with similar transients
                self.reach, opening = reach, False
            if tail is None:
                return z, outputs
            rest = tail
            if self.report.due():
                done = 1 - (left - length) / total
                self.report.say(f"Simulating: {done:.0%} of a stretch in mode {self.mode.name}")
        raise NumericalError(
            f"Mode {self.mode.name!r} needs steps as short as {reach:.3g} over a time of "
            f"{total:.3g}: it has oscillations far faster than the run. Simulate a shorter time, "
            "add the missing damping, or pass a larger tolerance."
        )

    def _step(self, z: Array, batch: Batch, length: float) -> tuple[Array, Array, float] | float:
        """Return the new state, the outputs and the share of blocks used, or a length to try."""
        pencil = self.mode.pencil
        shift = 4.0 ** math.ceil(math.log(SHIFT_TIMES_LENGTH / length, 4))
        try:
            G, batch = self._input_directions(shift, batch)
        except SingularMatrixError:  # the shift is a pole
            return length / 2
        width = 1 + G.shape[1]
        limit = max(min(MAX_BLOCKS, MAX_VECTORS // width), 12)
        space = KrylovSpace(pencil, shift, np.column_stack([z, G]), limit * width)
        if space.size == 0:
            return np.zeros_like(z), np.zeros((len(batch.piece), len(self.peaks))), 0.0

        # The end is checked like a sample, since the next samples will depend on it.
        piece = np.append(batch.piece, len(batch.durations) - 1)
        batch = replace(batch, piece=piece, offset=np.append(batch.offset, batch.durations[-1]))
        probes = _probes(batch, self.oscillates)
        blocks, retried = min(self.blocks, limit), False
        while True:
            while len(space.levels) < blocks and not space.invariant:
                space.extend()
            readout = self.mode.C_slow @ space.V[: space.known].T
            states, outputs = _respond(space, space.absorbing(), readout, batch, probes)
            errors = self._errors(space, readout, batch, probes, states, outputs)
            if errors.max() <= 1:
                break
            if blocks == limit or space.invariant:
                starts = np.cumsum(batch.durations) - batch.durations
                times = np.append(starts[piece] + batch.offset, starts[probes[0]] + probes[1])
                return min(float(times[errors > 1].max()) or length, length / 2)
            blocks, retried = min(blocks + max(blocks // 3, 3), limit), True
        spare = errors.max() < 0.01 and not retried
        self.blocks = max(blocks - max(blocks // 8, 1), 4) if spare else blocks
        self.peaks = np.maximum(self.peaks, np.abs(outputs).max(axis=0))
        return states[-1] @ space.V[: space.known], outputs[:-1], len(space.levels) / limit

    def _input_directions(self, shift: float, batch: Batch) -> tuple[Array, Batch]:
        """Return G and the batch for as few combinations of the inputs as carry all of them."""
        count = batch.derivatives.shape[2]
        powers = (batch.durations / batch.units)[:, None] ** np.arange(count)
        terms = (
            batch.derivatives * (powers / np.cumprod(np.maximum(np.arange(count), 1.0)))[:, None]
        )
        terms = terms.swapaxes(0, 1).reshape(terms.shape[1], -1)
        sizes = np.abs(terms).max(axis=1)
        live = (sizes > 0) & self.mode.B_slow.any(axis=0)
        U, weights, _ = np.linalg.svd(terms[live] / sizes[live, None], full_matrices=False)
        U = U[:, weights > 10 * EPS * weights.max(initial=0)]
        forces = self.mode.B_slow[:, live] @ (sizes[live, None] * U)
        G = self.mode.pencil.solve(shift, np.column_stack([forces, np.zeros(len(forces))]))[:, :-1]
        return G, replace(batch, derivatives=(U.T / sizes[live]) @ batch.derivatives[:, live])

    def _errors(
        self,
        space: KrylovSpace,
        readout: Array,
        batch: Batch,
        probes: tuple[Array, Array],
        states: Array,
        outputs: Array,
    ) -> Array:
        """Return the estimated error over the allowed one, at each sample and then each probe."""
        if space.invariant:
            return np.full(len(outputs) + len(states), 0 if np.isfinite(states).all() else np.inf)
        other_states, other_outputs = _respond(space, space.reflecting(-2), readout, batch, probes)
        size = max(np.abs(states).max(), abs(space.start[0, 0]), np.finfo(float).tiny)
        floor = OUTPUT_FLOOR * size * np.linalg.norm(readout, axis=1) + np.finfo(float).tiny
        scale = np.maximum(np.maximum(self.peaks, np.abs(outputs).max(axis=0)), floor)
        drift = states.copy()
        drift[:, : other_states.shape[1]] -= other_states
        drift[:-1] /= TRANSIENT_SLACK if self.oscillates else np.inf
        errors = np.append(
            (np.abs(outputs - other_outputs) / scale).max(axis=1),
            np.linalg.norm(drift / size, axis=1),
        )
        return np.nan_to_num(errors / self.tolerance, nan=np.inf)


def _probes(batch: Batch, transients: bool) -> tuple[Array, Array]:
    """Return the pieces and offsets at which to look at the state. The last is the very end."""
    count = len(batch.durations)
    piece, offset = np.arange(count), batch.durations
    if not transients:
        return piece, offset
    # How much the input's value and slope change from one piece to the next.
    scale = (batch.durations.mean() / batch.units)[:, None, None] ** np.arange(2)
    ends = shifted(batch.derivatives, batch.durations / batch.units)[:, :, :2]
    changes = (batch.derivatives[:, :, :2] * scale)[1:] - (ends * scale)[:-1]
    roughest = np.append(0, 1 + np.argsort(np.abs(changes).sum(axis=(1, 2)))[-3:])
    early = np.outer(batch.durations[roughest], 0.25 ** np.arange(1, 17))
    return np.append(np.repeat(roughest, 16), piece), np.append(early, offset)


def _respond(
    space: KrylovSpace, K: Array, readout: Array, batch: Batch, probes: tuple[Array, Array]
) -> tuple[Array, Array]:
    """Return the coordinates at the probes and the outputs of the small model with this K."""
    k = len(K)
    try:
        Q, inverse = graded_inverse(K)
    except (np.linalg.LinAlgError, ValueError):
        return np.full((len(probes[0]), k), np.nan), np.full(
            (len(batch.piece), len(readout)), np.nan
        )
    start = Q.T @ space.start[:k]
    A, B = space.shift * (np.eye(k) - inverse), space.shift * inverse @ start[:, 1:]
    terms = up_to_last(np.abs(batch.derivatives).max(axis=0) > 0)
    sweep = ExponentialFlow(A, B, readout[:, :k] @ Q, terms, batch.durations.max()).sweep(batch)
    sweep.advance(start[:, 0], 0, len(batch.durations))
    return sweep.states(*probes) @ Q.T, sweep.readings()


def _self_adjoint(pencil: Pencil) -> bool:
    """Whether the slow part is self-adjoint in the metric, so that all its poles are real."""
    weights = np.sqrt(pencil.metric.weights)[:, None]
    forces = np.random.default_rng(0).standard_normal((pencil.size, 4))
    X = pencil.slow_solve(np.divide(forces, weights, out=np.zeros_like(forces), where=weights > 0))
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
