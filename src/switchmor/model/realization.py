"""A small switched ODE with jumps and impulses: the form that every reduced model takes.

In mode i, and at a switch into it from mode j at time t::

    z'    = A z + B u
    y     = C z + sum_k feedthrough[k] u^(k)
    z(t+) = jump.state z(t-) + sum_l jump.input[l] u^(l)(t-)

and the output holds the k-th derivative of the Dirac impulse with the coefficient::

    jump.impulse_state[k] z(t-) + sum_l jump.impulse_input[k, l] u^(l)(t-)
                                + sum_l feedthrough[k + 1 + l] u^(l)(t+)

Where u or a derivative jumps inside a mode, z is continuous and the coefficient is
``sum_l feedthrough[k + 1 + l] (u^(l)(t+) - u^(l)(t-))``.

Terms that vanish up to rounding are stored as exact zeros, and the axes over k and l stop at the
last term that does not, so they may be empty.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from switchmor.arrays import Array


@dataclass(frozen=True, eq=False, repr=False)
class ReducedMode:
    """The flow of one mode with r states, m inputs and p outputs."""

    A: Array  # (r, r)
    B: Array  # (r, m)
    C: Array  # (p, r)
    feedthrough: Array  # (k, p, m) with k >= 1; D is part of feedthrough[0]
    initial_state: Array  # (r,): z just after a start in this mode
    initial_impulse: Array  # (k, p): what the initial state adds to the impulses of that start

    @property
    def order(self) -> int:
        """The number of states."""
        return len(self.A)

    def __repr__(self) -> str:
        return f"<ReducedMode: order={self.order}>"


@dataclass(frozen=True, eq=False, repr=False)
class Jump:
    """What a switch does to the state and to the output."""

    state: Array  # (r_target, r_source)
    input: Array  # (l, r_target, m)
    impulse_state: Array  # (k, p, r_source)
    impulse_input: Array  # (k, l, p, m), with the k of impulse_state and the l of input


@dataclass(frozen=True, eq=False, repr=False)
class Realization:
    """Modes, and a jump under the key (source, target) for each ordered pair of different ones.

    Many switches may share one `Jump` object, as where all modes share their states.
    """

    modes: tuple[ReducedMode, ...]
    jumps: Mapping[tuple[int, int], Jump]

    @property
    def orders(self) -> tuple[int, ...]:
        """The number of states of each mode."""
        return tuple(mode.order for mode in self.modes)

    def truncated(self, orders: Sequence[int]) -> "Realization":
        """Keep at most the first ``orders[i]`` states of mode i."""
        modes = tuple(
            replace(
                mode,
                A=mode.A[:r, :r],
                B=mode.B[:r],
                C=mode.C[:, :r],
                initial_state=mode.initial_state[:r],
            )
            for mode, r in zip(self.modes, orders, strict=True)
        )
        jumps, known = {}, {}
        for (source, target), jump in self.jumps.items():
            rows, columns = orders[target], orders[source]
            key = id(jump), rows, columns
            if key not in known:
                known[key] = replace(
                    jump,
                    state=jump.state[:rows, :columns],
                    input=jump.input[:, :rows],
                    impulse_state=jump.impulse_state[:, :, :columns],
                )
            jumps[source, target] = known[key]
        return Realization(modes, jumps)
