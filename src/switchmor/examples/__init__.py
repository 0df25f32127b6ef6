"""Scalable example systems with sparse matrices, and the netlist of a large circuit."""

from switchmor.examples.mechanics import chain, chain_and_stokes, stokes
from switchmor.examples.power_grid import power_grid
from switchmor.examples.transmission import ladder

__all__ = ["chain", "chain_and_stokes", "ladder", "power_grid", "stokes"]
