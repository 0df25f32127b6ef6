"""Seeded random descriptor systems, built from their canonical forms so that the truth is known."""

import math
from dataclasses import dataclass

import numpy as np
import scipy.linalg

import switchmor as sm


@dataclass
class CanonicalForm:
    """A mode with ``S E T = diag(I, N)`` and ``S A T = diag(J, I)``, where N is nilpotent."""

    mode: sm.Mode
    index: int
    J: np.ndarray
    N: np.ndarray
    S: np.ndarray
    T: np.ndarray

    @property
    def dynamic_order(self):
        return len(self.J)

    @property
    def projector(self):
        r = self.dynamic_order
        return self.T[:, :r] @ np.linalg.inv(self.T)[:r]

    def resolvent_coefficient(self, e):
        """Return the coefficient of s^e, e >= -1, in the series of (sE - A)^-1 at infinity."""
        r = self.dynamic_order
        if e == -1:
            return self.T[:, :r] @ self.S[:r]
        return -self.T[:, r:] @ np.linalg.matrix_power(self.N, e) @ self.S[r:]


def stable_matrix(rng, size, skew=1.0):
    """Return a matrix with real parts in [-3, -0.3]. `skew` sets how far from normal it is."""
    blocks = []
    while (left := size - sum(map(len, blocks))) > 0:
        decay, frequency = rng.uniform(0.3, 3, 2)
        pair = left > 1 and rng.random() < 0.5
        blocks.append([[-decay, frequency], [-frequency, -decay]] if pair else [[-decay]])
    if not blocks:
        return np.zeros((0, 0))
    upper = np.triu(rng.standard_normal((size, size)), 2) * skew / math.sqrt(size)
    Q = orthogonal(rng, size)
    return Q @ (scipy.linalg.block_diag(*blocks) + upper) @ Q.T


def orthogonal(rng, size):
    return np.linalg.qr(rng.standard_normal((size, size)))[0]


def transformation(rng, size, hiding):
    """Return a well-conditioned matrix: "dense", "sparse" (a few shears) or a "permutation"."""
    if hiding == "dense":
        return orthogonal(rng, size) * rng.uniform(0.6, 1.6, size) @ orthogonal(rng, size)
    matrix = np.eye(size)[rng.permutation(size)] * rng.uniform(0.6, 1.6, size)
    if hiding == "sparse" and size > 1:
        for _ in range(size // 2 + 1):
            i, j = rng.choice(size, 2, replace=False)
            matrix[i] += rng.uniform(-1, 1) * matrix[j]
    return matrix


def canonical_form(seed, index, *, size=None, inputs=2, outputs=2, hiding="dense", decades=0):
    """Return a stable mode of this index. `decades` spreads the units of states and equations."""
    rng = np.random.default_rng(seed)
    size = index + int(rng.integers(1, 8)) if size is None else size
    chains = [index] if index else []
    while chains and (room := size - sum(chains)) > 1 and rng.random() < 0.5:
        chains.append(int(rng.integers(1, min(index, room - 1) + 1)))
    fast = sum(chains)
    N = np.eye(fast, k=1)
    N[np.cumsum(chains, dtype=int) - 1] = 0
    J = stable_matrix(rng, size - fast)

    left, right = transformation(rng, size, hiding), transformation(rng, size, hiding)
    rows, columns = 10 ** (decades * rng.uniform(-0.5, 0.5, (2, size)))
    E = left @ scipy.linalg.block_diag(np.eye(size - fast), N) @ right
    A = left @ scipy.linalg.block_diag(J, np.eye(fast)) @ right
    mode = sm.Mode(
        rows[:, None] * A * columns,
        rows[:, None] * rng.standard_normal((size, inputs)),
        rng.standard_normal((outputs, size)) * columns,
        D=rng.standard_normal((outputs, inputs)) * (rng.random() < 0.5),
        E=rows[:, None] * E * columns,
    )
    S, T = np.linalg.inv(left) / rows, np.linalg.inv(right) / columns[:, None]
    return CanonicalForm(mode, index, J, N, S, T)


@dataclass
class RandomSystem:
    """A switched system with a scenario: a signal, one expression per input, and output times."""

    system: sm.SwitchedSystem
    forms: list[CanonicalForm]
    switching: sm.Switching
    inputs: list[str]
    time: np.ndarray
    dwell_time: float


def random_system(seed, *, max_index=3, sizes=(6, 12), initial_state=False):
    """Return two or three stable modes of random index, with state jumps and impulses.

    One system in three has modes of different sizes, unless it has an initial state.
    """
    rng = np.random.default_rng(seed)
    count, inputs, outputs = (int(rng.integers(low, low + 2)) for low in (2, 1, 1))
    mixed = rng.random() < 1 / 3 and not initial_state
    states = np.broadcast_to(rng.integers(sizes[0], sizes[1] + 1, count if mixed else 1), count)
    hiding = rng.choice(["dense", "sparse", "permutation"])
    forms = [
        canonical_form(
            rng,
            int(rng.integers(max_index + 1)),
            size=int(size),
            inputs=inputs,
            outputs=outputs,
            hiding=hiding,
        )
        for size in states
    ]
    transitions = {
        (j, i): orthogonal(rng, max(states))[: states[i], : states[j]]
        for i in range(count)
        for j in range(count)
        if mixed and i != j
    }
    system = sm.SwitchedSystem(
        [form.mode for form in forms],
        transitions,
        initial_state=rng.standard_normal(states[0]) if initial_state else None,
    )
    dwell_time = float(rng.uniform(0.5, 2))
    until = 6 * dwell_time
    waves = rng.uniform([-1, 0.3, 0], [1, 3, 6], (inputs, 3))
    return RandomSystem(
        system,
        forms,
        sm.Switching.random(count, dwell_time, until, seed=int(rng.integers(2**31))),
        [f"{level:.3f} + sin({rate:.3f}*t + {phase:.3f})" for level, rate, phase in waves],
        np.linspace(0, until, 121),
        dwell_time,
    )
