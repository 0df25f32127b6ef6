"""The frequency response of one mode of a reference, at the frequencies of the trials."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from switchmor.arrays import Array
from switchmor.linalg.scaling import reciprocal
from switchmor.linalg.triangular import TriangularForm
from switchmor.model.realization import ReducedMode
from switchmor.reduction.trials import Trials


@dataclass(frozen=True, eq=False)
class Sweep:
    """Responses are shaped (points, p, m), and leave out the derivatives of the input."""

    mode: ReducedMode
    trials: Trials
    position: int
    form: TriangularForm
    points: Array
    resonant: Array  # which points belong to lightly damped poles
    states: Array  # (r, points, m)

    @classmethod
    def of(cls, mode: ReducedMode, trials: Trials, position: int) -> "Sweep":
        omega, resonant = trials.frequencies(position)
        form, points = TriangularForm.of(mode.A), trials.shift + 1j * omega
        return cls(mode, trials, position, form, points, resonant, form.resolved(points, mode.B))

    @cached_property
    def response(self) -> Array:
        """The response at the points."""
        return _response(self.mode, self.states)

    @cached_property
    def telling(self) -> Array:
        """Which points are not drowned by the poles that last."""
        poles, sizes = self.trials.decaying(self.position), abs(self.points)
        if not self.trials.lasting[self.position] or not poles.size:
            return np.ones(len(sizes), bool)
        return sizes >= min(0.9 * abs(poles).min(), sizes[-1])

    @cached_property
    def size(self) -> Array:
        """The peak of each response: (p, m)."""
        return abs(self.response[self.telling]).max(axis=0)

    @cached_property
    def peaks(self) -> Array:
        """Where a lightly damped pole gives a response a peak."""
        heights = abs(self.response)
        around = np.pad(heights, ((1, 1), (0, 0), (0, 0)), mode="edge")
        return (heights >= np.maximum(around[:-2], around[2:])) & self.resonant[:, None, None]

    def costates(self, chosen: Array) -> Array:
        """Return the states of the transposed mode at some of the points."""
        return self.form.transposed.resolved(self.points[chosen], self.mode.C.T)

    def refitted(self, other: ReducedMode, weights: Array) -> ReducedMode:
        """Return another mode with the C that makes the weighted squares of its errors least."""
        states = TriangularForm.of(other.A).resolved(self.points, other.B)
        lacking, C = self.response - _response(other, states), other.C.copy()
        for output, row in enumerate(C):
            design = (states * weights[:, output]).reshape(other.order, -1).T
            design = np.vstack([design.real, design.imag])
            target = (lacking[:, output] * weights[:, output]).ravel()
            units = reciprocal(np.linalg.norm(design, axis=0))
            row += units * np.linalg.lstsq(design * units, np.append(target.real, target.imag))[0]
        return replace(other, C=C)

    def errors(self, other: ReducedMode) -> tuple[Array, Array, Array]:
        """Return the absolute errors of another mode at the points, and at its own resonances.

        Those may lie between the points. The size of the true response there is returned too.
        """
        form, count = TriangularForm.of(other.A), len(self.points)
        poles = np.diag(form.T)
        poles = poles[np.argsort(-poles.real)][self.trials.lasting[self.position] :]
        further = self.trials.shift + 1j * self.trials.resonances(poles)
        truth = _response(self.mode, self.form.resolved(further, self.mode.B))
        found = _response(other, form.resolved(np.append(self.points, further), other.B))
        return abs(found[:count] - self.response), abs(found[count:] - truth), abs(truth)


def _response(mode: ReducedMode, states: Array) -> Array:
    return np.tensordot(mode.C, states, 1).transpose(1, 0, 2) + mode.feedthrough[0]
