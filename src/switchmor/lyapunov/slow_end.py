"""The slow end of a pencil's spectrum: whether it has a pole at zero, and where it begins."""

from dataclasses import dataclass

import numpy as np

from switchmor.arrays import EPS
from switchmor.decoupling.metric import Metric
from switchmor.decoupling.pencil import Pencil
from switchmor.linalg.factorization import SingularMatrixError
from switchmor.linalg.scaling import reciprocal
from switchmor.lyapunov.spectrum import fastest_rate

# A quantity is zero if it is less than this many times what rounding the entries of A can do to it.
ROUNDINGS = 10.0

# Where the slowest pole is at zero, this share of the fastest one stands in for it.
LOW_SHARE = 1e-7


@dataclass(frozen=True)
class SlowEnd:
    """`rate` is the magnitude of the slowest pole, or a low rate if that is at zero."""

    singular: bool
    rate: float
    sensitivity: float

    @classmethod
    def of(cls, pencil: Pencil, metric: Metric) -> "SlowEnd":
        if not pencil.dynamic_order:
            return cls(False, np.inf, 1.0)
        sensitivity = _sensitivity(pencil)
        if ROUNDINGS * EPS * sensitivity < 1:
            return cls(False, _slowest_rate(pencil, metric), sensitivity)
        return cls(True, LOW_SHARE * fastest_rate(pencil), np.inf)


def _slowest_rate(pencil: Pencil, metric: Metric) -> float:
    """Estimate the least magnitude of a finite eigenvalue, by a few steps of inverse iteration."""
    noise = np.random.default_rng(0).standard_normal((pencil.size, 1))
    rhs, gains = pencil.project_equations(reciprocal(np.sqrt(metric.weights))[:, None] * noise), []
    for _ in range(6):
        x = pencil.project(pencil.solve(0.0, rhs))
        gains.append(np.sqrt(abs(np.vdot(x, metric.apply(x)))) or 1.0)
        rhs = pencil.E @ x / gains[-1]
    return float(1 / np.sqrt(gains[-1] * gains[-2]))


def _sensitivity(pencil: Pencil) -> float:
    """Estimate the spectral radius of ``|A^-1| |A|``, by the power method with Hager's signs.

    Its reciprocal is about the relative change of the entries that makes A singular, in any units.
    So it tells a pole at zero from a slow one, however that compares with the other poles.
    """
    sizes, random = abs(pencil.A), np.random.default_rng(0)
    x, w = random.standard_normal((2, pencil.size))
    for _ in range(4):
        before = abs(x) / abs(x).max()
        try:
            x = pencil.solve(0.0, np.copysign(sizes @ before, w))
            w = pencil.transposed.solve(0.0, np.copysign(sizes.T @ abs(w) / abs(w).max(), x))
        except SingularMatrixError:
            return np.inf
    weights = sizes.T @ abs(w)
    return float(weights @ abs(x) / (weights @ before))
