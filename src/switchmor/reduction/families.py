"""The nested families of reduced models that a reference offers."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import dataclass

from switchmor.arrays import Array
from switchmor.model.realization import Realization
from switchmor.model.reduced import Balancing
from switchmor.reduction.balancing import Kept, oblique, orthogonal
from switchmor.reduction.checks import Yardstick
from switchmor.reduction.gramians import Side

# A basis for each mode takes work in the square of their number, and pays only for a few.
FEW_MODES = 8

# The weights of the test vectors in the orthogonal bases that are offered.
TEST_WEIGHTS = (0.0, 1.0)


@dataclass(frozen=True, eq=False)
class Family:
    """A model whose states are sorted by importance, with a value for each."""

    realization: Realization
    values: tuple[Array, ...]
    least: tuple[int, ...]  # the states that hold the lasting poles
    orthogonal: bool = False

    @classmethod
    def of(cls, balancing: Balancing, lasting: Sequence[int]) -> "Family":
        return cls(balancing.realization, balancing.singular_values, tuple(lasting))


def shared_families(
    yardstick: Yardstick, both: Sequence[Side], executor: Executor
) -> Iterator[Family]:
    """Give the modes that share their states one basis, from the sum of their Gramians."""
    groups = yardstick.reference.groups
    S, L = (future.result() for future in [executor.submit(side.summed, groups) for side in both])
    return _families(yardstick, groups, S, L)


def own_families(
    yardstick: Yardstick, both: Sequence[Side], executor: Executor
) -> Iterator[Family]:
    """Give each mode its own basis, from the Gramians of the typical switching, if those exist."""
    count = len(yardstick.reference.modes)
    if not 1 < count <= FEW_MODES:
        return iter(())
    S, L = (future.result() for future in [executor.submit(Side.coupled, side) for side in both])
    if S is None or L is None:
        return iter(())
    return _families(yardstick, [[mode] for mode in range(count)], S, L)


def _families(
    yardstick: Yardstick, groups: Sequence[Sequence[int]], S: Sequence[Array], L: Sequence[Array]
) -> Iterator[Family]:
    """Yield the balanced family, and then the orthogonal ones."""
    model = yardstick.reference
    kept = [Kept.of(model, yardstick.trials.lasting, group) for group in groups]
    balanced = list(map(oblique, S, L, kept))
    places = {mode: k for k, group in enumerate(groups) for mode in group}

    def family(bases: Sequence[tuple[Array, Array, Array]], is_orthogonal: bool) -> Family:
        V, W, values = zip(*(bases[places[mode]] for mode in sorted(places)), strict=True)
        least = tuple(kept[places[mode]].right.shape[1] for mode in sorted(places))
        return Family(model.projected(V, W), values, least, is_orthogonal)

    yield family(balanced, False)
    for weight in TEST_WEIGHTS:
        bases = [orthogonal(*parts, own, weight) for parts, own in zip(balanced, kept, strict=True)]
        yield family([(Q, Q, values) for Q, values in bases], True)
