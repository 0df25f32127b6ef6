"""The random switching that the coupled Gramians belong to."""

from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array
from switchmor.decoupling.system import DecoupledSystem
from switchmor.errors import InvalidValueError
from switchmor.lyapunov.spectrum import slowest_decay, slowest_eigenvalues
from switchmor.model.switching import Switching

# This share of the switches is drawn uniformly, so that signals unlike the typical one are covered.
UNIFORM_SHARE = 0.05

# Covering every pair of modes takes work in the square of their number, so it stops at this many.
MAX_MODES_COVERED = 12


@dataclass(frozen=True)
class SwitchingStatistics:
    """A Markov chain of modes."""

    rate: float  # switches per unit of time
    probabilities: Array  # [source, target]
    guessed: bool  # whether the rate comes from the model, for want of a dwell time


def switching_statistics(
    decoupled: DecoupledSystem, dwell_time: float | None, switching: Switching | None
) -> SwitchingStatistics:
    """Take the rate from the dwell time, else from a typical signal, else from the dynamics."""
    system, count = decoupled.system, len(decoupled.modes)
    typical = switching or (system.typical_switching if dwell_time is None else None)
    sequence = np.zeros(1, dtype=int) if typical is None else typical.positions(system.mode_names)
    probabilities = (1 - np.eye(count)) / max(count - 1, 1)
    if count == 1:
        return SwitchingStatistics(0.0, probabilities, guessed=True)

    (switches,) = np.nonzero(np.diff(sequence))
    if typical is not None and switches.size:
        seen = np.zeros((count, count))
        np.add.at(seen, (sequence[switches], sequence[switches + 1]), 1)
        left = seen.any(axis=1)
        uniform = UNIFORM_SHARE if count <= MAX_MODES_COVERED else 0.0
        observed = seen[left] / seen[left].sum(axis=1, keepdims=True)
        probabilities[left] = uniform * probabilities[left] + (1 - uniform) * observed
        dwell_time = dwell_time or (typical.times[switches[-1] + 1] - typical.times[0]) / len(
            switches
        )
    elif switching is not None and dwell_time is None:
        raise InvalidValueError(
            "The typical switching signal never switches. Give one that does, or a dwell_time."
        )
    if dwell_time is not None:
        return SwitchingStatistics(float(1 / dwell_time), probabilities, guessed=False)
    # At four times the slowest rate of decay, each switch contracts the Gramians to about 2/3.
    return SwitchingStatistics(4 * typical_decay(decoupled), probabilities, guessed=True)


def typical_decay(decoupled: DecoupledSystem) -> float:
    """Return the median over the modes of their slowest rate of decay."""
    pencils = dict.fromkeys(mode.pencil for mode in decoupled.modes if mode.pencil.dynamic_order)
    rates = sorted(filter(None, (slowest_decay(slowest_eigenvalues(p)) for p in pencils)))
    # The lower median, since a rate that is too high does more harm than one that is too low.
    return rates[(len(rates) - 1) // 2] if rates else 1.0
