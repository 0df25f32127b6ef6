"""Models that amplify rounding, and their responses in arithmetic of many digits.

The references belong to the matrices as stored, so rounded coefficients excuse no error.
"""

import warnings
from math import comb, perm

import mpmath as mp
import numpy as np
import scipy.sparse as sp
from scipy import signal

import switchmor as sm


def companion(numerator, denominator):
    """Return A, B, C and D in controller form, from coefficients in falling powers."""
    n = len(denominator) - 1
    numerator = np.append(np.zeros(n + 1 - len(numerator)), numerator) / denominator[0]
    monic = np.asarray(denominator[1:]) / denominator[0]
    A = np.vstack([-monic, np.eye(n - 1, n)])
    return A, np.eye(n, 1), (numerator[1:] - numerator[0] * monic)[None], numerator[None, :1]


def analog(design, *arguments):
    """Return a filter of scipy.signal, such as ``analog("butter", 4, 100)``."""
    return companion(*getattr(signal, design)(*arguments, analog=True))


def pade(delay, order):
    powers = np.arange(order, -1, -1)
    denominator = [comb(order, k) / perm(2 * order, k) * delay**k for k in powers.tolist()]
    return companion((-1.0) ** powers * denominator, denominator)


def _polynomial(coefficients, s):
    total = 0
    for coefficient in coefficients:
        total = total * s + mp.mpf(coefficient)
    return total


def exact_transfer(system, s):
    """Return the transfer function of a controller form at some points."""
    A, _, C, D = system
    with mp.workdps(60):
        ratios = [_polynomial(C[0], x) / _polynomial([1, *-A[0]], x) for x in map(mp.mpc, s)]
        return np.array([complex(ratio + D[0, 0]) for ratio in ratios])


def exact_step(system, t):
    """Return the step response of a controller form, by partial fractions."""
    A, _, C, D = system
    with mp.workdps(60):
        # Weierstrass's iteration, from the poles in double precision.
        poles = [mp.mpc(p) * mp.mpc(1, 1e-6 * (k + 1)) for k, p in enumerate(np.linalg.eigvals(A))]
        change = 1
        while change > 1e-35:
            slopes = [mp.fprod(p - q for q in poles if q is not p) for p in poles]
            steps = [_polynomial([1, *-A[0]], p) / d for p, d in zip(poles, slopes, strict=True)]
            poles = [p - step for p, step in zip(poles, steps, strict=True)]
            change = max(abs(step / p) for p, step in zip(poles, steps, strict=True))
        terms = [(p, _polynomial(C[0], p) / d / p) for p, d in zip(poles, slopes, strict=True)]
        values = [float(sum(r * (mp.exp(p * x) - 1) for p, r in terms).real) for x in t]
    return D[0, 0] + np.array(values)


def disguised(system, seed):
    """Return a mode with shuffled and rescaled states and equations, and the very same response."""
    A, B, C, D = system
    rng, n = np.random.default_rng(seed), len(B)
    rows, columns = rng.choice([-1, 1], (2, n)) * 2.0 ** rng.integers(-25, 25, (2, n))
    left = sp.diags_array(rows, format="csr")[rng.permutation(n)]
    right = sp.diags_array(columns, format="csr")[:, rng.permutation(n)]
    return sm.Mode(left @ sp.csr_array(A) @ right, left @ B, C @ right, D, left @ right)


def simply_supported_beam(nodes, damping):
    """Return a beam in finite differences, with its lowest mode as load, and that mode's omega.

    The entries are whole numbers, so the sine is an exact mode. The output is its amplitude.
    """
    second = sp.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(nodes, nodes))
    K, shape = second @ second, np.sin(np.pi * np.arange(1, nodes + 1) / (nodes + 1))
    identity = sp.eye_array(nodes)
    A = sp.block_array([[None, identity], [-K, -damping * K]])
    E = sp.block_diag([identity, 3 * identity])
    B, C = np.append(0 * shape, 3 * shape), np.append(shape, 0 * shape) / (shape @ shape)
    return sm.Mode(A, B, C, E=E), 4 * np.sin(np.pi / 2 / (nodes + 1)) ** 2 / np.sqrt(3)


def recorded(function, *arguments):
    """Return a result, and the texts of the warnings that came with it."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        return function(*arguments), [str(warning.message) for warning in caught]
