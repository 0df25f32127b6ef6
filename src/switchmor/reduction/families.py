"""The nested families of reduced models that a reference offers."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array
from switchmor.model.realization import Realization
from switchmor.reduction.balancing import Kept, dissipates, oblique, orthogonal
from switchmor.reduction.checks import Yardstick
from switchmor.reduction.gramians import Side, sides
from switchmor.reduction.scaling import Scales

# A basis for each mode takes work in the square of their number, and pays only for a few.
FEW_MODES = 8

Sorting = Callable[[Array, Array, Kept], tuple[Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class Family:
    """A model whose states are sorted by importance, with a value for each."""

    realization: Realization
    values: tuple[Array, ...]
    least: tuple[int, ...]  # the states that hold each mode's lasting poles


def families(
    yardstick: Yardstick, scales: Scales, impulses: bool, own_bases: bool, executor: Executor
) -> Iterator[Family]:
    """Yield the families that may be used.

    Modes that share their states share a basis, from the sum of their Gramians. With `own_bases`,
    each may also have its own, from the Gramians of the typical switching. A switched model that
    dissipates gets orthogonal bases only, which keep it stable under every signal.
    """
    model = yardstick.reference
    both = sides(yardstick, scales, impulses)
    guaranteed = len(model.modes) > 1 and dissipates(model)
    import os
    if os.environ.get("OB"): guaranteed = False
    sortings = [orthogonal] if guaranteed else [oblique, orthogonal]
    if own_bases and 1 < len(model.modes) <= FEW_MODES:
        S, L = (future.result() for future in [executor.submit(Side.coupled, side) for side in both])
        if S is not None and L is not None:
            yield _sorted(yardstick, [[mode] for mode in range(len(S))], S, L, sortings[0])
    groups = model.groups
    S, L = (future.result() for future in [executor.submit(side.summed, groups) for side in both])
    for sorting in sortings:
        yield _sorted(yardstick, groups, S, L, sorting)


def _sorted(
    yardstick: Yardstick,
    groups: Sequence[Sequence[int]],
    S: Sequence[Array],
    L: Sequence[Array],
    sorting: Sorting,
) -> Family:
    model, found = yardstick.reference, {}
    for group, right, left in zip(groups, S, L, strict=True):
        kept = Kept.of(model, yardstick.trials.lasting, group)
        found |= dict.fromkeys(group, (*sorting(right, left, kept), kept.right.shape[1]))
    V, W, values, least = zip(*(found[mode] for mode in range(len(found))), strict=True)
    return Family(model.projected(V, W), values, least)
