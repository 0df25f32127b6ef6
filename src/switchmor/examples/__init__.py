"""Scalable example systems. Each function returns a `SwitchedSystem` with sparse matrices."""

from switchmor.examples.mechanics import chain, chain_and_stokes, stokes
from switchmor.examples.transmission import ladder

__all__ = ["chain", "chain_and_stokes", "ladder", "stokes"]
