"""Span the space until the projection on it can stand in for the full model, and check that."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from switchmor.arrays import Array, Progress
from switchmor.linalg.accurate import accurate_product
from switchmor.linalg.factorization import SingularMatrixError, SparseLU
from switchmor.lyapunov.growth import Visited, grow
from switchmor.lyapunov.space import SharedSpace
from switchmor.reduction.checks import FAST, Errors, Yardstick
from switchmor.reduction.poles import settled
from switchmor.reduction.scaling import Channels
from switchmor.reduction.statistics import SwitchingStatistics
from switchmor.reduction.trials import Trials

# Where too many poles do not decay, a shift discounts what takes longer than this many radians of
# the slowest oscillation.
DISCOUNTED_RADIANS = 30.0

# The full model is solved at up to this many frequencies of each mode, besides zero. Large models
# get fewer, so that the matrices have about this many entries in all.
MAX_POINTS, CHECKED_ENTRIES = 12, 150_000

# Above this error a space has not begun to converge, and a step that makes it worse means nothing.
CONVERGING = 1e-2

# The shifts of a band lie this far apart, at most.
BAND_RATIO = 3.0


@dataclass(frozen=True)
class Goal:
    """When a space is large enough.

    It must reach the `needed` error, and goes on to the `spare` one while it has few vectors. With
    `relative`, the first is that of a tolerance. Otherwise both are plain errors.
    """

    needed: float
    relative: bool
    spare: float
    spare_vectors: int
    max_vectors: int
    max_lasting: int

    def error(self, errors: Errors) -> float:
        """Return the error that is to be below `needed`."""
        return errors.without(FAST).worst if self.relative else float(errors.usual.max())


@dataclass(frozen=True, eq=False)
class Spanned:
    """A reference with its responses, and its own errors by two measures."""

    yardstick: Yardstick
    change: Errors  # what the last growth of the space did, in all checks
    solved: Errors  # against solves with the full model


@dataclass(frozen=True, eq=False)
class _Step:
    yardstick: Yardstick
    rotations: list[Array]  # from the states of the reference to the coordinates in the space
    change: Errors


def span(
    space: SharedSpace,
    statistics: SwitchingStatistics,
    band: tuple[float, float] | None,
    shift: float | None,
    goal: Goal,
    progress: Progress,
) -> Spanned:
    """Grow the space until its responses have settled and agree with the full model's."""
    best, missed = None, math.inf
    idle, steps = 0, _steps(space, statistics, band, shift, goal)
    while True:
        step = next(steps, None)
        if step is not None:
            error, size = goal.error(step.change), max(step.yardstick.reference.orders)
            progress(f"{size} basis vectors, error {min(error, 1):.0e}")
            least = math.inf if best is None else goal.error(best.change)
            # Rounding ends the progress at some point, and further vectors can then do harm.
            converging = least <= max(goal.needed, CONVERGING)
            idle = (
                idle + 1 if converging and error > least / (2 if least <= goal.needed else 1) else 0
            )
            best = best if converging and error > least else step
            fine = size >= goal.spare_vectors or step.change.usual.max() <= goal.spare
            if not (idle >= (2 if least <= goal.needed else 3) or (error <= goal.needed and fine)):
                continue
        assert best is not None
        progress("checking against the full model")
        solved, lacking = _against_full(space, best.yardstick, best.rotations)
        found = Spanned(best.yardstick, best.change, solved)
        room = max(map(len, space.bases)) < goal.max_vectors
        if not (room and goal.needed < goal.error(solved) < missed / 2):
            return found
        for basis, block in zip(space.bases, lacking, strict=True):
            basis.extend(block)
        best, missed, idle = None, goal.error(solved), 0
        steps = _steps(space, statistics, band, found.yardstick.trials.shift or shift, goal)


def _steps(
    space: SharedSpace,
    statistics: SwitchingStatistics,
    band: tuple[float, float] | None,
    shift: float | None,
    goal: Goal,
) -> Iterator[_Step]:
    """Yield ever better references, until the space is full or no probe finds an error."""
    system = space.decoupled.system
    channels = Channels.of(system)
    discount, modes = shift or 0.0, range(len(system.modes))
    earlier = space.projected()
    shifts = [_shifts(space, mode, np.zeros(0), band, discount) for mode in modes]
    nothing = [Visited(*np.zeros((2, order, 0))) for order in earlier.orders]
    grow(space, earlier, shifts, [(none, none) for none in nothing], goal.max_vectors)
    while True:
        projection = space.projected()
        model, lasting, rotations = settled(space, projection, discount)
        trials = Trials.of(model, lasting, statistics, band, discount)
        if shift is None and not discount and max(lasting) > goal.max_lasting:
            discount = _discount(trials)
            continue
        yardstick = Yardstick(model, trials, channels)
        exact = _Step(yardstick, rotations, yardstick.solved_errors([]))
        if all(basis.complete for basis in space.bases):
            yield exact
            return
        yield replace(exact, change=yardstick.errors(earlier))
        if max(model.orders) >= goal.max_vectors:
            return
        shifts = [_shifts(space, q, trials.decaying(q), band, discount) for q in modes]
        visited = list(map(yardstick.visited, modes, rotations))
        if not grow(space, projection, shifts, visited, goal.max_vectors):
            yield exact
            return
        earlier = model


def _discount(trials: Trials) -> float:
    poles = np.concatenate(
        [p[:count] for p, count in zip(trials.poles, trials.lasting, strict=True)]
    )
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
) -> tuple[Errors, list[Array]]:
    """Return the relative errors at some frequencies, and for each mode the states that it lacks."""
    entries = sum(pencil.A.nnz + pencil.E.nnz for pencil in space.pencils)
    count = min(max(CHECKED_ENTRIES // max(entries, 1), 1), MAX_POINTS)
    found, lacking = [], []
    for position, (mode, sweep) in enumerate(
        zip(space.decoupled.modes, yardstick.sweeps, strict=True)
    ):
        E, A, blocks = mode.pencil.E, mode.pencil.A, [np.zeros((mode.pencil.size, 0))]
        for point in _telling_points(
            yardstick, position, count if mode.pencil.dynamic_order else 0
        ):
            s = complex(sweep.points[point])
            z = rotations[position] @ sweep.states[:, point]
            x = space.states(
                position, np.pad(z, ((0, len(space.bases[position]) - len(z)), (0, 0)))
            )
            # The solve corrects the reference's own state, so its rounding spoils only the error.
            residual = mode.B_slow + accurate_product(A, x) - s * (E @ x)
            try:
                correction = (
                    SparseLU(s * E - A).solve(residual) if s else mode.pencil.solve(0, residual)
                )
            except SingularMatrixError:
                continue
            found.append((position, point, mode.C_slow @ (x + correction) + mode.feedthrough[0]))
            blocks += [correction.real, correction.imag]
        lacking.append(np.hstack(blocks))
    return yardstick.solved_errors(found), lacking


def _telling_points(yardstick: Yardstick, mode: int, count: int) -> list[int]:
    """Return zero, the highest resonances, and frequencies spread over where the response lives."""
    sweep = yardstick.sweeps[mode]
    moving = sweep.response - yardstick.reference.modes[mode].feedthrough[0]
    heights = (abs(moving) / np.maximum(abs(moving).max(axis=0), 1e-300)).max(axis=(1, 2))
    (peaks,) = np.nonzero(sweep.resonant)
    peaks = peaks[np.argsort(-heights[peaks])][: count // 2]
    alive = ~sweep.resonant & sweep.telling & (sweep.points != 0)
    alive &= heights >= 1e-3 * heights[sweep.telling].max()
    (grid,) = np.nonzero(alive)
    spread = count - len(peaks)
    places = ((np.arange(spread) + 0.6) / max(spread, 1) * len(grid)).astype(int)
    chosen = [*np.flatnonzero(sweep.points == 0), *peaks, *(grid[places] if grid.size else ())]
    return sorted(set(map(int, chosen))) if count else []
