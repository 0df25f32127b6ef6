"""Rough knowledge of where a pencil's eigenvalues lie, and shifts that suit them."""

from dataclasses import dataclass

import numpy as np

from switchmor.arrays import EPS, Array
from switchmor.decoupling.pencil import Pencil
from switchmor.linalg.factorization import SingularMatrixError
from switchmor.linalg.sylvester import SchurForm

# Relative to the fastest rate: a shift that is as good as zero, yet no eigenvalue of an integrator.
NEAR_ZERO = 1.234e-12

# Shifts are rounded to a lattice with this ratio, so that their factorizations serve many times.
LATTICE_RATIO = 4.0

# Stagnation below the first always counts as rounding, and above the second never.
NOISE_LEVELS = (1e-12, 1e-7)


@dataclass(frozen=True)
class RitzPairs:
    """The Schur vectors of a projected matrix, and its eigenvalues less `shift`, all stable."""

    values: Array
    vectors: Array
    shift: float

    @classmethod
    def effective(cls, form: SchurForm, shift: float, amplification: float) -> "RitzPairs":
        """Return the spectrum that errors really decay with, given that of the shifted matrix.

        Couplings that amplify the solution feed back most of what the shift takes away. Under
        fast switching the slow poles then matter, and not their shifted images.
        """
        kept = (
            min(shift, float(np.exp2(np.round(np.log2(shift / amplification))))) if shift else 0.0
        )
        values = form.eigenvalues
        real = np.minimum(values.real + shift - kept, np.maximum(values.real, -kept))
        return cls(real + 1j * values.imag, form.vectors, kept)

    @property
    def slowest_decay(self) -> float:
        return float(-self.values.real.max()) if self.values.size else self.shift

    @property
    def noise_level(self) -> float:
        """The relative error below which a lack of progress is put down to rounding."""
        stiffness = abs(self.values).max() / self.slowest_decay if self.values.size else 0.0
        return float(np.clip(100 * EPS * stiffness, *NOISE_LEVELS))

    @property
    def gains(self) -> Array:
        """The most error that a unit of residual causes along each Schur vector."""
        return 1 / (self.slowest_decay - self.values.real)


def fastest_rate(pencil: Pencil) -> float:
    """Estimate the largest magnitude of a finite eigenvalue, by a few power steps."""
    weights = np.sqrt(pencil.metric.weights)[:, None]
    x, rates = pencil.random_states(np.random.default_rng(0), 1), []
    for _ in range(6):
        norm = float(np.linalg.norm(weights * (pencil.E @ x)))
        if norm == 0:
            return 1.0  # nothing but integrators, which have no time scale
        rates.append(norm)
        x = pencil.slow_solve(pencil.A @ (x / norm))
    return float(np.sqrt(rates[-1] * rates[-2]))


def near_zero_shift(pencil: Pencil) -> float:
    """Return a shift that is as good as zero, but at which the pencil is nonsingular."""
    shift = NEAR_ZERO * fastest_rate(pencil)
    for _ in range(12):
        try:
            pencil.solve(shift, np.zeros(pencil.size))
        except SingularMatrixError:  # all poles are integrators, and their rate was rounding error
            shift *= 1e4
        else:
            break
    return shift


def on_lattice(shifts: Array) -> Array:
    """Round points of the right half-plane to a lattice that is even in its hyperbolic metric."""
    real = LATTICE_RATIO ** (np.round(np.log(shifts.real) / np.log(LATTICE_RATIO) - 0.3) + 0.3)
    return real + 3j * real * np.round(abs(shifts.imag) / (3 * real))


def damping_shifts(ritz_values: Array, errors: Array, solves: int) -> list[complex]:
    """Pick shifts, greedily, that damp the squared `errors` sitting at stable Ritz values.

    A complex shift stands for a conjugate pair, and counts as two of the `solves`.
    """
    worst = -ritz_values[np.argsort(errors)[-(32 + 4 * solves) :]]
    candidates = np.unique(on_lattice(np.concatenate([worst, abs(worst)])))
    cost = np.where(candidates.imag == 0, 1, 2)
    shift = candidates[:, None]
    damping = abs((ritz_values + shift.conj()) / (ritz_values - shift)) ** 2
    damping[cost == 2] *= (abs((ritz_values + shift) / (ritz_values - shift.conj())) ** 2)[
        cost == 2
    ]
    # A Ritz value stands for a stretch of spectrum, which no single shift can clear.
    damping = np.maximum(damping, 0.03)

    chosen = []
    errors = errors / errors.sum()
    while solves > 0:
        best = int(np.argmin(np.log(damping @ errors) / cost))
        chosen.append(complex(candidates[best]))
        errors = damping[best] * errors / (damping[best] @ errors)
        solves -= cost[best]
    return chosen
