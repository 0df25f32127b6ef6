"""A rule for integrals over a run that does not depend on the output grid."""

from collections.abc import Sequence

import numpy as np
from numpy.polynomial.legendre import leggauss

from switchmor.arrays import Array
from switchmor.errors import warn
from switchmor.model.realization import Realization
from switchmor.simulation.timeline import Samples, Timeline

# Each panel has this many Gauss nodes, and at most this much of |pole| times time. The square of
# a response is then integrated to about eight digits.
PANEL_NODES = 10
PANEL_PHASE = 5.0

# After this many time constants, the square of a transient is below rounding.
LIFETIME = 18.0

# Beyond about this many nodes the panels are widened, with a warning.
MAX_NODES = 4_000_000


def quadrature(
    timeline: Timeline, realizations: Sequence[Realization], since: float
) -> tuple[Samples, Array]:
    """Return Gauss nodes and weights on panels within the pieces, from `since` to the end.

    Each switch and each break of the input starts transients. The panels after it are as short as
    the fastest pole that has not died out yet asks for.
    """
    events = np.union1d(timeline.openings, timeline.breaks)
    lengths = np.diff(timeline.starts[events], append=timeline.stop)
    modes = timeline.piece_modes[events]
    clocks = {mode: _clock(realizations, mode, timeline.span) for mode in np.unique(modes).tolist()}
    counts = np.zeros(len(events))
    for mode, (ages, ticks) in clocks.items():
        counts[modes == mode] = np.interp(lengths[modes == mode], ages, ticks)
    stride = max(counts.sum() * PANEL_NODES / MAX_NODES, 1.0)
    if stride > 2:
        warn(
            f"The model has too many fast transients to resolve with {MAX_NODES:,} nodes, so "
            "norms over this run are averages of samples. Use a shorter run for exact ones."
        )

    # The panels' left ends: every piece's start, `since`, and the ticks after each event.
    first = timeline.locate(np.array([since]))
    pieces = [np.arange(len(timeline.starts)), first.piece]
    offsets = [np.zeros(len(timeline.starts)), first.offset]
    for mode, (ages, ticks) in clocks.items():
        repeats = (counts[modes == mode] / stride).astype(int)
        event = np.repeat(events[modes == mode], repeats)
        number = 1 + np.arange(len(event)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
        age = np.interp(number * stride, ticks, ages)
        piece = np.searchsorted(timeline.starts, timeline.starts[event] + age, side="right") - 1
        offset = age - (timeline.starts[piece] - timeline.starts[event])
        pieces.append(piece)
        offsets.append(np.clip(offset, 0, timeline.durations[piece]))
    piece, left = np.concatenate(pieces), np.concatenate(offsets)
    order = np.lexsort((left, piece))
    piece, left = piece[order], left[order]
    right = np.where(np.diff(piece, append=-1) == 0, np.roll(left, -1), timeline.durations[piece])
    wanted = (piece > first.piece) | ((piece == first.piece) & (left >= first.offset))
    piece, left, width = (a[wanted & (right > left)] for a in (piece, left, right - left))

    nodes, weights = leggauss(PANEL_NODES)
    offset = left[:, None] + width[:, None] * (nodes + 1) / 2
    return Samples(np.repeat(piece, PANEL_NODES), offset.ravel()), np.outer(
        width / 2, weights
    ).ravel()


def _clock(realizations: Sequence[Realization], mode: int, span: float) -> tuple[Array, Array]:
    """Return ages since an event, and the number of panels that are needed up to each."""
    poles = np.concatenate([[0], *(np.linalg.eigvals(r.modes[mode].A) for r in realizations)])
    lives = LIFETIME / np.maximum(-poles.real, LIFETIME / span)
    order = np.argsort(lives)
    fastest = np.maximum.accumulate(np.abs(poles)[order][::-1])[::-1]
    ages = np.append(0, lives[order])
    rates = np.maximum(fastest / PANEL_PHASE, 2 / span)
    return ages, np.append(0, np.cumsum(rates * np.diff(ages)))
