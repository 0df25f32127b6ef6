"""One passage of a plant along a timeline. Full and reduced models differ only in flows."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from switchmor.arrays import Array, Progress
from switchmor.errors import NumericalError
from switchmor.model.realization import Jump
from switchmor.simulation.flow import Batch, Flow, Sweep
from switchmor.simulation.impulses import ImpulseSums, derivative_counts
from switchmor.simulation.plant import Plant
from switchmor.simulation.progress import Reporter
from switchmor.simulation.response import Impulse
from switchmor.simulation.timeline import Samples, Timeline

# The pieces that are prepared at once, and the numbers that their intervals' states may take.
CHUNK_PIECES = 2048
CHUNK_NUMBERS = 1_000_000


@dataclass(frozen=True, eq=False, repr=False)
class Trajectory:
    """The result of a run. States are padded with zeros to the largest order, and optional."""

    outputs: Array  # (p, samples)
    impulses: list[Impulse]
    states: Array  # (r, samples)
    entering: Array  # (r, intervals): just after the start and each switch
    leaving: Array  # (r, intervals): just before each switch, and at the end


class Passage:
    """Goes through the pieces in chunks. Only the state itself is passed on one piece at a time."""

    def __init__(
        self,
        plant: Plant,
        flows: dict[int, Flow],
        timeline: Timeline,
        samples: Samples,
        states: bool,
    ) -> None:
        self.plant, self.timeline, self.samples, self.states = plant, timeline, samples, states
        self.flows = flows
        self.sample_modes = timeline.piece_modes[samples.piece]
        self.impulses = ImpulseSums(timeline)
        self.outputs = plant.feedthrough(timeline.modes[0]).shape[1]
        width = max(plant.orders) if states else 0
        self.readings = np.zeros((len(samples), self.outputs + width))
        self.entering, self.leaving = np.zeros((2, len(timeline.modes), width))

    def run(self, progress: Progress | None) -> Trajectory:
        timeline, report = self.timeline, Reporter(progress)
        z, impulse = self.plant.start(timeline.modes[0])
        self.impulses.add(np.zeros(1, int), impulse[None], np.abs(impulse[None]))
        entered = z
        for first, last in self._chunks():
            z, entered = self._chunk(z, entered, first, last, report)

        for mode in self.flows:
            feedthrough = self.plant.feedthrough(mode)
            self.impulses.add_feedthrough(mode, feedthrough)
            if feedthrough.any():
                chosen = np.flatnonzero(self.sample_modes == mode)
                t, pieces = timeline.times(self.samples)[chosen], self.samples.piece[chosen]
                u = timeline.derivatives(t, pieces, derivative_counts(feedthrough))
                self.readings[chosen, : self.outputs] += _driven(feedthrough, u)
        finite = np.isfinite(self.readings).all(axis=1)
        if not finite.all():
            raise overflow(timeline.times(self.samples)[np.argmin(finite)])
        return Trajectory(
            np.ascontiguousarray(self.readings[:, : self.outputs].T),
            self.impulses.result(),
            self.readings[:, self.outputs :].T,
            self.entering.T,
            self.leaving.T,
        )

    def _chunks(self) -> Iterator[tuple[int, int]]:
        timeline, first = self.timeline, 0
        intervals = max(CHUNK_NUMBERS // max(*self.plant.orders, 1), 1)
        while first < len(timeline.starts):
            beyond = timeline.piece_intervals[first] + intervals
            ends = timeline.openings[beyond : beyond + 1]
            last = int(min(first + CHUNK_PIECES, len(timeline.starts), *ends))
            yield first, last
            first = last

    def _chunk(
        self, z: Array, entered: Array, first: int, last: int, report: Reporter
    ) -> tuple[Array, Array]:
        """Advance z over some pieces. Also return the state with which the last mode began."""
        timeline = self.timeline
        modes, intervals = timeline.piece_modes[first:last], timeline.piece_intervals[first:last]
        sweeps, places, readers = self._sweeps(first, last)
        heads = np.flatnonzero(np.diff(intervals, prepend=-1))
        lengths = np.diff(heads, append=len(modes))
        switches = intervals[heads]
        switches = switches[(switches > 0) & (timeline.openings[switches] >= first)]
        groups, jumps = self._jumps(switches)

        passed = {}
        stretches = (modes[heads], intervals[heads], places[heads], places[heads] + lengths)
        for mode, interval, begin, end in zip(*(a.tolist() for a in stretches), strict=True):
            if interval in jumps:
                matrix, driven = jumps[interval]
                passed[interval] = entered, z
                z = entered = matrix.dot(z) if driven is None else matrix.dot(z) + driven
            z = sweeps[mode].advance(z, begin, end)
            if self.states:
                self.entering[interval, : len(z)], self.leaving[interval, : len(z)] = entered, z
            if report.due():
                report.say(f"Simulating: interval {interval + 1:,} of {len(timeline.modes):,}")

        for mode, sweep in sweeps.items():
            readings = sweep.readings()
            self.readings[readers[mode], : readings.shape[1]] = readings
        for members, matrices in groups:
            began, ended = (np.array([passed[k][i] for k in members.tolist()]) for i in (0, 1))
            sizes = np.maximum(np.abs(began), np.abs(ended))
            self.impulses.add(
                timeline.openings[members],
                np.tensordot(ended, matrices, (1, 2)),
                np.tensordot(sizes, np.abs(matrices), (1, 2)),
            )
        if not np.isfinite(z).all():
            lost = timeline.times(self.samples)[~np.isfinite(self.readings).all(axis=1)]
            raise overflow(
                min([timeline.starts[last - 1] + timeline.durations[last - 1], *lost[:1]])
            )
        return z, entered

    def _sweeps(self, first: int, last: int) -> tuple[dict[int, Sweep], Array, dict[int, Array]]:
        """Return each mode's sweep, each piece's place in its sweep, and each sweep's samples."""
        timeline, samples = self.timeline, self.samples
        modes = timeline.piece_modes[first:last]
        units, derivatives = timeline.polynomials(np.arange(first, last))
        low, high = np.searchsorted(samples.piece, [first, last])
        sweeps, places, readers = {}, np.empty(len(modes), int), {}
        for mode in np.unique(modes).tolist():
            own = np.flatnonzero(modes == mode)
            places[own] = np.arange(len(own))
            read = readers[mode] = low + np.flatnonzero(self.sample_modes[low:high] == mode)
            piece, offset = places[samples.piece[read] - first], samples.offset[read]
            batch = Batch(
                timeline.durations[first + own], units[own], derivatives[own], piece, offset
            )
            sweeps[mode] = self.flows[mode].sweep(batch)
        return sweeps, places, readers

    def _jumps(
        self, intervals: Array
    ) -> tuple[list[tuple[Array, Array]], dict[int, tuple[Any, Array | None]]]:
        """Prepare the switches into some intervals, by kind.

        Return the intervals and matrices of each kind whose impulses depend on the state, and for
        each interval the matrix and the input's share of its jump.
        """
        timeline, count = self.timeline, len(self.plant.orders)
        kinds = timeline.modes[intervals - 1] * count + timeline.modes[intervals]
        groups = []
        jumps: dict[int, tuple[Any, Array | None]] = {}
        before: dict[tuple[int, ...], list[tuple[Jump, Array]]] = {}
        for kind in np.unique(kinds).tolist():
            jump, members = self.plant.jump(*divmod(kind, count)), intervals[kinds == kind]
            before.setdefault(tuple(derivative_counts(jump.input)), []).append((jump, members))
            self.impulses.add_input(timeline.openings[members], jump.impulse_input, before=True)
            if jump.impulse_state.any():
                groups.append((members, jump.impulse_state))
        # One evaluation of the input serves all kinds that need the same derivatives.
        for counts, alike in before.items():
            pieces = timeline.openings[np.concatenate([members for _, members in alike])]
            u = timeline.derivatives(timeline.starts[pieces], pieces - 1, counts)
            for jump, members in alike:
                driven = _driven(jump.input, u[:, :, : len(members)]) if len(u) else repeat(None)
                jumps.update(zip(members.tolist(), zip(repeat(jump.state), driven), strict=False))
                u = u[:, :, len(members) :]
        return groups, jumps


def _driven(matrices: Array, u: Array) -> Array:
    """Return ``sum_l matrices[l] u^(l)``, one row for each time."""
    return np.einsum("lqm,lmn->nq", matrices[: len(u)], u)


def overflow(t: float) -> NumericalError:
    """Return the error for a response that has left the range of floating-point numbers."""
    return NumericalError(
        f"The response overflows by t = {t:.6g}: a mode or the switching is unstable. Simulate a "
        "shorter time, or check the model's signs. For a reduced model, see stability()."
    )
