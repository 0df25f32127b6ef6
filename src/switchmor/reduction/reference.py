"""Span the space until the projection on it can stand in for the full model, and check that."""

import math
from dataclasses import dataclass, replace

import numpy as np

from switchmor.arrays import Array, Progress
from switchmor.linalg.accurate import accurate_product
from switchmor.linalg.factorization import SingularMatrixError, SparseLU
from switchmor.lyapunov.growth import grow
from switchmor.lyapunov.space import SharedSpace
from switchmor.reduction.checks import Yardstick, worst
from switchmor.reduction.poles import settled
from switchmor.reduction.statistics import SwitchingStatistics
from switchmor.reduction.trials import Trials

# More poles than this that do not decay are not kept one by one. A shift then discounts what
# takes longer than this many radians of the slowest oscillation.
MAX_LASTING, DISCOUNTED_RADIANS = 48, 30.0

# The full model is solved at up to this many frequencies of each mode, besides zero. Large models
# get fewer, so that the matrices have about this many entries in all.
MAX_POINTS, CHECKED_ENTRIES = 12, 150_000

# The shifts of a band lie this far apart, at most.
BAND_RATIO = 3.0


@dataclass(frozen=True)
class Goal:
    """When a space is large enough: at the `needed` error, but at the `spare` one while cheap."""

    needed: float
    spare: float
    spare_vectors: int
    max_vectors: int


@dataclass(frozen=True, eq=False)
class Spanned:
    """A reference with its responses, and its relative errors (p, m + 1) by two measures."""

    yardstick: Yardstick
    change: Array  # what the last growth of the space did, in all checks
    solved: Array  # against solves with the full model


def span(
    space: SharedSpace,
    statistics: SwitchingStatistics,
    band: tuple[float, float] | None,
    shift: float | None,
    goal: Goal,
    progress: Progress,
) -> Spanned:
    """Grow the space until its responses have settled and agree with the full model's."""
    system = space.decoupled.system
    declared = system.input_scales if np.any(system.input_scales != 1) else None
    discount, modes = shift or 0.0, range(len(system.modes))
    shifts = [_shifts(space, mode, np.zeros(0), band, discount) for mode in modes]
    grow(space, space.projected(), shifts, [np.zeros((0, 0)) for _ in modes], goal.max_vectors)

    earlier, changes, misses = None, [math.inf] * 2, math.inf
    while True:
        projection = space.projected()
        model, lasting, rotations = settled(space, projection, discount)
        trials = Trials.of(model, lasting, statistics, band, discount)
        if shift is None and not discount and max(lasting) > MAX_LASTING:
            discount = _discount(trials)
            continue
        yardstick = Yardstick(model, trials, declared)
        change = np.full(yardstick.sizes.shape, np.inf)
        if all(basis.complete for basis in space.bases):
            change[:] = 0
        elif earlier is not None:
            change = np.max(list(yardstick.errors(earlier).values()), axis=0)
            import os
            if os.environ.get("DBG"): print(model.orders, lasting, f"{trials.decay:.1e}", f"{max(np.linalg.norm(m.A) for m in model.modes):.0e}", {k[:4]:f"{v.max():.0e}" for k,v in yardstick.errors(earlier).items()})
        earlier, error, size = model, float(change.max()), max(model.orders)
        progress(f"{size} basis vectors, error {min(error, 1):.0e}")

        stalled = error > 0.5 * min(changes[-2:])
        changes.append(error)
        enough = error <= goal.spare or (error <= goal.needed and (size >= goal.spare_vectors or stalled))
        if not enough:
            shifts = [_shifts(space, q, trials.decaying(q), band, discount) for q in modes]
            visited = [rotation @ yardstick.visited(mode) for mode, rotation in enumerate(rotations)]
            if grow(space, projection, shifts, visited, goal.max_vectors):
                continue
            if size < goal.max_vectors:  # no probe has found an error
                change[:] = 0
        progress("checking against the full model")
        solved, lacking = _against_full(space, yardstick, rotations)
        miss = float(solved.max())
        if miss <= goal.needed or miss > 0.5 * misses or size >= goal.max_vectors:
            return Spanned(yardstick, change, solved)
        misses = miss
        for basis, block in zip(space.bases, lacking, strict=True):
            basis.extend(block)


def _discount(trials: Trials) -> float:
    poles = np.concatenate([p[:count] for p, count in zip(trials.poles, trials.lasting, strict=True)])
    moving = abs(poles[abs(poles) > 1e-6 * abs(poles).max()])
    return float(moving.min()) / DISCOUNTED_RADIANS if moving.size else trials.decay


def _shifts(
    space: SharedSpace, mode: int, poles: Array, band: tuple[float, float] | None, discount: float
) -> list[complex]:
    """Return shifts for a mode whose projection has these poles: one for each decade with any."""
    if not space.pencils[mode].dynamic_order:
        return []
    slowest = max(space.slowest[mode], discount)
    rates = np.maximum(abs(poles), slowest)
    rates = rates[rates > 0] if rates.any() else np.array([max(space.low_rates[mode], discount)])
    shifts = [0.0] if slowest and not discount else []
    shifts += np.unique(space.shifts(np.append(rates, slowest or rates[0]))).tolist()
    if band is None:
        return list(shifts)
    low, high = band[0] or band[1] / BAND_RATIO**2, band[1]
    if len(space.pencils) == 1:  # switches would excite all frequencies
        shifts = [shift for shift in shifts if shift < low and not band[0]]
    edges = np.geomspace(low, high, 1 + math.ceil(math.log(high / low, BAND_RATIO)))
    return [*shifts, *(np.diff(edges) / 4 + 1j * np.sqrt(edges[1:] * edges[:-1])).tolist()]


def _against_full(
    space: SharedSpace, yardstick: Yardstick, rotations: list[Array]
) -> tuple[Array, list[Array]]:
    """Return the relative errors at some frequencies, and for each mode the states that it lacks."""
    entries = sum(pencil.A.nnz + pencil.E.nnz for pencil in space.pencils)
    count = min(max(CHECKED_ENTRIES // max(entries, 1), 1), MAX_POINTS)
    errors, lacking = np.zeros(yardstick.sizes.shape), []
    for position, (mode, sweep) in enumerate(zip(space.decoupled.modes, yardstick.sweeps, strict=True)):
        E, A, blocks = mode.pencil.E, mode.pencil.A, [np.zeros((mode.pencil.size, 0))]
        for point in _telling_points(yardstick, position, count if mode.pencil.dynamic_order else 0):
            s = complex(sweep.points[point])
            x = space.states(position, rotations[position] @ sweep.states[:, point])
            # The solve corrects the reference's own state, so its rounding spoils only the error.
            residual = mode.B_slow + accurate_product(A, x) - s * (E @ x)
            try:
                correction = SparseLU(s * E - A).solve(residual) if s else mode.pencil.solve(0, residual)
            except SingularMatrixError:
                continue
            error = mode.C_slow @ (x + correction) + mode.feedthrough[0] - sweep.response[point]
            errors[:, :-1] = np.maximum(errors[:, :-1], yardstick.relative(position, point, error))
            blocks += [correction.real, correction.imag]
        lacking.append(np.hstack(blocks))
    return errors, lacking


def _telling_points(yardstick: Yardstick, mode: int, count: int) -> list[int]:
    """Return zero, the highest resonances, and frequencies spread over where the response lives."""
    sweep = yardstick.sweeps[mode]
    moving = sweep.response - yardstick.reference.modes[mode].feedthrough[0]
    heights = (abs(moving) / np.maximum(abs(moving).max(axis=0), 1e-300)).max(axis=(1, 2))
    (peaks,) = np.nonzero(sweep.resonant)
    peaks = peaks[np.argsort(-heights[peaks])][: count // 2]
    alive = ~sweep.resonant & (sweep.points != 0) & (heights >= 1e-3 * heights.max())
    if yardstick.trials.lasting[mode]:
        alive = ~sweep.resonant & (np.cumsum(~sweep.resonant) > min(4, np.sum(~sweep.resonant) - 1))
    (grid,) = np.nonzero(alive)
    spread = count - len(peaks)
    places = ((np.arange(spread) + 0.6) / max(spread, 1) * len(grid)).astype(int)
    chosen = [*np.flatnonzero(sweep.points == 0), *peaks, *(grid[places] if grid.size else ())]
    return sorted(set(map(int, chosen))) if count else []
