"""Full and reduced models behind one interface, in the terms of `model.realization`."""

from abc import ABC, abstractmethod

import numpy as np

from switchmor.arrays import Array
from switchmor.model.realization import Jump, Realization
from switchmor.simulation.exponential import shared_flow
from switchmor.simulation.flow import Flow


class Plant(ABC):
    """A switched system as the driver sees it."""

    orders: tuple[int, ...]

    @abstractmethod
    def feedthrough(self, mode: int) -> Array:
        """Return the matrices (k, p, m) that take the input's derivatives to the output."""

    @abstractmethod
    def start(self, mode: int) -> tuple[Array, Array]:
        """Return the state just after a start in a mode, and what it adds to the impulses."""

    @abstractmethod
    def jump(self, source: int, target: int) -> Jump:
        """Return what a switch does. Its `state` need only be able to multiply a vector."""

    @abstractmethod
    def flow(self, mode: int, terms: Array, longest: float, states: bool) -> Flow:
        """Return a mode's propagator, which reads the outputs and, if asked, the states too."""


class SmallPlant(Plant):
    """A system held in dense matrices."""

    def __init__(self, realization: Realization) -> None:
        self.realization = realization
        self.orders = realization.orders

    def feedthrough(self, mode: int) -> Array:
        return self.realization.modes[mode].feedthrough

    def start(self, mode: int) -> tuple[Array, Array]:
        first = self.realization.modes[mode]
        return first.initial_state, first.initial_impulse

    def jump(self, source: int, target: int) -> Jump:
        return self.realization.jumps[source, target]

    def flow(self, mode: int, terms: Array, longest: float, states: bool) -> Flow:
        small = self.realization.modes[mode]
        readout = np.vstack([small.C, np.eye(small.order)]) if states else small.C
        return shared_flow(small.A, small.B, readout, terms, longest)
