"""Check a reference against the full model, by sparse solves at some frequencies."""

import numpy as np

from switchmor.arrays import Array
from switchmor.linalg.factorization import SingularMatrixError, SparseLU
from switchmor.linalg.scaling import reciprocal
from switchmor.lyapunov.space import SharedSpace
from switchmor.reduction.checks import Errors, Yardstick
from switchmor.reduction.sweeps import Sweep

# Each mode is solved at up to this many frequencies, besides zero. Large models get fewer, so that
# the matrices that are factored have about this many entries in all.
MAX_POINTS, CHECKED_ENTRIES = 12, 300_000

# The frequencies are spread over where some response has this share of its peak.
ALIVE = 1e-3


def against_full(
    space: SharedSpace, yardstick: Yardstick, rotations: list[Array]
) -> tuple[Errors, list[Array]]:
    """Return the errors, and for each mode the states that its space lacks.

    `rotations` take the states of the reference to coordinates in the space.
    """
    entries = sum(pencil.A.nnz + pencil.E.nnz for pencil in space.pencils)
    count = min(max(CHECKED_ENTRIES // max(entries, 1), 1), MAX_POINTS)

    def solved(position: int, point: int) -> tuple[Array, Array] | None:
        mode, sweep = space.decoupled.modes[position], yardstick.sweeps[position]
        pencil, s = mode.pencil, complex(sweep.points[point])
        z = rotations[position] @ sweep.states[:, point]
        x = space.states(position, np.pad(z, ((0, len(space.bases[position]) - len(z)), (0, 0))))
        # The solve corrects the reference's own state, so its rounding spoils only the correction.
        residual = mode.B_slow + space.product(pencil.A, x) - s * (pencil.E @ x)
        try:
            # No factors of the solver serve, but for those at zero: it is exact at its shifts.
            lack = (
                SparseLU(s * pencil.E - pencil.A).solve(residual)
                if s
                else pencil.solve(0, residual)
            )
        except SingularMatrixError:
            return None
        return mode.C_slow @ (x + lack) + mode.feedthrough[0], lack

    futures = {
        (position, point): space.threads.submit(solved, position, point)
        for position, sweep in enumerate(yardstick.sweeps)
        if space.pencils[position].dynamic_order
        for point in _telling_points(sweep, count)
    }
    found, lacking = [], [[np.zeros((pencil.size, 0))] for pencil in space.pencils]
    for (position, point), future in futures.items():
        if (result := future.result()) is not None:
            found.append((position, point, result[0]))
            lacking[position] += [result[1].real, result[1].imag]
    return yardstick.solved_errors(found), list(map(np.hstack, lacking))


def _telling_points(sweep: Sweep, count: int) -> list[int]:
    """Return zero, the highest resonances, and frequencies spread over where the response lives."""
    moving = abs(sweep.response - sweep.mode.feedthrough[0])
    heights = (moving * reciprocal(moving[sweep.telling].max(axis=0))).max(axis=(1, 2))
    (peaks,) = np.nonzero(sweep.resonant)
    peaks = peaks[np.argsort(-heights[peaks])][: count // 2]
    alive = sweep.telling & (heights >= ALIVE * heights[sweep.telling].max())
    (grid,) = np.nonzero(alive & ~sweep.resonant & (sweep.points != 0))
    shares = (np.arange(count - len(peaks)) + 0.6) / (count - len(peaks))
    spread = grid[(shares * len(grid)).astype(int)] if grid.size else ()
    return sorted(set(map(int, [*np.flatnonzero(sweep.points == 0), *peaks, *spread])))
