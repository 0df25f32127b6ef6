"""How far the reference model itself may be from the full one, in one scenario.

The full model is out of reach, so this is inferred, on the safe side. The states that the reference
lacks should matter less than its last ones, whose effect can be measured.
"""

import math
from itertools import pairwise

import numpy as np

from switchmor.analysis.norms import Rule
from switchmor.arrays import EPS, Array
from switchmor.model.reduced import Balancing, ReducedSystem
from switchmor.simulation.timeline import Timeline

# Relative to the largest singular value, the most that a missing one is taken to be: in a complete
# reference, and in one from truncated Gramians. The Gramians' own error counts if it is larger.
COMPLETE_LEVEL = 1e-12
TRUNCATED_LEVEL = 1e-8

# The last states are those whose singular values are within this factor of a missing one's.
LAST_STATES = 100.0

# A response is taken to depend on this many of the slowest time constants before it.
MEMORY = 10.0

# Gramians exist only for poles left of their shift. A pole so far right of it that it adds this
# much growth over the run shows that rounding has spoilt the reference.
GROWTH = 1e-2

# The relative rounding error of a simulation, before stiffness adds to it.
ROUNDING = 1e-12


def unknown_switch(rom: ReducedSystem, reference: Balancing, timeline: Timeline) -> str | None:
    """Name a switch of the signal that the reference's Gramians leave out, if there is one."""
    for source, target in dict.fromkeys(pairwise(timeline.modes.tolist())):
        if reference.probabilities[source, target] == 0:
            return f"from {rom.mode_names[source]!r} to {rom.mode_names[target]!r}"
    return None


def uncertainty(rom: ReducedSystem, reference: Balancing, rule: Rule, outputs: Array) -> float:
    """Return the L2 distance to allow between the reference, with these outputs, and the truth."""
    model, values, timeline = (
        reference.realization,
        reference.singular_values,
        rule.scenario.timeline,
    )
    largest = max(sigma.max(initial=0) for sigma in values)
    level = max(reference.gramian_error, COMPLETE_LEVEL if reference.complete else TRUNCATED_LEVEL)
    missing = [sigma.min(initial=level * largest) for sigma in values]
    orders = tuple(int(np.sum(s > LAST_STATES * m)) for s, m in zip(values, missing, strict=True))
    last = (
        rule.norm(rule.outputs(model.truncated(orders)) - outputs) if orders != model.orders else 0
    )

    size = rule.norm(outputs)
    drive = rule.norm(rule.scenario.input(rule.nodes) / rom.input_scales[:, None])
    lengths = np.diff(timeline.switch_times, append=timeline.stop)
    beyond, stiffness = 0.0, 0.0
    for mode in np.unique(timeline.modes).tolist():
        poles = np.linalg.eigvals(model.modes[mode].A)
        rightmost = poles.real.max(initial=-np.inf)
        noise = 100 * EPS * np.abs(poles).max(initial=0)
        if rightmost > reference.rate / 2 + reference.shift + max(noise, GROWTH / timeline.span):
            return math.inf
        memory = MEMORY / max(-rightmost, MEMORY / timeline.span)
        stiffness = max(stiffness, np.abs(poles).max(initial=0) * memory / MEMORY)
        # The Gramians discount what takes long. Where their singular values run down to the cut,
        # a signal that waits that long can raise a missing state by the inverse of the discount.
        stay = min(lengths[timeline.modes == mode].max(), memory)
        discount = reference.rate / 2 * stay + reference.shift * memory
        if orders[mode] < len(poles):
            gain = missing[mode] * math.exp(min(discount, -2 * math.log(EPS)))
        else:
            gain = max(missing[mode], LAST_STATES * COMPLETE_LEVEL * largest)
        beyond = max(beyond, gain * max(drive, size / (largest or 1)))
    return float(2 * last + 2 * beyond + (ROUNDING + EPS * stiffness) * size)
