"""The flow of a small mode, by matrix exponentials."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from switchmor.arrays import EPS, Array
from switchmor.simulation.dense_mode import DenseMode, roundings
from switchmor.simulation.exponential import balancing, shared_flow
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
        if self._form is not self._mode.plain:
            return _TranslatedSweep(self, batch)
        return self._flow.sweep(batch)

    def _enter(self, z: Array) -> Array:
        if self._left is not None and self._left[0] is z:
            return self._left[1]  # no switch has come between, so no digits need be lost
        enter = self._form.enter
        w = z if enter is None else enter @ z
        if self._random is None:
            return w
        return w + roundings(self._random, z if enter is None else np.abs(enter) @ np.abs(z))

    def _leave(self, w: Array) -> Array:
        return w if self._form.leave is None else self._form.leave @ w


class _TranslatedSweep:
    """A sweep in the states of a flow's form, which also notes how large the mode's own get."""

    def __init__(self, flow: DenseFlow, batch: Batch) -> None:
        self._flow, self._sweep = flow, flow._flow.sweep(batch)

    def advance(self, z: Array, first: int, last: int) -> Array:
        w = self._sweep.advance(self._flow._enter(z), first, last)
        z = self._flow._leave(w)
        self._flow._left = z, w
        np.maximum(self._flow._peaks, np.abs(z), out=self._flow._peaks)
        return z

    def readings(self) -> Array:
        visited = np.abs(self._flow._leave(self._sweep.entered.T)).max(axis=1)
        np.maximum(self._flow._peaks, visited, out=self._flow._peaks)
        return self._sweep.readings()
