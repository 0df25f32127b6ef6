"""A dwell time above which a switched model with jumps is provably stable.

The proof is a norm for each mode that falls along the mode's flow, such that flowing for the time
tau and then jumping shrinks the state around every cycle of modes. Staying longer than tau only
shrinks it further. This is the criterion of Geromel and Colaneri, with jumps.

The norms are sought by a fixed-point iteration in place of a semidefinite program. How they were
found does not matter to the proof, because each candidate is checked on its own.
"""

from collections.abc import Sequence
from functools import reduce

import numpy as np
import scipy.linalg

from switchmor.arrays import EPS, Array
from switchmor.model.realization import Realization

# The search stops once the dwell time is known to this relative precision, or has fallen to this
# share of the first one that it proved.
PRECISION = 0.02
SHORTEST = 1e-3

# Improvements of the norms for one trial dwell time. The gain is small beyond a dozen. A model
# with many modes gets fewer, so that a trial visits about MAX_VISITS jumps.
SWEEPS = 20
MAX_VISITS = 2000

# The norms fall at this share of the slowest decay rate, and keep this share of the first norms.
# Both leave room for rounding in the check.
DECAY_SHARE = 0.01
ANCHOR_SHARE = 1e-6

# A cycle counts as shrinking only if each of its steps has this much to spare.
GAIN_MARGIN = 1e-8


def provable_dwell_time(model: Realization, decay_rates: Sequence[float]) -> float | None:
    """Return a dwell time for modes that decay at these positive rates, if one is found."""
    search = _Search(model, decay_rates)
    if not search.holds(search.anchors, None):
        return None
    if search.holds(search.anchors, 0.0):
        return 0.0
    long = 1 / max(np.linalg.norm(A) for A in search.A.values())
    while not search.holds(search.anchors, long):
        long *= 2
        if long * DECAY_SHARE * min(decay_rates) > -np.log(EPS):
            return None

    norms, short = search.anchors, SHORTEST * long
    if search.improved(norms, 0.0) is not None:
        return 0.0
    while long > (1 + PRECISION) * short:
        trial = max(np.sqrt(short * long), long / 3)
        better = search.improved(norms, trial)
        if better is None:
            short = trial
        else:
            norms, long = better, trial
    return float(long)


class _Search:
    """Norms ``sqrt(z^T P z)``, as a dict of matrices P over the modes that have states."""

    def __init__(self, model: Realization, decay_rates: Sequence[float]) -> None:
        self.A = {i: mode.A for i, mode in enumerate(model.modes) if mode.order}
        self.jumps = {key: jump.state for key, jump in model.jumps.items() if jump.state.any()}
        self.slowed = {
            i: A + DECAY_SHARE * decay_rates[i] * np.eye(len(A)) for i, A in self.A.items()
        }
        self.anchors = {i: _observed(A, np.eye(len(A))) for i, A in self.slowed.items()}
        self.anchors = {i: P / np.linalg.norm(P, 2) for i, P in self.anchors.items()}

    def holds(self, norms: dict[int, Array], dwell_time: float | None) -> bool:
        """Check the proof, or with no dwell time only that each norm falls along its flow."""
        try:
            roots = {i: scipy.linalg.cholesky(P) for i, P in norms.items()}
        except np.linalg.LinAlgError:
            return False
        inverses = {i: scipy.linalg.solve_triangular(U, np.eye(len(U))) for i, U in roots.items()}
        flows = {}
        for i, A in self.A.items():
            local = roots[i] @ A @ inverses[i]
            if np.linalg.eigvalsh(local + local.T)[-1] >= -8 * EPS * np.linalg.norm(local):
                return False
            flows[i] = inverses[i] @ scipy.linalg.expm(local * (dwell_time or 0))
        if dwell_time is None:
            return True

        # The heaviest path between any two modes, by Floyd and Warshall.
        paths = np.full((max(norms, default=0) + 1,) * 2, -np.inf)
        for (i, j), T in self.jumps.items():
            paths[i, j] = np.log(np.linalg.norm(roots[j] @ T @ flows[i], 2) + EPS) + GAIN_MARGIN
        for via in norms:
            paths = np.maximum(paths, paths[:, [via]] + paths[[via]])
        return bool(paths.diagonal().max() < 0)

    def improved(self, norms: dict[int, Array], dwell_time: float) -> dict[int, Array] | None:
        """Return norms that prove this dwell time, starting from the given ones."""
        flows = {i: scipy.linalg.expm(A * dwell_time) for i, A in self.A.items()}
        steps = {key: T @ flows[key[0]] for key, T in self.jumps.items()}
        norms = dict(norms)
        for _ in range(min(SWEEPS, 1 + MAX_VISITS // len(steps))):
            for i, P in norms.items():
                later = [T.T @ norms[j] @ T for (source, j), T in steps.items() if source == i]
                P = (P + 3 * self._falling_cover(i, P, later)) / 4
                norms[i] = P + ANCHOR_SHARE * np.linalg.norm(P) * self.anchors[i]
            size = max(np.linalg.norm(P) for P in norms.values())
            norms = {i: P / size for i, P in norms.items()}
            if self.holds(norms, dwell_time):
                return norms
        return None

    def _falling_cover(self, mode: int, P: Array, forms: list[Array]) -> Array:
        """Return a small form that exceeds all `forms` and falls along the flow, as seen from P."""
        values, vectors = np.linalg.eigh(P)
        lengths = np.sqrt(np.maximum(values, EPS * values[-1]))
        root, inverse = (vectors * lengths).T, vectors / lengths
        A = root @ self.slowed[mode] @ inverse
        cover = reduce(
            lambda first, second: first + _positive_part(second - first),
            (inverse.T @ form @ inverse for form in forms),
            np.zeros_like(P),
        )
        return root.T @ (cover + _observed(A, _positive_part(A.T @ cover + cover @ A))) @ root


def _observed(A: Array, weight: Array) -> Array:
    """Solve ``A^T P + P A + weight = 0``."""
    P = scipy.linalg.solve_continuous_lyapunov(A.T, -weight)
    return (P + P.T) / 2


def _positive_part(symmetric: Array) -> Array:
    values, vectors = np.linalg.eigh(symmetric)
    return (vectors * np.maximum(values, 0)) @ vectors.T
