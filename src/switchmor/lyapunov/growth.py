"""Extend a shared space by the errors that its projected model makes.

A probe starts a mode from a state that occurs, or drives it by one of its sources, and takes the
response at one shift. Its error against the full model costs one solve with a factorization that is
kept. The largest errors join the space, each followed by the next vector of its Krylov sequence.
The transposed model is probed alike, since the error of an output is the product of the two.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array
from switchmor.linalg.scaling import reciprocal
from switchmor.linalg.sylvester import semidefinite_factor
from switchmor.lyapunov.basis import Basis
from switchmor.lyapunov.space import SharedSpace
from switchmor.lyapunov.views import Adjoint, Forward, View
from switchmor.model.realization import Realization

# A basis grows by this share of its size in a step, and by this many vectors at least. The dense
# work of all steps is then not twice that of the last.
GROWTH, LEAST_GROWTH = 0.4, 12

# In one round, errors are taken down to this share of the largest.
ROUND_SHARE = 0.03

# An error below this share of the response is rounding.
NOISE = 2e-14


@dataclass(frozen=True, eq=False)
class Visited:
    """Columns of coordinates that occur in a mode and in its transpose, weighted by importance."""

    states: Array
    costates: Array

    @classmethod
    def none(cls, order: int) -> "Visited":
        return cls(np.zeros((order, 0)), np.zeros((order, 0)))


@dataclass(frozen=True, eq=False)
class _Errors:
    """The errors of the probes of one mode at one shift, as shares of their responses."""

    view: View
    shift: complex
    block: Array


def grow(
    space: SharedSpace,
    model: Realization,
    shifts: Sequence[Sequence[complex]],
    visited: Sequence[Visited],
    limit: int,
) -> bool:
    """Extend each basis, to `limit` vectors at most, and tell whether any has grown.

    `model` is the projection on the space as it is, and there are `shifts` for each mode.
    """
    import os
    random = np.random.default_rng(sum(model.orders))
    sides: list[tuple[Sequence[View], list[Array]]] = [
        ([Forward(space, q, mode.A) for q, mode in enumerate(model.modes)], [v.states for v in visited]),
        ([Adjoint(space, q, mode.A) for q, mode in enumerate(model.modes)], [v.costates for v in visited]),
    ][: 1 if os.environ.get("ONE") else 2]
    work = []
    for group in space.groups:
        basis = space.bases[group[0]]
        budget = min(max(int(GROWTH * len(basis)), LEAST_GROWTH), limit - len(basis))
        if budget > 0 and not basis.complete:
            width = 1 + budget // max(2 * sum(len(shifts[mode]) for mode in group), 8)
            errors = [
                error
                for views, pools in sides
                for mode in group
                if shifts[mode] and views[mode].usable
                for error in _probes(views[mode], shifts[mode], *_starts(views, pools, mode, width, random))
            ]
            work.append((basis, errors, budget))
    # All probes come first, since their coordinates belong to the bases as they are.
    return sum(_extend(*item) for item in work) > 0


def _starts(
    views: Sequence[View], pools: Sequence[Array], mode: int, width: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Return the sources of a mode, and random mixtures of the states that it can start from."""
    view = views[mode]
    own, carried = np.zeros((len(view.basis), width)), np.zeros((view.pencil.size, width))
    for other, pool in zip(views, pools, strict=True):
        z = pool @ random.standard_normal((pool.shape[1], width))
        if other.basis is view.basis:
            own += z
        else:
            carried += view.carried(other, other.lifted(z))
    kicks = view.pencil.project_equations(np.hstack([view.kicks(other) for other in views]))
    kicks = kicks[:, kicks.any(axis=0)]
    if kicks.shape[1] > (most := view.sources.shape[1] + width):
        kicks = kicks / abs(kicks).max(axis=0) @ random.standard_normal((kicks.shape[1], most))
    starts = view.pencil.E @ view.lifted(own) + view.pencil.project_equations(carried)
    return np.hstack([view.sources, kicks]), starts


def _probes(view: View, shifts: Sequence[complex], sources: Array, starts: Array) -> list[_Errors]:
    """Return the errors at each shift."""
    rhs, count = np.hstack([sources, starts]), sources.shape[1]
    small, errors, sizes = view.tested(rhs), [], []
    for shift in shifts:
        try:
            z = np.linalg.solve(shift * np.eye(len(small)) - view.projected, small)
        except np.linalg.LinAlgError:  # a projection can have a pole where the full model has none
            z = np.zeros_like(small)
        errors.append(view.error(shift, z, rhs))
        sizes.append(np.hypot(np.linalg.norm(z, axis=0), view.basis.norms(errors[-1])))
    # A source's response fades towards the high shifts. Half of that, in logarithm, is made up for.
    weights = reciprocal(np.sqrt(sizes * np.max(sizes, axis=0)))
    started = np.abs(shifts)[:, None] * np.array(sizes)[:, count:]
    weights[:, count:] = np.abs(shifts)[:, None] * reciprocal(started.max(keepdims=True))
    return [
        _Errors(view, shift, (error * weight)[:, error.any(axis=0) & (weight > 0)])
        for shift, error, weight in zip(shifts, errors, weights, strict=True)
    ]


def _extend(basis: Basis, errors: list[_Errors], budget: int) -> int:
    """Add the largest errors to a basis, round by round, and return how many were added."""
    first = len(basis)
    owners = [error for error in errors for _ in range(error.block.shape[1])]
    if not owners:
        return 0
    block, known = np.hstack([error.block for error in errors]), first
    while len(basis) < first + budget and not basis.complete:
        chosen, columns = _largest(basis.metric.apply(block), block, first + budget - len(basis))
        basis.extend(np.hstack([columns.real, columns.imag]) if np.iscomplexobj(block) else columns)
        if len(basis) == known:
            break
        block = basis.orthogonal(block, since=known)
        for owner in dict.fromkeys(owners[k] for k in chosen):
            own = [place for place, k in enumerate(chosen) if owners[k] is owner]
            following = owner.view.following(owner.shift, columns[:, own])
            block[:, chosen[own]] = owner.shift.real * following
        block[:, chosen] = basis.orthogonal(block[:, chosen])
        known = len(basis)
    return len(basis) - first


def _largest(weighed: Array, block: Array, most: int) -> tuple[Array, Array]:
    """Return the positions of the columns that add the most, and what each of them adds."""
    squares = np.einsum("ij,ij->j", block.conj(), weighed).real
    (near,) = np.nonzero(squares > max(ROUND_SHARE**2 * squares.max(), NOISE**2))
    gram = (block[:, near].conj().T @ weighed[:, near]).real
    factor, pivots = semidefinite_factor(gram, ROUND_SHARE**2)
    pivots = pivots[:most]
    triangle = factor[pivots, : len(pivots)]
    return near[pivots], block[:, near[pivots]] @ np.linalg.inv(triangle / np.diag(triangle)).T
