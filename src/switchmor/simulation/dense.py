"""The flow of a small mode, by matrix exponentials."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from switchmor.arrays import EPS, Array
from switchmor.simulation.dense_mode import DenseMode, roundings
from switchmor.simulation.exponential import ExponentialSweep, balancing, shared_flow
from switchmor.simulation.flow import MEANINGLESS, Batch, Demand, Effort, Sweep

# A sample is about this many roundings away from the start: one for each entry of the table of
# exponentials and for each term of the series.
ROUNDINGS = 100.0


class DenseFlow:
    """Takes and returns the mode's own states, whichever states it computes in."""

    def __init__(self, mode: DenseMode, demand: Demand) -> None:
        self._mode, self._demand = mode, demand
        form = self._form = mode.form(demand)
        readout = form.C
        if demand.states:
            readout = np.vstack([form.C, np.eye(len(form.A)) if form.leave is None else form.leave])
        self._flow = shared_flow(form.A, form.B, readout, demand)
        self._random = np.random.default_rng(0) if demand.disturbed else None
        self._peaks = np.zeros(len(form.A))
        self._left: tuple[Array, Array] | None = None

    @property
    def doubt(self) -> float:
        if self._demand.effort is not Effort.ORDINARY:
            return np.inf
        horizon = self._demand.horizon
        steps = ROUNDINGS + self._mode.fragility * self._flow.rate * horizon
        return EPS * steps * np.square(self._flow.cancellation(horizon))

    @property
    def extents(self) -> Array:
        plain = self._mode.plain
        units = balancing(plain.A)[1]
        horizon = self._demand.horizon
        own = shared_flow(plain.A, plain.B, plain.C, self._demand)
        if own.cancellation(horizon) > MEANINGLESS:
            return np.zeros(len(plain.C))
        # Parts that do not touch have no common unit, and share no rounding.
        count, parts = connected_components(sp.csr_array(plain.A != 0), directed=False)
        sizes = np.zeros(count)
        np.maximum.at(sizes, parts, self._peaks / units)
        return np.abs(plain.C) @ (units * sizes[parts])

    def sweep(self, batch: Batch) -> Sweep:
        sweep = self._flow.sweep(batch)
        return sweep if self._form is self._mode.plain else _TranslatedSweep(self, sweep)

    def enter(self, z: Array) -> Array:
        """Return a state of the mode in the states of the form."""
        if self._left is not None and self._left[0] is z:
            return self._left[1]  # no switch has come between, so no digits need be lost
        enter = self._form.enter
        w = z if enter is None else enter @ z
        if self._random is None:
            return w
        return w + roundings(self._random, z if enter is None else np.abs(enter) @ np.abs(z))

    def leave(self, w: Array) -> Array:
        """Return a state of the form in the states of the mode."""
        self._left = self.note(w[:, None])[:, 0], w
        return self._left[0]

    def note(self, columns: Array) -> Array:
        """Return states of the form in those of the mode, and remember how large they are."""
        z = columns if self._form.leave is None else self._form.leave @ columns
        self._peaks = np.maximum(self._peaks, np.abs(z).max(axis=1))
        return z


class _TranslatedSweep:
    """A sweep in the states of a flow's form."""

    def __init__(self, flow: DenseFlow, sweep: ExponentialSweep) -> None:
        self._flow, self._sweep = flow, sweep

    def advance(self, z: Array, first: int, last: int) -> Array:
        return self._flow.leave(self._sweep.advance(self._flow.enter(z), first, last))

    def readings(self) -> Array:
        self._flow.note(self._sweep.entered.T)
        return self._sweep.readings()
