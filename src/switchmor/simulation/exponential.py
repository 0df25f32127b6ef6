"""The exact flow of a small system ``z' = A z + B u`` under polynomial input.

The input's derivatives join the state, which makes the system autonomous: ``w' = M w``. Its
exponential is a product from the table ``exp(M step 2^k)``, times a Taylor series for what is left
below one step. No eigenvectors are involved, so A may be defective or singular.
"""

import math
from functools import lru_cache

import numpy as np
from scipy.linalg.lapack import dgebal

from switchmor.arrays import Array
from switchmor.simulation.flow import Batch, Demand

# With the norm of A times the step at most 1, this many terms of the series reach rounding.
TAYLOR_TERMS = 19

# Up to this order, forming a transition matrix takes less time than advancing a single vector.
MATRIX_ORDER = 48

# So many flows of up to this size are kept between runs, which takes at most some 100 MB.
KEPT_FLOWS, KEPT_SIZE = 48, 64

_BLOCK = 500_000  # numbers held for the samples evaluated at once


class ExponentialFlow:
    """Advances over pieces up to `longest`, and reads ``readout @ z`` at the samples.

    `terms`, shaped (m, degree + 1), tells which derivatives of which input are ever not zero, and
    `shortest` is the least unit of time in which they come.
    """

    def __init__(
        self, A: Array, B: Array, readout: Array, terms: Array, shortest: float, longest: float
    ) -> None:
        r = self.order = len(A)
        self._channels, self._derivatives = np.nonzero(terms)
        balanced, self._scale = balancing(A)
        norm = self.rate = float(np.abs(balanced).sum(axis=0).max(initial=0))
        self._cancellations: dict[int, float] = {}
        top = math.ldexp(1, math.frexp(longest or 1 / (norm or 1))[1])
        levels = max(math.frexp(norm * top)[1], 0)
        self._step = math.ldexp(top, -levels)
        # The derivatives' unit of time lies midway between the longest piece and the shortest, so
        # that their powers of it stay in range.
        self._unit = math.ldexp(top, min(math.frexp(shortest / top)[1], 0) // 2)

        size = r + len(self._channels)
        M = np.zeros((size, size))
        M[:r, :r] = self._step * A
        M[:r, r:] = self._step * B[:, self._channels] * (self._derivatives == 0)
        higher = r + np.flatnonzero(self._derivatives)
        M[higher - 1, higher] = self._step / self._unit

        series = np.empty((TAYLOR_TERMS + terms.shape[1] // 2, size, size))
        series[0] = np.eye(size)
        for j in range(1, len(series)):
            np.matmul(series[j - 1], M / j, out=series[j])
        self._state_series = np.ascontiguousarray(series[:, :r])
        self._readout_series = readout @ self._state_series
        # Each exponential is kept minus the identity, or slow poles would drown beside stiff ones.
        self._table = [series[:0:-1].sum(axis=0)] if levels else []
        while len(self._table) < levels:
            self._table.append(2 * self._table[-1] + self._table[-1] @ self._table[-1])

    def sweep(self, batch: Batch) -> "ExponentialSweep":
        return ExponentialSweep(self, batch)

    def gain(self) -> float:
        """Return about the most that one state adds to another within the longest piece."""
        r = self.order
        return max((float(np.abs(D[:r, :r]).max(initial=0)) for D in self._table), default=0.0)

    def cancellation(self, horizon: float) -> float:
        """Return how far the terms exceed the result as ``exp(A t)`` is squared, up to a time.

        It is about 1 for a normal matrix, whether that decays or grows. Otherwise it is the height
        of the transient growth, and the flow's relative error is about its square times rounding.
        """
        levels = max(math.frexp(min(horizon / self._step, 1e300))[1], 1)
        if levels not in self._cancellations:
            r = self.order
            table = [D[:r, :r] for D in self._table] or [self._state_series[1:, :, :r].sum(axis=0)]
            while len(table) < levels:
                table.append(2 * table[-1] + table[-1] @ table[-1])
            squares = np.array(table)
            squares *= self._scale / self._scale[:, None]
            squares += np.eye(r)
            squares *= squares
            sums = squares.sum(axis=2, keepdims=True)
            ratios = (squares[:-1] @ sums[:-1]) / (1 + sums[1:])
            worst = np.nan_to_num(ratios.max(initial=1), nan=np.inf)
            self._cancellations[levels] = math.sqrt(worst)
        return self._cancellations[levels]

    def augmented(self, batch: Batch) -> Array:
        """Return w at the start of each piece, with z at zero."""
        w = np.zeros((len(batch.durations), self.order + len(self._channels)))
        values = batch.derivatives[:, self._channels, self._derivatives]
        scaled = values * (self._unit / batch.units[:, None]) ** self._derivatives
        w[:, self.order :] = np.where(values == 0, 0, scaled)
        return w

    def states(self, w: Array, durations: Array) -> Array:
        """Return z, one row for each row of w, after these durations."""
        return self._evaluate(self._state_series, w, np.arange(len(w)), durations)

    def readings(self, w: Array, piece: Array, offset: Array) -> Array:
        """Return the readings at offsets from the states ``w[piece]``."""
        return self._evaluate(self._readout_series, w, piece, offset)

    def transitions(self, durations: Array) -> Array:
        """Return ``exp(A duration)`` for each duration."""
        r, (fractions, steps) = self.order, np.modf(durations / self._step)
        series = self._state_series[:, :, :r].reshape(len(self._state_series), r * r)
        matrices = (_powers(fractions, len(series)).T @ series).reshape(len(steps), r, r)
        for D, chosen in self._factors(steps):
            part = matrices[chosen]
            matrices[chosen] = part + (part.reshape(len(part) * r, r) @ D[:r, :r]).reshape(
                part.shape
            )
        return matrices

    def _evaluate(self, series: Array, w: Array, piece: Array, offset: Array) -> Array:
        terms, width, size = series.shape
        result = np.empty((len(piece), width))
        block = max(_BLOCK // (terms * width + size + terms), 64)
        for first in range(0, len(piece), block):
            part = slice(first, first + block)
            fractions, steps = np.modf(offset[part] / self._step)
            # Neighbouring samples within one step share the state at its start.
            new = np.ones(len(steps), bool)
            new[1:] = (steps[1:] != steps[:-1]) | (piece[part][1:] != piece[part][:-1])
            anchors = w[piece[part][new]]
            for D, chosen in self._factors(steps[new]):
                np.add(anchors, anchors @ D.T, out=anchors, where=chosen[:, None])
            taylor = anchors @ series.reshape(terms * width, size).T
            taylor = taylor.reshape(len(anchors), terms, width)
            taylor = taylor if len(taylor) == len(new) else taylor.take(new.cumsum() - 1, axis=0)
            result[part] = (_powers(fractions, terms).T.copy()[:, None] @ taylor)[:, 0]
        return result

    def _factors(self, steps: Array) -> list[tuple[Array, Array]]:
        """Return the entries of the table that occur in whole numbers of steps, and in which."""
        halved = np.floor(steps * 0.5 ** np.arange(len(self._table) + 1)[:, None])
        digits = halved[:-1] != 2 * halved[1:]
        return [(self._table[k], digits[k]) for k in digits.any(axis=1).nonzero()[0]]


def balancing(A: Array) -> tuple[Array, Array]:
    """Return ``A`` with rows and columns of like norms, and the unit of each state in that form."""
    if not len(A):
        return A, np.ones(0)
    balanced, _, _, scale, _ = dgebal(A, scale=1)
    return balanced, scale


def shared_flow(A: Array, B: Array, readout: Array, demand: Demand) -> ExponentialFlow:
    """Return the flow of a mode. A small one is kept, since many runs tend to need the same."""
    terms, shortest, longest = demand.terms, demand.shortest, demand.longest
    if len(A) + np.count_nonzero(terms) > KEPT_SIZE or not longest:
        return ExponentialFlow(A, B, readout, terms, shortest, longest)
    # Both times are rounded, the shortest coarsely, so that similar runs ask for the same flow.
    longest = math.ldexp(0.5, math.frexp(longest)[1])
    shortest = math.ldexp(longest, min(math.frexp(shortest / longest)[1], -1) // 32 * 32)
    contents = ((x.tobytes(), x.dtype, x.shape) for x in (A, B, readout, terms))
    return _kept_flow(shortest, longest, *contents)


@lru_cache(maxsize=KEPT_FLOWS)
def _kept_flow(
    shortest: float, longest: float, *contents: tuple[bytes, np.dtype, tuple[int, ...]]
) -> ExponentialFlow:
    A, B, readout, terms = (np.frombuffer(x, dtype).reshape(shape) for x, dtype, shape in contents)
    return ExponentialFlow(A, B, readout, terms, shortest, longest)


def _powers(x: Array, count: int) -> Array:
    """Return the rows ``x^0`` to ``x^(count - 1)``, doubling their number with each product."""
    powers, known = np.ones((count, len(x))), 1
    while known < count:
        np.multiply(powers[: min(known, count - known)], x, out=powers[known : 2 * known])
        x, known = x * x, 2 * known
    return powers


class ExponentialSweep:
    """Does all that needs no state for a whole batch at once, leaving one product per piece."""

    def __init__(self, flow: ExponentialFlow, batch: Batch) -> None:
        self._flow, self._batch = flow, batch
        self._w = flow.augmented(batch)
        self.entered = self._w[:, : flow.order]  # z at the start of each piece
        # Durations that repeat are differences of rounded times, and so take few distinct values.
        durations = np.unique(batch.durations)
        kinds = durations.searchsorted(batch.durations)
        counts = np.bincount(kinds)
        worthwhile = flow.order**3 <= counts * (MATRIX_ORDER**3 + 16 * flow.order**2)
        matrices = dict(
            zip(
                np.flatnonzero(worthwhile).tolist(),
                flow.transitions(durations[worthwhile]),
                strict=True,
            )
        )
        self._transitions = [matrices.get(kind) for kind in kinds.tolist()]
        self._forced = np.zeros_like(self.entered)
        chosen = worthwhile[kinds]
        self._forced[chosen] = flow.states(self._w[chosen], batch.durations[chosen])

    def advance(self, z: Array, first: int, last: int) -> Array:
        for k in range(first, last):
            self.entered[k] = z
            transition = self._transitions[k]
            if transition is None:
                z = self._flow.states(self._w[k : k + 1], self._batch.durations[k : k + 1])[0]
            else:
                z = transition.dot(z) + self._forced[k]
        return z

    def states(self, piece: Array, offset: Array) -> Array:
        """Return z at offsets into pieces that have been advanced over."""
        return self._flow.states(self._w[piece], offset)

    def readings(self) -> Array:
        return self._flow.readings(self._w, self._batch.piece, self._batch.offset)
