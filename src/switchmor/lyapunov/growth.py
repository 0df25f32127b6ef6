"""Extend a shared space by the errors that its projected model makes.

A probe starts a mode from a state that occurs, or drives it by one of its sources, and takes the
response at one shift. Its error against the full model costs one solve with a factorization that is
kept. The largest errors join the space, each followed by the next vector of its Krylov sequence.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from switchmor.arrays import Array
from switchmor.linalg.scaling import reciprocal
from switchmor.linalg.sylvester import semidefinite_factor
from switchmor.lyapunov.space import SharedSpace
from switchmor.model.realization import Realization

# A basis grows by this share of its size in a step, and by this many vectors at least. The dense
# work of all steps is then not twice that of the last.
GROWTH, LEAST_GROWTH = 0.4, 8

# In one round, errors are taken down to this share of the largest.
ROUND_SHARE = 0.03

# An error below this share of the response is rounding.
NOISE = 2e-14


@dataclass(eq=False)
class _Errors:
    """The errors of the probes of one mode at one shift, as shares of their responses."""

    mode: int
    shift: complex
    block: Array


def grow(
    space: SharedSpace,
    model: Realization,
    shifts: Sequence[Sequence[complex]],
    visited: Sequence[Array],
    limit: int,
) -> bool:
    """Extend each basis, to `limit` vectors at most, and tell whether any has grown.

    `model` is the projection on the space as it is. For each mode there are `shifts`, and the
    coordinates of states that occur in it, each weighted by its importance.
    """
    random = np.random.default_rng(sum(model.orders))
    work = []
    for group in space.groups:
        basis = space.bases[group[0]]
        budget = min(max(int(GROWTH * len(basis)), LEAST_GROWTH), limit - len(basis))
        if budget > 0 and not basis.complete:
            width = 1 + budget // max(sum(len(shifts[mode]) for mode in group), 4)
            errors = []
            for mode in (mode for mode in group if shifts[mode]):
                starts = _starts(space, mode, visited, width, random)
                errors += _probe(space, model.modes[mode].A, mode, shifts[mode], starts)
            work.append((group[0], errors, budget))
    # All probes come first, since their coordinates belong to the bases as they are.
    return sum(_extend(space, *item) for item in work) > 0


def _starts(
    space: SharedSpace, target: int, visited: Sequence[Array], width: int, random: np.random.Generator
) -> tuple[Array, Array]:
    """Return the sources of a mode, and random mixtures of the states that it can start from."""
    decoupled, pencil = space.decoupled, space.pencils[target]
    states, jumps = np.zeros((pencil.size, width)), []
    own = np.zeros((len(space.bases[target]), width))
    for source, (mode, pool) in enumerate(zip(decoupled.modes, visited, strict=True)):
        z = pool @ random.standard_normal((pool.shape[1], width))
        if space.bases[source] is space.bases[target]:
            own += z
        else:
            states += decoupled.switch(source, target).R @ space.states(source, z)
        if source != target:
            jumps += [decoupled.switch(source, target).R @ F for F in mode.F]
    if decoupled.system.initial_state is not None:
        jumps.append(decoupled.system.initial_state[:, None])
    sources = [decoupled.modes[target].B_slow]
    if jumps:
        stored = pencil.project_equations(pencil.E @ np.hstack(jumps))
        stored = stored * reciprocal(np.sqrt(space.energies[target].weights @ stored**2))
        stored, most = stored[:, stored.any(axis=0)], sources[0].shape[1] + width
        if stored.shape[1] > most:
            stored = stored @ random.standard_normal((stored.shape[1], most))
        sources.append(stored)
    states += space.bases[target].combine(own)
    return np.hstack(sources), pencil.project_equations(pencil.E @ states)


def _probe(
    space: SharedSpace, a: Array, mode: int, shifts: Sequence[complex], starts: tuple[Array, Array]
) -> list[_Errors]:
    """Return the errors of the projected matrix `a` at each shift."""
    basis, sources = space.bases[mode], starts[0].shape[1]
    rhs = np.hstack(starts)
    small = space.tested(mode, rhs)
    errors, sizes = [], []
    for shift in shifts:
        z = _resolved(a, shift, small)
        error = space.error(mode, shift, z, rhs)
        errors.append(error)
        sizes.append(np.hypot(np.linalg.norm(z, axis=0), basis.norms(error)))
    # A source's response fades towards the high shifts. Half of that, in logarithm, is made up for.
    weights = reciprocal(np.sqrt(sizes * np.max(sizes, axis=0)))
    started = np.abs(shifts)[:, None] * np.array(sizes)[:, sources:]
    weights[:, sources:] = np.abs(shifts)[:, None] * reciprocal(started.max(keepdims=True))
    return [
        _Errors(mode, shift, (error * weight)[:, error.any(axis=0) & (weight > 0)])
        for shift, error, weight in zip(shifts, errors, weights, strict=True)
    ]


def _resolved(a: Array, shift: complex, rhs: Array) -> Array:
    try:
        return np.linalg.solve(shift * np.eye(len(a)) - a, rhs)
    except np.linalg.LinAlgError:  # a projection can have a pole where the full model has none
        return np.zeros_like(rhs)


def _extend(
    space: SharedSpace, leader: int, errors: list[_Errors], budget: int
) -> int:
    """Add the largest errors to a basis, round by round, and return how many were added."""
    basis = space.bases[leader]
    first = len(basis)
    owners = [error for error in errors for _ in range(error.block.shape[1])]
    if not owners:
        return 0
    block = np.hstack([error.block for error in errors])
    while len(basis) < first + budget and not basis.complete:
        block = basis.orthogonal(block)
        chosen, columns = _largest(basis.metric.apply(block), block, first + budget - len(basis))
        known = len(basis)
        basis.extend(np.hstack([columns.real, columns.imag]) if np.iscomplexobj(block) else columns)
        if len(basis) == known:
            break
        for owner in dict.fromkeys(owners[k] for k in chosen):
            own = [place for place, k in enumerate(chosen) if owners[k] is owner]
            pencil = space.pencils[owner.mode]
            following = pencil.solve(owner.shift, pencil.E @ columns[:, own])
            block[:, chosen[own]] = (owner.shift.real * following) if owner.shift else 0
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
